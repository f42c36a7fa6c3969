"""How often each step and each procedure is thought to run, from the program's loops and calls."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import accumulate

from hilp.ir import steps
from hilp.ir.program import WholeProgram
from hilp.ir.symbols import Procedure

PASSES = 8
"""How many times a loop is thought to run, unless its bounds are constants."""

_INTERRUPTS = 64  # for each run of the main program
_MOST_RUNS = 1e12


def _loops(following: Sequence[tuple[int, ...]]) -> dict[int, int]:
    """Each loop's first and last step. It reaches from a mark to the last jump back to that."""
    return {to: index for index, targets in enumerate(following) for to in targets if to <= index}


def loop_depths(body: Sequence[steps.Step]) -> list[int]:
    changes = [0] * (len(body) + 1)
    for first, last in _loops(steps.successors(body)).items():
        changes[first] += 1
        changes[last + 1] -= 1
    return list(accumulate(changes[:-1]))


def runs_of_steps(body: Sequence[steps.Step]) -> list[float]:
    """How often each step runs in one call. Each way of a branch is taken equally often."""
    following = steps.successors(body)
    loops = _loops(following)
    chances = [1.0, *[0.0] * len(body)]  # of reaching each step, in a pass of the loops round it
    around = [(len(body), 1.0, 1.0)]  # each open loop's last step, passes in all, and chance
    runs = []
    for index, step in enumerate(body):
        while around[-1][0] < index:
            around.pop()
        last, passes, most = around[-1]
        chance = min(chances[index], most) or most / 2
        if index in loops:
            known = step.label.passes if isinstance(step, steps.Mark) else None
            last, passes = loops[index], min(passes * (known or PASSES), _MOST_RUNS)
            around.append((last, passes, chance))
        runs.append(chance * passes)
        ways = [to for to in following[index] if index < to <= last]
        for to in following[index]:
            chances[to] += chance / len(ways) if to in ways else 0.0
            if to > last:  # a loop is left as often as it is entered
                chances[to] = max(chances[to], around[-1][2])
    return runs


def _callees(step: steps.Step, program: WholeProgram) -> Iterator[Procedure]:
    yield from (callee for callee, _ in steps.calls(step))
    for part in steps.walk(step):
        if isinstance(part, steps.Runtime) and part.routine in program.library:
            yield program.library[part.routine]


def runs_of_procedures(program: WholeProgram) -> dict[Procedure, float]:
    """How often each procedure is entered, when each entry point runs once."""
    calls: dict[Procedure, list[tuple[Procedure, float]]] = {}
    order: list[Procedure] = []  # callees first

    def visit(procedure: Procedure) -> None:
        if procedure not in calls:
            calls[procedure] = [
                (callee, times)
                for step, times in zip(procedure.steps, runs_of_steps(procedure.steps), strict=True)
                for callee in _callees(step, program)
            ]
            for callee, _ in calls[procedure]:
                visit(callee)
            order.append(procedure)

    runs: defaultdict[Procedure, float] = defaultdict(float)
    for root in program.roots:
        visit(root)
        runs[root] = 1.0 if root.interrupt is None else _INTERRUPTS
    for procedure in reversed(order):
        for callee, times in calls[procedure]:
            runs[callee] = min(runs[callee] + runs[procedure] * times, _MOST_RUNS)
    return dict(runs)
