"""The 64 KiB address space: RAM, write-protected ROM, and addresses with nothing behind them."""

from __future__ import annotations

import ctypes
from functools import cache
from itertools import pairwise
from typing import NamedTuple, overload

from emu8080.image import ADDRESS_SPACE, Image
from emu8080.machine.state import (
    COPIED,
    FLOATING_BUS,
    MARKS,
    MIRROR_SIZE,
    PROTECTED,
    REPORTED,
    ROM,
    UNMAPPED,
    State,
    split_access,
)

_NO_MARKS = memoryview(bytes(ADDRESS_SPACE))


class StrayWrite(NamedTuple):
    """A write to ROM or to an unmapped address, which was ignored."""

    pc: int
    address: int
    value: int

    def __str__(self) -> str:
        return (
            f"the instruction at {self.pc:04X}H wrote {self.value:02X}H to {self.address:04X}H, "
            "which is not RAM"
        )


class Region(NamedTuple):
    start: int
    end: int
    mark: int  # ROM or UNMAPPED


class Fixed(NamedTuple):
    """All that a running program cannot change, and so all that a translation may rely on."""

    regions: tuple[Region, ...]
    rom: Image


class Memory:
    """Indexed like a bytearray. These accesses are the host's, and ignore write protection."""

    __slots__ = ("_buffer", "_fixed", "_map", "_state")

    def __init__(self, buffer: bytearray, state: State) -> None:
        self._buffer, self._state = buffer, state
        self._map: dict[Region, None] = {}  # an ordered set; later regions lie over earlier ones
        self._fixed: Fixed | None = None

    def __len__(self) -> int:
        return ADDRESS_SPACE

    def __bytes__(self) -> bytes:
        return self[:]

    @overload
    def __getitem__(self, where: int) -> int: ...
    @overload
    def __getitem__(self, where: slice) -> bytes: ...
    def __getitem__(self, where: int | slice) -> int | bytes:
        if isinstance(where, slice):
            return bytes(memoryview(self._buffer)[:ADDRESS_SPACE][where])
        return self._buffer[check_span(where, where + 1).start]

    def __setitem__(self, where: int | slice, value: int | bytes | bytearray | list[int]) -> None:
        if isinstance(where, slice):
            if isinstance(value, int) or where.step is not None:
                raise TypeError("a range of memory takes bytes, and has no step")
            start = where.start or 0
            span = check_span(start, start + len(value) if where.stop is None else where.stop)
            data = bytes(value)
            if len(data) != len(span):
                raise ValueError(f"{len(data)} bytes cannot replace {len(span)}")
        elif isinstance(value, bytes | bytearray | list):
            raise TypeError("one address takes one number")
        else:
            span, data = check_span(where, where + 1), bytes([value])
        if self._state.hot:
            self._drop_changed_code(span, data)
        self._buffer[span.start : span.stop] = data
        if span.start < MIRROR_SIZE:
            self._mirror()
        if self._fixed and self._map:
            marks = self._buffer[MARKS + span.start : MARKS + span.stop]
            if ROM in marks.translate(_remark(0, clear=~ROM)):
                self._fixed = None

    def _drop_changed_code(self, span: range, data: bytes) -> None:
        marks = self._buffer[MARKS + span.start : MARKS + span.stop]
        if COPIED in (copied := marks.translate(_remark(0, clear=~COPIED))):
            old = self._buffer[span.start : span.stop]
            if any(mark and a != b for mark, a, b in zip(copied, old, data, strict=True)):
                self._state.hot = 0

    def word(self, address: int) -> int:
        """The 16-bit number at an address, low byte first."""
        return self[address] | self._buffer[address + 1] << 8

    def set_word(self, address: int, value: int) -> None:
        self[address], self[(address + 1) % ADDRESS_SPACE] = value & 0xFF, value >> 8

    def protect(self, start: int, end: int) -> None:
        """Make ROM of the addresses from `start` up to, but not including, `end`."""
        self._add_region(Region(start, end, ROM))

    def unmap(self, start: int, end: int) -> None:
        """Remove memory: these addresses read as FFH, and writes to them are ignored."""
        self._add_region(Region(start, end, UNMAPPED))
        self._fill(start, end - start, FLOATING_BUS)
        self._state.hot = 0
        self._mirror()

    def is_ram(self, address: int) -> bool:
        return not self._buffer[MARKS + check_span(address, address + 1).start] & PROTECTED

    @property
    def stray_writes(self) -> list[StrayWrite]:
        """The first ignored write of each instruction that made one, for up to 64 of them."""
        words = self._state.strays[: self._state.strays_kept]
        return [StrayWrite(*split_access(word)[1:]) for word in words]

    @property
    def stray_count(self) -> int:
        """How many bytes were written to ROM or to unmapped addresses."""
        return int(self._state.stray_count)

    def _add_region(self, region: Region) -> None:
        self._mark(region.start, region.end, region.mark, clear=PROTECTED)
        if region.start < region.end and next(reversed(self._map), None) != region:
            # A region hides any earlier one with the same bounds, so that one is dropped.
            for mark in (ROM, UNMAPPED):
                self._map.pop(Region(region.start, region.end, mark), None)
            self._map[region] = None
            self._fixed = None

    @property
    def _regions(self) -> tuple[Region, ...]:
        return tuple(self._map)

    # The rest serves the CPU, its probes and its engines.

    def _mark(self, start: int, end: int, mark: int, clear: int = 0) -> None:
        size = len(check_span(start, end))
        where = slice(MARKS + start, MARKS + end)
        if self._buffer.startswith(_NO_MARKS[:size], where.start):  # much quicker than translating
            self._fill(where.start, size, mark)
        else:
            self._buffer[where] = self._buffer[where].translate(_remark(mark, clear))

    def _fill(self, offset: int, size: int, value: int) -> None:
        ctypes.memset(ctypes.addressof(self._state) + offset, value, size)

    def _mirror(self) -> None:
        self._buffer[ADDRESS_SPACE : ADDRESS_SPACE + MIRROR_SIZE] = self._buffer[:MIRROR_SIZE]

    def _set_regions(self, regions: tuple[Region, ...]) -> None:
        if regions != self._regions:
            self._mark(0, ADDRESS_SPACE, 0, clear=PROTECTED)
            self._map, self._fixed = {}, None
            for region in regions:
                self._add_region(region)

    def _forget_strays(self) -> None:
        for write in self.stray_writes:
            self._buffer[MARKS + write.pc] &= ~REPORTED
        self._state.stray_count = self._state.strays_kept = 0

    def _fixed_part(self) -> Fixed:
        """The same object is returned until the host changes the ROM or the map."""
        if self._fixed is None:
            edges = sorted({edge for region in self._regions for edge in region[:2]})
            pieces = [
                (start, self[start:end])
                for start, end in pairwise(edges)
                if self._buffer[MARKS + start] & ROM
            ]
            self._fixed = Fixed(self._regions, Image(pieces))
        return self._fixed


def check_span(start: int, end: int) -> range:
    if not 0 <= start <= end <= ADDRESS_SPACE:
        span = f"{start:04X}H" if end == start + 1 else f"{start:04X}H up to {end:04X}H"
        raise IndexError(f"{span} is not within memory, 0000H to FFFFH")
    return range(start, end)


@cache
def _remark(mark: int, clear: int) -> bytes:
    return bytes(old & ~clear | mark for old in range(256))
