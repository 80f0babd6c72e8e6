"""One query's rows."""

from collections import deque
from collections.abc import Iterable, Sequence
from types import TracebackType
from typing import TYPE_CHECKING, Any

from . import _frames
from ._errors import InterfaceError, NotSupportedError, ProgrammingError, translated, warn
from ._requests import Stats
from ._values import READERS, Value

if TYPE_CHECKING:
    from ._connection import Connection

Row = tuple[Value, ...]
# The DB-API's name, type code, display size, internal size, precision, scale and nullability.
Column = tuple[str, str, None, None, int | None, int | None, None]


class Cursor:
    """A DB-API cursor. A query's rows are all decrypted and checked before the first is fetched."""

    description: list[Column] | None
    stats: Stats | None
    _rows: deque[Row]

    def __init__(self, connection: "Connection") -> None:
        self.connection = connection
        self.arraysize = 1
        self._is_closed = False
        self._forget()

    def execute(self, sql: str, parameters: Sequence[object] = (), **options: Any) -> "Cursor":
        """Runs a query, with a value for each `?`. `options` override the connection's `Options`."""
        self._check_open()
        self._forget()
        with translated():
            request = self.connection._request(sql, parameters, options)
            header, types, rows, warnings, stats = self.connection._open().query(request, self.connection.progress)
        warn(warnings)
        readers = [READERS[code] for code in types]
        self._rows = deque(
            tuple(None if cell is None else read(cell) for read, cell in zip(readers, row, strict=True)) for row in rows
        )
        self.description = [
            _describe(name, code, (row[at] for row in self._rows))
            for at, (name, code) in enumerate(zip(header, types, strict=True))
        ]
        self.rowcount = len(rows)
        self.stats = Stats(**stats)
        return self

    def executemany(self, sql: str, all_parameters: Iterable[Sequence[object]]) -> None:
        raise NotSupportedError("executemany would drop the rows: register the values as a table, and join it")

    def fetchone(self) -> Row | None:
        return next(iter(self.fetchmany(1)), None)

    def fetchmany(self, size: int | None = None) -> list[Row]:
        self._columns()
        return [self._rows.popleft() for _ in range(min(self.arraysize if size is None else size, len(self._rows)))]

    def fetchall(self) -> list[Row]:
        return self.fetchmany(len(self._rows))

    def to_arrow(self) -> Any:
        """The rows that are left, as a `pyarrow.Table`."""
        return _frames.to_arrow(self._fetch_columns())

    def to_pandas(self, *, exact: bool = False) -> Any:
        """The same as a `pandas.DataFrame`, with Arrow's types. Decimals become floats unless `exact` is set."""
        return _frames.to_pandas(self._fetch_columns(), exact=exact)

    def to_polars(self) -> Any:
        """The same as a `polars.DataFrame`. Its names must differ, so a second `id` becomes `id_2`."""
        return _frames.to_polars(self._fetch_columns())

    def setinputsizes(self, sizes: object) -> None:
        """The DB-API lets this do nothing."""

    def setoutputsize(self, size: int, column: int | None = None) -> None:
        """The DB-API lets this do nothing."""

    def close(self) -> None:
        self._is_closed = True
        self._forget()

    def __iter__(self) -> "Cursor":
        return self

    def __next__(self) -> Row:
        row = self.fetchone()
        if row is None:
            raise StopIteration
        return row

    def __enter__(self) -> "Cursor":
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self.close()

    def _forget(self) -> None:
        self.description = None
        self.rowcount = -1
        self.stats = None
        self._rows = deque()

    def _check_open(self) -> None:
        self.connection._open()
        if self._is_closed:
            raise InterfaceError("the cursor is closed")

    def _columns(self) -> list[Column]:
        """After a failed query there are no rows to fetch, which is not the same as none that match."""
        self._check_open()
        if self.description is None:
            raise ProgrammingError("no query has been answered on this cursor")
        return self.description

    def _fetch_columns(self) -> list[_frames.Column]:
        rows = self.fetchall()
        return [
            _frames.Column(name, code, [row[at] for row in rows]) for at, (name, code, *_) in enumerate(self._columns())
        ]


def _describe(name: str, type_code: str, values: Iterable[Value]) -> Column:
    if type_code != "decimal":
        return (name, type_code, None, None, None, None, None)
    digits = _frames.digits_needed(values)
    return (name, type_code, None, None, digits.precision, digits.scale, None)
