"""The exact response of a linear model to an input that is held between uneven times."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from firmware.design.arrays import Array, ComplexArray
from firmware.design.identification.transfer import TransferFunction

# Partial fractions need distinct poles, so those closer than this share of their size are parted.
_CLOSEST = 3e-4


@dataclass(frozen=True)
class Drive:
    """An input that is 0 until the first of `times`, and then takes each level at its time."""

    times: Array
    levels: Array

    @classmethod
    def of(cls, times: Array, inputs: Array, rest: float) -> Drive:
        changes = np.diff(inputs, prepend=rest) != 0
        changes[0] |= not np.any(changes)
        return cls(times[changes], inputs[changes] - rest)

    def modes(self, poles: ComplexArray, count: int, times: Array) -> Array:
        """Column k is the response of s^k / ∏(s − pole) at the times, for k below `count`."""
        poles = _parted(poles)
        latest = np.searchsorted(self.times, times, side="right") - 1
        started, latest = latest >= 0, np.maximum(latest, 0)
        since, level = np.maximum(times - self.times[latest], 0), self.levels[latest] * started
        columns = np.zeros((len(times), count))
        for index, pole in enumerate(poles):
            if pole.imag >= 0:  # its conjugate adds the same real part
                residues = pole ** np.arange(count) / np.prod(pole - np.delete(poles, index))
                rate = pole if pole.imag else pole.real
                state = self._states(rate)[latest]
                state = state + np.expm1(rate * since) * (state + level / rate)
                columns += np.outer(state, 2 * residues if pole.imag else residues.real).real
        return columns

    def response(self, model: TransferFunction, times: Array) -> Array:
        return np.asarray(self.modes(model.poles, model.order, times) @ model.b[::-1])

    def _states(self, rate: complex) -> ComplexArray:
        """The state of dx/dt = rate·x + input at each change: a triangular system of two bands."""
        from scipy.linalg import get_lapack_funcs

        growth = np.expm1(rate * np.diff(self.times))
        bands = np.zeros((2, len(self.times)), growth.dtype, order="F")
        bands[1, :-1] = -1 - growth
        gains = np.append(0, growth / rate * self.levels[:-1])[:, None]
        solve = get_lapack_funcs("tbtrs", (bands,))
        return np.asarray(solve(bands, gains, uplo="L", diag="U")[0][:, 0])


def _parted(poles: ComplexArray) -> ComplexArray:
    """The poles, with each cluster spread about its centre. That moves the response very little."""
    parted = np.array(poles, dtype=complex)
    for pole in poles:
        near = np.abs(poles - pole) < _CLOSEST * abs(pole)
        if (count := int(np.sum(near))) > 1:
            centre = np.mean(poles[near])
            centre = centre.real if abs(centre.imag) < _CLOSEST * abs(centre) else centre
            parted[near] = centre * (1 + _CLOSEST * (np.arange(count) - (count - 1) / 2))
    return parted
