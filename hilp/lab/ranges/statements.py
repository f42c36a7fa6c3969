"""Says what to look at in each step of a program that was built with -O0, and where."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from emu8080.host.errors import Position
from hilp.code.symbolic import Instruction
from hilp.ir import steps
from hilp.ir.source_map import SourceMap
from hilp.ir.symbols import Procedure, StepLabel, Variable
from hilp.ir.views import bare
from hilp.lab.ranges.wanted import Arithmetic, Check, Code, Evaluator, RegisterProbe
from hilp.linker import Program
from hilp.linker.placed import Placed

_CASE = re.compile(r"(?i)\s*(\w+\s*:\s*)?CASE\s")


class Store(NamedTuple):
    address: Evaluator
    size: int
    is_certain: bool = True  # if not, only the numbers that change there have been stored


@dataclass(eq=False)
class Statement:
    """A step, or the top of a FOR loop."""

    at: Position
    start: int
    end: int  # where its stores are complete
    stores: list[Store] = field(default_factory=list)
    checks: list[Check] = field(default_factory=list)
    probes: set[RegisterProbe] = field(default_factory=set)
    stored_check: Check | None = None  # the one whose value the first store keeps
    is_first: bool = True  # no earlier step of its line has checks


def statements(program: Program, source: SourceMap) -> Iterator[Statement]:
    """The library's own steps are left out: it saturates and wraps by design."""
    placed = defaultdict(list)
    for each in program.placed:
        if isinstance(each.item, Instruction):
            placed[id(each.item.site.locations)].append(each)
    for procedure, traced in source.steps.items():
        if not procedure.in_library:
            code = [
                (step, sorted((p for r in records for p in placed[id(r)]), key=lambda p: p.address))
                for step, records in traced
            ]
            yield from _Body(procedure, program).statements(code)


class _Body:
    def __init__(self, procedure: Procedure, program: Program) -> None:
        self._procedure, self._addresses = procedure, program.variable_addresses
        self._roundings = {
            bare(value): (node, target) for value, node, target in procedure.roundings
        }

    def statements(self, code: Sequence[tuple[steps.Step, list[Placed]]]) -> Iterator[Statement]:
        counters, counting = self._loops()
        entering: list[steps.Cell] = []
        checked_line = None
        for index, (step, placed) in enumerate(code):
            if isinstance(step, steps.Mark) and step.label in counters:
                entering.append(counters[step.label])
            if not placed:
                continue
            found = Statement(step.at, placed[0].address, placed[-1].extent.stop)
            arithmetic = self._arithmetic(step, placed)
            while entering:  # a counter is read as each pass starts, so its last step never counts
                cell = entering.pop()
                stores = self._stores_in(cell, self._arithmetic(step, placed))
                yield Statement(step.at, found.start, found.start, stores)
            if step.at.line not in counting and not _is_choosing(step):
                self._examine(step, arithmetic, found)
            if index == 0:  # the other arguments are in place already
                found.stores += self._whole(self._procedure.parameters or (), is_certain=True)
            if isinstance(step, steps.Jump):  # it may not come to its end, but its calls return
                calls = [each.extent.stop for each in placed if each.item.site.gives]
                found.end = max(
                    [*calls, *(s.address for s in arithmetic.probes)], default=found.end
                )
            found.checks = arithmetic.checks
            found.probes = arithmetic.probes
            if found.checks:
                found.is_first, checked_line = step.at.line != checked_line, step.at.line
            if found.checks or found.stores:
                yield found

    def _loops(self) -> tuple[dict[StepLabel, steps.Cell], set[int]]:
        """The counter at the top of each FOR loop, and the lines of the steps that count."""
        counters: dict[StepLabel, steps.Cell] = {}
        lines, latest = set(), None
        for step in self._procedure.steps:
            match step:
                case steps.Assign():
                    latest = step
                case steps.Mark(label=label) if label.counts and latest:
                    lines.add(latest.at.line)
                    if isinstance(latest.target, steps.Cell):
                        counters[label] = latest.target
                case steps.Jump(target=label) if label.counts:
                    lines.add(step.at.line)
        return counters, lines

    def _arithmetic(self, step: steps.Step, placed: Sequence[Placed]) -> Arithmetic:
        sites: dict[object, list[range]] = defaultdict(list)
        for each in placed:
            item = each.item
            if isinstance(item, Instruction) and item.opcode.mnemonic == "IN":
                sites[item.value].append(each.extent)
            elif item.site.gives:
                sites[item.site.gives].append(each.extent)
        return Arithmetic(step, Code(placed[0].address, sites), self._roundings, self._addresses)

    def _examine(self, step: steps.Step, arithmetic: Arithmetic, found: Statement) -> None:
        match step:
            case steps.Assign(target=target, value=value):
                arithmetic.used(value, target.type)
                own = (c for c in arithmetic.checks if bare(c.expression) is bare(value))
                stored_check = next(own, None)
                if isinstance(target, steps.Cell):
                    found.stores = self._stores_in(target, arithmetic)
                    if found.stores and found.stores[0].is_certain:
                        found.stored_check = stored_check
            case steps.Copy(target=steps.AddressOf(place=steps.Cell() as cell)):
                found.stores = self._stores_in(cell, arithmetic, step.size)
            case steps.Call() | steps.JumpOnRelation() | steps.LibraryCall() | steps.Output():
                for part in steps.parts(step):
                    arithmetic.used(part)
        found.stores += self._whole(self._lent(step), is_certain=False)

    def _stores_in(self, cell: steps.Cell, arithmetic: Arithmetic, size: int = 0) -> list[Store]:
        if not (isinstance(cell.variable, Variable) and cell.variable.name):
            return []
        if address := arithmetic.address(cell):
            return [Store(address, size or cell.type.size)]
        return self._whole([cell.variable], is_certain=False)

    def _lent(self, step: steps.Step) -> list[Variable]:
        """The variables that the step gives the library by reference, and so may be set unseen."""
        return [
            argument.place.variable
            for callee, arguments in steps.calls(step)
            if callee.in_library
            for argument in map(bare, arguments)
            if isinstance(argument, steps.AddressOf) and isinstance(argument.place, steps.Cell)
            if isinstance(argument.place.variable, Variable)
        ]

    def _whole(self, variables: Sequence[Variable], *, is_certain: bool) -> list[Store]:
        def fixed(address: int) -> Evaluator:
            return lambda _: address

        return [
            Store(fixed(self._addresses[each]), each.size, is_certain)
            for each in variables
            if each in self._addresses
        ]


def _is_choosing(step: steps.Step) -> bool:
    """True for the compiler's own arithmetic on the hidden value of a CASE."""
    reads = steps.walk(step.value if isinstance(step, steps.Assign) else step)
    is_hidden = any(isinstance(each, steps.Cell) and not each.variable.name for each in reads)
    return is_hidden and bool(_CASE.match(step.at.text))
