"""What crosses a board's edge during a run. Times are in seconds, values in the plant's units."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

from emu8080.devices.packed_list import PackedList

Direction = Literal["in", "out"]
DIRECTIONS: tuple[Direction, ...] = ("in", "out")


class Write(NamedTuple):
    """A DAC took a new value. Channels count from 0."""

    time: float
    channel: int
    value: float


class _Reading(NamedTuple):
    time: float
    x: tuple[float, ...]  # what the DACs held
    loss: float  # the true value of the channel
    reading: int  # left-justified in 16 bits
    gain: int  # the n of 2**n
    saturated: bool


class Conversion(_Reading):
    """The ADC took a reading. `channel` is not among the six values that it unpacks to."""

    channel = 0


class PortAccess(NamedTuple):
    time: float
    direction: Direction
    port: int
    value: int


class LineChange(NamedTuple):
    """The eight lines of a parallel port were read or written, and differed from before."""

    time: float
    direction: Direction
    value: int


def make_conversion(
    time: float, channel: int, loss: float, reading: int, gain: int, saturated: bool, *x: float
) -> Conversion:
    entry = Conversion(time, x, loss, reading, gain, saturated)
    if channel:
        entry.channel = channel
    return entry


def _port_access(time: float, direction: int, port: int, value: int) -> PortAccess:
    return PortAccess(time, DIRECTIONS[direction], port, value)


def _line_change(time: float, direction: int, value: int) -> LineChange:
    return LineChange(time, DIRECTIONS[direction], value)


class Log:
    """A board's four lists of events. `ports` is filled only if the board is asked to record them.

    Devices add to the packed forms, which are unpacked when their lists are first asked for.
    """

    def __init__(self, inputs: int = 0) -> None:
        self.packed_writes = PackedList("dBd", Write)
        self.packed_conversions = PackedList(f"dBdHB?{inputs}d", make_conversion)
        self.packed_lines = PackedList("dBB", _line_change)
        self.packed_ports = PackedList("dBHB", _port_access)
        # Gets the arguments of `make_conversion` at each conversion, even once the log is full.
        self.on_conversion: Callable[..., object] | None = None

    @property
    def writes(self) -> list[Write]:
        return self.packed_writes.as_list()

    @property
    def conversions(self) -> list[Conversion]:
        return self.packed_conversions.as_list()

    @property
    def lines(self) -> list[LineChange]:
        return self.packed_lines.as_list()

    @property
    def ports(self) -> list[PortAccess]:
        return self.packed_ports.as_list()

    @property
    def is_full(self) -> bool:
        return any(each.is_full for each in self._packed)

    def forget_after(self, time: float) -> None:
        for entries in self._lists:
            entries[:] = [each for each in entries if each.time <= time]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Log) and self._lists == other._lists

    def __repr__(self) -> str:
        return "Log(writes={}, conversions={}, lines={}, ports={})".format(*self._lists)

    @property
    def _packed(self) -> tuple[PackedList[Any], ...]:
        return self.packed_writes, self.packed_conversions, self.packed_lines, self.packed_ports

    @property
    def _lists(self) -> list[list[Any]]:
        return [each.as_list() for each in self._packed]
