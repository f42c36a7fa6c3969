"""What the linker needs in order to bound the time of procedures, beyond their code."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from emu8080.host.errors import Position
from hilp.code.loop_markers import markers
from hilp.code.routines import Line
from hilp.code.symbolic import Heading, Label
from hilp.ir import steps
from hilp.ir.effects import Effects
from hilp.ir.graph import Graph
from hilp.ir.program import WholeProgram
from hilp.ir.symbols import Procedure
from hilp.ir.tracking import shared_with_handlers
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
            effects = Effects(program, shared)
            self._sure_loops = {at for p in counting for at in _sure_loops(p, effects)}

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


def _counted_tops(body: Sequence[steps.Step]) -> dict[int, steps.Mark]:
    marks = ((index, step) for index, step in enumerate(body) if isinstance(step, steps.Mark))
    return {index: mark for index, mark in marks if (mark.label.passes or 0) > 1}


def _sure_loops(procedure: Procedure, effects: Effects) -> Iterator[Position]:
    """The loops that are entered only at the top, and whose counter only they can change."""
    body = procedure.steps
    if steps.has_escaped_label(body):
        return
    graph = Graph(body)
    for top, mark in _counted_tops(body).items():
        start, bottom = body[top - 1], max(graph.preceding[top])
        if not (isinstance(start, steps.Assign) and (counter := effects.bit_of(start.target))):
            continue
        span = range(top, bottom + 1)
        entries = [(at, to) for to in span for at in graph.preceding[to] if at not in span]
        touches = (effects.of(step) for step in body[top : bottom - 1])  # all but the counting
        is_steady = not any((touch.defines | touch.pokes) & counter for touch in touches)
        if is_steady and entries == [(top - 1, top)]:
            yield mark.at
