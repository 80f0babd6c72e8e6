"""An answer as a table of Arrow, pandas or Polars."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

# The most digits in a decimal of each library.
_ARROW_DIGITS = 76
_POLARS_DIGITS = 38

_ARROW_TYPES = {"text": "string", "integer": "int64", "date": "date32", "timestamp": "timestamp[us]"}
_INT64_LIMIT = 2**63


@dataclass(frozen=True, repr=False)
class Column:
    name: str
    type_code: str
    values: list[Any]


@dataclass(frozen=True)
class Digits:
    """The size of a decimal type: all its digits, and those after the point."""

    precision: int
    scale: int


def digits_needed(numbers: Iterable[Any]) -> Digits:
    """The smallest decimal type that holds each of the numbers exactly."""
    whole = 0
    scale = 0
    for number in numbers:
        if number is not None:
            before, _, after = format(Decimal(number), "f").partition(".")
            whole = max(whole, len(before.lstrip("-0")))
            scale = max(scale, len(after))
    return Digits(precision=max(whole + scale, 1), scale=scale)


def to_arrow(columns: Sequence[Column], most_digits: int = _ARROW_DIGITS) -> Any:
    import pyarrow

    arrays = [_array(column, most_digits) for column in columns]
    return pyarrow.Table.from_arrays(arrays, names=[column.name for column in columns])


def to_pandas(columns: Sequence[Column], *, exact: bool) -> Any:
    import pandas

    by_position = {at: _series(column, exact=exact) for at, column in enumerate(columns)}
    return pandas.DataFrame(by_position).set_axis([column.name for column in columns], axis="columns")


def to_polars(columns: Sequence[Column]) -> Any:
    import polars

    return polars.from_arrow(to_arrow(_with_distinct_names(columns), _POLARS_DIGITS))


def _series(column: Column, *, exact: bool) -> Any:
    import pandas
    import pyarrow

    if not exact and _has_long_integers(column):
        # A float would round an identifier, and pandas cannot describe Arrow's decimals.
        return pandas.Series(column.values, dtype=object)
    if not exact and column.type_code == "decimal":
        array = pyarrow.array([None if value is None else float(value) for value in column.values], pyarrow.float64())
    else:
        array = _array(column, _ARROW_DIGITS)
    return pandas.Series(pandas.arrays.ArrowExtensionArray(array))


def _array(column: Column, most_digits: int) -> Any:
    """Numbers that are too long for Arrow's integers become decimals, and those too long for its decimals, text."""
    import pyarrow

    if column.type_code != "decimal" and not _has_long_integers(column):
        return pyarrow.array(column.values, pyarrow.type_for_alias(_ARROW_TYPES[column.type_code]))
    numbers = [None if value is None else Decimal(value) for value in column.values]
    digits = digits_needed(numbers)
    if digits.precision > most_digits:
        return pyarrow.array([None if number is None else format(number, "f") for number in numbers], pyarrow.string())
    if all(number is None for number in numbers):
        return pyarrow.array(numbers, pyarrow.decimal128(1))
    return pyarrow.array(numbers)


def _has_long_integers(column: Column) -> bool:
    if column.type_code != "integer":
        return False
    return any(value is not None and not -_INT64_LIMIT <= value < _INT64_LIMIT for value in column.values)


def _with_distinct_names(columns: Sequence[Column]) -> list[Column]:
    """Numbers repeated names as the command's JSON does: `a`, `a_2`."""
    given = {column.name for column in columns}
    distinct: dict[str, Column] = {}
    for column in columns:
        name = column.name
        number = 1
        while name in distinct or (number > 1 and name in given):
            number += 1
            name = f"{column.name}_{number}"
        distinct[name] = replace(column, name=name)
    return list(distinct.values())
