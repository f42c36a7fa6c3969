"""The sum of squares between a model's impulse response and the samples, and its minimisation."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from firmware.design.arrays import Array, ComplexArray
from firmware.design.identification.minimiser import minimise
from firmware.design.identification.transfer import (
    Times,
    denominator,
    modes,
    poles_of,
    sensitivities,
)
from firmware.design.line_search import Search

# A loss this far below the samples' own sum of squares is rounding error.
EXACT = 1e-22

_ROUNDS = 10
_ITERATIONS_A_ROUND = 10
_TOLERANCE = 1e-6
_SETTLED = 1e-8  # a fit has converged when a step can remove less than this share of the loss


@dataclass(frozen=True)
class Misfit:
    """The loss as a function of θ = (a1..aN, b1..bN)."""

    values: Array
    step: float
    first: float = 0.0
    uneven: Array | None = None  # every sample's time, if they are not all `step` apart

    @property
    def times(self) -> Times:
        return Times(self.step, len(self.values), self.first, self.uneven)

    def evened(self) -> Misfit:
        """The misfit to values interpolated at even times, which is good enough for a start."""
        if self.uneven is None:
            return self
        span = float(self.uneven[-1]) - self.first
        count = int(np.clip(round(span / self.step) + 1, len(self.values), 4 * len(self.values)))
        times, step = np.linspace(self.first, self.first + span, count, retstep=True)
        return Misfit(np.interp(times, self.uneven, self.values), float(step), self.first)

    def modes(self, a: Array) -> Array:
        return modes(a, self.times)

    def residuals(self, theta: Array) -> Array:
        a, b = np.split(theta, 2)
        return self.modes(a) @ b - self.values

    def value(self, theta: Array) -> float:
        residuals = self.residuals(theta)
        return float(residuals @ residuals)

    def linearised(self, theta: Array) -> tuple[Array, Array]:
        """The residuals and their Jacobian."""
        a, b = np.split(theta, 2)
        jacobian = sensitivities(a, b, self.times)
        return jacobian[:, len(a) :] @ b - self.values, jacobian

    def expansion(self, theta: Array) -> tuple[float, Array, Array]:
        return _gauss_newton(*self.linearised(theta))

    def with_poles(self, poles: ComplexArray) -> Fit:
        """The best model with these poles: the response is linear in b."""
        a = denominator(poles)
        basis = self.modes(a)
        b = least_squares(basis, self.values)
        residuals = basis @ b - self.values
        loss = float(residuals @ residuals)
        return Fit(np.append(a, b), loss if math.isfinite(loss) else math.inf)


@dataclass(frozen=True)
class Fit:
    theta: Array
    loss: float
    iterations: int = 0
    converged: bool = False

    @property
    def order(self) -> int:
        return len(self.theta) // 2

    @property
    def poles(self) -> ComplexArray:
        return poles_of(self.theta[: self.order])

    @property
    def stable(self) -> bool:
        return bool(np.all(self.poles.real < 0))


def least_squares(columns: Array, target: Array) -> Array:
    """The weights that bring columns of very different sizes nearest the target, or NaNs."""
    sizes = _column_sizes(columns)
    if not np.all(np.isfinite(sizes)):
        return np.full(len(sizes), np.nan)
    return np.asarray(np.linalg.lstsq(columns / sizes, target, rcond=1e-13)[0] / sizes)


def refine(misfit: Misfit, start: Fit, method: str, search: Search) -> Fit:
    """Minimise in rounds, each in coordinates in which the loss starts as a round bowl.

    Raw coefficients differ by many decades, so that neither a tolerance on the step nor
    Fletcher-Powell's first guess at the curvature would mean anything in them.
    """
    theta, loss, iterations = start.theta, start.loss, 0
    exact = EXACT * float(misfit.values @ misfit.values)
    cutoffs = [1e-12, 1e-7, 1e-4]
    for _ in range(_ROUNDS):
        if loss <= exact:
            return Fit(theta, loss, iterations, True)
        bowl = _Bowl.around(misfit, theta, cutoffs[0])
        if bowl is None:
            break
        origin = np.zeros(bowl.axes.shape[1])
        descent = minimise(bowl, origin, method, search, _TOLERANCE, _ITERATIONS_A_ROUND)
        iterations += descent.iterations
        before = loss
        moved = bowl.theta(descent.points[-1])
        if (lower := misfit.value(moved)) < loss:
            theta, loss = moved, lower
        # The second term is what rounding in the residuals does to the loss.
        if bowl.promise * before <= _SETTLED * before + math.sqrt(exact * before):
            return Fit(theta, loss, iterations, True)
        if 1 - loss / before < bowl.promise / 20:
            del cutoffs[0]  # directions that the samples hardly determine block the search
            if not cutoffs:
                break
    return Fit(theta, loss, iterations, loss <= exact)


@dataclass(frozen=True)
class _Bowl:
    """The misfit in coordinates where, at the origin, it is 1 and its Gauss-Newton matrix is I."""

    misfit: Misfit
    centre: Array
    axes: Array
    size: float
    promise: float  # the part of the loss that a full Gauss-Newton step expects to remove

    @classmethod
    def around(cls, misfit: Misfit, theta: Array, cutoff: float) -> _Bowl | None:
        residuals, jacobian = misfit.linearised(theta)
        sizes, size = _column_sizes(jacobian), float(np.linalg.norm(residuals))
        if not (np.all(np.isfinite(sizes)) and 0 < size < math.inf):
            return None
        left, strengths, right = np.linalg.svd(jacobian / sizes, full_matrices=False)
        kept = strengths > cutoff * strengths[0]
        axes = right[kept].T / strengths[kept] / sizes[:, None] * (size / math.sqrt(2))
        promise = float(np.sum((residuals @ left[:, kept]) ** 2)) / size**2
        return cls(misfit, theta, axes, size, promise) if kept.any() else None

    def theta(self, point: Array) -> Array:
        return self.centre + self.axes @ point

    def value(self, point: Array) -> float:
        return self.misfit.value(self.theta(point)) / self.size**2

    def expansion(self, point: Array) -> tuple[float, Array, Array]:
        residuals, jacobian = self.misfit.linearised(self.theta(point))
        return _gauss_newton(residuals / self.size, jacobian @ (self.axes / self.size))


def _gauss_newton(residuals: Array, jacobian: Array) -> tuple[float, Array, Array]:
    return float(residuals @ residuals), 2 * residuals @ jacobian, 2 * jacobian.T @ jacobian


def _column_sizes(columns: Array) -> Array:
    sizes = np.sqrt(np.einsum("ij,ij->j", columns, columns))
    return np.where(sizes == 0, 1.0, sizes)
