"""Choosing among fits: more poles always lower the loss, but often only by fitting the noise."""

from __future__ import annotations

import math
from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from firmware.design.arrays import Array
from firmware.design.identification.misfit import EXACT, Fit, Misfit

_CHANCE = 1e-4  # how rarely noise alone may pass for a better model
_ORDERS_WITHOUT_GAIN = 2  # a resonance shows only when both of its poles are there
# An unstable model must lower the loss of a simpler, stable one by this factor.
_INSTABILITY_GAIN = 4.0
# A model that leaves over this share of the energy yields to one with _SHAPE_GAIN times less loss.
_POOR = 0.01
_SHAPE_GAIN = 8.0
# Levels further apart than this share of the peak are the response's own shape, not rounding.
_COARSEST_ROUNDING = 0.02


class Judge:
    """Compares the fits to one record."""

    def __init__(self, misfit: Misfit, written: Array) -> None:
        """`written` are the misfit's values before scaling, whose digits show their rounding."""
        self._misfit = misfit
        values = misfit.values
        self._exact = EXACT * float(values @ values)
        self._quantum = _quantum(values)
        self._rounding = max(EXACT, _printing_error(written)) * float(values @ values)

    def best(self, fits: Sequence[Fit]) -> Fit:
        """Among fits of one order, that with the lowest loss, or a stable one nearly as good."""
        best = min(fits, key=lambda fit: fit.loss)
        rivals = [fit for fit in fits if fit.stable and not self._better(best, fit)]
        return min(rivals, key=lambda fit: fit.loss, default=best)

    def simplest(self, fits: Sequence[Fit]) -> Fit:
        """Among fits of orders 1, 2, 3 and so on, the first that no later one clearly beats."""
        return next(
            fit
            for fit in fits
            if self._explains_all(fit)
            or not any(self._displaces(higher, fit) for higher in fits[fit.order :])
        )

    def seen_enough(self, fits: Sequence[Fit]) -> bool:
        """Whether still higher orders would only fit the noise."""
        if self._explains_all(fits[-1]):
            return True
        simplest = self.simplest(fits)
        return len(fits) >= simplest.order + _ORDERS_WITHOUT_GAIN and (
            fits[-1].loss > simplest.loss / 2
        )

    def _explains_all(self, fit: Fit) -> bool:
        """True if the fit's errors are no larger than the rounding of the values."""
        residuals = self._misfit.residuals(fit.theta)
        return fit.loss <= self._rounding or bool(np.max(np.abs(residuals)) < 0.6 * self._quantum)

    def _displaces(self, fit: Fit, simpler: Fit) -> bool:
        if simpler.stable and not fit.stable and fit.loss * _INSTABILITY_GAIN > simpler.loss:
            return False
        return self._better(fit, simpler) or self._mends_shape(fit, simpler)

    def _mends_shape(self, fit: Fit, simpler: Fit) -> bool:
        """Delays and corners, which no order fits exactly, leave errors that look like drift."""
        values = self._misfit.values
        poor = simpler.loss > _POOR * float(values @ values)
        return poor and fit.loss * _SHAPE_GAIN < simpler.loss and 2 * len(fit.theta) <= len(values)

    def _better(self, fit: Fit, other: Fit) -> bool:
        """An F-test that allows for noise that is correlated, or stronger in some parts."""
        if fit.loss >= other.loss or other.loss <= self._exact:
            return False
        if fit.loss <= self._exact:
            return True
        ours, theirs = (_innovations(self._misfit.residuals(one.theta)) for one in (fit, other))
        ratio = min(1.0, float(ours @ ours / (theirs @ theirs)))
        # A few large errors of the other model may be strong noise, or a fast mode that it missed.
        evenness = min(1.0, _evenness(ours), math.sqrt(_evenness(ours) * _evenness(theirs)))
        half = max(2.0, len(ours) * evenness - len(fit.theta)) / 2
        # With an even number of added coefficients, the F distribution's tail is a finite sum.
        term = chance = ratio**half
        for k in range(1, fit.order - other.order):
            term *= (half + k - 1) / k * (1 - ratio)
            chance += term
        # A longer record has more frequencies at which noise can look like a resonance.
        return bool(chance * max(1.0, len(ours) / 100) < _CHANCE)


def _quantum(values: Array) -> float:
    """The step to which the values are rounded, by a converter or in print; 0 if none shows."""
    gaps = np.sort(np.diff(np.unique(values)))
    if len(gaps) < 3 or gaps[0] > _COARSEST_ROUNDING * np.max(np.abs(values)):
        return 0.0
    steps = gaps / gaps[0]
    on_levels = steps[2] < 1.01 and np.allclose(steps, np.round(steps), rtol=1e-3, atol=0)
    return float(gaps[0]) if on_levels else 0.0


def _printing_error(values: Array) -> float:
    """About the most that printing so many significant digits adds to the loss, over the energy."""
    numbers = [Decimal(repr(value)).normalize() for value in values.tolist() if value]
    digits = max(len(number.as_tuple().digits) for number in numbers)
    peak = float(np.max(np.abs(values)))
    units = 10.0 ** np.array([number.adjusted() + 1 - digits for number in numbers]) / peak
    return float(units @ units / 6 / np.sum((values / peak) ** 2)) if digits > 3 else 0.0


def _innovations(residuals: Array) -> Array:
    """The residuals, less the part that each one's predecessor predicts."""
    correlation = max(0.0, float(residuals[1:] @ residuals[:-1] / (residuals @ residuals)))
    first = residuals[0] * np.sqrt(1 - correlation**2)
    return np.append(first, residuals[1:] - correlation * residuals[:-1])


def _evenness(errors: Array) -> float:
    """The part of the samples over which the errors are spread: about 1 for Gaussian noise."""
    return float(3 * (errors @ errors) ** 2 / (len(errors) * np.sum(errors**4)))
