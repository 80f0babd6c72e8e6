"""A table of the user's own, from a frame, a dict of columns or a list of rows."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, time
from decimal import Decimal
from typing import Any

from ._core import OwnTable
from ._errors import DataError, ProgrammingError, warn
from ._values import Instant, Parameter, parameter, without_subclass


@dataclass(frozen=True, repr=False)
class _Rows:
    header: list[str]
    rows: list[Sequence[Any]]


def own_table(name: str, data: Any, columns: Sequence[str] | None) -> OwnTable:
    """A column whose values are all `str` is text. The others' types are inferred, as in a file."""
    table = _read(data, columns)
    if any(len(row) != len(table.header) for row in table.rows):
        raise DataError(f"each row of {name!r} must have {len(table.header)} values")
    cells = [[_cell(parameter(value)) for value in row] for row in table.rows]
    text_columns = []
    for at, column in enumerate(table.header):
        values = [row[at] for row, texts in zip(table.rows, cells, strict=True) if texts[at]]
        if values and all(isinstance(value, str) for value in values):
            text_columns.append(column)
        if values and all(map(_is_local_midnight, values)):
            warn([f"the column {column!r} holds midnights in a time zone, which equal no date: give dates for days"])
    return OwnTable(name, table.header, text_columns, cells)


def _is_local_midnight(value: object) -> bool:
    return isinstance(value, datetime) and bool(value.utcoffset()) and value.time() == time()


def _cell(value: Parameter) -> str:
    match value:
        case None:
            return ""
        case bool():
            return str(value).lower()
        case float():
            return format(Decimal(repr(value)), "f")
        case Instant():
            return value.text
    return str(value)


def _read(data: Any, columns: Sequence[str] | None) -> _Rows:
    frame = _read_frame(data)
    if frame is not None:
        return frame if columns is None else _choose(frame, _names(columns))
    rows = list(data)
    if rows and all(isinstance(row, Mapping) for row in rows):
        return _read_dicts(rows, columns)
    if columns is None:
        raise ProgrammingError("rows that are no DataFrame or dicts need `columns`")
    return _Rows(_names(columns), [row if isinstance(row, list | tuple) else (row,) for row in rows])


def _read_frame(data: Any) -> _Rows | None:
    """The rows of anything that has named columns."""
    if hasattr(data, "itertuples"):
        return _Rows(_names(data.columns), list(data.itertuples(index=False, name=None)))
    if hasattr(data, "iter_rows"):
        return _Rows(_names(data.columns), list(data.iter_rows()))
    if hasattr(data, "column_names"):
        return _from_columns(data.column_names, [column.to_pylist() for column in data.columns])
    if isinstance(data, Mapping):
        if any(
            isinstance(column, str | bytes | Mapping) or not isinstance(column, Iterable) for column in data.values()
        ):
            raise DataError(
                "a dict must have a list of values for each column: give one row as [row], or keys as a list"
            )
        return _from_columns(data.keys(), [list(column) for column in data.values()])
    return None


def _from_columns(names: Iterable[object], columns: list[list[Any]]) -> _Rows:
    if len({len(column) for column in columns}) > 1:
        raise DataError("each column must have the same number of values")
    return _Rows(_names(names), list(zip(*columns, strict=True)))


def _read_dicts(rows: list[Mapping[Any, Any]], columns: Sequence[str] | None) -> _Rows:
    present = dict.fromkeys(key for row in rows for key in row)
    keys = list(columns or present)
    absent = _names(key for key in keys if key not in present)
    warn([f"no row has the key {name!r}, so that column is all NULL and matches nothing" for name in absent])
    return _Rows(_names(keys), [[row.get(key) for key in keys] for row in rows])


def _choose(frame: _Rows, wanted: list[str]) -> _Rows:
    """Picks columns by name. New names go by position, if that moves no name to another column."""
    positions = [_position(frame.header, name) for name in wanted]
    found = [at for at in positions if at is not None]
    if len(found) == len(wanted):
        return _Rows(wanted, [[row[at] for at in found] for row in frame.rows])
    if len(wanted) == len(frame.header) and all(old in (None, new) for new, old in enumerate(positions)):
        return _Rows(wanted, frame.rows)
    raise DataError(f"there is no column {wanted[positions.index(None)]!r} among {frame.header}")


def _position(header: list[str], name: str) -> int | None:
    """As in SQL, a name's case counts only where it tells two columns apart."""
    exact = [at for at, column in enumerate(header) if column == name]
    matches = exact or [at for at, column in enumerate(header) if column.lower() == name.lower()]
    if len(matches) > 1:
        raise DataError(f"more than one column has the name {name!r}")
    return matches[0] if matches else None


def _names(names: Iterable[object]) -> list[str]:
    return [str(without_subclass(name)) for name in names]
