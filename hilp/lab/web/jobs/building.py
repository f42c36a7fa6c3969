"""Checking, building and comparing what is in the editor."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from emu8080.board import BoardSpec
from emu8080.host.errors import InputError, Position
from hilp.editor import analyse
from hilp.editor.analysis import Finding, LineCost
from hilp.lab.bench.experiment import Experiment
from hilp.lab.compare import compare
from hilp.lab.compare.report import Report
from hilp.lab.web.jobs.recipe import Recipe
from hilp.lab.web.jobs.search_map import Contours, contours
from hilp.linker import Program
from hilp.linker.listing import Row, listing, listing_rows
from hilp.toolchain import Source, check, included_files


class MemoryUse(NamedTuple):
    """Bytes taken and bytes there are. `stack` is None where it has no bound."""

    rom: int
    rom_size: int
    variables: int
    stack: int | None
    ram_size: int


class Handler(NamedTuple):
    """An interrupt procedure: the most states that it can take, and its WITHIN."""

    name: str
    worst: int | None
    within: int | None


@dataclass(frozen=True)
class Built:
    """What the page shows of a build. One that failed has only findings."""

    recipe: Recipe
    findings: tuple[Finding, ...]
    memory_use: MemoryUse | None = None
    line_costs: dict[tuple[str, int], LineCost] = field(default_factory=dict)
    rows: Sequence[Row | Position] = ()
    included: Sequence[str] = ()
    handlers: Sequence[Handler] = ()


class Builder:
    def __init__(self) -> None:
        self._setting: tuple[object, Experiment] | None = None

    def check(self, recipe: Recipe) -> tuple[Finding, ...]:
        """The errors that show before any code is generated, which is most of them."""

        def checked(source: Source) -> None:
            experiment = self._experiment(recipe)
            check(
                source,
                real=recipe.real,
                constants=experiment.constants,
                facts=experiment.facts,
                dialect=experiment.dialect,
            )

        return analyse(recipe.source, real=recipe.real, builder=checked).findings

    def build(self, recipe: Recipe) -> Built:
        analysis = analyse(recipe.source, real=recipe.real, builder=lambda _: self._program(recipe))
        if not (program := analysis.program):
            return Built(recipe, analysis.findings)
        memory = _memory_use(program, self._experiment(recipe).spec)
        rows, included = list(listing_rows(program)), included_files(program)
        handlers = list(_handlers(program))
        return Built(
            recipe, analysis.findings, memory, analysis.line_costs, rows, included, handlers
        )

    def export(self, recipe: Recipe, ending: str) -> bytes:
        """The listing, or the image."""
        program = self._program(recipe)
        return listing(program).encode() if ending == ".lst" else program.file_content(f"a{ending}")

    def compare(self, recipe: Recipe, plm: Source, inputs: Sequence[int]) -> Report:
        plant, seed, real = recipe.plant, recipe.seed, recipe.real
        return compare(recipe.source, plm, inputs=inputs, plant=plant, seed=seed, real=real)

    def contours(self, recipe: Recipe, through: Sequence[float], sign: int) -> Contours | None:
        """Drawn from a plant of its own, so that the running one is not disturbed."""
        plant = self._experiment(recipe).plant
        return contours(plant, through, sign) if plant else None

    def _program(self, recipe: Recipe) -> Program:
        program = self._experiment(recipe).build()
        if not isinstance(program, Program):
            raise InputError("an image has no source to show")
        return program

    def _experiment(self, recipe: Recipe) -> Experiment:
        """A plant or board file is read again only when it has changed."""
        files = recipe.plant, recipe.board
        key = *files, *_times_of_change(*files), recipe.settings
        if not self._setting or self._setting[0] != key:
            self._setting = key, recipe.experiment()
        sources = (recipe.source,)
        return replace(
            self._setting[1], sources=sources, optimise=recipe.optimise, real=recipe.real
        )


def _times_of_change(*files: str | None) -> Iterator[int]:
    return (os.stat(file).st_mtime_ns for file in files if file and os.path.isfile(file))


def _handlers(program: Program) -> Iterator[Handler]:
    for name in (each.name for module in program.modules for each in module.interrupts):
        if bound := program.bounds.get(name):
            yield Handler(name, bound.states, bound.deadline)


def _memory_use(program: Program, spec: BoardSpec) -> MemoryUse:
    ram = program.ram or spec.ram
    rom_size = len(spec.program_space)
    return MemoryUse(program.size, rom_size, program.ram_used, program.stack_depth, len(ram))
