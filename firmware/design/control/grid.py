"""Functions of time, stored as one row for each of an odd number of equally spaced times."""

from __future__ import annotations

import numpy as np

from emu8080.host.errors import InputError
from firmware.design.arrays import Array

MAX_INTERVALS = 100_000


class Grid:
    """Integrates by Simpson's rule."""

    def __init__(self, duration: float, intervals: int) -> None:
        if intervals % 2 or not 2 <= intervals <= MAX_INTERVALS:
            wanted = f"an even number of intervals from 2 to {MAX_INTERVALS:,}"
            raise InputError(f"the grid needs {wanted}, not {intervals}")
        self.times = np.linspace(0.0, duration, intervals + 1)
        self.step = duration / intervals
        self._weights = np.append(np.tile([2.0, 4.0], intervals // 2), 1.0) * self.step / 3
        self._weights[0] /= 2

    def integral(self, values: Array) -> float:
        return float(self._weights @ values)

    def inner(self, left: Array, right: Array) -> float:
        return self.integral(np.einsum("ij,ij->i", left, right))

    def since_start(self, rates: Array) -> Array:
        """The integral up to each time, of a parabola through each three points."""
        first, middle, last = rates[:-1:2], rates[1::2], rates[2::2]
        sums = np.zeros_like(rates)
        sums[2::2] = np.cumsum(first + 4 * middle + last, axis=0) * (self.step / 3)
        sums[1::2] = sums[:-1:2] + (5 * first + 8 * middle - last) * (self.step / 12)
        return sums

    def until_end(self, values: Array) -> Array:
        """The integral from each time on, as the exact adjoint of `since_start` under `inner`.

        Any other rule would give a gradient that is not quite the gradient.
        """
        weighted = values * self._weights[:, None]
        middles = weighted[1::2]
        later = np.cumsum(weighted[::-1], axis=0)[::-1][2::2]
        sums = np.zeros_like(values)
        sums[:-1:2] = 4 * later + 5 * middles
        sums[1::2] = 16 * later + 8 * middles
        sums[2::2] += 4 * later - middles
        return np.asarray(sums * (self.step / 12) / self._weights[:, None])


class TrapezoidGrid(Grid):
    """Less accurate than Simpson's rule, whose uneven weights a zigzag control can exploit."""

    def integral(self, values: Array) -> float:
        return float(self.step * np.sum(midpoints(values)))


def midpoints(values: Array) -> Array:
    return (values[:-1] + values[1:]) / 2
