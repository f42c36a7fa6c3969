"""Conjugate gradients in the space of controls, after Persson's ICG1 (1974)."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from firmware.design.arrays import Array
from firmware.design.control.conjugate import RUNAWAY, ConjugateGradients, Point
from firmware.design.control.evaluation import Functions, Undefined
from firmware.design.control.grid import Grid, TrapezoidGrid, midpoints
from firmware.design.control.problem import Problem
from firmware.design.control.simulation import Trajectory, first_controls, simulate

_FIRST_STEP = 0.1
# Stop when ⟨g, g⟩ is this share of the terms that cancel in it. The cost is then within about
# the same share of the optimum.
_AIM = 1e-7


@np.errstate(all="ignore")
def solve_by_gradient(
    problem: Problem,
    *,
    intervals: int = 500,
    tolerance: float | None = None,
    max_searches: int = 500,
    progress: Callable[[int, float], None] = lambda searches, cost: None,
) -> Trajectory:
    """Search until ⟨g, g⟩ is at most `tolerance`, or by default small beside its own terms."""
    functions, grid = Functions(problem), Grid(problem.duration, intervals)
    evaluate = partial(_evaluate, functions, grid)
    point = first = evaluate(first_controls(functions, grid))
    if not math.isfinite(first.steepness + first.terms):
        raise problem.fault("f", "makes the cost's gradient overflow; another GUESS may help")

    def converged(point: Point[Trajectory]) -> bool:
        if tolerance is not None:
            return point.steepness <= tolerance
        return point.steepness <= _AIM * max(point.terms, 1e-20 * first.terms)

    # g is the continuous problem's gradient, so the cost on the grid does not quite follow it.
    noise = min(1e-3, (5 / intervals) ** 2)
    descent = ConjugateGradients(evaluate, grid, _FIRST_STEP, noise=noise).descend(first)
    floor = first.value - RUNAWAY * (abs(first.value) + first.steepness)
    searches, best, failure = 0, first, ""
    while not (converged(point) or failure):
        if point.value < floor:
            failure = "the cost seems to fall without end"
        elif searches == max_searches:
            failure = f"the gradient was not yet small after {searches} searches"
        elif (found := next(descent, None)) is None:
            failure = "no search lowers the cost, though its gradient is not yet small"
        else:
            point, searches = found, searches + 1
            best = min(best, point, key=lambda one: one.value)
            progress(searches, point.value)
    point = best if failure else point
    return replace(point.detail, searches=searches, gradient=point.steepness, failure=failure)


def possible_saving(functions: Functions, controls: Array) -> float:
    """What a few searches take off the cost of another solver's answer, as a check on that."""
    grid = TrapezoidGrid(functions.problem.duration, len(controls) - 1)
    evaluate = partial(_evaluate, functions, grid)
    try:
        start = evaluate(controls)
    except Undefined:
        return 0.0
    points = islice(ConjugateGradients(evaluate, grid, _FIRST_STEP).descend(start), 5)
    return max((start.value - point.value for point in points), default=0.0)


def _evaluate(functions: Functions, grid: Grid, controls: Array) -> Point[Trajectory]:
    run = simulate(functions, grid, controls)
    path = run.states, controls, grid.times
    direct = functions.derivative("L", "u", *path)
    costates = _costates(functions, grid, run)
    indirect = np.einsum("kij,ki->kj", functions.derivative("f", "u", *path), costates)
    gradient = direct + indirect
    terms = grid.inner(direct, direct) + grid.inner(indirect, indirect)
    return Point(controls, run.cost, gradient, grid.inner(gradient, gradient), terms, run)


def _costates(functions: Functions, grid: Grid, run: Trajectory) -> Array:
    """Integrate dλ/dt = −L_x − f_xᵀλ backwards from F_x, by the Runge-Kutta method.

    The equation is linear in (λ, 1), so every step is a matrix, and all are formed at once.
    """
    count, size = run.states.shape

    def system(*path: Array) -> Array:
        matrices = np.zeros((len(path[0]), size + 1, size + 1))
        matrices[:, :size, :size] = functions.derivative("f", "x", *path).transpose(0, 2, 1)
        matrices[:, :size, size] = functions.derivative("L", "x", *path)
        return grid.step * matrices

    path = run.states, run.controls, grid.times
    ends, middles = system(*path), system(*map(midpoints, path))
    k1 = ends[1:]
    k2 = middles + middles @ k1 / 2
    k3 = middles + middles @ k2 / 2
    k4 = ends[:-1] + ends[:-1] @ k3
    steps = np.eye(size + 1) + (k1 + k4 + 2 * (k2 + k3)) / 6

    costates = np.ones((count, size + 1))
    costates[-1, :size] = functions.derivative("F", "x", run.states[-1:])[0]
    for k in reversed(range(count - 1)):
        costates[k] = steps[k] @ costates[k + 1]
    return costates[:, :size]
