"""What the errors of a fit say about the noise, and so about what can be believed.

Real errors are rarely independent: a sensor drifts, and a converter's steps repeat. Treating them
as independent makes every small gain look significant, and every figure too sure.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from firmware.design.arrays import Array
from firmware.design.identification.result import Figures

_LONGEST_MEMORY = 30  # samples


class Noise:
    """An autoregressive model of a fit's residuals, of the order that Schwarz's criterion picks."""

    def __init__(self, residuals: Array, parameters: int) -> None:
        count = len(residuals)
        variance = float(residuals @ residuals) / max(1, count - parameters)
        forward = backward = residuals
        filter_, best = np.ones(1), math.inf
        self._filter, self._variance = filter_, variance
        for order in range(min(_LONGEST_MEMORY, count // 10) + 1):  # Burg's recursion
            if not variance > 0:
                break
            if (score := count * math.log(variance) + order * math.log(count)) < best:
                self._filter, self._variance, best = filter_, variance, score
            forward, backward = forward[1:], backward[:-1]
            power = float(forward @ forward + backward @ backward)
            turn = -2 * float(forward @ backward) / power if power else 0.0
            forward, backward = forward + turn * backward, backward + turn * forward
            filter_ = np.append(filter_, 0) + turn * np.append(0, filter_[::-1])
            variance *= 1 - turn * turn

    def covariance(self, shapes: Array) -> Array:
        """The covariance of the noise's inner products with the columns of `shapes`."""
        size = 1 << (2 * len(shapes)).bit_length()
        response = np.fft.rfft(self._filter, size)[:, None]
        coloured = np.fft.irfft(np.fft.rfft(shapes, size, axis=0) / response, axis=0)
        return np.asarray(self._variance * coloured.T @ coloured)

    def significance(self, difference: Array) -> float:
        """The square of the number of deviations by which this shape stands out of the noise."""
        energy, spread = float(difference @ difference), self.covariance(difference[:, None]).item()
        return energy * energy / spread if spread > 0 else math.inf if energy else 0.0


def uncertainty(
    figures: Callable[[Array], Figures], theta: Array, jacobian: Array, residuals: Array
) -> Figures | None:
    """The standard errors of the figures that a fit's parameters `theta` give.

    Each parameter is moved by a whole deviation, as two nearly equal time constants have no
    useful derivative.
    """
    sizes = np.linalg.norm(jacobian, axis=0)
    if not np.all(np.isfinite(sizes) & (sizes > 0)):
        return None
    left, strengths, right = np.linalg.svd(jacobian / sizes, full_matrices=False)
    inverse = right.T / np.maximum(strengths, 1e-12 * strengths[0])
    covariance = inverse @ Noise(residuals, len(theta)).covariance(left) @ inverse.T
    variances, axes = np.linalg.eigh(covariance)
    moves = (axes * np.sqrt(np.abs(variances))).T / sizes
    if not np.all(np.isfinite(moves)):
        return None
    moved = [[np.hstack(figures(theta + sign * move)) for sign in (1, -1)] for move in moves]
    changes = np.max(np.abs(np.array(moved) - np.hstack(figures(theta))), axis=1)
    gain, delay, offset, *poles = np.linalg.norm(changes, axis=0).tolist()
    order = len(poles) // 2
    return Figures(gain, delay, offset, tuple(poles[:order]), tuple(poles[order:]))
