"""Measures a program that was built with -O0, by breakpoints, which change no byte or state."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from emu8080.cpu import Cpu
from hilp.ir.source_map import SourceMap
from hilp.lab.ranges.statements import Statement, statements
from hilp.lab.ranges.tallies import Tallies, in_units
from hilp.lab.ranges.wanted import Check, Observation, RegisterProbe
from hilp.linker import Program

_RESTART_STATES = 11

_Action = Callable[[bytes], None]


class Watcher:
    """`look` must be called whenever the CPU stops."""

    def __init__(self, cpu: Cpu, program: Program, source: SourceMap) -> None:
        self._cpu, own = cpu, set(source.program.variables)
        addresses = program.variable_addresses
        self.tallies = Tallies({each: at for each, at in addresses.items() if each in own})
        self._open: dict[Statement, Observation] = {}  # those that have begun, and not ended
        self._counted: dict[tuple[str, int], set[str]] = defaultdict(set)  # in a line's latest run
        self._latest = -1, -1  # the address and the time of the latest look
        self._resuming: list[int] = []
        found = list(statements(program, source))
        # At one address, a step ends before the next begins.
        self._actions: dict[int, list[_Action]] = defaultdict(list)
        for each in found:
            for probe in each.probes:
                if probe.address != each.start:
                    self._actions[probe.address].append(partial(self._see, each, probe))
            if each.stores and each.end != each.start:
                self._actions[each.end].append(partial(self._end, each))
        for each in found:
            self._actions[each.start].append(partial(self._begin, each))
        for address in self._actions:
            cpu.probes.add_breakpoint(address)

    def look(self) -> bool:
        """True if the CPU is at one of the breakpoints."""
        cpu = self._cpu
        pc = cpu.pc
        if pc not in self._actions or cpu.halted:
            return False
        if self._latest != (pc, cpu.cycles):
            self._latest = pc, cpu.cycles
            if self._resuming and self._resuming[-1] == pc:
                self._resuming.pop()
                self._refresh(pc)
            else:
                memory = bytes(cpu.memory)
                for action in self._actions[pc]:
                    action(memory)
        return True

    def interrupted(self, address: int | None) -> None:
        """An interrupt took the place of this instruction, so the CPU will come to it again."""
        if address is not None and self._latest == (address, self._cpu.cycles - _RESTART_STATES):
            self._resuming.append(address)

    def _refresh(self, pc: int) -> None:
        """The handler may have changed the operands of a step that was about to begin."""
        for statement, observation in self._open.items():
            if statement.start == pc:
                observation.memory = bytes(self._cpu.memory)

    def _begin(self, statement: Statement, memory: bytes) -> None:
        self._open[statement] = observation = Observation(memory)
        if statement.checks and statement.is_first:
            self._counted[statement.at.file, statement.at.line].clear()
        for probe in statement.probes:
            if probe.address == statement.start:
                observation.seen[probe] = self._read(probe.registers)
        if statement.end == statement.start:
            self._end(statement, memory)
        else:
            self._end_if_seen(statement, observation, memory)

    def _see(self, statement: Statement, probe: RegisterProbe, memory: bytes) -> None:
        if observation := self._open.get(statement):
            observation.seen[probe] = self._read(probe.registers)
            self._end_if_seen(statement, observation, memory)

    def _end_if_seen(self, statement: Statement, observation: Observation, memory: bytes) -> None:
        """A step that stores nothing may be a jump, which never comes to its end."""
        if not statement.stores and len(observation.seen) == len(statement.probes):
            self._end(statement, memory)

    def _end(self, statement: Statement, memory: bytes) -> None:
        if not (observation := self._open.pop(statement, None)):
            return
        wanted = None
        for check in statement.checks:
            value = self._overflow(statement, check, observation)
            wanted = value if check is statement.stored_check else wanted
        for store in statement.stores:
            with suppress(ZeroDivisionError):
                start = store.address(observation)
                before = None if store.is_certain else observation.memory
                self.tallies.sample(memory, range(start, start + store.size), wanted, before)
            wanted = None

    def _overflow(
        self, statement: Statement, check: Check, observation: Observation
    ) -> float | None:
        """The value that was wanted, if it does not fit."""
        try:
            steps = check.wanted(observation)
        except ZeroDivisionError:  # an integer's quotient, which has no right value
            return None
        if steps in check.type.numbers:
            return None
        at, wanted = statement.at, in_units(steps, check.type)
        counted = self._counted[at.file, at.line]
        self.tallies.overflowed(at, check.kind, wanted, counts=check.kind not in counted)
        counted.add(check.kind)
        return wanted

    def _read(self, registers: str) -> int:
        return int.from_bytes(bytes(getattr(self._cpu, name) for name in registers.lower()))
