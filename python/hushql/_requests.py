"""What a query is asked with, and what it reports."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from ._core import OwnTable
from ._values import Parameter


@dataclass(frozen=True, kw_only=True)
class Options:
    """The choices about a query, which are the command's flags of the same names."""

    max_rows: int = 100
    plan: Literal["auto", "scan", "index"] = "auto"
    timeout: float | None = None
    early_abort: bool = False
    reveal_count: bool = False


@dataclass(frozen=True, kw_only=True)
class Reading:
    """How to read a file. Whatever is not set is worked out from it. `columns=[]` says that it has no header."""

    table: str | None = None
    null: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    sheet: str | None = None
    columns: Sequence[str] | None = None
    explode: Sequence[str] = ()
    types: Sequence[tuple[str, str]] = ()
    date_order: Literal["dmy", "mdy"] | None = None
    decimal: Literal["point", "comma"] | None = None


@dataclass(frozen=True, kw_only=True, repr=False)
class Request(Options):
    """A statement for the core."""

    sql: str
    parameters: list[Parameter]
    tables: list[OwnTable]


@dataclass(frozen=True)
class Explanation:
    """What the server would learn from a query, and what it would cost."""

    plan: str
    table: str
    table_rows: int
    filter: str
    columns: list[str]
    max_rows: int | None
    keys: int
    is_sealed: bool
    sums: list[str]
    groupings: list[list[str]]
    early_abort: str | None
    reveals_count: bool
    needs_keys: bool
    bytes_up: int
    bytes_down: int
    seconds: float


@dataclass(frozen=True)
class Stats:
    """What a query cost."""

    plan: str
    seconds: float
    bytes_up: int
    bytes_down: int
    bytes_keys: int
    workers_used: int
    aborted: bool
