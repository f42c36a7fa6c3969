"""Conjugate gradients on functions of time, with the cubic search that both solvers use."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

from firmware.design.arrays import Array
from firmware.design.control.evaluation import Undefined
from firmware.design.control.grid import Grid
from firmware.design.line_search import cubic_retreat

RUNAWAY = 1e9  # a value that falls by this many times its first scale has no minimum

_GROWTH = 4.0
_FORWARD_TRIALS = 20
_BACKWARD_TRIALS = 60
_INTERPOLATIONS = 20

Detail = TypeVar("Detail")


@dataclass(frozen=True)
class Point(Generic[Detail]):
    """The unknown functions, and what a solver has worked out there."""

    unknowns: Array
    value: float
    gradient: Array
    steepness: float  # ⟨g, g⟩
    terms: float  # the same for the terms that cancel in g at an optimum: its natural scale
    detail: Detail


@dataclass
class ConjugateGradients(Generic[Detail]):
    """Fletcher-Reeves directions. Each search opens with `first_step`."""

    evaluate: Callable[[Array], Point[Detail]]
    grid: Grid
    first_step: float
    remember_step: bool = False  # whether the next search opens where this one ended
    noise: float = 1e-12  # the part of the value below which its changes are not to be trusted

    def descend(self, point: Point[Detail]) -> Iterator[Point[Detail]]:
        """The point after each search, until even steepest descent finds no lower one."""
        direction, steepest = -point.gradient, True
        while point.steepness > 0:
            found = self._search(point, direction)
            if found is not point:
                yield found
                # After a poor search the gradients stay alike, and plain Fletcher-Reeves would
                # creep on in the same direction. On a quadratic the overlap is zero.
                overlap = max(0.0, self.grid.inner(found.gradient, point.gradient))
                beta = max(0.0, found.steepness - overlap) / point.steepness
                direction = beta * direction - found.gradient
                point, steepest = found, False
            elif steepest:
                return
            else:
                direction, steepest = -point.gradient, True

    def _search(self, near: Point[Detail], direction: Array) -> Point[Detail]:
        """Step on until a minimum is bracketed, then interpolate. Returns `near` on failure."""
        if self.grid.inner(near.gradient, direction) > 0:
            direction = -direction

        def slope(point: Point[Detail]) -> float:
            return self.grid.inner(point.gradient, direction)

        def rise(point: Point[Detail], distance: float) -> float:
            """The change from `near`. Where rounding hides it, the slopes estimate it."""
            if abs(point.value - near.value) > self.noise * abs(near.value):
                return point.value - near.value
            return distance * (slope(near) + slope(point)) / 2

        step, travelled = self.first_step, 0.0
        for _ in range(_FORWARD_TRIALS):
            far, step = self._reach(near, direction, step)
            if far is near or rise(far, step) > 0 or slope(far) >= 0:
                break
            near, travelled, step = far, travelled + step, step * _GROWTH
        else:
            return near

        for _ in range(_INTERPOLATIONS):
            if far is near:
                break
            shorter = step - cubic_retreat(step, 0.0, slope(near), rise(far, step), slope(far))
            inside = 0 < shorter < step
            between, shorter = self._reach(near, direction, shorter if inside else step / 2)
            if rise(far, step) < min(0.0, rise(between, shorter)):
                between, shorter = far, step
            if rise(between, shorter) < 0:
                near, travelled = between, travelled + shorter
                break
            far, step = between, shorter
        if self.remember_step and travelled:
            self.first_step = 2 * travelled
        return near

    def _reach(
        self, near: Point[Detail], direction: Array, step: float
    ) -> tuple[Point[Detail], float]:
        """The point a step away, or as much nearer as it takes for the problem to be defined."""
        for _ in range(_BACKWARD_TRIALS):
            try:
                far = self.evaluate(near.unknowns + step * direction)
                if math.isfinite(far.value + far.steepness + far.terms):
                    return far, step
            except Undefined:
                pass
            step /= _GROWTH
        return near, 0.0
