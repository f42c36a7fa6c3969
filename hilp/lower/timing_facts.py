"""What the linker needs in order to bound the time of procedures, beyond their code."""

from __future__ import annotations

from collections.abc import Iterator, Sequence, Set

from emu8080.host.errors import Position
from hilp.code.loop_markers import markers
from hilp.code.routines import Line
from hilp.code.symbolic import Heading, Label
from hilp.ir import steps
from hilp.ir.effects import EVERY, Effects
from hilp.ir.graph import Graph
from hilp.ir.program import WholeProgram
from hilp.ir.symbols import UNDEFINED_BANK, Procedure, Variable
from hilp.ir.tracking import pointed_at, shared_with_handlers
from hilp.lower.program import LoweredProgram


class TimingFacts:
    """Gathered before the middle end rewrites loops and calls, and used after lowering."""

    def __init__(self, program: WholeProgram, *, foreign_handlers: bool) -> None:
        self._callees = {
            procedure: {callee for step in procedure.steps for callee, _ in steps.calls(step)}
            for procedure in program.procedures
        }
        self._sure_loops: set[Position] = set()
        if counting := [p for p in program.procedures if _counted_tops(p.steps)]:
            shared = shared_with_handlers(program, foreign_handlers=foreign_handlers)
            changes = _Changes(program, shared)
            self._sure_loops = {at for p in counting for at in _sure_loops(p, changes)}

    def mark_loops(self, lowered: LoweredProgram) -> None:
        """Put markers round the top of each FOR loop that surely makes its constant passes."""
        limits = {
            lowered.layout.name(top.label): top.label.passes
            for procedure in self._callees
            for top in _counted_tops(procedure.steps).values()
            if top.at in self._sure_loops
        }
        for routine in lowered.compiled.routines if limits else ():
            lines: list[Line] = []
            for line in routine.lines:
                if isinstance(line, Label) and (limit := limits.get(line.name)):
                    before, after = markers(limit, line.site)
                    lines += before, line, after
                else:
                    lines.append(line)
            routine.lines = lines

    def headings(self, lowered: LoweredProgram) -> list[Heading]:
        """Call this after the optimiser, which drops the routines that it has inlined."""
        name, routines = lowered.layout.name, {each.name for each in lowered.compiled.routines}
        return [
            Heading(
                name(procedure),
                procedure.at,
                procedure.deadline,
                frozenset(name(callee) for callee in callees if isinstance(callee, Procedure)),
                procedure.in_library,
                is_inlined=name(procedure) not in routines,
            )
            for procedure, callees in self._callees.items()
            if procedure.name
        ]


class _Changes:
    def __init__(self, program: WholeProgram, shared: Set[object]) -> None:
        self._effects = Effects(program, shared)
        self._exposed = {each for each in shared if isinstance(each, Variable)} | pointed_at(
            program
        )

    def may_change(self, body: Sequence[steps.Step], variable: Variable) -> bool:
        """Whether the variable may change while these steps run, under any name."""
        if any(self._effects.of(step).pokes == EVERY for step in body):
            return True
        reached, called = list(body), set[object]()
        for step in reached:  # the list grows
            for callee in {callee for callee, _ in steps.calls(step)} - called:
                called.add(callee)
                reached += callee.steps if isinstance(callee, Procedure) else ()
        changed = {*filter(None, map(_assigned, reached)), *self._exposed}
        return any(_overlap(variable, other) for other in changed)


def _assigned(step: steps.Step) -> Variable | None:
    match step:
        case steps.Assign(target=steps.Cell(variable=Variable() as variable)):
            return variable
    return None


def _overlap(one: Variable, other: Variable) -> bool:
    """Units may declare the same cells of a bank, each under names of its own."""
    if one.bank is None or other.bank is None:
        return one is other
    same_page = one.bank == other.bank or UNDEFINED_BANK in (one.bank, other.bank)
    return same_page and -one.size < one.offset - other.offset < other.size


def _counted_tops(body: Sequence[steps.Step]) -> dict[int, steps.Mark]:
    marks = ((index, step) for index, step in enumerate(body) if isinstance(step, steps.Mark))
    return {index: mark for index, mark in marks if mark.label.passes}


def _sure_loops(procedure: Procedure, changes: _Changes) -> Iterator[Position]:
    """The loops that are entered only at the top, and whose counter only they can change."""
    body = procedure.steps
    if steps.has_escaped_label(body):
        return
    graph = Graph(body)
    for top, mark in _counted_tops(body).items():
        start, bottom = body[top - 1], max(graph.preceding[top])
        counter = _assigned(start)
        span = range(top, bottom + 1)
        entries = [(at, to) for to in span for at in graph.preceding[to] if at not in span]
        own = body[top : bottom - 1]  # all but the counting
        is_plain = counter and not counter.is_indexed and entries == [(top - 1, top)]
        if counter and is_plain and not changes.may_change(own, counter):
            yield mark.at
