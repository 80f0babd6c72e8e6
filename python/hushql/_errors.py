"""The DB-API's exceptions, and the way to them from the core's failures."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from ._core import Failure


class Warning(UserWarning):
    """A query or a file is legal, but a miss may be a slip."""


class Error(Exception):
    """Any failure. Its message may quote the SQL, so its repr leaves that out."""

    def __repr__(self) -> str:
        return f"{type(self).__name__}(...)"


class InterfaceError(Error):
    """A connection or a cursor is closed, or a setting or the key file cannot be used."""


class DatabaseError(Error):
    """A query gave no answer."""


class DataError(DatabaseError):
    """A file or an own table cannot be read."""


class Overflow(DataError):
    """More rows match than the reply held. Asking again with `max_rows=enough` shows the server that number."""

    def __init__(self, message: str, matches: int, enough: int) -> None:
        super().__init__(message, matches, enough)
        self.matches = matches
        self.enough = enough

    def __str__(self) -> str:
        return f"{self.args[0]}: max_rows={self.enough} has room, and tells the server roughly how many there are"


class OperationalError(DatabaseError):
    """The server cannot be reached, is busy, refuses the token, has failed, or took too long."""


class IntegrityError(DatabaseError):
    """The server's reply fails its checks."""


class InternalError(DatabaseError):
    """A bug in hushql."""


class ProgrammingError(DatabaseError):
    """The SQL or a parameter is wrong."""


class NotSupportedError(DatabaseError):
    """The planner or the server declined the query."""


_BY_KIND: dict[str, type[Error]] = {
    "sql": ProgrammingError,
    "refused": NotSupportedError,
    "overflow": Overflow,
    "file": DataError,
    "setting": InterfaceError,
    "keys": InterfaceError,
    "damaged": IntegrityError,
    "internal": InternalError,
}

# These are the control characters, and those that reorder a line.
_DRIVES_TERMINAL = re.compile(r"[\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]")


@contextmanager
def translated() -> Iterator[None]:
    """Raises the core's failures as the DB-API's exceptions."""
    try:
        yield
    except Failure as failure:
        kind, message, *details = failure.args
        failure.args = ()
        raise _BY_KIND.get(kind, OperationalError)(_printable(message), *details) from None


def warn(messages: list[str]) -> None:
    """Python shows the line that a warning is blamed on, and the caller's may hold a constant, so this takes the blame.

    A registry of its own keeps Python from showing a warning only the first time.
    """
    for message in messages:
        warnings.warn_explicit(_printable(message), Warning, "hushql", 0, registry={})


def _printable(message: str) -> str:
    """A message may quote a server or a file, and Python prints it on a terminal as it is."""
    return _DRIVES_TERMINAL.sub(lambda found: ascii(found.group()).strip("'"), message)
