"""The comparisons that ship with the toolchain: the thesis's three, and a whole firmware."""

from __future__ import annotations

import random
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from emu8080.cpu import Cpu, Stop
from emu8080.host.errors import Diagnostic, Position
from emu8080.plants import Plant, load_plant
from firmware.reference.formats import FORMATS
from hilp.lab.compare.comparison import board_machine, for_board, judged, traced
from hilp.lab.compare.report import Report
from hilp.lab.compare.results import COUNTING, FOR_SPEED, PLAIN, Build, Comparison
from hilp.lab.compare.sizes import Compiled, Target, compiled_hilp, compiled_plm
from hilp.library import built_in_programs
from hilp.linker.placed import MAIN

PROGRAMS = Path(__file__).with_name("programs")

_NOTES = (
    COUNTING,
    "Where the subject is procedures, PL/M's 8 bytes of main program are left out as well. For "
    "Absolute Bias the run-time routines are the arithmetic, copying, random numbers and "
    "the converters' ports.",
    "States are the mean over the cases. Published figures are from Sixtensson's thesis of 1976, "
    "for its own programs and compilers; all others are measured now.",
)
_SEED = 1976
_STACK_TOP = 0xF000
_VECTOR = 0x40F8  # so that a vector crosses a page boundary
_REAL16 = FORMATS[16]
_TOP, _MEDIUM, _LOW = "top level", "medium level", "register level"

# The procedures of the PL/M firmware whose work HILP's library does.
_PLM_LIBRARY = (
    "JOIN", "FNEG", "MAGNITUDE", "POWER", "ROUND", "FMULT", "FADD", "COPY",
    "FLOAT", "IFIX", "SEEDRANDOM", "RANDOMBYTE", "RANDOMNORMAL", "WRITECODES", "ADCCONVERT",
)  # fmt: skip

# What each case gives: its description, the result, the right result, and the states taken.
_Outcome = tuple[str, object, object, int]
# For each routine: the register or word variable of each argument, then the result's registers.
_Registers = Mapping[str, tuple[str, ...]]


@dataclass(frozen=True)
class _Version:
    file: str
    level: str
    published_bytes: int | None
    registers: _Registers
    published_linked_bytes: int | None = None


@dataclass(frozen=True)
class _Task:
    name: str
    cases: Callable[[Cpu, _Registers], Iterator[_Outcome]]
    versions: tuple[_Version, ...]  # PL/M first
    is_procedures: bool = True


def compare_built_in() -> Report:
    """Compile, check and measure each of the built-in comparisons."""
    return Report((*map(_compared, _TASKS), absolute_bias(load_plant("rosenbrock"))), _NOTES)


def absolute_bias(plant: Plant, seed: int = 1) -> Comparison:
    """The plant must have rosenbrock's start and ranges, which the PL/M side has built in."""
    target = for_board(Target(), plant)
    plm = compiled_plm(PROGRAMS / "absolute_bias.plm", target, left_out=_PLM_LIBRARY)
    sides = (plm, *compiled_hilp(built_in_programs()["absolute-bias"], target))
    found = judged("Absolute Bias", [traced(s, board_machine(plant, seed, b"", s)) for s in sides])
    plm_build, *ours = found.builds
    builds = [_named(plm_build, ""), *(_beside_1976(_named(b, _TOP), 558, 1373) for b in ours)]
    return replace(found, builds=tuple(builds), verdict=f"{found.verdict} on {plant.name}")


def _named(build: Build, level: str) -> Build:
    """Drop the package's folder from file names, so that reports are the same everywhere."""
    statements = tuple(replace(each, file=Path(each.file).name) for each in build.statements)
    return replace(build, level=level, file=Path(build.file).name, statements=statements)


def _beside_1976(build: Build, size: int | None, linked: int | None) -> Build:
    """The published sizes stand beside the default level's."""
    if build.compiler in (PLAIN, FOR_SPEED):
        return build
    return replace(build, published_bytes=size, published_linked_bytes=linked)


def _compared(task: _Task) -> Comparison:
    builds, faults, count = [], [], 0
    for version in task.versions:
        sides = _compiled(version, task)
        for side in sides:
            cpu = Cpu(side.program)
            cpu.sp = _STACK_TOP
            outcomes = list(task.cases(cpu, version.registers))
            count = len(outcomes)
            states = round(sum(outcome[-1] for outcome in outcomes) / count)
            build = replace(_named(side.sizes, version.level), states=states)
            published = version.published_bytes, version.published_linked_bytes
            builds.append(_beside_1976(build, *published))
            faults += [
                Diagnostic(
                    f"{builds[-1].title} gives {result} for {case}, not {right}",
                    Position(side.sizes.file),
                )
                for case, result, right, _ in outcomes
                if result != right
            ][:1]
    verdict = "WRONG RESULTS" if faults else f"the same right results in {count} cases"
    return Comparison(task.name, tuple(builds), not faults, verdict, tuple(faults))


def _compiled(version: _Version, task: _Task) -> list[Compiled]:
    path = PROGRAMS / version.file
    if path.suffix != ".plm":
        return compiled_hilp(path, Target())
    side = compiled_plm(path, Target(), left_out=[MAIN] * task.is_procedures)
    if task.is_procedures:
        linked = side.program.size - side.program.procedure_sizes[MAIN]
        side = replace(side, sizes=replace(side.sizes, linked_bytes=linked))
    return [side]


def _call(cpu: Cpu, name: str, registers: _Registers, *arguments: int) -> tuple[int, int]:
    """The routine's result and states. A result in "ba" has its high byte in B."""
    *carriers, result = registers[name]
    passed = dict(zip(carriers, arguments, strict=True))
    for cell in passed.keys() & cpu.symbols.keys():
        cpu.memory.set_word(cpu.symbols[cell], passed.pop(cell))
    returned = cpu.call(name, **passed)
    return int.from_bytes(getattr(returned, each) for each in result), returned.cycles


def _fragment_cases(cpu: Cpu, _: _Registers) -> Iterator[_Outcome]:
    chance, entry = random.Random(_SEED), cpu.pc
    for case in range(40):
        x = chance.randbytes(3)
        loss, delta, old_squares = chance.randrange(256), case % 8, case * 7 % 256
        given = {"X": x, "LOSS": [loss], "DELTA": [delta], "OLDSQUARES": [old_squares]}
        for name, values in (given | {"ITERATION": [case % 3]}).items():
            cpu.memory[cpu.symbols[name] : cpu.symbols[name] + len(values)] = bytes(values)

        points = [[value + delta * (i == j) for j, value in enumerate(x)] for i in range(3)]
        gradient = [_quotient((a * b + c * c - loss) % 256, delta) for a, b, c in points]
        squares = sum(slope * slope for slope in gradient) % 256
        alpha = _quotient(squares, old_squares) if case % 3 else 0
        right = {"X": list(x), "GRADIENT": gradient, "OLDSQUARES": [squares], "ALPHA": [alpha]}

        cpu.reset()
        cpu.pc = entry
        halted = cpu.run(1_000_000) is Stop.HALT
        result = {
            name: list(cpu.memory[cpu.symbols[name] : cpu.symbols[name] + len(values)])
            for name, values in right.items()
        }
        yield f"X={list(x)}, DELTA={delta}", result if halted else "no halt", right, cpu.cycles


def _quotient(dividend: int, divisor: int) -> int:
    return dividend // divisor if divisor else 0


def _conversion_cases(cpu: Cpu, registers: _Registers) -> Iterator[_Outcome]:
    chance = random.Random(_SEED)
    edges = [0, 1, 127, 128, 129, 255, 32639, 32640, 32767]
    sizes = edges + [chance.getrandbits(1 + case % 15) for case in range(90)]
    for number in [-32768, *sizes, *(-size for size in sizes)]:
        real, states = _call(cpu, "FLOAT", registers, number & 0xFFFF)
        yield f"FLOAT({number})", real, _REAL16.encode(number), states
    for exponent in (-128, *range(-2, 10), 127):
        for size in (64, 65, 96, 127, chance.randrange(64, 128)):
            for mantissa in (size, -size):
                real = (mantissa & 0xFF) << 8 | exponent & 0xFF
                byte, states = _call(cpu, "IFIX", registers, real)
                right = int(_REAL16.to_integer(real, -128, 127)) & 0xFF
                yield f"IFIX({real:05X}H)", byte, right, states


def _sort_cases(cpu: Cpu, registers: _Registers) -> Iterator[_Outcome]:
    chance = random.Random(_SEED)
    vectors = [bytes([7]), bytes([255, 0]), bytes([5] * 4), bytes(range(256))]
    vectors += [bytes(range(135, 120, -1)), *(chance.randbytes(size) for size in range(3, 18))]
    for vector in vectors:
        around = slice(_VECTOR - 1, _VECTOR + len(vector) + 1)
        cpu.memory[around] = b"\xff" + vector + b"\0"  # neighbours that a wrong bound would move
        _, states = _call(cpu, "SORT", registers, _VECTOR, len(vector) & 0xFF)
        yield str(list(vector)), list(cpu.memory[around]), [0xFF, *sorted(vector), 0], states


_TASKS = (
    _Task(
        "FORTRAN fragment",
        _fragment_cases,
        (_Version("fragment.plm", "", 271, {}, 351), _Version("fragment.hilp", _TOP, 171, {})),
        is_procedures=False,
    ),
    _Task(
        "FLOAT and IFIX",
        _conversion_cases,
        (
            _Version("conversions.plm", "", 308, {"FLOAT": ("bc", "ba"), "IFIX": ("bc", "a")}),
            _Version(
                "conversions_top.hilp", _TOP, None, {"FLOAT": ("hl", "hl"), "IFIX": ("hl", "a")}
            ),
            _Version(
                "conversions_low.hilp", _LOW, 153, {"FLOAT": ("de", "de"), "IFIX": ("de", "e")}
            ),
        ),
    ),
    _Task(
        "Bubble sort",
        _sort_cases,
        (
            _Version("sort.plm", "", 137, {"SORT": ("bc", "e", "")}),
            _Version("sort_top.hilp", _TOP, 101, {"SORT": ("SORT.VECTOR", "a", "")}),
            _Version("sort_medium.hilp", _MEDIUM, 60, {"SORT": ("hl", "c", "")}),
            _Version("sort_low.hilp", _LOW, 37, {"SORT": ("hl", "c", "")}),
        ),
    ),
)
