"""What code costs. Every choice between two ways to generate something asks a `Cost`."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum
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


class Priced(Protocol):
    @property
    def size(self) -> int: ...

    @property
    def states(self) -> int: ...


@dataclass(frozen=True, slots=True)
class Cost:
    """Prices the code at one place in a program, in bytes.

    `weight` is how many bytes it is worth to save one state each time that the place is passed.
    """

    weight: float = 0.0

    def price(self, size: float, states: float) -> float:
        return size + self.weight * states

    def of(self, lines: Iterable[Priced]) -> float:
        """The price of code that is run straight through."""
        weight = self.weight
        return sum(line.size + weight * line.states for line in lines)

    def times(self, runs: float) -> Cost:
        """The cost of a place that is passed `runs` times as often as this one."""
        return Cost(self.weight * runs)
