"""A linear system in state-space form, and its exact response to inputs that are held."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from operator import mul

from emu8080.plants.checks import Point

Matrix = tuple[Point, ...]

# Firmware repeats a few intervals, which differ only by rounding once they are in seconds.
_DIGITS_OF_AN_INTERVAL = 12
_INTERVALS_KEPT = 4096


@dataclass(frozen=True, eq=False)
class StateSpace:
    """Each row is multiplied by (state, inputs, 1), so its last entry carries the offsets."""

    motion: Matrix  # gives the state's rates, or with a period the next state
    sensing: Matrix  # gives the outputs
    period: float | None = None  # of a discrete system

    @property
    def has_feedthrough(self) -> bool:
        return any(any(row[len(self.motion) : -1]) for row in self.sensing)

    def rates(self, state: Point, x: Point, time: float) -> Sequence[float]:
        return _apply(self.motion, state, x)

    def outputs(self, state: Point, x: Point, time: float) -> Sequence[float]:
        return _apply(self.sensing, state, x)

    def after(self, state: Point, x: Point, seconds: float) -> Point:
        """A continuous system's state after the inputs have been held for so long."""
        return _apply(_transition(self, round(seconds, _DIGITS_OF_AN_INTERVAL)), state, x)


def _apply(matrix: Matrix, state: Point, x: Point) -> Point:
    vector = (*state, *x, 1.0)
    return tuple([sum(map(mul, row, vector)) for row in matrix])


@lru_cache(_INTERVALS_KEPT)
def _transition(system: StateSpace, seconds: float) -> Matrix:
    """The exponential of the motion, in which the inputs count as states that stand still."""
    import numpy as np
    from scipy.linalg import expm, matrix_balance

    order, width = len(system.motion), len(system.motion[0])
    square = np.zeros((width, width))
    square[:order] = system.motion
    with np.errstate(all="ignore"):  # an unstable system's overflow is reported by the caller
        # A transfer function's coefficients may span many decades, which would cost digits.
        balanced, (scale, _) = matrix_balance(square * seconds, permute=False, separate=True)
        whole = expm(balanced) * scale[:, None] / scale
    return tuple(map(tuple, whole[:order].tolist()))
