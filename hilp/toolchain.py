"""From sources to a linked program: the calls behind `hilp build` and `hilp size`."""

from __future__ import annotations

import gc
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from emu8080.host.errors import InputError
from emu8080.host.files import StrPath
from emu8080.image import COM_ORIGIN
from hilp.check import CheckedProgram
from hilp.code.addresses import ram_offset
from hilp.code.cost import Level, Optimise
from hilp.code.symbolic import Instruction, Module, Origin
from hilp.front_ends import LANGUAGES as LANGUAGES
from hilp.front_ends import Constants, Inputs, Target, read_sources, warnings_kept
from hilp.front_ends import Source as Source
from hilp.ir.program import WholeProgram
from hilp.library import library_index
from hilp.linker import Program, link
from hilp.linker.code_layout import RomFullError
from hilp.linker.deadlines import OverrunError, check_deadlines
from hilp.lower.program import lower
from hilp.lower.shadowed import unreplaced_routines
from hilp.lower.timing_facts import TimingFacts
from hilp.lower.trials import Trials
from hilp.optimise.pipeline import optimised, plain
from hilp.speed_plan import SpeedPlan
from hilp.transform.cases import expand_cases
from hilp.transform.pipeline import transform

_EXTRA_FRAMES = 4000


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


_read = _room_to_work()(read_sources)
_link = _room_to_work()(link)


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
    target = Target(origin, cpm, dialect)
    inputs = _read(sources, target, real, constants or {}, facts or {}, linking=True)
    inputs = inputs._replace(setting=replace(inputs.setting, expose=expose))

    def linked(plan: SpeedPlan) -> Program:
        with warnings_kept(inputs.foreign):
            modules = _compile(inputs, plan)
        with warnings_kept(modules):
            return _link(modules, origin=origin, rom=rom, ram=ram)

    def in_time(program: Program) -> Program:
        return check_deadlines(program) if deadlines else program

    try:
        return in_time(linked(plan))
    except RomFullError:
        if plan.level is not Level.SPEED:
            raise
    program = _check(inputs, plan)
    try:
        return in_time(_fastest_that_fits(plan.fallbacks(program), linked))
    except OverrunError as overrun:
        plans = replace(plan, deadlines_only=True).fallbacks(program)
        return _first_in_time(plans, linked, overrun)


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
    target = Target(origin, dialect=dialect)
    inputs = _read(sources, target, real, constants or {}, facts or {}, linking=False)
    return _compile(inputs, plan)


def check(
    *sources: Source | StrPath,
    real: int = 16,
    constants: Constants | None = None,
    facts: Constants | None = None,
    dialect: str | None = None,
) -> None:
    """Raises InputError for the faults that show before code is generated, in much less time."""
    target = Target(dialect=dialect)
    inputs = _read(sources, target, real, constants or {}, facts or {}, linking=True)
    _check(inputs, SpeedPlan.first(Level.PLAIN, real))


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


def _first_in_time(
    plans: Sequence[SpeedPlan], linked: Callable[[SpeedPlan], Program], otherwise: OverrunError
) -> Program:
    """Try each plan, as a worst case need not follow the usual time."""
    overruns = []
    for plan in plans:
        try:
            return check_deadlines(linked(plan))
        except RomFullError:
            continue
        except OverrunError as error:
            overruns.append(error)
    raise overruns[0] if overruns else otherwise


@_room_to_work()
def _check(inputs: Inputs, plan: SpeedPlan) -> WholeProgram:
    """What FAST procedures reach is known only after checking, so they may take a second round."""
    program = CheckedProgram(
        inputs.parsed, replace(inputs.setting, fast_routines=plan.fast_routines)
    ).ir
    fuller = plan.with_fast_procedures(program, inputs.setting.real_bits)
    return program if fuller == plan else _check(inputs, fuller)


@_room_to_work()
def _compile(inputs: Inputs, plan: SpeedPlan) -> list[Module]:
    parsed, foreign, setting, origin = inputs
    level, real, linking = plan.level, setting.real_bits, setting.linking
    program = _check(inputs, plan)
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


def included_files(program: Program) -> list[str]:
    """The files that INCLUDE lines brought into the program."""
    return [file for module in program.modules for file in module.included]
