"""How often each step of a program is thought to run, and so what its states are worth.

A step's weight follows its share of the program's whole time. So an inner loop is worth many
bytes, and the code round a long library routine few, however deep in loops it lies.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence, Set
from itertools import accumulate

from hilp.code.cost import Cost, Level
from hilp.ir import steps
from hilp.ir.program import WholeProgram
from hilp.ir.symbols import Procedure

PASSES = 8
"""How many times a loop is thought to run."""

# The share of its bytes that a program gives to save the same share of its time.
_TRADE = {Level.PLAIN: 0.0, Level.SIZE: 0.3, Level.SPEED: 6.0}
_BYTES_PER_STATE = 0.25  # of ordinary code, run straight through
_LEAST_FOR_SPEED = 0.05  # the weight of code that runs once, where speed is the aim
_DEEPEST = 5  # further loops add no weight


class Costs:
    """The costs of a program's places. `for_speed` are the procedures that get -O2's weights."""

    def __init__(self, program: WholeProgram, level: Level, for_speed: Set[Procedure]) -> None:
        self.level = level
        self._for_speed = for_speed
        self._runs = _runs_of_procedures(program)
        size = time = 0.0
        for procedure, runs in self._runs.items():
            for step, depth in zip(procedure.steps, loop_depths(procedure.steps), strict=True):
                parts = 1 + len(steps.walk(step))
                size, time = size + parts, time + parts * runs * PASSES**depth
        self._mean_runs = time / size if time else 1.0

    def is_for_speed(self, procedure: Procedure) -> bool:
        return procedure in self._for_speed

    def runs(self, procedure: Procedure) -> float:
        """How often the procedure is thought to be entered, when the program runs once."""
        return self._runs.get(procedure, 1.0)

    def at(self, procedure: Procedure, depth: int = 0) -> Cost:
        """The cost of code that lies inside `depth` of the procedure's loops."""
        runs = self.runs(procedure) * PASSES ** min(depth, _DEEPEST)
        share = _BYTES_PER_STATE * runs / self._mean_runs
        if procedure in self._for_speed:
            return Cost(max(_TRADE[Level.SPEED] * share, _LEAST_FOR_SPEED * min(runs, PASSES**2)))
        return Cost(0.0 if self.level is Level.PLAIN else _TRADE[Level.SIZE] * share)

    def of_steps(self, procedure: Procedure) -> list[Cost]:
        """The cost of each step that the procedure has now."""
        depths = loop_depths(procedure.steps)
        costs = {depth: self.at(procedure, depth) for depth in set(depths)}
        return [costs[depth] for depth in depths]


def loop_depths(body: Sequence[steps.Step]) -> list[int]:
    """How many loops each step lies in. A loop reaches from a mark to the last jump back to it."""
    ends = {
        target: index
        for index, following in enumerate(steps.successors(body))
        for target in following
        if target <= index
    }
    changes = [0] * (len(body) + 1)
    for start, end in ends.items():
        changes[start] += 1
        changes[end + 1] -= 1
    return [min(depth, _DEEPEST) for depth in accumulate(changes[:-1])]


def _callees(step: steps.Step, program: WholeProgram) -> Iterator[Procedure]:
    yield from (callee for callee, _ in steps.calls(step))
    for part in steps.walk(step):
        if isinstance(part, steps.Runtime) and part.routine in program.library:
            yield program.library[part.routine]


def _runs_of_procedures(program: WholeProgram) -> dict[Procedure, float]:
    """An entry point runs once, and an interrupt procedure as if it were in a loop."""
    calls: dict[Procedure, list[tuple[Procedure, int]]] = {}
    order: list[Procedure] = []  # callees first

    def visit(procedure: Procedure) -> None:
        if procedure not in calls:
            calls[procedure] = [
                (callee, depth)
                for step, depth in zip(procedure.steps, loop_depths(procedure.steps), strict=True)
                for callee in _callees(step, program)
            ]
            for callee, _ in calls[procedure]:
                visit(callee)
            order.append(procedure)

    runs: defaultdict[Procedure, float] = defaultdict(float)
    for root in program.roots:
        visit(root)
        runs[root] = 1.0 if root.interrupt is None else PASSES**2
    for procedure in reversed(order):
        for callee, depth in calls[procedure]:
            runs[callee] += runs[procedure] * PASSES**depth
    return dict(runs)
