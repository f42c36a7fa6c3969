"""Compiling each side of a comparison, and counting its bytes in the same way."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import pairwise

from emu8080.host.errors import Position
from emu8080.host.files import StrPath, read_text
from hilp.code.symbolic import Data, Instruction, Module
from hilp.lab.bench.experiment import name_of
from hilp.lab.compare.results import COMPILERS, FOR_SPEED, PLM, Build, StatementSize
from hilp.library import is_shipped
from hilp.linker import Program, link
from hilp.linker.placed import procedure_of
from hilp.plm import compile_plm
from hilp.plm.runtime import DIVIDE, MULTIPLY
from hilp.syntax.sources import MAX_SOURCE_BYTES
from hilp.toolchain import Source, build, compile_modules

_NO_STATEMENT = "(start-up, and other code of no statement)"


@dataclass(frozen=True)
class Target:
    """What both sides are built for. Only HILP has CONSTs and REALs."""

    origin: int | None = None
    ram: tuple[int, int] | None = None
    rom: int | None = None  # what -O2 must fit
    real: int = 16
    constants: Mapping[str, float | str] = field(default_factory=dict)
    facts: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Compiled:
    sizes: Build
    program: Program
    has_main: bool


def compiled_plm(
    source: Source | StrPath, target: Target, left_out: Collection[str] = ()
) -> Compiled:
    """`left_out` names further procedures that count as run-time routines."""
    name = name_of(source)
    text = source.text if isinstance(source, Source) else read_text(source, MAX_SOURCE_BYTES)
    module = compile_plm(text, name)
    program = link([module], origin=target.origin, ram=target.ram)
    skipped = {MULTIPLY.name, DIVIDE.name, *left_out}
    own = [item for item in _loaded([module]) if procedure_of(item) not in skipped]
    return Compiled(_counted(PLM, name, own, program), program, has_main=True)


def compiled_hilp(source: Source | StrPath, target: Target) -> list[Compiled]:
    """Compile HILP at each level, counting its bytes as `hilp size` does."""
    results = []
    for compiler, optimise in COMPILERS.items():
        rom = target.rom if compiler == FOR_SPEED else None
        modules = compile_modules(
            source,
            optimise=optimise,
            real=target.real,
            constants=target.constants,
            facts=target.facts,
        )
        program = build(
            source,
            origin=target.origin,
            ram=target.ram,
            rom=rom,
            optimise=optimise,
            real=target.real,
            constants=target.constants,
            facts=target.facts,
        )
        own = _loaded(modules)
        if rom is not None:  # only the linked program shows what gave way
            own = [item for item in _loaded(program.modules) if not _is_from_library(item)]
        sizes = _counted(compiler, name_of(source), own, program)
        results.append(Compiled(sizes, program, any(each.entry is not None for each in modules)))
    return results


def _is_from_library(item: Instruction | Data) -> bool:
    return item.site.position is not None and is_shipped(item.site.position.file)


def _loaded(modules: Iterable[Module]) -> list[Instruction | Data]:
    return [
        item
        for module in modules
        for item in (*module.items, *(module.area.items if module.area else ()))
        if isinstance(item, Instruction | Data)
    ]


def _counted(compiler: str, file: str, own: list[Instruction | Data], program: Program) -> Build:
    procedures: Counter[str] = Counter()
    places: Counter[Position] = Counter()
    for item in own:
        procedures[procedure_of(item)] += item.size
        place = item.site.position or Position(file, text=_NO_STATEMENT)
        if compiler != PLM:  # a HILP statement is a line
            place = Position(place.file, place.line, text=place.text)
        places[place] += item.size
    statements = tuple(_statements(places))
    return Build(compiler, file, procedures.total(), program.size, dict(procedures), statements)


def _statements(sizes: Mapping[Position, int]) -> Iterable[StatementSize]:
    """The size and text of each statement. The text ends where the next one begins."""
    places = sorted(sizes, key=lambda place: (place.file, place.line, place.column))
    line = None
    for place, following in pairwise([*places, Position("")]):
        start = place.column - 1 if (place.file, place.line) == line else 0
        line = place.file, place.line
        end = following.column - 1 if (following.file, following.line) == line else None
        text = " ".join(place.text[start:end].split())
        yield StatementSize(place.file, place.line, place.column, text, sizes[place])
