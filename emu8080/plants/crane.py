"""The gantry crane, which is both a built-in plant and a built-in control problem.

Its state is the trolley's position, the swing's angle and the rope's length, each followed by its
rate. Its two controls accelerate the trolley and the rope.
"""

from __future__ import annotations

from types import ModuleType
from typing import Any

START = (0.0, 0.0, 0.0, 0.0, 12.0, 0.0)
TARGET = (12.0, 0.0, 0.0, 0.0, 6.0, 0.0)
DURATION = 20.0
MISS_WEIGHT = 10  # the cost of each unit of squared distance from the target at the end

_GRAVITY = 9.81


def motion(state: Any, u: Any, maths: ModuleType) -> tuple[Any, ...]:
    """The state's rates of change. `maths` is `math` for numbers, or `numpy` for arrays."""
    _, speed, angle, swing, rope, hoist = state
    pull = _GRAVITY * maths.sin(angle) + 2 * swing * hoist + u[0] * maths.cos(angle)
    return speed, u[0], swing, -pull / rope, hoist, u[1]


def has_rope(state: Any) -> Any:
    """True while some rope is paid out, as the equations require."""
    return state[4] > 0
