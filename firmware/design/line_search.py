"""Lundgren's three searches along a line. Each returns a step that lowers the loss, or 0."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

_FORWARD_STEPS = 10
_GOLDEN_SECTIONS = 6
_GOLDEN = 0.382


@dataclass(frozen=True)
class Line:
    """The loss along a direction of descent. It is infinite where it cannot be computed."""

    value: Callable[[float], float]
    value_and_slope: Callable[[float], tuple[float, float]]
    start_value: float
    start_slope: float
    first_trial: float


Search = Callable[[Line], float]


def cubic_retreat(
    length: float, near_value: float, near_slope: float, far_value: float, far_slope: float
) -> float:
    """How far back from a bracket's far end its cubic has a minimum. NaN if it has none."""
    z = 3 * (near_value - far_value) / length + near_slope + far_slope
    w = math.sqrt(abs(z * z - near_slope * far_slope))
    divisor = far_slope - near_slope + 2 * w
    return length * (far_slope + w - z) / divisor if divisor else math.nan


def cubic(line: Line, forward_steps: int = _FORWARD_STEPS) -> float:
    """Step forward while the slope is negative, then interpolate with a cubic (search A)."""
    base, value, slope = 0.0, line.start_value, line.start_slope
    length = line.first_trial
    far_value, far_slope = line.value_and_slope(length)
    for _ in range(forward_steps):
        if not (far_slope < 0 and far_value < value):
            break
        base, value, slope = base + length, far_value, far_slope
        length *= 2
        far_value, far_slope = line.value_and_slope(base + length)
    step = length - cubic_retreat(length, value, slope, far_value, far_slope)
    if 0 < step < math.inf:
        least = step / 100
        while step > least:
            if line.value(base + step) < value:
                return base + step
            step /= 2
    # A far end on a wall of the loss spoils the cubic.
    return base or halving(line)


def halving(line: Line) -> float:
    """Halve the full step until the loss falls (search B)."""
    step = 1.0
    while step >= 1e-4:
        if line.value(step) < line.start_value:
            return step
        step /= 2
    return 0.0


def golden(line: Line) -> float:
    """Bracket the minimum, then shrink the bracket by golden sections (search C)."""
    length = line.first_trial
    while (value := line.value(length)) >= line.start_value:
        length /= 10
        if length < 1e-8 * line.first_trial:
            return 0.0
    low, best = 0.0, (value, length)
    for count in range(2, _FORWARD_STEPS + 1):
        if count >= 4:
            length *= 2
        high = best[1] + length
        if (value := line.value(high)) >= best[0]:
            return min(best, _golden_sections(line, low, high))[1]
        low, best = best[1], (value, high)
    return best[1]


def _golden_sections(line: Line, low: float, high: float) -> tuple[float, float]:
    """The lowest (value, step) found between two steps."""

    def probe(fraction: float) -> tuple[float, float]:
        step = low + fraction * (high - low)
        return line.value(step), step

    left, right = probe(_GOLDEN), probe(1 - _GOLDEN)
    for _ in range(_GOLDEN_SECTIONS):
        if left < right:
            high = right[1]
            left, right = probe(_GOLDEN), left
        else:
            low = left[1]
            left, right = right, probe(1 - _GOLDEN)
    return min(left, right)


SEARCHES: dict[str, Search] = {"cubic": cubic, "halving": halving, "golden": golden}
