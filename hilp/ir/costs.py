"""What a state is worth at each place in a program.

A place's weight follows its share of the program's whole time. So an inner loop is worth many
bytes, and the code round a long library routine few, however deep in loops it lies.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from hilp.code.cost import Cost, Level
from hilp.ir import steps
from hilp.ir.frequency import PASSES, runs_of_procedures, runs_of_steps
from hilp.ir.frequency import loop_depths as loop_depths
from hilp.ir.program import WholeProgram
from hilp.ir.symbols import Procedure

# To save one per cent of its time, a program gives so many per cent of its bytes.
_TRADE_FOR_SIZE, _TRADE_FOR_SPEED = 0.3, 3.0
_BYTES_PER_STATE = 0.25  # of ordinary code, run straight through
_NEGLIGIBLE = 0.02  # a smaller weight counts as none, which leaves equal code alike for sharing
_LEAST_FOR_SPEED = 0.02  # the weight of code that runs once, where speed is the aim


class Costs:
    def __init__(
        self, program: WholeProgram, level: Level, for_speed: Mapping[Procedure, float]
    ) -> None:
        """In each procedure of `for_speed`, what runs at least so often gets -O2's weights."""
        self.level = level
        self._for_speed = for_speed
        self._runs = runs_of_procedures(program)
        parts = [(1 + len(steps.walk(step)), runs) for step, runs in self._steps()]
        size = sum(count for count, _ in parts)
        self._mean_runs = sum(count * runs for count, runs in parts) / size if size else 1.0

    def is_for_speed(self, procedure: Procedure) -> bool:
        return procedure in self._for_speed

    def runs(self, procedure: Procedure) -> float:
        """How often the procedure is thought to be entered, when the program runs once."""
        return self._runs.get(procedure, 1.0)

    def all_runs(self) -> set[float]:
        """Every number of times that some step is thought to run."""
        return {runs for _, runs in self._steps()}

    def at(self, procedure: Procedure, depth: int = 0) -> Cost:
        """The cost of code that lies inside `depth` loops of unknown length."""
        return self.when_run(procedure, PASSES**depth)

    def when_run(self, procedure: Procedure, times: float) -> Cost:
        """The cost of code that runs so many times in each call of the procedure."""
        if self.level is Level.PLAIN:
            return Cost()
        runs = self.runs(procedure) * times
        share = _BYTES_PER_STATE * runs / self._mean_runs
        if runs >= self._for_speed.get(procedure, float("inf")):
            return Cost(max(_TRADE_FOR_SPEED * share, _LEAST_FOR_SPEED * min(runs, PASSES)))
        # The library's small routines are meant to be small, and mark their own inner loops.
        weight = 0.0 if procedure.in_library else _TRADE_FOR_SIZE * share
        return Cost(weight if weight >= _NEGLIGIBLE else 0.0)

    def of_steps(self, procedure: Procedure) -> list[Cost]:
        """The cost of each step that the procedure has now."""
        return [self.when_run(procedure, times) for times in runs_of_steps(procedure.steps)]

    def _steps(self) -> Iterator[tuple[steps.Step, float]]:
        for procedure, runs in self._runs.items():
            for step, times in zip(procedure.steps, runs_of_steps(procedure.steps), strict=True):
                yield step, runs * times
