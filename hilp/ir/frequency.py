"""How often each step and each procedure is thought to run, from the program's loops and calls."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import accumulate
from math import fsum
from operator import mul

from hilp.ir import steps
from hilp.ir.operations import Action, Family, LibraryOperation
from hilp.ir.program import WholeProgram
from hilp.ir.symbols import External, Procedure
from hilp.ir.types import Kind, Wide

PASSES = 8
"""How many times a loop is thought to run, unless its bounds are constants."""

_INTERRUPTS = 64  # for each run of the main program
_MOST_RUNS = 1e12
_INLINE_WITH_CONSTANT = (Action.MUL, Action.SHL, Action.SHR)

# Roughly the states of each kind of step and expression, without those of its parts.
_STATES: dict[type, int] = {
    **dict.fromkeys((steps.Mark, steps.Forget, steps.Assign, steps.Retype), 0),
    **dict.fromkeys((steps.Register, steps.Literal), 3),
    **dict.fromkeys((steps.Jump, steps.JumpOnFlag, steps.JumpOnRelation, steps.Cell), 12),
    **dict.fromkeys((steps.Call, steps.Function, steps.Runtime), 27),
}
_USUAL_STATES = 6
_UNKNOWN_ROUTINE_STATES = 500
_STATES_PER_BYTE = 4.5


def _loops(following: Sequence[tuple[int, ...]]) -> dict[int, int]:
    """Each loop's first and last step. It reaches from a mark to the last jump back to that."""
    return {to: index for index, targets in enumerate(following) for to in targets if to <= index}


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
        # A rotated loop is entered further down, at its test.
        arriving = max(chances[index : loops[index] + 1]) if index in loops else chances[index]
        chance = min(arriving, most) or most / 2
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
    yield from (program.library[each] for each in _operations(step) if each in program.library)


def _operations(step: steps.Step) -> Iterator[LibraryOperation]:
    """The library routines that the step's code is likely to call."""
    if isinstance(step, steps.JumpOnRelation) and step.left.type.kind is Kind.REAL:
        yield LibraryOperation(Family.REAL, Action.CMP)
    for part in steps.walk(step):
        if isinstance(part, steps.Runtime):
            is_inline = part.routine.action in _INLINE_WITH_CONSTANT and part.type.is_integer
            if not (is_inline and isinstance(part.operands[-1], steps.Literal)):
                yield part.routine
        elif isinstance(part, steps.Cell) and isinstance(held := part.type.representation, Wide):
            yield LibraryOperation(held.family, Action.LOAD)


def _own_states(step: steps.Step) -> int:
    return sum(_STATES.get(type(part), _USUAL_STATES) for part in (step, *steps.walk(step)))


def _outside_states(step: steps.Step) -> int:
    is_unknown = isinstance(step, steps.Call) and isinstance(step.callee, External)
    return _UNKNOWN_ROUTINE_STATES if is_unknown else 0


class Profile:
    """A guess at where a program's time goes, when each entry point runs once."""

    def __init__(self, program: WholeProgram) -> None:
        self._program = program
        self._calls: dict[Procedure, list[tuple[Procedure, float]]] = {}
        self._states: dict[Procedure, float] = {}  # of one call; callees come first
        self.runs: dict[Procedure, float] = defaultdict(float)  # how often each is entered
        for root in program.roots:
            self.runs[root] = 1.0 if root.interrupt is None else _INTERRUPTS
        self.states = fsum(runs * self._states_of_call(root) for root, runs in self.runs.items())
        for procedure in reversed(self._states):
            for callee, times in self._calls[procedure]:
                runs = self.runs[callee] + self.runs[procedure] * times
                self.runs[callee] = min(runs, _MOST_RUNS)
        own = (step for procedure in self._states for step in procedure.steps)
        self.size = sum(map(_own_states, own)) / _STATES_PER_BYTE

    def shares_of_loops(self, body: Sequence[steps.Step]) -> list[float]:
        """For each step, what one state is of the time of its innermost loop; 0 outside loops."""
        runs = runs_of_steps(body)
        spent = [0.0, *accumulate(map(mul, runs, map(self._states_of_step, body)))]
        shares = [0.0] * len(body)
        for first, last in sorted(_loops(steps.successors(body)).items()):
            states = max(1.0, spent[last + 1] - spent[first])
            shares[first : last + 1] = (times / states for times in runs[first : last + 1])
        return shares

    def _states_of_step(self, step: steps.Step) -> float:
        return (
            _own_states(step)
            + _outside_states(step)
            + fsum(map(self._states_of_call, _callees(step, self._program)))
        )

    def _states_of_call(self, procedure: Procedure) -> float:
        if procedure not in self._calls:
            body = list(zip(procedure.steps, runs_of_steps(procedure.steps), strict=True))
            calls = self._calls[procedure] = [
                (callee, times) for step, times in body for callee in _callees(step, self._program)
            ]
            inner = fsum(times * self._states_of_call(callee) for callee, times in calls)
            own = fsum(times * (_own_states(step) + _outside_states(step)) for step, times in body)
            self._states[procedure] = min(own + inner, _MOST_RUNS)
        return self._states.get(procedure, 0.0)
