"""Newton-Raphson and Fletcher-Powell, as Lundgren used them, for a loss that is never negative."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from firmware.design.arrays import Array
from firmware.design.line_search import Line, Search

METHODS = ("newton-raphson", "fletcher-powell")

_SINGULAR = 1e-12


class Loss(Protocol):
    def value(self, point: Array) -> float: ...

    def expansion(self, point: Array) -> tuple[float, Array, Array]:
        """The value, the gradient, and the Hessian or a stand-in for it."""


@dataclass(frozen=True)
class Descent:
    """The start and every iterate, with their losses. The last is the best."""

    points: list[Array]
    values: list[float]
    converged: bool

    @property
    def iterations(self) -> int:
        return len(self.points) - 1


@np.errstate(all="ignore")
def minimise(
    loss: Loss,
    start: Array,
    method: str,
    search: Search,
    tolerance: float = 1e-4,
    max_iterations: int = 100,
) -> Descent:
    """Descend until the method's full step is shorter than `tolerance`."""
    newton = method == "newton-raphson"
    point, size = start, len(start)
    value, gradient, hessian = loss.expansion(point)
    points, values = [point], [value]
    inverse: Array = np.eye(size)
    while len(points) <= max_iterations and np.all(np.isfinite(hessian)):
        if newton:
            # Take the step of least norm: a factor common to b and a makes the matrix singular.
            direction = -np.linalg.lstsq(hessian, gradient, rcond=_SINGULAR)[0]
        else:
            direction = -inverse @ gradient
        if not direction @ gradient < 0:
            inverse, direction = np.eye(size), -gradient
        short = bool(np.linalg.norm(direction) < tolerance)
        slope = float(direction @ gradient)
        step = search(_line(loss, point, direction, value, slope)) if slope < 0 < value else 0.0
        if not step:
            return Descent(points, values, short)
        move, old_gradient = step * direction, gradient
        point = point + move
        value, gradient, hessian = loss.expansion(point)
        points.append(point)
        values.append(value)
        if short and (newton or (np.linalg.norm(move) < tolerance and len(points) > size + 1)):
            return Descent(points, values, True)
        if not newton:
            inverse = _updated_inverse(inverse, move, gradient - old_gradient)
    return Descent(points, values, False)


def _updated_inverse(inverse: Array, move: Array, change: Array) -> Array:
    """The Davidon-Fletcher-Powell estimate of the inverse Hessian after one more move."""
    mapped = inverse @ change
    gained = np.outer(move, move) / (move @ change)
    return np.asarray(inverse + gained - np.outer(mapped, mapped) / (change @ mapped))


def _line(loss: Loss, point: Array, direction: Array, value: float, slope: float) -> Line:
    def value_at(step: float) -> float:
        found = loss.value(point + step * direction)
        return found if math.isfinite(found) else math.inf

    def value_and_slope_at(step: float) -> tuple[float, float]:
        found, gradient, _ = loss.expansion(point + step * direction)
        return (found, float(gradient @ direction)) if math.isfinite(found) else (math.inf,) * 2

    # The first trial is the minimum of a parabola with this slope that falls to zero.
    return Line(value_at, value_and_slope_at, value, slope, min(1.0, -2 * value / slope))
