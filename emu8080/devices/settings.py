"""The values that a setting of a device or a board may take."""

from __future__ import annotations

import reprlib
from typing import NamedTuple, Protocol


class Rule(Protocol):
    """Its `str` says what is allowed, to follow "must be"."""

    def allows(self, value: object) -> bool: ...


class Whole(NamedTuple):
    low: int
    high: int

    def allows(self, value: object) -> bool:
        return type(value) is int and self.low <= value <= self.high

    def __str__(self) -> str:
        return f"a whole number from {self.low:,} to {self.high:,}"


class Number(NamedTuple):
    low: float
    high: float

    def allows(self, value: object) -> bool:
        is_number = isinstance(value, int | float) and not isinstance(value, bool)
        return is_number and self.low <= value <= self.high  # type: ignore[operator]

    def __str__(self) -> str:
        return f"a number from {self.low:g} to {self.high:g}"


class Flag:
    def allows(self, value: object) -> bool:
        return isinstance(value, bool)

    def __str__(self) -> str:
        return "true or false"


def complaint(name: str, rule: Rule, value: object) -> str | None:
    return None if rule.allows(value) else f"{name} must be {rule}, not {show(value)}"


def show(value: object) -> str:
    try:
        return str(value).lower() if isinstance(value, bool) else reprlib.repr(value)
    except ValueError:  # an integer with more digits than Python will print
        return "a huge number"
