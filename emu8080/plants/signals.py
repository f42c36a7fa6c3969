"""Values that change in time: set points, disturbances, and what feeds a channel."""

from __future__ import annotations

import math
import os
import re
import reprlib
from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from emu8080.host.errors import Diagnostic, InputError
from emu8080.plants.checks import LARGEST, real
from emu8080.plants.signal_files import is_wav, read_wav, split_choices

_FORMS = "a number, steps such as 0:10,2.5:40, or a .csv or .wav file"


class Signal(ABC):
    """A function of time, in seconds."""

    is_held = False  # true if it is constant from each change to the next

    @abstractmethod
    def __call__(self, time: float) -> float: ...

    def next_change(self, time: float) -> float:
        """The first later time at which it jumps or bends. An integrator stops there."""
        return math.inf


@dataclass(frozen=True)
class Steps(Signal):
    """Takes each value at its time and holds it. The first also holds before its time."""

    times: Sequence[float] = field(repr=False)
    values: Sequence[float] = field(repr=False)

    is_held = True

    def __call__(self, time: float) -> float:
        return self.values[(bisect_right(self.times, time) or 1) - 1]

    def next_change(self, time: float) -> float:
        index = bisect_right(self.times, time)
        return self.times[index] if index < len(self.times) else math.inf


@dataclass(frozen=True)
class Ramps(Steps):
    """Straight lines between the points."""

    is_held = False

    def __call__(self, time: float) -> float:
        times, values = self.times, self.values
        after = bisect_right(times, time)
        if after in (0, len(times)):
            return values[after and -1]
        part = (time - times[after - 1]) / (times[after] - times[after - 1])
        return values[after - 1] + part * (values[after] - values[after - 1])


@dataclass(frozen=True)
class Recording(Steps):
    """The samples of a file. One that gives no times has a `rate` of None, and counts them."""

    path: str
    rate: float | None  # samples a second, on average
    unit: str = ""
    warnings: tuple[Diagnostic, ...] = ()

    @property
    def duration(self) -> float:
        return self.times[-1] + 1 / (self.rate or 1)


@dataclass(frozen=True)
class Formula(Signal):
    function: Callable[[float], Any]

    def __call__(self, time: float) -> float:
        if not math.isfinite(value := real(result := self.function(time))):
            raise InputError(f"a signal is {reprlib.repr(result)} at {time:.6g} s, not a number")
        return value


def ramp(points: Mapping[float, float]) -> Signal:
    """A signal that runs in straight lines between points, given as `{time: value}`."""
    return Ramps(*_points(points))


def as_signal(value: Any, folder: str = "") -> Signal:
    """A signal from a number, `{time: value}`, a function of time, or text as an option has it.

    Steps are 0 until their first time. A file's name is taken from `folder`.
    """
    if isinstance(value, Signal):
        return value
    if isinstance(value, str | os.PathLike):
        return _from_text(os.fspath(value), folder)
    if callable(value):
        return Formula(value)
    return Steps(*_points({0.0: 0.0, **value} if isinstance(value, Mapping) else {0.0: value}))


def _points(points: Mapping[Any, Any]) -> tuple[tuple[float, ...], tuple[float, ...]]:
    if not isinstance(points, Mapping) or not points:
        raise InputError("a signal's points are written {time: value, ...}")
    for number in (*points, *points.values()):
        if not abs(real(number)) <= LARGEST:
            raise InputError(
                "a signal is a number, {time: value, ...}, a function of time or a file's name; "
                f"{reprlib.repr(number)} is not a finite number"
            )
    times, values = zip(*sorted((real(t), real(v)) for t, v in points.items()), strict=True)
    return times, values


def _from_text(text: str, folder: str) -> Signal:
    path, choices = split_choices(text, folder)
    if os.path.isfile(path) or re.search(r"\.[A-Za-z]{3,4}$", path):
        from emu8080.plants.signal_table import read_signal_table

        samples = (read_wav if is_wav(path) else read_signal_table)(path, choices)
        return Recording(path=path, **samples._asdict())
    try:
        if ":" not in text:
            return as_signal(float(text))
        pairs = [tuple(map(float, step.split(":"))) for step in text.strip(", ").split(",")]
        points = {time: value for time, value in pairs}  # noqa: C416
    except ValueError:
        raise InputError(f"{text!r} is not {_FORMS}") from None
    if list(points) != sorted(time for time, _ in pairs):
        raise InputError(f"the steps {text!r} are TIME:VALUE, and their times must rise")
    return as_signal(points)
