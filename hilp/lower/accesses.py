"""Marks the code with the variables that it reaches through pointers, for the race check."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from hilp.code.routines import Line
from hilp.code.symbolic import Access, Instruction
from hilp.ir import steps
from hilp.ir.symbols import Procedure, Variable
from hilp.lower.emitter import Code, Pointing
from hilp.lower.layout import Layout
from hilp.lower.usage import bare


class Accesses:
    def __init__(self, procedures: Sequence[Procedure], layout: Layout) -> None:
        """`procedures` has callees before their callers."""
        self._layout = layout
        self._given: dict[Variable, dict[Variable, None]] = defaultdict(dict)  # by array parameter
        for procedure in reversed(procedures):
            for callee, arguments in (c for step in procedure.steps for c in steps.calls(step)):
                for parameter, argument in zip(callee.parameters or (), arguments, strict=False):
                    if parameter.by_reference and isinstance(argument, steps.AddressOf):
                        self._given[parameter] |= dict.fromkeys(self._variables(argument.place))

    def marked(
        self, lines: Iterable[Line], pointed: Iterable[tuple[steps.Step, Code]]
    ) -> Iterator[Line | Access]:
        """An assignment stores after its code has run. All else is marked before the code."""
        before: dict[int, list[Access]] = defaultdict(list)
        after: dict[int, list[Access]] = defaultdict(list)
        for step, code in pointed:
            own = [line for line in code.lines if isinstance(line, Instruction)]
            for access in self._of_step(step, code):
                if access.writes and isinstance(step, steps.Assign):
                    after[id(own[-1])].append(access)
                else:
                    before[id(own[0])].append(access)
        for line in lines:
            yield from (*before.get(id(line), ()), line, *after.get(id(line), ()))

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
            if isinstance(place, steps.Half):
                place = bare(place.operand)
            whole = place.place if isinstance(place, steps.AddressOf) else place
            for array in self._variables(whole):
                if array.table is None:
                    yield Access(self._layout.address(array), array.size, writes, atomic, step.at)

    def _variables(self, place: object) -> list[Variable]:
        """The variables that the place may lie in."""
        match place:
            case steps.Cell(variable=Variable() as variable, page=None):
                return list(self._given[variable]) if variable.by_reference else [variable]
        return []
