"""The description of an analog process. It knows nothing of ports or cycles."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from emu8080.host.errors import InputError

MAX_INPUTS = 4

Point = tuple[float, ...]

# Far beyond any physical setting, and small enough that the built-in losses stay finite.
_LARGEST = 1e18
_LONGEST_TIME = 1e6
_SHORTEST_STEP = 1e-6


class SettingError(InputError):
    """A plant's setting is wrong. `setting` lets the reader of a file point at its line."""

    def __init__(self, setting: str, complaint: str) -> None:
        super().__init__(f"the plant's {setting.replace('_', ' ')} {complaint}")
        self.setting, self.complaint = setting, complaint


@dataclass(frozen=True)
class Dynamics:
    """Makes a plant a differential equation: d(state)/dt = rates(state, inputs, time).

    It is integrated by the classical Runge-Kutta method in steps of at most `step` seconds.
    With a `duration`, the state is frozen at that time and the run is judged there.
    """

    state: Point
    rates: Callable[[Point, Point, float], Sequence[float]]
    duration: float | None = None
    step: float = 0.01

    def __post_init__(self) -> None:
        _store(self, state=numbers("state", self.state), step=_time("step", self.step))
        if self.step < _SHORTEST_STEP:
            raise SettingError("step", f"must be at least {_SHORTEST_STEP:g} seconds")
        if not callable(self.rates):
            raise SettingError("rates", "must be a function of the state, the inputs and time")
        if self.duration is not None:
            _store(self, duration=_time("duration", self.duration))


@dataclass(frozen=True)
class Plant:
    """A process with one to four inputs and one measured output, the loss.

    `loss` takes the inputs, or the state if the plant has `dynamics`. Times are in seconds.
    Make a variant with `dataclasses.replace(plant, noise=0.01)`.
    """

    name: str
    loss: Callable[[Point], float]
    start: Point
    ranges: tuple[tuple[float, float], ...]  # what each DAC covers
    full_scale: float  # the ADC covers adc_offset .. adc_offset + full_scale
    adc_offset: float = 0.0
    measure_time: float = 0.0  # how long one conversion holds the CPU
    noise: float = 0.0  # standard deviation of a measurement
    drift: Point = (0.0,)  # the optimum's speed along each input; one value serves for all
    lag: float = 0.0  # the time constant with which each input follows its DAC
    dynamics: Dynamics | None = None

    def __post_init__(self) -> None:
        ranges = _ranges(self.ranges)
        _store(
            self,
            ranges=ranges,
            start=_start(self.start, ranges),
            full_scale=positive("full_scale", self.full_scale),
            adc_offset=_number("adc_offset", self.adc_offset),
            measure_time=_time("measure_time", self.measure_time),
            noise=_not_negative("noise", self.noise),
            drift=_drift(self.drift, len(ranges)),
            lag=_time("lag", self.lag),
        )
        if not callable(self.loss):
            raise SettingError("loss", "must be a function")
        if not isinstance(self.dynamics, Dynamics | None):
            raise SettingError("dynamics", "must be an emu8080.plants.Dynamics")

    @property
    def inputs(self) -> int:
        return len(self.start)

    @property
    def span(self) -> float:
        """The firmware's SPAN. Unless all DACs cover -span..span, they are scaled to -2..2."""
        high = self.ranges[0][1]
        return high if all(limits == (-high, high) for limits in self.ranges) else 2.0

    @property
    def scaled_start(self) -> Point:
        """The start in the firmware's units, in which every DAC covers -span..span."""
        if all(limits == (-self.span, self.span) for limits in self.ranges):
            return self.start
        return tuple(
            self.span * (2 * x - low - high) / (high - low)
            for x, (low, high) in zip(self.start, self.ranges, strict=True)
        )


def _store(frozen: object, **values: object) -> None:
    for name, value in values.items():
        object.__setattr__(frozen, name, value)


def _number(setting: str, value: Any) -> float:
    try:
        number = math.nan if isinstance(value, str | bytes | bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise SettingError(setting, f"needs a finite number, not {reprlib.repr(value)}")
    if abs(number) > _LARGEST:
        raise SettingError(setting, f"must not exceed {_LARGEST:g} in size")
    return number


def _not_negative(setting: str, value: Any) -> float:
    if (number := _number(setting, value)) < 0:
        raise SettingError(setting, f"must not be negative, but is {number:g}")
    return number


def _time(setting: str, value: Any) -> float:
    if (seconds := _not_negative(setting, value)) > _LONGEST_TIME:
        raise SettingError(setting, f"must be at most {_LONGEST_TIME:g} seconds")
    return seconds


def positive(setting: str, value: Any) -> float:
    if (number := _number(setting, value)) < 1 / _LARGEST:
        raise SettingError(setting, f"must be above zero, but is {number:g}")
    return number


def _items(value: Any) -> list[Any]:
    """A sequence's items. Anything else is one item, since users write `(0.5)` for `(0.5,)`."""
    ordered = hasattr(value, "__getitem__") and not isinstance(value, str | bytes | dict)
    try:
        return list(value) if ordered else [value]
    except TypeError:  # a numpy scalar
        return [value]


def numbers(setting: str, value: Any) -> Point:
    if not (items := _items(value)):
        raise SettingError(setting, "needs at least one number")
    return tuple(_number(setting, item) for item in items)


def _ranges(value: Any) -> tuple[tuple[float, float], ...]:
    pairs = [numbers("ranges", item) for item in _items(value)]
    if any(len(pair) != 2 or pair[1] - pair[0] < 1 / _LARGEST for pair in pairs):
        raise SettingError("ranges", "must be one pair (low, high) for each input, low first")
    return tuple((low, high) for low, high in pairs)


def _start(value: Any, ranges: tuple[tuple[float, float], ...]) -> Point:
    start = numbers("start", value)
    if len(start) > MAX_INPUTS:
        raise SettingError("start", f"has {len(start)} inputs; the board has {MAX_INPUTS} DACs")
    if len(start) != len(ranges):
        complaint = f"needs one value for each input's range: {len(ranges)}, not {len(start)}"
        raise SettingError("start", complaint)
    for number, (x, (low, high)) in enumerate(zip(start, ranges, strict=True), 1):
        if not low <= x <= high:
            complaint = f"puts input {number} at {x:g}, outside its range {low:g}..{high:g}"
            raise SettingError("start", complaint)
    return start


def _drift(value: Any, inputs: int) -> Point:
    speeds = numbers("drift", value)
    if len(speeds) == 1 or not any(speeds):
        return speeds[:1] * inputs
    if len(speeds) != inputs:
        raise SettingError("drift", f"needs one speed, or one for each of the {inputs} inputs")
    return speeds
