"""Starting values for a fit. The loss has many local minima, so several sources propose poles."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from firmware.design.arrays import Array, ComplexArray
from firmware.design.identification.misfit import Fit, Misfit, least_squares
from firmware.design.identification.transfer import Times, companion, modes, state_sizes, transition

_HANKEL_SAMPLES = 150
_RELOCATIONS = 8
_PROPOSALS_RELOCATED = 4
_HOPELESS = 2.0  # a start with this many times the best start's loss is dropped
_FASTEST_DECAY = 8.0  # nepers a sample: anything faster shows in one sample only
_FASTEST_GROWTH = 30.0  # nepers over the record


class Starts:
    """Proposes models of any order for one record."""

    def __init__(self, misfit: Misfit) -> None:
        self._exact = misfit
        self._misfit = misfit = misfit.evened()
        self._duration = misfit.step * len(misfit.values)
        self._subspaces = list(_signal_subspaces(misfit.values))
        self._padded = 1 << (2 * len(misfit.values) - 1).bit_length()
        self._spectrum = np.fft.rfft(misfit.values, self._padded)

    def propose(self, lower: Sequence[Fit]) -> list[Fit]:
        """Distinct models of the next order, best first, given the fits of all lower orders."""
        order = len(lower) + 1
        proposals = [*self._shift_invariant(order), *self._extended(lower)]
        fits = _distinct([self._misfit.with_poles(poles) for poles in proposals])
        fits = _distinct([self._relocated(fit) for fit in fits[:_PROPOSALS_RELOCATED]])
        if self._exact is not self._misfit:
            fits = _distinct([self._exact.with_poles(fit.poles) for fit in fits])
        return [fit for fit in fits if fit.loss <= _HOPELESS * fits[0].loss]

    def _shift_invariant(self, order: int) -> Iterator[ComplexArray]:
        """Poles from the Hankel matrices, whose column space a shift in time maps onto itself."""
        for stride, vectors in self._subspaces:
            if order < min(len(vectors), vectors.shape[1] + 1):
                shift = np.linalg.lstsq(vectors[:-1, :order], vectors[1:, :order], rcond=None)[0]
                yield self._continuous(shift, stride * self._misfit.step)

    def _extended(self, lower: Sequence[Fit]) -> Iterator[ComplexArray]:
        """The poles found so far, with one more lag, or with a resonance that they missed."""
        known = [np.empty(0, complex), *(fit.poles for fit in lower)]
        for rate in np.geomspace(1 / self._duration, 2 / self._misfit.step, 6):
            yield np.append(known[-1], -rate)
        if lower:
            missed = self._misfit.residuals(lower[-2].theta) if lower[1:] else self._misfit.values
            peak = max(1, int(np.argmax(np.abs(np.fft.rfft(missed, self._padded)[:-1]))))
            frequency = 2 * math.pi * peak / (self._padded * self._misfit.step)
            for decay in (2 / self._duration, frequency / 4):
                yield np.append(known[-2], [-decay + 1j * frequency, -decay - 1j * frequency])

    def _relocated(self, fit: Fit) -> Fit:
        """The best of a few Steiglitz-McBride steps, which can leap between the loss's valleys."""
        values, step = self._misfit.values, self._misfit.step
        best = fit
        for _ in range(_RELOCATIONS):
            a = fit.theta[: fit.order]
            basis = modes(a, Times(step, len(values)))
            spectra = np.fft.rfft(basis, self._padded, axis=0) * self._spectrum[:, None]
            filtered = np.zeros_like(basis)
            filtered[1:] = np.fft.irfft(spectra, self._padded, axis=0)[: len(values) - 1]
            shift = transition(companion(a), state_sizes(a), step)
            shift[0] += least_squares(np.hstack([filtered, basis]), values)[: fit.order]
            if not np.all(np.isfinite(shift)):
                break
            previous, fit = fit, self._misfit.with_poles(self._continuous(shift, step))
            best = min(best, fit, key=lambda found: found.loss)
            if math.isclose(fit.loss, previous.loss, rel_tol=1e-4):
                break
        return best

    def _continuous(self, shift: Array, step: float) -> ComplexArray:
        """The poles of a process that `shift` advances by one step."""
        roots = np.linalg.eigvals(shift).astype(complex)
        rates = np.log(np.maximum(np.abs(roots), math.exp(-_FASTEST_DECAY))) / step
        rates = np.where(rates * self._duration > _FASTEST_GROWTH, -rates, rates)
        # A negative real root has no real counterpart in continuous time.
        return np.asarray(rates + 1j * np.where(roots.imag == 0, 0, np.angle(roots)) / step)


def _signal_subspaces(values: Array) -> Iterator[tuple[int, Array]]:
    """Singular vectors of Hankel matrices, from the whole record coarsely to its start finely.

    Averaging neighbours lowers the noise and leaves every exponential's rate as it was.
    """
    stride = math.ceil(len(values) / _HANKEL_SAMPLES)
    while True:
        count = min(_HANKEL_SAMPLES, len(values) // stride)
        means = values[: count * stride].reshape(count, stride).mean(axis=1)
        hankel = np.lib.stride_tricks.sliding_window_view(means, count // 2)
        yield stride, np.linalg.svd(hankel, full_matrices=False)[0]
        if stride == 1:
            return
        stride = math.ceil(stride / 4)


def _distinct(fits: list[Fit]) -> list[Fit]:
    kept: list[Fit] = []
    for fit in sorted(fits, key=lambda found: found.loss):
        if fit.loss < math.inf and not (kept and fit.loss <= kept[-1].loss * 1.0001):
            kept.append(fit)
    return kept
