"""`AT MOST n TIMES`: the programmer's limit on the passes of a loop."""

from __future__ import annotations

from emu8080.host.errors import clash
from hilp.check.constants import whole_constant
from hilp.check.scope import Scope
from hilp.code.loop_markers import MARKER
from hilp.ir import steps
from hilp.ir.symbols import StepLabel
from hilp.ir.types import LONG
from hilp.syntax import tree

_PASSES = range(1, 1 << 31)


def loop_top(loop: tree.Loop, top: StepLabel, around: tree.Block, scope: Scope) -> list[steps.Step]:
    """The mark at which each pass starts, between the markers of any limit."""
    mark = steps.Mark(loop.at, top)
    if loop.most:
        with scope.report.recovering():
            limit = whole_constant(loop.most, scope, "the number of passes", _PASSES)
            _refuse_jumps_into(loop, around)
            if isinstance(loop, tree.While) and loop.condition:
                limit += 1  # for the test that ends it
            limited = steps.Machine(loop.at, MARKER, steps.Literal(LONG, limit))
            return [steps.Machine(loop.at, MARKER), mark, limited]
    return [mark]


def _refuse_jumps_into(loop: tree.Loop, around: tree.Block) -> None:
    inside = list(tree.statements_in(loop))
    labels = {line.name for line in inside if isinstance(line, tree.LabelLine)}
    for line in tree.statements_in(around) if labels else ():
        if isinstance(line, tree.Goto) and line.target.name in labels and line not in inside:
            message = "this jumps into a loop that has AT MOST, so its passes cannot be counted"
            raise clash(message, line.at, "the loop starts here", loop.at)
