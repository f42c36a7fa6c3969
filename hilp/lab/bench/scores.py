"""How well an output follows its set point, worked out sample by sample."""

from __future__ import annotations

import math
from typing import NamedTuple

SETTLED_BAND = 0.02  # of the step


class Scores(NamedTuple):
    overshoot: float | None  # per cent of the step, at the worst step; None without a step
    settling_time: float | None  # seconds, at the worst step; None if one never settled
    integrated_error: float  # of the absolute error, in the output's unit times seconds


class _Step:
    """The response to one move of the set point, for as long as the set point then holds."""

    def __init__(self, began: float, origin: float, target: float) -> None:
        self.began, self.origin, self.target = began, origin, target
        self.is_held = False
        self.peak = 0.0  # the greatest distance past the target, as a part of the step
        self.settled_at: float | None = None
        self._time, self._miss = began, math.nan

    def add(self, time: float, output: float) -> None:
        miss = (output - self.target) / (self.target - self.origin)
        if miss > self.peak:
            self.peak = miss
        if abs(miss) > SETTLED_BAND:
            self.settled_at = None
        elif self.settled_at is None:
            self.settled_at = time
            if not math.isnan(self._miss):  # the output crossed the band's edge between samples
                edge = math.copysign(SETTLED_BAND, self._miss)
                self.settled_at -= (time - self._time) * (miss - edge) / (miss - self._miss)
        self._time, self._miss = time, miss


class Scorer:
    """The first step is from where the output starts. A ramp counts as a step once it has ended."""

    def __init__(self, time: float, output: float, target: float) -> None:
        self._time, self._error, self._target = time, target - output, target
        self._area = 0.0
        self._step = _Step(time, output, target)
        self._earlier: tuple[float, float] | None = None  # the worst peak and settling time

    def add(self, time: float, output: float, target: float) -> None:
        error, was, step = target - output, self._error, self._step
        if error * was >= 0:
            self._area += (time - self._time) * abs(error + was) / 2
        else:  # two triangles, as the error changed sign
            self._area += (time - self._time) * (error * error + was * was) / (2 * abs(error - was))
        if target == self._target:
            step.is_held |= time > self._time
        elif step.is_held:
            self._earlier = self._worst()
            step = self._step = _Step(self._time, step.target, target)
        else:
            step = self._step = _Step(step.began, step.origin, target)
        if step.origin != target:
            step.add(time, output)
        self._time, self._error, self._target = time, error, target

    def _worst(self) -> tuple[float, float] | None:
        step = self._step
        if not step.is_held or step.origin == step.target:
            return self._earlier
        settling = math.inf if step.settled_at is None else step.settled_at - step.began
        peak, slowest = self._earlier or (0.0, 0.0)
        return max(peak, step.peak), max(slowest, settling)

    def scores(self) -> Scores:
        if not (worst := self._worst()):
            return Scores(None, None, self._area)
        peak, settling = worst
        return Scores(100 * peak, settling if settling < math.inf else None, self._area)
