"""A record of events that costs little time and memory until somebody asks for it as a list."""

from __future__ import annotations

import weakref
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from itertools import starmap
from struct import Struct
from typing import IO, Generic, TypeVar

MAX_ENTRIES = 500_000

_ENTRIES_IN_MEMORY = 16_384

_Entry = TypeVar("_Entry")


@cache
def _struct(layout: str) -> Struct:
    return Struct(f"={layout}")


class PackedList(Generic[_Entry]):
    """The first MAX_ENTRIES events of one kind, packed. All but the latest lie in a temporary file.

    `layout` has the `struct` codes of an event's values, and `make` turns them into an entry.
    """

    def __init__(self, layout: str, make: Callable[..., _Entry]) -> None:
        self._layout, self._make = _struct(layout), make
        self._latest = bytearray()
        self._file: IO[bytes] | None = None
        self._filed = 0  # bytes
        self._list: list[_Entry] | None = None
        self._room = 0  # below this length, `_latest` takes an event with no other check

    def add(self, *values: float) -> None:
        if len(self._latest) < self._room:
            self._latest += self._layout.pack(*values)
        else:
            self.add_packed(self._layout.pack(*values))

    def add_packed(self, events: bytes | memoryview) -> int:
        """Add as many of these as there is room for. Returns how many there were."""
        size = self._layout.size
        kept = events[: max(MAX_ENTRIES - len(self), 0) * size]
        if self._list is not None:
            self._list += self._unpack(kept)
        elif kept:
            self._latest += kept
            if len(self._latest) >= _ENTRIES_IN_MEMORY * size:
                self._move_to_file()
            self._room = min(_ENTRIES_IN_MEMORY * size, MAX_ENTRIES * size - self._filed)
        return len(events) // size

    def as_list(self) -> list[_Entry]:
        """Always the same list, to which later events are added."""
        if self._list is None:
            self._list = list(self)
            self._latest, self._filed, self._room = bytearray(), 0, 0
        return self._list

    @property
    def is_full(self) -> bool:
        return len(self) >= MAX_ENTRIES

    def __len__(self) -> int:
        if self._list is not None:
            return len(self._list)
        return (self._filed + len(self._latest)) // self._layout.size

    def __iter__(self) -> Iterator[_Entry]:
        return self._read() if self._list is None else iter(self._list)

    def __reduce__(self) -> tuple[object, ...]:
        return PackedList, (self._layout.format[1:], self._make), {"_list": list(self)}

    def _read(self) -> Iterator[_Entry]:
        step = _ENTRIES_IN_MEMORY * self._layout.size
        for offset in range(0, self._filed, step):
            assert self._file
            self._file.seek(offset)
            yield from self._unpack(self._file.read(min(step, self._filed - offset)))
        yield from self._unpack(bytes(self._latest))

    def _unpack(self, events: bytes | memoryview) -> Iterator[_Entry]:
        return starmap(self._make, self._layout.iter_unpack(events))

    def _move_to_file(self) -> None:
        import tempfile

        with suppress(OSError):  # without room on a disk, the events stay in memory
            if not self._file:
                self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            self._file.seek(self._filed)
            if self._file.write(self._latest) == len(self._latest):
                self._filed += len(self._latest)
                self._latest.clear()
