"""What crosses a board's edge during a run. Times are in seconds, values in the plant's units."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

MAX_ENTRIES = 500_000

Direction = Literal["in", "out"]


class Write(NamedTuple):
    """A DAC took a new value. Channels count from 0."""

    time: float
    channel: int
    value: float


class Conversion(NamedTuple):
    time: float
    x: tuple[float, ...]  # what the DACs held
    loss: float  # the true value
    reading: int  # left-justified in 16 bits
    gain: int  # the n of 2**n
    saturated: bool


class PortAccess(NamedTuple):
    time: float
    direction: Direction
    port: int
    value: int


@dataclass
class Log:
    """Each list keeps its first MAX_ENTRIES entries, so that a long run's memory is bounded."""

    writes: list[Write] = field(default_factory=list)
    conversions: list[Conversion] = field(default_factory=list)
    ports: list[PortAccess] = field(default_factory=list)  # only when the board records them

    @property
    def is_full(self) -> bool:
        return max(len(self.writes), len(self.conversions), len(self.ports)) >= MAX_ENTRIES
