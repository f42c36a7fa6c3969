"""What crosses a board's edge during a run. Times are in seconds, values in the plant's units."""

from __future__ import annotations

import operator
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from struct import Struct
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeVar, overload

if TYPE_CHECKING:
    from numpy.typing import NDArray

MAX_ENTRIES = 500_000

Direction = Literal["in", "out"]
DIRECTIONS: tuple[Direction, ...] = ("in", "out")

_Entry = TypeVar("_Entry")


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


class Entries(Sequence[_Entry]):
    """The first MAX_ENTRIES events of one kind, packed into some tens of bytes each.

    A device adds one with `if len(data) < capacity: data.extend(pack(...))`.
    """

    def __init__(self, fields: dict[str, str], make: Callable[..., _Entry]) -> None:
        """`fields` gives each field's `struct` code. `make` turns their values into an entry."""
        self._fields, self._make = fields, make
        self._layout = Struct("=" + "".join(fields.values()))
        self.data = bytearray()
        self.pack = self._layout.pack
        self.capacity = MAX_ENTRIES * self._layout.size

    def add(self, *values: float) -> None:
        if len(self.data) < self.capacity:
            self.data.extend(self.pack(*values))

    def add_packed(self, entries: memoryview) -> int:
        """Add as many of these as there is room for. Returns how many there were."""
        self.data.extend(entries[: self.capacity - len(self.data)])
        return len(entries) // self._layout.size

    @property
    def is_full(self) -> bool:
        return len(self.data) >= self.capacity

    def column(self, name: str) -> NDArray[Any]:
        """One field of every entry. A direction is 0 for "in" and 1 for "out"."""
        import numpy as np

        layout = np.dtype(list(self._fields.items()))
        return np.frombuffer(self.data, layout)[name].copy()

    def forget_after(self, time: float) -> None:
        kept = bisect_right(self, time, key=operator.itemgetter(0))  # type: ignore[arg-type]
        del self.data[kept * self._layout.size :]

    def __len__(self) -> int:
        return len(self.data) // self._layout.size

    @overload
    def __getitem__(self, index: int) -> _Entry: ...
    @overload
    def __getitem__(self, index: slice) -> list[_Entry]: ...
    def __getitem__(self, index: int | slice) -> _Entry | list[_Entry]:
        offsets = range(0, len(self.data), self._layout.size)
        if isinstance(index, slice):
            return list(map(self._at, offsets[index]))
        return self._at(offsets[index])

    def __iter__(self) -> Iterator[_Entry]:
        return map(self._at, range(0, len(self.data), self._layout.size))

    def _at(self, offset: int) -> _Entry:
        return self._make(*self._layout.unpack_from(self.data, offset))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)

    def __add__(self, other: Sequence[Any]) -> list[Any]:
        return [*self, *other]

    def __repr__(self) -> str:
        return repr(list(self))


def _conversion(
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
    """A board's four records. `ports` is filled only when the board is asked to record them."""

    def __init__(self, inputs: int = 0) -> None:
        reading = {"loss": "d", "reading": "H", "gain": "B", "saturated": "?", "x": f"{inputs}d"}
        self.writes = Entries({"time": "d", "channel": "B", "value": "d"}, Write)
        self.conversions = Entries({"time": "d", "channel": "B", **reading}, _conversion)
        event = {"time": "d", "direction": "B"}
        self.lines = Entries({**event, "value": "B"}, _line_change)
        self.ports = Entries({**event, "port": "H", "value": "B"}, _port_access)
        self._all: tuple[Entries[Any], ...] = self.writes, self.conversions, self.lines, self.ports

    @property
    def is_full(self) -> bool:
        return any(entries.is_full for entries in self._all)

    def clear(self) -> None:
        """Make room. A live display reads the entries and clears them after each slice."""
        for entries in self._all:
            entries.data.clear()

    def forget_after(self, time: float) -> None:
        for entries in self._all:
            entries.forget_after(time)
