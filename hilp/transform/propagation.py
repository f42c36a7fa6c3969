"""Constant and copy propagation: a variable gives way to the value that it is known to hold."""

from __future__ import annotations

from collections.abc import Sequence

from hilp.ir.effects import Effects
from hilp.ir.graph import Graph
from hilp.ir.steps import Assign, Cell, Expression, Literal, Step
from hilp.ir.views import bare, retype
from hilp.transform.expressions import rewritten
from hilp.transform.folding import fold

Known = dict[int, Expression]  # by a variable's bit: a constant, or a variable that it equals

_MOST_KNOWN = 32  # it keeps the work linear in a long procedure


def propagated(body: Sequence[Step], effects: Effects) -> list[Step]:
    graph = Graph(body)
    blocks = {block.start: block for block in graph.blocks}
    entering: dict[int, Known] = {0: {}}
    result = list(body)
    pending = {0}
    while pending:
        pending.remove(start := min(pending))
        known = dict(entering[start])
        for index in blocks[start]:
            result[index] = run(body[index], known, effects)
        for successor in graph.following[blocks[start][-1]]:
            earlier = entering.get(successor)
            met = (
                known
                if earlier is None
                else {b: v for b, v in earlier.items() if known.get(b) == v}
            )
            if met != earlier:
                entering[successor] = met
                pending.add(successor)
    return result


def run(step: Step, known: Known, effects: Effects) -> Step:
    """The step with known values in place. `known` becomes what holds after it."""
    touch = effects.of(step)
    _forget(known, touch.pokes, effects)
    if any(bit & touch.uses for bit in known):
        step = rewritten(step, lambda part: substituted(part, known, effects))
    _forget(known, touch.defines, effects)
    if isinstance(step, Assign) and touch.defines:
        value = bare(step.value)
        source = effects.bit_of(value) & ~touch.defines
        # A copy that must be stored anyway may as well be read.
        if isinstance(value, Literal) or (source and not touch.defines & effects.observable):
            known[touch.defines] = value
        if len(known) > _MOST_KNOWN:
            del known[next(iter(known))]
    return step


def substituted(part: Expression, known: Known, effects: Effects) -> Expression:
    value = known.get(effects.bit_of(part)) if isinstance(part, Cell) else None
    return fold(part) if value is None else retype(value, part.type)


def _forget(known: Known, changed: int, effects: Effects) -> None:
    if changed:
        for bit in [b for b, value in known.items() if (b | effects.bit_of(value)) & changed]:
            del known[bit]
