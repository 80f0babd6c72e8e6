from collections.abc import Callable
from os import PathLike
from typing import Any

from ._requests import Reading, Request

__version__: str

class Failure(Exception): ...

class OwnTable:
    def __init__(self, name: str, header: list[str], texts: list[str], rows: list[list[str]]) -> None: ...
    @staticmethod
    def read(path: str | PathLike[str], reading: Reading) -> tuple[OwnTable, list[str]]: ...

class Server:
    @staticmethod
    def remote(url: str, token: str | None, tls_ca: str | PathLike[str] | None, tls_name: str | None) -> Server: ...
    @staticmethod
    def local(path: str | PathLike[str], indexes: list[str], reading: Reading) -> tuple[Server, list[str]]: ...
    def explain(self, request: Request) -> tuple[dict[str, Any], list[str]]: ...
    def query(
        self, request: Request, progress: Callable[[str, float], object] | None
    ) -> tuple[list[str], list[str], list[list[str | None]], list[str], dict[str, Any]]: ...
