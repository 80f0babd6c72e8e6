"""Python's values to the core's, and back."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date, datetime, time, timezone
from decimal import Decimal
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network
from typing import Any
from uuid import UUID

from ._core import OwnTable
from ._errors import DataError, ProgrammingError

Value = int | Decimal | date | datetime | str | None


class _Types:
    """Equal to the type code of each column of its kind."""

    def __init__(self, *codes: str) -> None:
        self._codes = codes

    def __eq__(self, code: object) -> bool:
        return code is self or code in self._codes

    def __hash__(self) -> int:
        return hash(self._codes)


STRING, NUMBER, DATETIME = _Types("text"), _Types("integer", "decimal"), _Types("date", "timestamp")
BINARY, ROWID = _Types(), _Types()
Date, Time, Timestamp, Binary = date, time, datetime, bytes


def TimestampFromTicks(ticks: float) -> datetime:
    return datetime.fromtimestamp(ticks, timezone.utc)


def DateFromTicks(ticks: float) -> date:
    return TimestampFromTicks(ticks).date()


def TimeFromTicks(ticks: float) -> time:
    return TimestampFromTicks(ticks).time()


def _timestamp(text: str) -> datetime:
    whole, _, fraction = text.partition(".")
    return datetime.fromisoformat(whole).replace(microsecond=int(fraction[:6].ljust(6, "0")))


# By type code. Unlike `int`, `Decimal` reads any number of digits.
READERS: dict[str, Callable[[str], Value]] = {
    "text": str,
    "integer": lambda text: int(Decimal(text)),
    "decimal": Decimal,
    "date": date.fromisoformat,
    "timestamp": _timestamp,
}


def parameter(value: Any) -> bool | int | float | str | None:
    """What the core takes for a value. Whatever NumPy or pandas use for a missing one is NULL."""
    if type(value).__name__ in ("NAType", "NaTType"):
        return None
    if type(value).__name__ == "datetime64":
        value = value.astype("datetime64[us]")
    if type(value).__module__ == "numpy" and value.ndim == 0:
        value = value.item()
    match value:
        case None | bool() | str():
            return value
        case int():
            return value if value.bit_length() < 127 else format(Decimal(value), "f")
        case float() | Decimal() if math.isnan(value):
            return None
        case float() if math.isfinite(value):
            return int(value) if value.is_integer() and abs(value) < 2**53 else value
        case Decimal() if value.is_finite():
            return format(value, "f")
        case datetime():
            return value.isoformat(" ").removesuffix(" 00:00:00")
        case date() | time():
            return value.isoformat()
        case UUID() | IPv4Address() | IPv6Address() | IPv4Network() | IPv6Network():
            return str(value)
    raise ProgrammingError(f"a value of the type {type(value).__name__} is infinite, or has no form in SQL")


def own_table(name: str, data: Any, columns: Sequence[str] | None) -> OwnTable:
    """A column whose values are all `str` is text. The others' types are inferred, as in a file."""
    header, rows = _header_and_rows(data, columns)
    if any(len(row) != len(header) for row in rows):
        raise DataError(f"each row of {name!r} must have {len(header)} values")
    cells = [[_cell(parameter(value)) for value in row] for row in rows]
    is_text = [
        all(isinstance(row[at], str) or not texts[at] for row, texts in zip(rows, cells, strict=True))
        for at in range(len(header))
    ]
    has_value = [any(texts[at] for texts in cells) for at in range(len(header))]
    return OwnTable(name, header, [column for at, column in enumerate(header) if is_text[at] and has_value[at]], cells)


def _cell(value: bool | int | float | str | None) -> str:
    if isinstance(value, float):
        return format(Decimal(repr(value)), "f")
    return "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def _header_and_rows(data: Any, columns: Sequence[str] | None) -> tuple[list[str], list[Sequence[Any]]]:
    rows: Iterable[Any]
    if hasattr(data, "itertuples"):
        names, rows = data.columns, data.itertuples(index=False, name=None)
    elif hasattr(data, "iter_rows"):
        names, rows = data.columns, data.iter_rows()
    elif hasattr(data, "column_names"):
        names, rows = data.column_names, zip(*(column.to_pylist() for column in data.columns), strict=True)
    else:
        names, rows = None, list(data)
        if rows and all(isinstance(row, Mapping) for row in rows):
            names = columns or list(dict.fromkeys(key for row in rows for key in row))
            rows = [[row.get(name) for name in names] for row in rows]
    if columns is None and names is None:
        raise ProgrammingError("rows that are no DataFrame or dicts need `columns`")
    header = [str(name) for name in (names if columns is None else columns)]
    return header, [row if isinstance(row, list | tuple) else (row,) for row in rows]
