"""The built-in plants."""

from __future__ import annotations

import math
from collections.abc import Mapping
from types import MappingProxyType

import emu8080.plants.crane as crane
from emu8080.host.errors import InputError
from emu8080.plants.machines import HEATER, MOTOR
from emu8080.plants.plant import Dynamics, Plant, Point

_GIBSON_STEP = 0.024
_GIBSON_POINTS = 100
_UNSTABLE = 1e30  # stands for a response that overflows


def rosenbrock(x: Point) -> float:
    return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2


def quartic(x: Point) -> float:
    return x[0] ** 2 / 2 + x[1] ** 2 + 2 * x[2] ** 2 + 5 * x[0] ** 2 * x[1] ** 2


def beale(x: Point) -> float:
    return sum((c - x[0] * (1 - x[1] ** i)) ** 2 for i, c in enumerate((1.5, 2.25, 2.625), 1))


def boiler(x: Point) -> float:
    """Fuel in kg/h for a fixed output of steam, from the air ratio and the swirl vanes' angle.

    Too little air leaves fuel unburnt, and too much carries heat up the stack. Swirl mixes the
    flame, but costs fan power. The figures are made up.
    """
    air, swirl = x[0], math.radians(x[1])
    unburnt = 0.2 * math.exp(min((1 - air) * (2 + 12 * math.sin(swirl)), 100))
    return 410 * (1 + unburnt + 0.2 * (air - 1) + 0.05 * air * swirl**2)


def gibson(x: Point) -> float:
    """The time-weighted squared error of a step response, for a lead network's two corners.

    The loop is (1 + s/w1)/(1 + s/w2) around 900(s + 0.8)/[s(s + 0.15)(s + 0.4)(s² + 8s + 400)].
    The Runge-Kutta step and the trapezoid sum are part of the definition.
    """
    import numpy as np

    if x[0] <= 0:
        raise InputError(f"gibson's first corner frequency must be above zero, not {x[0]:g}")
    with np.errstate(all="ignore"):
        loss = _step_response_error(*x)
    return loss if loss < _UNSTABLE else _UNSTABLE


def _step_response_error(w1: float, w2: float) -> float:
    import numpy as np

    k = 900 * w2 / w1
    # The error y - 1 and its first five derivatives obey the loop's homogeneous equation.
    system = np.eye(6, k=1)
    system[5] = (
        -720 * w2,
        -924 * w2 - 0.8 * k,
        -24 - 220.48 * w2 - k,
        -220.48 - 404.46 * w2,
        -404.46 - 8.55 * w2,
        -8.55 - w2,
    )
    # On a linear system a Runge-Kutta step is the exponential's series up to the fourth power.
    step = identity = np.eye(6)
    for order in (4, 3, 2, 1):
        step = identity + _GIBSON_STEP / order * system @ step
    states = np.array([[-1, 0, 0, 0, k, k * (w1 - w2 - 7.75)]]).T
    while states.shape[1] < _GIBSON_POINTS:
        states, step = np.hstack([states, step @ states]), step @ step
    weighted = _GIBSON_STEP * np.arange(_GIBSON_POINTS) * states[0, :_GIBSON_POINTS] ** 2
    return float(_GIBSON_STEP * (weighted.sum() - weighted[-1] / 2))


def crane_rates(state: Point, u: Point, time: float) -> Point:
    """Trolley, swing and rope, each with its speed; then the effort spent so far."""
    if not crane.has_rope(state):
        raise InputError(f"the crane's rope was wound in completely at {time:.3g} s")
    return *crane.motion(state[:6], u, math), u[0] ** 2 + u[1] ** 2


def crane_cost(state: Point) -> float:
    """The cost J if the move ended now: the effort, and a penalty for missing the target."""
    return state[6] + crane.MISS_WEIGHT * math.dist(state[:6], crane.TARGET) ** 2


_PLANTS = (
    Plant("rosenbrock", rosenbrock, (-1.2, 1.0), ((-2.0, 2.0),) * 2, 32.0),
    Plant("quartic", quartic, (1.0, 1.0, 1.0), ((-2.0, 2.0),) * 3, 32.0),
    Plant("beale", beale, (2.0, 0.2), ((-8.0, 8.0),) * 2, 32.0),
    Plant("boiler", boiler, (1.02, 6.0), ((1.0, 1.8), (0.0, 70.0)), 600.0),
    Plant(
        "gibson",
        gibson,
        start=(0.41, 11.0),
        ranges=((0.2, 0.6), (5.0, 25.0)),
        full_scale=0.032,
        adc_offset=0.016,
        measure_time=_GIBSON_STEP * (_GIBSON_POINTS - 1),
    ),
    Plant(
        "crane",
        crane_cost,
        start=(0.0, 0.0),
        ranges=((-2.0, 2.0),) * 2,
        full_scale=2048.0,
        dynamics=Dynamics((*crane.START, 0.0), crane_rates, duration=crane.DURATION),
    ),
    MOTOR,
    HEATER,
)

BUILT_IN: Mapping[str, Plant] = MappingProxyType({plant.name: plant for plant in _PLANTS})
