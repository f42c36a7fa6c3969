"""One job written in HILP and in PL/M: do they agree, and what does each cost?"""

from __future__ import annotations

import os
from array import array
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import zip_longest

from emu8080.board import Board, BoardSpec
from emu8080.cpu import Cpu, Stop
from emu8080.host.errors import Diagnostic, InputError, Position
from emu8080.host.files import StrPath
from emu8080.plants import Plant, load_plant
from hilp.lab.bench.experiment import Experiment, name_of
from hilp.lab.compare.report import Report
from hilp.lab.compare.results import Comparison
from hilp.lab.compare.sizes import Compiled, Target, compiled_hilp, compiled_plm
from hilp.toolchain import Source

MAX_CYCLES = 200_000_000
MAX_WRITES = 500_000

# The default board's devices, with room for a program that would not fit its ROM.
ROOMY_BOARD = BoardSpec(rom_size=0x8000, ram_start=0x8000, ram_size=0x8000)

_PORTS = range(256)
_OUT_SIZE = 2


@dataclass(frozen=True)
class Trace:
    """What one run wrote to the ports."""

    compiled: Compiled
    writes: array[int]  # port * 256 + value
    addresses: array[int]  # the address of the OUT that made each write
    states: int | None  # None if it did not halt

    def describe(self, index: int) -> str:
        if index >= len(self.writes):
            return "makes no more writes"
        port, value = divmod(self.writes[index], 256)
        return f"writes {value} to port {port}"

    def place(self, index: int) -> Position:
        if index < len(self.writes):
            for each in self.compiled.program.placed:
                if self.addresses[index] in each.extent and each.item.site.position:
                    return each.item.site.position
        return Position(self.compiled.sizes.file)


def compare(
    hilp: Source | StrPath,
    plm: Source | StrPath,
    *,
    inputs: Sequence[int] = (),
    plant: Plant | StrPath | None = None,
    seed: int = 1,
    origin: int | None = None,
    real: int = 16,
    constants: Mapping[str, float | str] | None = None,
    max_cycles: int = MAX_CYCLES,
    rom: int | None = None,
) -> Report:
    """Compile and run both programs, and compare what they write to the ports.

    Each IN reads the next of `inputs`, then zeros. With a `plant` the programs run on the
    default board's devices instead, and `inputs` are the console's keys. `rom` is the most bytes
    that the -O2 build may take.
    """
    if not all(0 <= value <= 0xFF for value in inputs):
        raise InputError("each input is a byte, 0 to 255")
    target = Target(origin, rom=rom, real=real, constants=constants or {})
    machine: Callable[[Compiled], Cpu] = partial(_bare_machine, inputs)
    if plant is not None:
        plant = load_plant(plant)
        target = for_board(target, plant)
        machine = partial(board_machine, plant, seed, bytes(inputs))
    sides = [compiled_plm(plm, target), *compiled_hilp(hilp, target)]
    name = " and ".join(os.path.basename(name_of(each)) for each in (hilp, plm))
    if all(side.has_main for side in sides):
        comparison = judged(name, [traced(side, machine(side), max_cycles) for side in sides])
    else:
        verdict = "not run, because the HILP source has no main program"
        comparison = Comparison(name, tuple(side.sizes for side in sides), None, verdict)
    warnings = dict.fromkeys(warning for side in sides for warning in side.program.warnings)
    return Report((comparison,), warnings=tuple(warnings))


def for_board(target: Target, plant: Plant) -> Target:
    facts = Experiment(("",), plant, ROOMY_BOARD).facts
    return replace(target, ram=(ROOMY_BOARD.ram_start, ROOMY_BOARD.ram_size), facts=facts)


def board_machine(plant: Plant, seed: int, keys: bytes, compiled: Compiled) -> Cpu:
    return Board(compiled.program.image, plant, ROOMY_BOARD, seed=seed, keys=keys).cpu


def _bare_machine(inputs: Sequence[int], compiled: Compiled) -> Cpu:
    cpu, read = Cpu(compiled.program), partial(next, iter(inputs), 0)
    for port in _PORTS:
        cpu.on_input(port, read)
    return cpu


def traced(compiled: Compiled, cpu: Cpu, max_cycles: int = MAX_CYCLES) -> Trace:
    writes, addresses = array("H"), array("H")

    def record(port: int, device: Callable[[int], object] | None, value: int) -> None:
        if device:
            device(value)
        writes.append(port << 8 | value)
        addresses.append((cpu.pc - _OUT_SIZE) & 0xFFFF)
        if len(writes) == MAX_WRITES:
            cpu.stop()

    for port in _PORTS:
        cpu.on_output(port, partial(record, port, cpu.on_output(port, None)))
    halted = cpu.run(max_cycles) is Stop.HALT
    return Trace(compiled, writes, addresses, cpu.cycles if halted else None)


def judged(name: str, traces: Sequence[Trace]) -> Comparison:
    """Compare each trace with the first, which is PL/M's."""
    builds = tuple(replace(trace.compiled.sizes, states=trace.states) for trace in traces)
    differences = [found for trace in traces[1:] if (found := _difference(traces[0], trace))]
    unfinished = [_unfinished(trace) for trace in traces if trace.states is None]
    count, same = len(traces[0].writes), None
    if differences:
        same, verdict = False, "THE RESULTS DIFFER"
    elif unfinished:
        verdict = "no difference was seen, but not every run ended"
    elif count:
        same, verdict = True, f"the same {count:,} port write{'s' * (count > 1)}"
    else:
        verdict = "neither program writes to a port, so no results were compared"
    return Comparison(name, builds, same, verdict, (*differences[:1], *unfinished))


def _difference(first: Trace, second: Trace) -> Diagnostic | None:
    for index, (expected, found) in enumerate(zip_longest(first.writes, second.writes)):
        if expected != found:
            shorter = first if expected is None else second if found is None else None
            if shorter and shorter.states is None:
                return None  # the run was cut short, so the rest might have matched
            ours, theirs = (
                f"{trace.compiled.sizes.compiler} {trace.describe(index)}"
                for trace in (second, first)
            )
            note = Diagnostic(theirs, first.place(index), "note")
            message = f"the results differ at write {index + 1:,}: {ours}"
            return Diagnostic(message, second.place(index), notes=(note,))
    return None


def _unfinished(trace: Trace) -> Diagnostic:
    sizes = trace.compiled.sizes
    flooded = len(trace.writes) == MAX_WRITES
    limit = f"after {MAX_WRITES:,} port writes" if flooded else "at the cycle limit"
    return Diagnostic(f"{sizes.compiler} had not halted {limit}", Position(sizes.file))
