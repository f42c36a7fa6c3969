"""The method of multiplier functions, after Johansson's IMF1 (1975).

The unknowns are the rates v = dx/dt and the controls u, so no differential equation is solved.
With r = f − v, the method minimises H = F + ∫(L + λᵀr + c·rᵀr) dt, moves λ, and starts again.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from firmware.design.arrays import Array
from firmware.design.control.conjugate import RUNAWAY, ConjugateGradients, Point
from firmware.design.control.evaluation import Functions, Undefined
from firmware.design.control.gradient_method import possible_saving
from firmware.design.control.grid import Grid
from firmware.design.control.problem import Problem
from firmware.design.control.simulation import Trajectory, cost_of, first_controls, simulate

_MAX_UPDATES = 100
_SEARCHES_AN_UPDATE = 500
_PENALTY_GROWTH = 3.0
_COST_AIM = 2e-5  # the relative gap allowed between H and the simulated cost
# Once r is this share of the rates, any gap between H and the cost is the grid's error.
_RESIDUAL_AIM = 1e-7
_GRADIENT_AIM = 1e-5  # ⟨g, g⟩ as a share of the terms that cancel in it
_DOUBT = 1e-3  # the part of the cost that an independent check may still remove


@dataclass(frozen=True)
class Schedule:
    """Johansson's fixed rules, in place of ones that adapt to the problem.

    The penalty c stays as it is. λ moves when ⟨g, g⟩ is below `gradient`, which is then divided
    by 3. The method stops when every |r| is below `residual`.
    """

    penalty: float
    gradient: float
    residual: float


@dataclass
class _Lagrangian:
    functions: Functions
    grid: Grid
    penalty: float
    multipliers: Array

    def split(self, unknowns: Array) -> tuple[Array, Array]:
        size = self.multipliers.shape[1]
        return unknowns[:, :size], unknowns[:, size:]

    def evaluate(self, unknowns: Array) -> Point[Array]:
        """H and its gradient by (v, u). The detail is the residual r."""
        functions, grid = self.functions, self.grid
        rates, controls = self.split(unknowns)
        states = functions.problem.start + grid.since_start(rates)
        functions.require_allowed(states)
        path = states, controls, grid.times
        residuals = functions.along("f", *path) - rates
        value = cost_of(functions, grid, states, controls)
        value += grid.inner(self.multipliers + self.penalty * residuals, residuals)

        pull = self.multipliers + 2 * self.penalty * residuals
        by_state, by_control = (
            functions.derivative("L", by, *path)
            + np.einsum("kij,ki->kj", functions.derivative("f", by, *path), pull)
            for by in "xu"
        )
        by_rate = functions.derivative("F", "x", states[-1:]) - pull + grid.until_end(by_state)
        gradient = np.hstack([by_rate, by_control])
        steepness = grid.inner(gradient, gradient)
        return Point(unknowns, value, gradient, steepness, grid.inner(pull, pull), residuals)


@np.errstate(all="ignore")
def solve_by_multipliers(
    problem: Problem,
    *,
    intervals: int = 500,
    schedule: Schedule | None = None,
    max_searches: int = 5000,
    progress: Callable[[int, float], None] = lambda searches, cost: None,
) -> Trajectory:
    """The best control found. Its `cost` comes from simulating it; H is `augmented_cost`."""
    functions, grid = Functions(problem), Grid(problem.duration, intervals)
    return _Solver(functions, grid, schedule, max_searches, progress).solve()


class _Solver:
    def __init__(
        self,
        functions: Functions,
        grid: Grid,
        schedule: Schedule | None,
        max_searches: int,
        progress: Callable[[int, float], None],
    ) -> None:
        self.functions, self.grid, self.schedule = functions, grid, schedule
        self.max_searches, self.progress = max_searches, progress
        zeros = np.zeros((len(grid.times), len(functions.problem.start)))
        self.lagrangian = _Lagrangian(functions, grid, schedule.penalty if schedule else 1.0, zeros)
        self.descent = ConjugateGradients(self.lagrangian.evaluate, grid, 0.01, remember_step=True)
        self.point = self.lagrangian.evaluate(np.hstack([zeros, first_controls(functions, grid)]))
        if not math.isfinite(self.point.value + self.point.steepness + self.point.terms):
            raise functions.problem.fault("f", "makes the cost's gradient overflow")
        self.first_scale = abs(self.point.value)
        self.searches = self.updates = 0
        self.best: Trajectory | None = None
        self.fault: Undefined | None = None

    def solve(self) -> Trajectory:
        lagrangian, previous = self.lagrangian, math.inf
        self._simulate()
        while self.updates < _MAX_UPDATES and self.searches < self.max_searches:
            start = self.point
            minimised = self._minimise()
            if self._ran_away(start):
                lagrangian.penalty *= _PENALTY_GROWTH**2
                self.point = start
            else:
                if (run := self._simulate()) and self._finished(run):
                    return self._checked(run)
                residual = self._size(self.point.detail)
                pull = 2 * lagrangian.penalty * self.point.detail
                lagrangian.multipliers = lagrangian.multipliers + pull
                moved = self.point is not start
                if not self.schedule and minimised and moved and residual > previous / 2:
                    lagrangian.penalty *= _PENALTY_GROWTH
                previous = residual
            self.updates += 1
            try:
                self.point = lagrangian.evaluate(self.point.unknowns)
            except Undefined:
                break
        if self.best is None:
            raise self.fault or AssertionError("a simulation either succeeds or leaves its fault")
        failure = f"the equations were not yet met after {self.searches} searches"
        return replace(self.best, searches=self.searches, updates=self.updates, failure=failure)

    def _minimise(self) -> bool:
        """Lower H for the present λ. Says whether it got as near the minimum as is useful."""
        start = self.point
        if self._near_minimum():
            return True
        budget = min(_SEARCHES_AN_UPDATE, self.max_searches - self.searches)
        for point in islice(self.descent.descend(start), budget):
            self.point, self.searches = point, self.searches + 1
            self.progress(self.searches, point.value)
            if self._near_minimum() or self._ran_away(start):
                break
        return self._near_minimum()

    def _near_minimum(self) -> bool:
        point = self.point
        if self.schedule:
            return point.steepness < self.schedule.gradient / 3.0**self.updates
        # More accuracy is wasted while the coming move of λ is ten times the gradient.
        move = 2 * self.lagrangian.penalty * self._size(point.detail)
        return point.steepness <= max(
            move * move / 100, 1e-12 * point.terms, 1e-20 * self.first_scale
        )

    def _ran_away(self, start: Point[Array]) -> bool:
        scale = abs(start.value) + start.steepness / self.lagrangian.penalty
        return self.point.value < start.value - RUNAWAY * scale

    def _simulate(self) -> Trajectory | None:
        point = self.point
        try:
            run = simulate(self.functions, self.grid, self.lagrangian.split(point.unknowns)[1])
        except Undefined as fault:
            self.fault = self.fault or fault
            return None
        run = replace(
            run,
            searches=self.searches,
            updates=self.updates,
            gradient=point.steepness,
            augmented_cost=point.value,
            residual=float(np.max(np.abs(point.detail))),
        )
        if self.best is None or run.cost < self.best.cost:
            self.best = run
        return run

    def _finished(self, run: Trajectory) -> bool:
        point = self.point
        if self.schedule:
            return bool(np.max(np.abs(point.detail)) < self.schedule.residual)
        residual = self._size(point.detail)
        rates = self._size(self.lagrangian.split(point.unknowns)[0])
        agree = abs(run.cost - point.value) <= _COST_AIM * self._scale(run)
        met = residual <= (1e-3 if agree else _RESIDUAL_AIM) * rates
        settled = point.steepness <= _GRADIENT_AIM * point.terms
        # Relative tests never pass where the optimum is all zeros.
        return (met and settled) or (agree and point.steepness <= 1e-14 * self.first_scale)

    def _checked(self, run: Trajectory) -> Trajectory:
        """With states of very different sizes, H can look flat far from the optimum."""
        if self.schedule:
            return run
        if possible_saving(self.functions, run.controls) <= _DOUBT * self._scale(run):
            return run
        failure = "the equations are met, but the gradient method can still lower the cost"
        return replace(self.best or run, searches=self.searches, failure=failure)

    def _scale(self, run: Trajectory) -> float:
        return max(abs(run.cost), 1e-6 * self.first_scale)

    def _size(self, functions: Array) -> float:
        return math.sqrt(self.grid.inner(functions, functions))
