"""What a state is worth at each place in a program.

A place's weight follows its share of the program's whole time. So an inner loop is worth many
bytes, and the code round a long library routine few, however deep in loops it lies.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from math import inf

from hilp.code.cost import Cost, Level
from hilp.ir.frequency import PASSES, Profile, runs_of_steps
from hilp.ir.program import WholeProgram
from hilp.ir.steps import Step
from hilp.ir.symbols import Procedure

# At the default level: the bytes that the program's whole time is worth, and one loop's.
_FOR_ALL_TIME, _FOR_A_LOOP = 25.0, 8.0
_SHORTEST_RUN = 500.0  # states; a program that takes fewer has no time worth saving
# At -O2: to save one per cent of its time, a program gives so many per cent of its bytes.
_TRADE_FOR_SPEED = 2.0
_LEAST_FOR_SPEED = 0.02  # the weight of code that runs once


class Costs:
    def __init__(
        self, program: WholeProgram, level: Level, for_speed: Mapping[Procedure, float]
    ) -> None:
        """In each procedure of `for_speed`, what runs at least so often gets -O2's weights."""
        self.level = level
        self._for_speed = for_speed
        self._profile = Profile(program)

    def is_for_speed(self, procedure: Procedure) -> bool:
        return procedure in self._for_speed

    def runs(self, procedure: Procedure) -> float:
        """How often the procedure is thought to be entered, when the program runs once."""
        return self._profile.runs.get(procedure, 1.0)

    def all_runs(self, procedures: Collection[Procedure]) -> set[float]:
        """Every number of times that some step of these is thought to run."""
        return {
            runs * times
            for procedure, runs in self._profile.runs.items()
            if procedure in procedures
            for times in runs_of_steps(procedure.steps)
        }

    def when_run(self, procedure: Procedure, times: float = 1.0) -> Cost:
        """The cost of code that runs so many times in each call of the procedure."""
        runs = self.runs(procedure) * times
        share = runs / max(_SHORTEST_RUN, self._profile.states)
        if runs >= self._for_speed.get(procedure, inf):
            worth = max(_FOR_ALL_TIME, _TRADE_FOR_SPEED * self._profile.size)
            return Cost(max(worth * share, _LEAST_FOR_SPEED * min(runs, PASSES)))
        return Cost(0.0 if self._is_for_size_alone(procedure) else _FOR_ALL_TIME * share)

    def of_steps(self, procedure: Procedure) -> list[Cost]:
        """The cost of each step that the procedure has now."""
        return self.of_piece(procedure, procedure.steps)

    def of_piece(self, procedure: Procedure, body: Sequence[Step], runs: float = 1.0) -> list[Cost]:
        """The cost of each of some steps, which are entered `runs` times in each call.

        Any loop may be the one that takes the time, so each has some weight of its own.
        """
        costs = [self.when_run(procedure, runs * times) for times in runs_of_steps(body)]
        if self._is_for_size_alone(procedure):
            return costs
        shares = self._profile.shares_of_loops(body)
        return [
            Cost(max(cost.weight, _FOR_A_LOOP * share))
            for cost, share in zip(costs, shares, strict=True)
        ]

    def _is_for_size_alone(self, procedure: Procedure) -> bool:
        """The library's small routines are meant to be small, and mark their own inner loops."""
        is_small_routine = procedure.in_library and procedure not in self._for_speed
        return self.level is Level.PLAIN or is_small_routine
