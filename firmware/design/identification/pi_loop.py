"""A model in a loop with a PI controller, and the plant file that lets firmware tune it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from emu8080.host.errors import InputError, printable
from emu8080.plants.plantfile import PLANT_FORMAT
from firmware.design.arrays import Array
from firmware.design.identification.transfer import TransferFunction, pace

_EFFORT = 0.1  # the cost's weight on the control's movement, measured in the output's units
_CEILING = 4.0
_PADE_ORDER = 8  # its phase is right up to five times the highest frequency of a stable loop
_SCAN = 25  # points along each gain
_START_COST = 2.5  # the starting gains cost this many times the scan's best


@np.errstate(all="ignore")
def pi_cost(
    model: TransferFunction, kp: float, ki: float, effort: float, delay: float = 0.0
) -> float:
    """∫ e² + effort·(u − u∞)² dt after a unit step of the set point; infinite if unstable.

    The error e drives u = kp·e + ki·∫e, which drives the model after the dead time `delay`.
    """
    model = _delayed(model, delay)
    a, b = np.append(1.0, model.a), np.append(0.0, model.b)
    loop = np.convolve(a, (1.0, 0.0)) + np.convolve(b, (kp, ki))
    if not (np.all(np.isfinite(loop)) and loop[-1] > 0):
        return math.inf
    # Over the loop's polynomial, these are the transforms of e and of u − u∞.
    swing = np.convolve(a, (kp, ki)) - a[-1] / b[-1] * loop
    return _energy(a, loop) + effort * _energy(swing[:-1], loop)


def _delayed(model: TransferFunction, delay: float) -> TransferFunction:
    """The model with Padé's approximation to a dead time."""
    if not delay:
        return model
    n, powers = _PADE_ORDER, np.arange(_PADE_ORDER + 1)
    lag = np.array([math.perm(n + k, 2 * k) / math.factorial(k) for k in powers]) / delay**powers
    lead = lag * (-1.0) ** (n - powers)
    a = np.convolve((1.0, *model.a), lag)[1:]
    return TransferFunction(tuple(a), tuple(np.convolve(model.b, lead)))


def _energy(numerator: Array, denominator: Array) -> float:
    """∫y² dt of the impulse response, by Åström's recursion; infinite if it is unstable."""
    a, b, total = denominator.tolist(), numerator.tolist(), 0.0
    while b:
        if not (a[0] > 0 and a[1] > 0):
            return math.inf
        alpha, beta = a[0] / a[1], b[0] / a[1]
        total += beta * beta / (2 * alpha)
        for i in range(2, len(b), 2):
            a[i] -= alpha * a[i + 1]
            b[i] -= beta * a[i + 1]
        del a[0], b[0]
    return total


@dataclass(frozen=True)
class _Trial:
    cost: float
    kp: float
    ki: float


def plant_source(
    model: TransferFunction, duration: float, name: str = "a response", delay: float = 0.0
) -> str:
    """A plant file whose inputs are the two gains. `duration` is the record's length.

    A coarse scan of the model only sets the DACs' ranges and a cautious start.
    """
    if not (gain := abs(model(1j / duration))) > 0:
        raise InputError("no plant can be written: the model has no gain")
    effort = _rounded(_EFFORT * gain * gain)
    delayed = _delayed(model, delay)
    trials = _scan(delayed, duration, effort)
    if not trials:
        raise InputError("no plant can be written: no PI controller makes this model stable")
    lowest = min(trial.cost for trial in trials)
    good = [trial for trial in trials if trial.cost <= 1.1 * lowest]
    start = _cautious(delayed, effort, min(good, key=lambda trial: trial.cost))
    return _TEMPLATE.format(
        name=printable(name),
        version=PLANT_FORMAT,
        a=_coefficients(model.a),
        b=_coefficients(model.b),
        effort=effort,
        delay=delay,
        start=(start.kp, start.ki),
        kp=_range([trial.kp for trial in (start, *good)]),
        ki=_range([trial.ki for trial in (start, *good)]),
        ceiling=_CEILING,
    )


def _scan(model: TransferFunction, duration: float, effort: float) -> list[_Trial]:
    """Scans for stable gains, with crossover frequencies from very low to beyond the poles."""
    sign = math.copysign(1.0, model.b[-1])  # no loop is stable unless ki has this sign
    fastest = max(pace(np.array(model.a)), 1 / duration)
    frequencies = np.geomspace(1e-3 / duration, 30 * fastest, 3 * _SCAN)
    inverses = [1 / max(abs(model(1j * w)), 1e-300) for w in frequencies]
    unit = 1 / abs(model(1j / duration))
    sizes = np.geomspace(min(inverses[_SCAN:]) / 30, 100 * unit, 2 * _SCAN)
    gains = [(kp, sign * ki) for kp in (*sizes, *-sizes) for ki in frequencies * unit]
    trials = (_trial(model, effort, kp, ki) for kp, ki in gains)
    return [trial for trial in trials if trial.cost < math.inf]


def _trial(model: TransferFunction, effort: float, kp: float, ki: float) -> _Trial:
    kp, ki = _rounded(kp), _rounded(ki)
    return _Trial(pi_cost(model, kp, ki, effort), kp, ki)


def _cautious(model: TransferFunction, effort: float, best: _Trial) -> _Trial:
    """Turn both gains down until the loop is clearly sluggish, but still stable."""
    start = best
    for factor in np.geomspace(0.9, 0.1, 20):
        trial = _trial(model, effort, factor * best.kp, factor * best.ki)
        if trial.cost > _START_COST * best.cost:
            break
        start = trial
    return start


def _range(gains: list[float]) -> tuple[float, float]:
    return _rounded(1.5 * min(0.0, *gains)), _rounded(1.5 * max(0.0, *gains))


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")


def _coefficients(values: tuple[float, ...]) -> str:
    return "".join(f"\n        {value!r}," for value in values)


_TEMPLATE = """\
# The model that `hilp identify` fitted to {name},
# in a loop with the controller u = kp*e + ki*(integral of e). The inputs are kp and ki.

from firmware.design import TransferFunction, pi_cost

PLANT_FORMAT = {version}

MODEL = TransferFunction(
    a=({a}
    ),
    b=({b}
    ),
)
DELAY = {delay!r}  # the dead time
EFFORT = {effort!r}  # the price of moving the control; a higher one gives a gentler loop

START = {start!r}
RANGES = ({kp!r}, {ki!r})
FULL_SCALE = {ceiling!r}

START_COST = pi_cost(MODEL, *START, EFFORT, DELAY)


def loss(x):
    \"\"\"The cost of a step response, as a part of the starting gains' cost.\"\"\"
    kp, ki = x
    return min(pi_cost(MODEL, kp, ki, EFFORT, DELAY) / START_COST, FULL_SCALE)
"""
