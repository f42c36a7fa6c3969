"""Conjugate gradients in the space of controls, after Persson's ICG1 (1974)."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from firmware.design.arrays import Array
from firmware.design.conjugate import RUNAWAY, ConjugateGradients, Point
from firmware.design.evaluation import Functions, Undefined
from firmware.design.grid import Grid, midpoints
from firmware.design.problem import Problem
from firmware.design.simulation import Trajectory, first_controls, simulate

_FIRST_STEP = 0.1
# Bounds on ⟨g, g⟩ against its terms. The cost is then within about this part of the optimum.
_AIM = 1e-8
_GRID_LIMITED = 1e-3  # g is the continuous problem's, so on a grid it does not quite reach zero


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

    def within(part: float) -> bool:
        if tolerance is not None:
            return point.steepness <= tolerance
        return point.steepness <= part * max(point.terms, 1e-20 * first.terms)

    searches, floor = 0, first.value - RUNAWAY * (abs(first.value) + first.steepness)
    if not within(_AIM):
        descent = ConjugateGradients(evaluate, grid, _FIRST_STEP).descend(first)
        for point in islice(descent, max_searches):
            searches += 1
            progress(searches, point.value)
            if within(_AIM) or point.value < floor:
                break
    if point.value < floor:
        failure = "the cost seems to fall without end"
    elif searches == max_searches and not within(_AIM):
        failure = f"the cost was still falling after {searches} searches"
    elif not within(_GRID_LIMITED):
        failure = "no search lowers the cost, though its gradient is not yet small"
    else:
        failure = ""
    return replace(point.detail, searches=searches, gradient=point.steepness, failure=failure)


def nearby_cost(functions: Functions, grid: Grid, run: Trajectory) -> float:
    """The cost after a few searches from another solver's answer, as a check on that."""
    evaluate = partial(_evaluate, functions, grid)
    try:
        points = ConjugateGradients(evaluate, grid, _FIRST_STEP).descend(evaluate(run.controls))
        return min((point.value for point in islice(points, 5)), default=run.cost)
    except Undefined:
        return run.cost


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
