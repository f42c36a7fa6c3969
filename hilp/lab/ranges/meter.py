"""Measures the ranges of a run on a board: in the ROM itself at -O0, and otherwise in its twin."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from emu8080.board import Board
from emu8080.cpu import Stop
from emu8080.host.errors import InputError
from hilp.code.symbolic import Instruction
from hilp.ir.program import WholeProgram
from hilp.ir.symbols import Variable
from hilp.ir.tracking import shared_with_handlers, used_by
from hilp.lab.ranges.replay import Access, Event, Interrupt, SharedUses, Twin
from hilp.lab.ranges.results import Ranges
from hilp.lab.ranges.watcher import Watcher
from hilp.linker import Program
from hilp.lower.debug_types import layout_of

_NOP, _RST = 0x00, 0xC7
_SHORT_TAIL = 0.02  # of a run; less than this at its end may go unmeasured without a word


class Meter:
    """`look` must be called whenever the board stops. `plain` builds the sources with -O0."""

    def __init__(self, board: Board, rom: Program, plain: Callable[[], Program] | None) -> None:
        self._board, self._cpu, self._rom = board, board.cpu, rom
        self._program = program = plain() if plain else rom
        if not (source := program.source_map):
            raise InputError("ranges are measured in HILP sources, and this program has none")
        self._controller, board.cpu.controller = board.cpu.controller, self
        self._twin: Twin | None = None
        self._has_parted = False
        if not plain:
            self._watcher = Watcher(board.cpu, program, source)
            self._watcher.look()
            return
        if board.cpu.has_devices_in_memory:
            raise InputError("with devices in memory, ranges can be measured only with -O0")
        shared = list(_shared_numbers(rom, program, source.program))
        self._uses = SharedUses(board.cpu, [in_rom for in_rom, _ in shared])
        self._twin = Twin(program, source, [in_twin for _, in_twin in shared])
        self._watcher = self._twin.watcher
        self._halts = {
            each.address
            for each in rom.placed
            if isinstance(each.item, Instruction) and each.item.opcode.mnemonic == "HLT"
        }
        self._events: list[Event] = []
        self._spins: dict[int, tuple[object, bytes]] = {}
        self._halt: int | None = None  # the HLT that the ROM has come to since its last interrupt
        for address in self._halts:
            board.cpu.probes.add_breakpoint(address)
        for port in range(256):
            board.cpu.probes.watch_port(port)

    def look(self, stop: Stop) -> bool:
        """True if the CPU stopped only to let this be done."""
        if not self._twin:
            return self._watcher.look() and stop is Stop.BREAKPOINT
        hit = self._cpu.probes.hit if stop is Stop.WATCH else None
        is_port = hit is not None and hit.kind in ("in", "out")
        is_shared = hit is not None and not is_port and self._uses.note(hit)
        if hit and is_port:
            self._add(Access(hit.kind, hit.address, hit.value, self._cpu.cycles))
        elif is_shared and self._is_spinning():
            self._uses.watch(False)
        if at_halt := self._cpu.pc in self._halts and not self._cpu.halted:
            self._halt = self._cpu.pc
        for event in self._events:
            self._has_parted = self._has_parted or not self._twin.follow(event)
        self._events.clear()
        return is_port or is_shared or (at_halt and stop is Stop.BREAKPOINT)

    def _add(self, event: Event) -> None:
        self._events.append(event)
        self._spins.clear()
        self._uses.take()
        self._uses.watch(True)

    def _is_spinning(self) -> bool:
        """True if the machine is just as it was before, so that only an interrupt can free it."""
        cpu = self._cpu
        earlier, self._spins[cpu.pc] = self._spins.get(cpu.pc), (cpu.registers, bytes(cpu.memory))
        return earlier == self._spins[cpu.pc]

    def finish(self) -> Ranges:
        note = self._end_twin(self._twin) if self._twin else None
        return self._watcher.tallies.ranges(note and f"{note}; -O0 measures all of a run")

    def _end_twin(self, twin: Twin) -> str | None:
        cpu, clock = self._cpu, self._board.spec.clock
        self.look(Stop.LIMIT)
        if not self._has_parted and cpu.halted:
            self._has_parted = not twin.run_to_halt(cpu.cycles)
            if not self._has_parted and (name := self._first_difference(twin)):
                return f"the ranges may be inexact, as {name} depends on timing or on addresses"
        elif not self._has_parted:
            tail = cpu.cycles - twin.reached
            if not twin.run_on(tail) and tail > _SHORT_TAIL * cpu.cycles:
                return "the ranges may miss the end of the run, in which no port was used"
        if not self._has_parted:
            return None
        return (
            f"the ranges hold only up to {twin.reached / clock:.4g} s, as what the program did "
            "next depends on its timing or its addresses"
        )

    def _first_difference(self, twin: Twin) -> str | None:
        """A variable of the outer level that the two machines have left with different values."""
        kept = {each.address for each in self._rom.debug.variables if each.stored and not each.away}
        for variable, in_rom, in_twin in _pairs(self._rom, self._program):
            if in_rom.start in kept and not variable.owner and variable.shape == variable.type:
                ours = self._cpu.memory[in_rom.start : in_rom.stop]
                if ours != twin.cpu.memory[in_twin.start : in_twin.stop]:
                    return variable.name
        return None

    # The ROM's CPU calls these, which the board's own controller needs too.

    def acknowledged(self, address: int | None, sp: int) -> None:
        if self._controller:
            self._controller.acknowledged(address, sp)
        if self._twin:
            opcode = _NOP if address is None else _RST | self._cpu.pc
            was_halted = self._halt is not None and address != self._halt
            self._halt = None
            self._add(Interrupt(opcode, was_halted, self._uses.take(), self._cpu.cycles))
        else:
            self._watcher.interrupted(address)

    def returned(self, sp: int) -> None:
        if self._controller:
            self._controller.returned(sp)


def _pairs(rom: Program, twin: Program) -> list[tuple[Variable, range, range]]:
    """Each of the twin's variables, with its bytes in the ROM's memory and in its own."""
    in_rom = {(each.name, each.at): at for each, at in rom.variable_addresses.items()}
    return [
        (each, range(start, start + each.size), range(at, at + each.size))
        for each, at in twin.variable_addresses.items()
        if each.name and each.table is None
        if (start := in_rom.get((each.name, each.at))) is not None
    ]


def _shared_numbers(
    rom: Program, twin: Program, checked: WholeProgram
) -> Iterator[tuple[range, range]]:
    """The bytes, in both memories, of each number that a handler names and other code uses too."""
    foreign = any(each.interrupts for each in twin.modules if not each.source_map)
    named = {each for root in checked.roots if root is not checked.main for each in used_by(root)}
    shared = shared_with_handlers(checked, foreign_handlers=foreign)
    for variable, in_rom, in_twin in _pairs(rom, twin):
        if variable in shared and (variable in named or variable.exported):
            layout = layout_of(variable)
            size = variable.type.size
            plain = (range(at, at + size) for at in range(0, variable.size, size))
            for part in [span for _, span in layout.numbers()] if layout else plain:
                yield in_rom[part.start : part.stop], in_twin[part.start : part.stop]
