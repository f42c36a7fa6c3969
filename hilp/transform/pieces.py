"""Rewrites that only sometimes pay, tried on one loop or one stretch of steps at a time.

A pointer or a shared value is worth having only if it finds a register. So each proposal is
given its registers and priced, and is kept if it is cheaper than the piece as it was.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from hilp.ir import steps
from hilp.ir.frequency import runs_of_steps
from hilp.ir.graph import Loop
from hilp.ir.steps import Mark, Step
from hilp.transform.control_flow import labels_named
from hilp.transform.dead_stores import without_dead_stores
from hilp.transform.expressions import rewritten
from hilp.transform.pass_context import PassContext
from hilp.transform.propagation import Known, run, substituted
from hilp.transform.ranges import Ranges

_LONGEST_LEAD = 6
_LONGEST_STRETCH = 30
_LONGEST_LOOP = 150
_MOST_TRIALS = 8  # for each pass, on each piece
_EFFORT = 1500  # for each piece, as the allocator measures it
_LEAST_GAIN = 0.25


@dataclass(frozen=True)
class Piece:
    context: PassContext
    lead: Sequence[Step]  # the steps just before a loop, to which its preparations are added
    body: Sequence[Step]
    leaving: int  # the variables that are live where the body is left
    ranges: Ranges  # of the procedure before any piece was changed

    def prepared(self, preparations: Sequence[Step], body: Sequence[Step]) -> Piece:
        """The piece with steps added before its loop. They use the constants known there."""
        effects = self.context.effects
        known: Known = {}
        for step in self.lead:
            run(step, known, effects)
        added = [rewritten(s, lambda part: substituted(part, known, effects)) for s in preparations]
        return replace(self, lead=[*self.lead, *added], body=body)


Pass = Callable[[Piece], Iterator[Piece]]
"""Proposes other forms of a piece. It is asked again after each one that is kept."""


class Improver:
    def __init__(
        self,
        body: Sequence[Step],
        context: PassContext,
        on_loops: Sequence[Pass],
        on_all: Sequence[Pass],
    ) -> None:
        self._context, self._on_loops, self._on_all = context, on_loops, on_all
        self._steps, self._runs = body, runs_of_steps(body)
        self._live = context.effects.liveness(body)
        self._graph, self._ranges = self._live.graph, Ranges(body, context.effects)

    def improved(self) -> list[Step]:
        return self._span(range(len(self._steps)), self._graph.outer_loops, is_outermost=True)

    def _span(
        self, span: range, loops: Sequence[Loop], *, is_outermost: bool = False
    ) -> list[Step]:
        """Inner loops go first, as they matter most."""
        result: list[Step] = []
        done = span.start
        for loop in loops:
            start = self._start_of_lead(loop, done)
            result += (
                self._stretches(range(done, start)) if is_outermost else self._steps[done:start]
            )
            result += self._loop(loop, start)
            done = loop.bottom + 1
        rest = range(done, span.stop)
        return [
            *result,
            *(self._stretches(rest) if is_outermost else self._steps[done : span.stop]),
        ]

    def _start_of_lead(self, loop: Loop, earliest: int) -> int:
        start = loop.top
        while start > max(earliest, loop.top - _LONGEST_LEAD):
            if not isinstance(
                self._steps[start - 1], steps.Assign | steps.Forget | steps.JumpOnRelation
            ):
                break
            start -= 1
        return start

    def _loop(self, loop: Loop, start: int) -> list[Step]:
        lead, body = self._steps[start : loop.top], self._span(loop.span, loop.inner)
        if len(body) > _LONGEST_LOOP or not self._graph.is_entered_from_above(loop):
            return [*lead, *body]
        piece = Piece(self._context, lead, body, self._live_on_leaving(loop.span), self._ranges)
        return self._best(piece, range(start, loop.bottom + 1), [*self._on_loops, *self._on_all])

    def _stretches(self, span: range) -> list[Step]:
        result: list[Step] = []
        for start in span[::_LONGEST_STRETCH]:
            part = range(start, min(start + _LONGEST_STRETCH, span.stop))
            body = self._steps[part.start : part.stop]
            piece = Piece(self._context, (), body, self._live_on_leaving(part), self._ranges)
            result += self._best(piece, part, self._on_all)
        return result

    def _live_on_leaving(self, span: range) -> int:
        live = 0
        for index in span:
            if not self._graph.following[index]:
                live |= self._live.before[index]
            for successor in self._graph.following[index]:
                live |= 0 if successor in span else self._live.before[successor]
        return live

    def _best(self, piece: Piece, span: range, passes: Sequence[Pass]) -> list[Step]:
        context = self._context
        if any(context.allocator.leaves_in_memory(context.procedure, step) for step in piece.body):
            return [*piece.lead, *piece.body]
        at_exit, runs = self._live_on_leaving(span), self._runs[span.start]
        if not piece.lead and span.start in {loop.top for loop in self._graph.around[span.start]}:
            runs = self._runs[span.start - 1] if span.start else 1.0

        def price(each: Piece) -> float:
            whole = _closed([*each.lead, *each.body])
            return context.allocator.price(context.procedure, whole, at_exit, runs)

        margin = max(_LEAST_GAIN, 2 * context.allocator.margin(context.procedure))  # lead and body
        least, most_effort = None, context.allocator.effort + _EFFORT
        for propose in passes:
            proposals = propose(piece)
            for _ in range(_MOST_TRIALS):
                if context.allocator.effort > most_effort or not (
                    proposal := next(proposals, None)
                ):
                    break
                proposal = self._with_lead_pruned(proposal, at_exit)
                least = price(piece) if least is None else least
                if (offer := price(proposal)) < least - margin:
                    piece, least, proposals = proposal, offer, propose(proposal)
        return [*piece.lead, *piece.body]

    def _with_lead_pruned(self, piece: Piece, at_exit: int) -> Piece:
        """A counter's first value may no longer be needed."""
        if not piece.lead:
            return piece
        whole = without_dead_stores(
            _closed([*piece.lead, *piece.body]), self._context.effects, at_exit
        )
        top = next(index for index, step in enumerate(whole) if step is piece.body[0])
        return replace(piece, lead=whole[:top])


def _closed(part: Sequence[Step]) -> list[Step]:
    """The steps as a procedure of their own, which returns wherever they are left."""
    own, at = {step.label for step in part if isinstance(step, Mark)}, part[-1].at
    outside = {label: None for step in part for label in labels_named(step) if label not in own}
    return [*part, *(Mark(at, label) for label in outside), steps.Return(at)]
