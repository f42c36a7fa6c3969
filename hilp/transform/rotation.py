"""Moves a WHILE loop's test to its end, so that a pass takes one jump and not two."""

from __future__ import annotations

from collections.abc import Sequence

from hilp.ir import steps
from hilp.ir.effects import Effects
from hilp.ir.graph import Graph, Loop
from hilp.ir.steps import Jump, JumpOnRelation, Mark, Step
from hilp.ir.symbols import StepLabel
from hilp.transform.control_flow import labels_named
from hilp.transform.folding import is_taken
from hilp.transform.propagation import Known, run


def rotated(body: Sequence[Step], effects: Effects) -> list[Step]:
    graph = Graph(body)
    groups = [[step] for step in body]  # what stands in the place of each step
    blocks = {block.stop: block for block in graph.blocks}
    for loop in graph.loops:
        top, back = body[loop.top], body[loop.bottom]
        last = _last_test(graph, loop)
        if not (last and isinstance(top, Mark) and back == Jump(back.at, top.label)):
            continue
        tests, exit_test = body[loop.top + 1 : last], body[last]
        assert isinstance(exit_test, Jump)
        again, entry = StepLabel(passes=top.label.passes), StepLabel()
        passed = _sure_to_pass(
            [body[at] for at in blocks.get(loop.top, ())], [*tests, exit_test], effects
        )
        for index in range(loop.top, last + 1):
            groups[index] = []
        groups[last] = [Mark(top.at, again)]
        if passed <= len(tests):
            groups[last].insert(0, Jump(top.at, entry))
        groups[loop.bottom] = [top, *tests[:passed], Mark(top.at, entry), *tests[passed:]]
        groups[loop.bottom].append(steps.opposite(exit_test, again))
    return [step for group in groups for step in group]


def _last_test(graph: Graph, loop: Loop) -> int | None:
    """Of the conditional jumps that open the loop, the last that leaves it for the next step."""
    last = None
    for index in loop.span[1:]:
        step = graph.steps[index]
        is_inner_top = graph.around[index][-1] is not loop
        if is_inner_top or not isinstance(step, JumpOnRelation | Mark):
            break
        if labels_named(step) and graph.following[index][0] == loop.bottom + 1:
            last = index
    return last


def _sure_to_pass(before: Sequence[Step], tests: Sequence[Step], effects: Effects) -> int:
    """How many of the tests are sure to fall through, when the steps `before` lead to them."""
    known: Known = {}
    for step in before:
        run(step, known, effects)
    for count, step in enumerate(tests):
        test = run(step, known, effects)
        if not isinstance(test, JumpOnRelation) or is_taken(test) is not False:
            return count
    return len(tests)
