"""A connection to a coordinator, or to a file that is served in this process."""

import os
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from types import TracebackType
from typing import Any

from . import _core
from ._cursor import Cursor
from ._errors import InterfaceError, ProgrammingError, translated, warn
from ._own_tables import own_table
from ._requests import Explanation, Options, Reading, Request
from ._values import parameter

Progress = Callable[[str, float], object]

# Windows has no fork.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_core.count_fork)


def connect(
    source: str | os.PathLike[str],
    *,
    token: str | None = None,
    tls_ca: str | os.PathLike[str] | None = None,
    tls_name: str | None = None,
    index: str | Sequence[str] = (),
    reading: Reading | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> "Connection":
    """Connects to the coordinator at a URL, or serves the file at a path with an index on each key in `index`.

    `progress` is called with a stage and a fraction while a query runs. `options` are the defaults of its `Options`.
    """
    defaults = Options(**options)
    with translated():
        if isinstance(source, str) and "://" in source:
            if index or reading:
                raise InterfaceError("`index` and `reading` are for a file, and not for a server")
            server = _core.Server.remote(source, token or os.environ.get("HUSHQL_TOKEN") or None, tls_ca, tls_name)
        else:
            keys = [index] if isinstance(index, str) else list(index)
            server, warnings = _core.Server.local(source, keys, reading or Reading())
            warn(warnings)
    return Connection(server, defaults, progress)


class Connection:
    """A DB-API connection, and a context manager that closes it. `connect` makes one."""

    def __init__(self, server: _core.Server, options: Options, progress: Progress | None) -> None:
        self._server: _core.Server | None = server
        self._tables: dict[str, _core.OwnTable] = {}
        self.options = options
        self.progress = progress

    def cursor(self) -> Cursor:
        self._open()
        return Cursor(self)

    def execute(self, sql: str, parameters: Sequence[object] = (), **options: Any) -> Cursor:
        """Runs a query on a new cursor."""
        return self.cursor().execute(sql, parameters, **options)

    def explain(self, sql: str, parameters: Sequence[object] = (), **options: Any) -> Explanation:
        """Plans a query without running it. The server learns only the table's name."""
        with translated():
            facts, warnings = self._open().explain(self._request(sql, parameters, options))
        warn(warnings)
        return Explanation(**facts)

    def register(
        self, name: str, rows: Any, columns: Sequence[str] | None = None, *, reading: Reading | None = None
    ) -> None:
        """Makes a table for joins and subqueries, which never leaves this process.

        `rows` is a DataFrame, an Arrow table, a dict of lists, a file's path, or a list of dicts, of tuples or of
        single values. `columns` picks among the columns that have names, and names those that have none.
        """
        self._open()
        with translated():
            if isinstance(rows, str | os.PathLike):
                reading = replace(reading or Reading(columns=columns), table=name)
                table, warnings = _core.OwnTable.read(rows, reading)
                warn(warnings)
            else:
                table = own_table(name, rows, columns)
        self._tables[name.lower()] = table

    def unregister(self, name: str) -> None:
        self._tables.pop(name.lower(), None)

    def commit(self) -> None:
        """There is nothing to commit, since queries only read."""
        self._open()

    def rollback(self) -> None:
        """There is nothing to undo either. pandas calls this after an error."""
        self._open()

    def close(self) -> None:
        self._server = None
        self._tables.clear()

    def __enter__(self) -> "Connection":
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self.close()

    def _open(self) -> _core.Server:
        if self._server is None:
            raise InterfaceError("the connection is closed")
        return self._server

    def _request(self, sql: str, parameters: Sequence[object] | None, options: dict[str, Any]) -> Request:
        if isinstance(parameters, str | bytes | dict):
            raise ProgrammingError("parameters must be a list or a tuple, with a value for each ?")
        chosen = replace(self.options, **options)
        if chosen.max_rows < 1:
            raise ProgrammingError("max_rows must be at least 1")
        values = [parameter(value) for value in (() if parameters is None else parameters)]
        return Request(sql=sql, parameters=values, tables=list(self._tables.values()), **asdict(chosen))
