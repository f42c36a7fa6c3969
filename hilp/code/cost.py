"""What code costs. Every choice between two ways to generate something asks a `Cost`."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import Enum
from operator import attrgetter
from typing import Literal, Protocol

from emu8080.host.errors import InputError

Optimise = bool | Literal["size", "speed"]
"""How the Python API names a level. True is "size", and False is -O0."""


class Level(Enum):
    PLAIN = "-O0"
    SIZE = "-O1"
    SPEED = "-O2"

    @classmethod
    def named(cls, optimise: Optimise) -> Level:
        if not isinstance(optimise, str):
            return cls.SIZE if optimise else cls.PLAIN
        if optimise not in ("size", "speed"):
            raise InputError(f'optimise is True, False, "size" or "speed", not {optimise!r}')
        return cls.SPEED if optimise == "speed" else cls.SIZE


class Sized(Protocol):
    @property
    def size(self) -> int: ...


class Priced(Sized, Protocol):
    @property
    def states(self) -> int: ...


_size, _states = attrgetter("size"), attrgetter("states")


def size_of(items: Iterable[Sized]) -> int:
    return sum(map(_size, items))


@dataclass(frozen=True, slots=True)
class Cost:
    """Prices the code at one place in a program, in bytes.

    `weight` is how many bytes it is worth to save one state each time that the place is passed.
    """

    weight: float = 0.0

    def price(self, size: float, states: float) -> float:
        return size + self.weight * states

    def of(self, lines: Sequence[Priced]) -> float:
        """The price of code that is run straight through."""
        return size_of(lines) + self.weight * sum(map(_states, lines))

    def times(self, runs: float) -> Cost:
        """The cost of a place that is passed `runs` times as often as this one."""
        return Cost(self.weight * runs)
