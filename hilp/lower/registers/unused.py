"""Which registers the program leaves free for its variables, at each step of a procedure."""

from __future__ import annotations

from collections.abc import Sequence

from hilp.allocate.choice import Surroundings
from hilp.code.cost import Cost
from hilp.code.registers import BC, DE, HL, NOTHING, Registers
from hilp.ir import steps
from hilp.ir.symbols import Procedure
from hilp.lower.registers.analysis import Analysis


def surroundings(
    analysis: Analysis, procedure: Procedure, live: Sequence[Registers], costs: Sequence[Cost]
) -> Surroundings:
    """`live` is the program's own registers after each step."""
    body, nodes = procedure.steps, analysis.facts(procedure).nodes
    arriving = [node.reads for node in nodes]
    arriving[0] |= live[0] - nodes[0].kills
    barred = [NOTHING] * len(body)
    for index, step in enumerate(body):
        for successor in nodes[index].successors:
            arriving[successor] |= live[index]
        if isinstance(step, steps.Call | steps.Machine):  # a pair is saved round it as a whole
            written = analysis.writes(step)
            barred[index] |= sum(pair for pair in (BC, DE, HL) if pair & written)
    return Surroundings(costs, arriving, live, barred, _named(analysis, procedure))


def _named(analysis: Analysis, procedure: Procedure) -> Registers:
    """The registers that it names. Those that carry a typed procedure's result do not count."""
    if not procedure.is_typed:
        return analysis.facts(procedure).names
    named = NOTHING
    for step, following in zip(procedure.steps, procedure.steps[1:], strict=False):
        if not isinstance(step, steps.Call) and not isinstance(following, steps.Return):
            named |= analysis.writes(step)
    return named
