"""From sources to a linked program: the calls behind `hilp build` and `hilp size`."""

from __future__ import annotations

import gc
import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from emu8080.host.errors import Diagnostic, InputError, Position, did_you_mean
from emu8080.host.files import StrPath, read_text
from emu8080.image import COM_ORIGIN
from hilp.check import CheckedProgram, Setting
from hilp.check.constants import Number
from hilp.code.addresses import ram_offset
from hilp.code.cost import Level, Optimise
from hilp.code.symbolic import Instruction, Module, Origin
from hilp.ir.program import WholeProgram
from hilp.library import built_in_programs, include_folders, library_index, parse_shipped
from hilp.linker import Program, link
from hilp.linker.code_layout import RomFullError
from hilp.linker.deadlines import OverrunError, check_deadlines
from hilp.linker.names import WORD
from hilp.lower.program import lower
from hilp.lower.shadowed import unreplaced_routines
from hilp.lower.timing_facts import TimingFacts
from hilp.lower.trials import Trials
from hilp.optimise.pipeline import optimised, plain
from hilp.speed_plan import SpeedPlan
from hilp.syntax.numbers import read_number
from hilp.syntax.sources import MAX_SOURCE_BYTES, Parsed, parse
from hilp.transform.cases import expand_cases
from hilp.transform.pipeline import transform

LANGUAGES = {".hilp": "hilp", ".plm": "plm"} | dict.fromkeys(
    (".asm", ".mac", ".a80", ".src"), "asm"
)
_IMAGES = (".hex", ".bin", ".com")
_EXTRA_FRAMES = 4000

Constants = Mapping[str, int | float | Fraction | str]


@dataclass(frozen=True)
class Source:
    """Source text that lies in no file. The ending of `name` tells its language."""

    name: str
    text: str
    # An editor's texts of files that the source may INCLUDE, by their real paths.
    unsaved: Mapping[str, str] = field(default_factory=dict, compare=False, repr=False)

    @property
    def language(self) -> str:
        return LANGUAGES.get(Path(self.name).suffix.lower(), "hilp")


class _Target(NamedTuple):
    """What the front ends must know of the build."""

    origin: int | None = None
    cpm: bool = False
    dialect: str | None = None


class _Read(NamedTuple):
    """The sources, read once however often they are compiled."""

    parsed: list[Parsed]
    foreign: list[Module]  # from assembly and PL/M
    setting: Setting
    origin: int | None


def build(
    *sources: Source | StrPath,
    origin: int | None = None,
    optimise: Optimise = True,
    real: int = 16,
    constants: Constants | None = None,
    facts: Constants | None = None,
    rom: int | None = None,
    ram: tuple[int, int] | None = None,
    cpm: bool = False,
    dialect: str | None = None,
    expose: bool = False,
    deadlines: bool = True,
) -> Program:
    """Compile and link. A source is a file, the name of a built-in program, or a Source.

    `optimise` is True for small code, "speed" for -O2, or False for -O0.
    `constants` overrides CONSTs, each of which must exist; `facts` overrides those that do.
    `rom` is the most bytes allowed, and `ram` the (start, size) for variables and the stack.
    With `cpm`, the program is a .COM file: it uses the BDOS, and ends by returning to CP/M.
    `dialect` is "dri", "intel" or "m80": the assembler that assembly sources were written for.
    With `expose`, every typed procedure can be called from outside, as if it were GLOBAL.
    Without `deadlines`, no WITHIN is checked.
    At -O2 the coldest code is made small until the program fits, and code with a WITHIN last.
    Raises InputError with every fault found.
    """
    plan = SpeedPlan.first(Level.named(optimise), real)
    origin = COM_ORIGIN if cpm and origin is None else origin
    target = _Target(origin, cpm, dialect)
    read = _read_all(sources, target, real, constants or {}, facts or {}, linking=True)
    read = read._replace(setting=replace(read.setting, expose=expose))

    def linked(plan: SpeedPlan) -> Program:
        with _warnings_kept(read.foreign):
            modules = _compile(read, plan)
        with _warnings_kept(modules):
            return link(modules, origin=origin, rom=rom, ram=ram)

    try:
        return check_deadlines(linked(plan)) if deadlines else linked(plan)
    except RomFullError:
        if plan.level is not Level.SPEED:
            raise
    program = _check(read, plan)
    try:
        return check_deadlines(_fastest_that_fits(plan.fallbacks(program), linked))
    except OverrunError:
        return _first_in_time(replace(plan, deadlines_only=True).fallbacks(program), linked)


def compile_modules(
    *sources: Source | StrPath,
    origin: int | None = None,
    optimise: Optimise = True,
    real: int = 16,
    constants: Constants | None = None,
    facts: Constants | None = None,
    dialect: str | None = None,
) -> list[Module]:
    """Compile without linking: external names stay open, and the library is left out."""
    plan = SpeedPlan.first(Level.named(optimise), real)
    target = _Target(origin, dialect=dialect)
    read = _read_all(sources, target, real, constants or {}, facts or {}, linking=False)
    return _compile(read, plan)


def _first_in_time(plans: Sequence[SpeedPlan], linked: Callable[[SpeedPlan], Program]) -> Program:
    """Try each plan, as a worst case need not follow the usual time. The last must fit the ROM."""
    overruns = []
    for plan in plans:
        try:
            return check_deadlines(linked(plan))
        except RomFullError:
            continue
        except OverrunError as error:
            overruns.append(error)
    raise overruns[0]


def check(
    *sources: Source | StrPath,
    real: int = 16,
    constants: Constants | None = None,
    facts: Constants | None = None,
    dialect: str | None = None,
) -> None:
    """Raises InputError for the faults that show before code is generated, in much less time."""
    target = _Target(dialect=dialect)
    read = _read_all(sources, target, real, constants or {}, facts or {}, linking=True)
    _check(read, SpeedPlan.first(Level.PLAIN, real))


def _fastest_that_fits(
    plans: Sequence[SpeedPlan], linked: Callable[[SpeedPlan], Program]
) -> Program:
    """Search ever smaller plans by halves. If even the last is too large, its error is raised."""
    too_large, fits, best = -1, len(plans) - 1, None
    while too_large + 1 < fits:
        middle = (too_large + fits) // 2
        try:
            best, fits = linked(plans[middle]), middle
        except RomFullError:
            too_large = middle
    return best or linked(plans[-1])


@contextmanager
def _warnings_kept(modules: Sequence[Module]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        error.add(warning for module in modules for warning in module.warnings)
        raise


@contextmanager
def _room_to_work() -> Iterator[None]:
    """The passes recurse, and the stated limits on nesting allow more than Python's own does.

    They also make many objects that live to the end, which the collector would search in vain.
    """
    sys.setrecursionlimit(sys.getrecursionlimit() + _EXTRA_FRAMES)
    collects = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        sys.setrecursionlimit(sys.getrecursionlimit() - _EXTRA_FRAMES)
        if collects:
            gc.enable()


@_room_to_work()
def _read_all(
    sources: Sequence[Source | StrPath],
    target: _Target,
    real: int,
    constants: Constants,
    facts: Constants,
    *,
    linking: bool,
) -> _Read:
    if real not in (16, 32):
        raise InputError(f"a REAL has 16 or 32 bits, not {real}")
    if not sources:
        raise InputError("there is no source to compile")
    numbers = _numbers(constants)
    words = {name: n for name, n in numbers.items() if isinstance(n, int) and -0x8000 <= n <= WORD}
    parsed: list[Parsed] = []
    foreign: list[Module] = []
    faults: list[Diagnostic] = []
    for source in sources:
        try:
            front = _read(source, real, target, words)
        except InputError as error:
            faults += error.diagnostics
        else:
            if isinstance(front, Parsed):
                parsed.append(front)
            else:
                foreign.append(front)
    if faults:
        with _warnings_kept(foreign):
            raise InputError([*(fault for source in parsed for fault in source.faults), *faults])
    exported = frozenset(name for module in foreign for name in module.exports)
    wanted = {n: at for module in foreign for n, at in module.imports.items() if n not in exported}
    # What an assembly source has taken need match no CONST.
    taken = {name: numbers.pop(name) for name in words if any(name in m.names for m in foreign)}
    setting = Setting(
        real, numbers, _numbers(facts) | taken, exported, wanted, linking, for_cpm=target.cpm
    )
    return _Read(parsed, foreign, setting, target.origin)


@_room_to_work()
def _check(read: _Read, plan: SpeedPlan) -> WholeProgram:
    """What FAST procedures reach is known only after checking, so they may take a second round."""
    program = CheckedProgram(
        read.parsed, replace(read.setting, fast_routines=plan.fast_routines)
    ).ir
    fuller = plan.with_fast_procedures(program, read.setting.real_bits)
    return program if fuller == plan else _check(read, fuller)


@_room_to_work()
def _compile(read: _Read, plan: SpeedPlan) -> list[Module]:
    parsed, foreign, setting, origin = read
    level, real, linking = plan.level, setting.real_bits, setting.linking
    program = _check(read, plan)
    name = parsed[0].units[0].end.file if parsed else "library"
    costs = plan.costs(program)
    for procedure in program.procedures:
        expand_cases(procedure, costs)
    foreign_handlers = any(
        program.uses_interrupts or other.interrupts or _has(other, "EI") for other in foreign
    )
    timing = TimingFacts(program, foreign_handlers=foreign_handlers)
    allocator = None
    if level is not Level.PLAIN:
        program, allocator = transform(
            program,
            costs,
            lambda ready: Trials(ready).quote,
            foreign_handlers=foreign_handlers,
        )
    lowered = lower(program, name, costs, allocator)
    timing.mark_loops(lowered)
    compiled, module = lowered.compiled, lowered.module
    module.warnings += unreplaced_routines(
        program, lowered.from_library, library_index(real), foreign
    )
    leads = compiled.main is not None or not any(other.entry is not None for other in foreign)
    at_zero = linking and compiled.main is not None and not origin
    if linking and compiled.interrupts.handlers and not at_zero:
        handler = next(p for p in program.procedures if p.interrupt is not None)
        message = "an interrupt procedure needs its vector, so a HILP main program at origin 0"
        raise InputError(message, handler.at)
    if level is not Level.PLAIN:
        restarts = not any(map(_may_use_vectors, foreign))
        module.items, unstored, lines = optimised(
            compiled, at_zero=at_zero, restarts=restarts, foreign_handlers=foreign_handlers
        )
        for data in (module.variables, module.temporaries):
            data[:] = (replace(d, stored=ram_offset(d.address) not in unstored) for d in data)
    else:
        module.items, lines = plain(compiled, at_zero=at_zero), compiled.lines
    module.headings = timing.headings(lowered)
    module.trace = lowered.traced(lines)
    module.included = [str(path) for source in parsed for path in source.included]
    others = sorted(foreign, key=lambda other: other.entry is None)
    if not parsed and not module.items:
        return others
    return [module, *others] if leads else [*others, module]


def _may_use_vectors(module: Module) -> bool:
    return _has(module, "RST") or any(isinstance(item, Origin) for item in module.items)


def _has(module: Module, mnemonic: str) -> bool:
    instructions = (item for item in module.items if isinstance(item, Instruction))
    return any(instruction.opcode.mnemonic == mnemonic for instruction in instructions)


def _read(
    source: Source | StrPath, real: int, target: _Target, words: Mapping[str, int]
) -> Parsed | Module:
    if not isinstance(source, Source):
        name, programs = os.fspath(source), built_in_programs()
        if isinstance(source, str) and name in programs and not os.path.isfile(name):
            return parse_shipped(programs[name], real)
        if not Path(name).suffix and not os.path.exists(name):
            hint = did_you_mean(name, programs) or f"; they are {', '.join(programs)}"
            raise InputError(f"this is neither a file nor a built-in program{hint}", Position(name))
        if Path(name).suffix.lower() in _IMAGES:
            raise InputError("this is an image, not a .hilp, .asm or .plm source", Position(name))
        if Source(name, "").language == "asm":
            from hilp.assembler.files import read_source

            source = Source(name, read_source(name))
        else:
            source = Source(name, read_text(name, MAX_SOURCE_BYTES))
    name, text = source.name, source.text
    origin, cpm, dialect = target
    match source.language:
        case "asm":
            from hilp.assembler import assemble

            return assemble(
                text, name, origin, dialect=dialect, constants=words, unsaved=source.unsaved
            )
        case "plm":
            from hilp.plm import compile_plm

            return compile_plm(text, name, origin, cpm=cpm)
    return parse(text, name, include_folders(real), source.unsaved)


def _numbers(constants: Constants) -> dict[str, Number]:
    numbers: dict[str, Number] = {}
    for name, given in constants.items():
        try:
            numbers[name.strip().upper()] = _number(given)
        except ValueError as error:
            raise InputError(f"cannot set {name}: {error}") from None
    return numbers


def _number(given: float | Fraction | str) -> Number:
    if isinstance(given, int | Fraction):
        return +given  # True becomes 1
    text = str(given).strip()
    return -read_number(text[1:]) if text.startswith("-") else read_number(text.removeprefix("+"))


def included_files(program: Program) -> list[str]:
    """The files that INCLUDE lines brought into the program."""
    return [file for module in program.modules for file in module.included]
