"""Keeps an unoptimised twin of a ROM in step with it.

Optimised code has lost values and whole lines, so they are measured in the twin. It is given the
ROM's inputs and interrupts, and each of its outputs is compared with the ROM's. Its own timing
decides nothing: an interrupt comes once it has used the shared variables as often as the ROM had.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from emu8080.cpu import Cpu, Stop
from emu8080.machine.probes import Hit
from hilp.ir.source_map import SourceMap
from hilp.lab.ranges.watcher import Watcher
from hilp.linker import Program

_SLOWER = 30  # the twin takes at most so many times the ROM's states,
_SPARE = 5_000_000  # apart from loops that the optimiser has removed
_SPARE_BEFORE_INTERRUPT = 50_000

Use = tuple[str, int]  # "read" or "write", and the index of a shared number


class Access(NamedTuple):
    kind: str  # "in" or "out"
    port: int
    value: int
    cycles: int


class Interrupt(NamedTuple):
    opcode: int
    was_halted: bool
    uses: Counter[Use]  # since the event before it
    cycles: int


Event = Access | Interrupt


class SharedUses:
    """Counts a CPU's reads and writes of the variables that it shares with interrupt procedures."""

    def __init__(self, cpu: Cpu, spans: Sequence[range]) -> None:
        self.counts: Counter[Use] = Counter()
        self._cpu, self._spans = cpu, spans
        self._numbers = {address: n for n, span in enumerate(spans) for address in span}
        self._pieces: dict[Use, set[int]] = {}  # the addresses in the latest use of each kind
        self._is_watching = False
        self.watch(True)

    def watch(self, wanted: bool) -> None:
        for span in self._spans if wanted != self._is_watching else ():
            self._cpu.probes.watch_memory(span.start, span.stop, read=wanted, write=wanted)
        self._is_watching = wanted

    def note(self, hit: Hit) -> bool:
        """A value that is moved in pieces counts once. False if the hit is not one of these."""
        if (number := self._numbers.get(hit.address)) is None:
            return False
        use = hit.kind, number
        if use not in self._pieces or hit.address in self._pieces[use]:
            self.counts[use] += 1
            self._pieces[use] = set()
        self._pieces[use].add(hit.address)
        return True

    def take(self) -> Counter[Use]:
        counts, self.counts, self._pieces = self.counts, Counter(), {}
        return counts


class _UnexpectedError(Exception):
    """The twin wants a port that is not the ROM's next event. The CPU undoes the instruction."""


class Twin:
    def __init__(self, program: Program, source: SourceMap, shared: Sequence[range]) -> None:
        self.cpu = cpu = Cpu(program)
        self.watcher, self._uses = Watcher(cpu, program, source), SharedUses(cpu, shared)
        self.reached = 0  # the ROM's states up to the latest event that the twin has matched
        self._credit = 0  # the states that it may yet need, to catch up
        self._expected: Access | None = None
        cpu.attach(self)
        cpu.controller = self
        self.watcher.look()

    def follow(self, event: Event) -> bool:
        """Run up to the ROM's next event. False if the twin does something else."""
        self._credit += _SLOWER * (event.cycles - self.reached)
        if isinstance(event, Access):
            self._expected = event
            self._run(self._credit + _SPARE, lambda: self._expected is None)
            matched, self._expected, self._credit = self._expected is None, None, 0
        else:
            matched = self._interrupt(event)
        self._uses.take()
        self.reached = event.cycles if matched else self.reached
        return matched

    def run_to_halt(self, cycles: int) -> bool:
        self._run(self._credit + _SLOWER * (cycles - self.reached) + _SPARE, lambda: False)
        return self.cpu.halted

    def run_on(self, states: int) -> bool:
        """True if it came to a halt or a port, and so has done all that the ROM can have."""
        return not self._run(states, lambda: False)

    def _interrupt(self, event: Interrupt) -> bool:
        cpu, uses = self.cpu, self._uses
        if event.was_halted:
            self._run(self._credit + _SPARE, lambda: False)
            self._credit = 0
            if not cpu.halted:
                return False
        else:
            allowed = min(self._credit, _SPARE) + _SPARE_BEFORE_INTERRUPT
            self._run(allowed, lambda: uses.counts >= event.uses)
        cpu.interrupt(event.opcode)
        self._run(_SPARE, lambda: cpu.interrupt_request is None)
        return cpu.interrupt_request is None

    def _run(self, states: int, is_done: Callable[[], bool]) -> bool:
        """False if the twin can go no further by itself."""
        cpu, limit = self.cpu, self.cpu.cycles + states
        while not is_done() and cpu.cycles < limit:
            try:
                stop = cpu.run(limit - cpu.cycles)
            except _UnexpectedError:
                return False
            if stop is Stop.WATCH and cpu.probes.hit:
                self._uses.note(cpu.probes.hit)
            self.watcher.look()
            if stop is Stop.HALT:
                return False
        return True

    # What the twin's CPU calls.

    def read(self, port: int) -> int:
        return self._match("in", port, None)

    def write(self, port: int, value: int) -> None:
        self._match("out", port, value)

    def _match(self, kind: str, port: int, value: int | None) -> int:
        event = self._expected
        if (
            not event
            or (event.kind, event.port) != (kind, port)
            or value not in (None, event.value)
        ):
            raise _UnexpectedError
        self._expected = None
        self.cpu.stop()
        return event.value

    def acknowledged(self, address: int | None, sp: int) -> None:
        self.watcher.interrupted(address)
        self.cpu.stop()

    def returned(self, sp: int) -> None:
        """No return is watched."""
