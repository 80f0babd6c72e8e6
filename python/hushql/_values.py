"""Python's values to the core's, and back."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, timezone
from decimal import Decimal
from enum import Enum
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network
from typing import Any
from uuid import UUID

from ._errors import ProgrammingError


@dataclass(frozen=True, repr=False)
class Instant:
    """A `datetime` as text, with the seconds that its clock is ahead of UTC. They decide which date it equals."""

    text: str
    utc_offset: int


Parameter = bool | int | float | str | Instant | None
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


def parameter(value: Any) -> Parameter:
    """What the core takes for a value. Whatever NumPy or pandas use for a missing one is NULL."""
    if type(value).__name__ in ("NAType", "NaTType"):
        return None
    if type(value).__name__ == "datetime64":
        return _from_datetime64(value)
    if type(value).__module__ == "numpy" and value.ndim == 0:
        value = value.item()
    value = without_subclass(value)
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
            return _instant(value)
        case date() | time():
            return value.isoformat()
        case UUID() | IPv4Address() | IPv6Address() | IPv4Network() | IPv6Network():
            return str(value)
    raise ProgrammingError(f"a value of the type {type(value).__name__} is infinite, or has no form in SQL")


def without_subclass(value: Any) -> Any:
    """The plain value of a member of `(str, Enum)` or its like, whose `str` and `repr` would give its name."""
    if isinstance(value, str):
        return str.__str__(value)
    if isinstance(value, float):
        return float.__float__(value)
    if isinstance(value, int) and not isinstance(value, bool):
        return int.__int__(value)
    if isinstance(value, Enum) and isinstance(value, type(value.value)):
        return value.value
    return value


def _instant(value: datetime) -> Instant:
    offset = value.utcoffset() or timedelta()
    # Local mean time has an offset with seconds, which SQL cannot spell.
    if offset % timedelta(minutes=1):
        value = value.astimezone(timezone.utc)
    return Instant(value.isoformat(" ").removesuffix(" 00:00:00"), int(offset.total_seconds()))


def _from_datetime64(value: Any) -> Parameter:
    microseconds = value.astype("datetime64[us]")
    moment = microseconds.item()
    if moment is not None and microseconds != value:
        # A `datetime` would drop the nanoseconds.
        return Instant(str(value), utc_offset=0)
    return parameter(moment)
