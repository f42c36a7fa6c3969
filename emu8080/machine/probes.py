"""Breakpoints, watches and execution records. While none is set, they cost nothing."""

from __future__ import annotations

import ctypes
from typing import Literal, NamedTuple

from emu8080.machine.memory import Memory, check_span
from emu8080.machine.ports import check_port
from emu8080.machine.state import (
    BREAKPOINT,
    HISTORY_LENGTH,
    WATCH_READ,
    WATCH_WRITE,
    Records,
    State,
    split_access,
)


class Hit(NamedTuple):
    """A watched access. `address` is a port for "in" and "out"; `pc` is the instruction's."""

    kind: Literal["read", "write", "in", "out"]
    address: int
    value: int
    pc: int


class Probes:
    """What a debugger or a profiler attaches to a CPU. A handler may change them mid-run."""

    def __init__(self, state: State, memory: Memory) -> None:
        self.hit: Hit | None = None  # what caused the last Stop.WATCH
        self._state, self._memory = state, memory
        self._breakpoints: set[int] = set()
        self._watched: set[int] = set()
        self._ports: set[tuple[str, int]] = set()
        self._records: Records | None = None
        self._always = False
        self._changes = 0  # lets a running CPU notice that a probe was set or removed

    @property
    def breakpoints(self) -> frozenset[int]:
        return frozenset(self._breakpoints)

    def add_breakpoint(self, address: int) -> None:
        """Stop on arriving at an address. A run that starts there moves on."""
        self._memory._mark(address, address + 1, BREAKPOINT)
        self._breakpoints.add(address)
        self._changes += 1

    def remove_breakpoint(self, address: int) -> None:
        self._memory._mark(address, address + 1, 0, clear=BREAKPOINT)
        self._breakpoints.discard(address)
        self._changes += 1

    def watch_memory(
        self, start: int, end: int | None = None, *, read: bool = False, write: bool = True
    ) -> None:
        """Stop after an instruction touches these addresses. Fetching code is not a read."""
        span = check_span(start, start + 1 if end is None else end)
        mark = WATCH_READ * read | WATCH_WRITE * write
        self._memory._mark(span.start, span.stop, mark, clear=WATCH_READ | WATCH_WRITE)
        (self._watched.update if mark else self._watched.difference_update)(span)
        self._changes += 1

    def watch_port(self, port: int, *, read: bool = True, write: bool = True) -> None:
        """Stop after an IN or an OUT on this port."""
        for kind, wanted in (("in", read), ("out", write)):
            (self._ports.add if wanted else self._ports.discard)((kind, check_port(port)))
        self._changes += 1

    @property
    def recording(self) -> bool:
        """Whether `profile` and `history` are being gathered."""
        return bool(self._state.records)

    @recording.setter
    def recording(self, wanted: bool) -> None:
        if wanted and self._records is None:
            self._records = Records()
        self._state.records = ctypes.addressof(self._records) if wanted and self._records else 0
        self._changes += 1

    def profile(self) -> dict[int, int]:
        """States spent at each address. They sum to the states run while recording: waiting
        is charged to the HLT, and an interrupt's acknowledge to the address it leads to."""
        spent = self._records.profile[:] if self._records else []
        return {address: states for address, states in enumerate(spent) if states}

    def history(self) -> list[int]:
        """The addresses of the last 256 instructions, oldest first."""
        if self._records is None:
            return []
        count, ring = self._records.executed, self._records.history
        return [ring[n % HISTORY_LENGTH] for n in range(max(0, count - HISTORY_LENGTH), count)]

    # The rest serves the CPU.

    def _in_use(self) -> bool:
        watching = self._breakpoints or self._watched or self._ports
        return bool(watching or self._state.records or self._always)

    def _use_always(self) -> None:
        """Keep to the probing engines, which alone serve devices in memory."""
        self._always = True
        self._changes += 1

    def _charge(self, address: int, states: int) -> None:
        if self._records and self.recording:
            self._records.profile[address] += states

    def _note_port(self, kind: Literal["in", "out"], port: int, pc: int) -> bool:
        watched = (kind, port) in self._ports
        if watched:
            self.hit = Hit(kind, port, self._state.A, pc)
        return watched

    def _note_memory(self) -> bool:
        word, self._state.hit = self._state.hit, 0
        if word:
            mark, pc, address, value = split_access(word)
            self.hit = Hit("read" if mark == WATCH_READ else "write", address, value, pc)
        return bool(word)
