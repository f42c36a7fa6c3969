"""Marks the code with the variables that it reaches through pointers, for the race check."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from emu8080.host.errors import Position
from hilp.code.addresses import displaced
from hilp.code.control import LEAVES
from hilp.code.routines import Line
from hilp.code.symbolic import Access, Instruction
from hilp.ir import steps
from hilp.ir.symbols import Procedure, Variable
from hilp.ir.views import bare
from hilp.lower.emitter import Code, Pointing
from hilp.lower.layout import Layout


class _Start(NamedTuple):
    """Where a place lies when each subscript that varies is 0. That is in the right field."""

    variable: Variable
    offset: int
    varies: bool


def _position(line: Line) -> Position | None:
    return line.site.position if isinstance(line, Instruction) else None


class Accesses:
    def __init__(self, procedures: Sequence[Procedure], layout: Layout) -> None:
        """`procedures` has callees before their callers."""
        self._layout = layout
        self._before: dict[Position | None, list[Access]] = defaultdict(list)
        self._after: dict[Position | None, list[Access]] = defaultdict(list)
        self._given: dict[Variable, dict[_Start, None]] = defaultdict(dict)  # by reference
        for procedure in reversed(procedures):
            for callee, arguments in (c for step in procedure.steps for c in steps.calls(step)):
                for parameter, argument in zip(callee.parameters or (), arguments, strict=False):
                    if parameter.by_reference and isinstance(argument, steps.AddressOf):
                        self._given[parameter] |= dict.fromkeys(self._starts(argument.place))

    def note(self, step: steps.Step, code: Code) -> None:
        """Record what the step's code reaches. An assignment stores after the rest has run."""
        for access in self._of_step(step, code):
            is_last = access.writes and isinstance(step, steps.Assign)
            (self._after if is_last else self._before)[step.at].append(access)

    def marked(self, lines: Iterable[Line]) -> Iterator[Line | Access]:
        """The lines, with each statement's accesses wherever it still has code."""
        for position, group in groupby(lines, key=_position):
            *run, last = group
            yield from self._before.get(position, ())
            # A statement may have taken over the jump or the return that followed it.
            leaves = isinstance(last, Instruction) and LEAVES[last.opcode.code]
            stores = self._after.get(position, ())
            yield from (*run, *stores, last) if leaves else (*run, last, *stores)

    def _of_step(self, step: steps.Step, code: Code) -> Iterator[Access]:
        pointed = list(code.pointed)
        if isinstance(step, steps.Copy):
            pointed += [Pointing(step.source, writes=False), Pointing(step.target, writes=True)]
        for place, writes in pointed:
            place = bare(place)
            atomic = place.type.size == 1
            if (address := self._layout.fixed_address(place)) is not None:
                yield Access(address, place.type.size, writes, atomic, step.at)
                continue
            size, half = place.type.size, 0
            if isinstance(place, steps.Half):
                half = place.high
                place = bare(place.operand)
            if isinstance(place, steps.AddressOf) and isinstance(step, steps.Copy):
                size = step.size
            whole = place.place if isinstance(place, steps.AddressOf) else place
            for variable, offset, varies in self._starts(whole):
                if variable.table is None:
                    start = displaced(self._layout.address(variable), offset + half)
                    room = max(variable.size - offset - half, 1)
                    extent = min(size, room)
                    yield Access(start, room if varies else extent, writes, atomic, step.at, extent)

    def _starts(self, place: object) -> list[_Start]:
        """Each place that the cell may be, in any call of its procedure."""
        match place:
            case steps.Cell(variable=Variable() as variable, page=None, index=index) as cell:
                known = index.bits if isinstance(index, steps.Literal) else 0
                offset = cell.offset + known * cell.step
                varies = not isinstance(index, steps.Literal | None)
                if cell.first_offset is not None:
                    offset, varies = cell.first_offset, True
                given = self._given[variable] if variable.by_reference else [(variable, 0, False)]
                return [_Start(v, start + offset, varies or moves) for v, start, moves in given]
        return []
