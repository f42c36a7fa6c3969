"""Solving a plant's differential equation to a known accuracy.

A Runge-Kutta-Merson step with error control serves most plants, and costs little to start, which
matters because firmware interrupts the solution at every conversion. Where it would take too many
steps the plant is stiff, and scipy's implicit methods take over. Where those stall too, the rates
jump to and fro, as dry friction's do. Short implicit Euler steps then carry on unchecked, and
the run says so.
"""

from __future__ import annotations

import math
import threading
import warnings
from collections.abc import Callable, Sequence
from typing import Any

from emu8080.host.errors import InputError
from emu8080.plants.checks import Point

Rates = Callable[[Point, Point, float], Sequence[float]]
Inputs = Callable[[float], Point]

_TOLERANCE = 1e-7  # of one step, as a part of the greatest size that each state has had
_SMALLEST_SCALE = 1e-6  # that size for a state near zero; less where all the states are small
_LEAST_SIZE = 1e-30
_EXPLICIT_TRIES = 60  # within one longest step
_IMPLICIT_STEPS = {"LSODA": 2000, "Radau": 200}  # likewise; the first is quick, the second sure
_FORCED_STEPS = 32  # in one longest step

# The warning filters are global, so only one thread may change them.
_solving = threading.Lock()


class Integrator:
    """Remembers the step length and the states' sizes from one call to the next."""

    def __init__(self, rates: Rates, longest: float, state: Point) -> None:
        self.rates, self.longest = rates, longest
        self.step = longest
        self.scales = [abs(y) for y in state]
        self._floor = _SMALLEST_SCALE
        self.unchecked_from: float | None = None  # when error control first had to be given up

    @property
    def shortest(self) -> float:
        """The least length of a step, once error control has been given up."""
        return self.longest / _FORCED_STEPS

    def advance(self, state: Point, inputs: Inputs, time: float, end: float) -> Point:
        """The state at `end`. It is not finite if the solution ran away."""
        state, time = self._explicit(state, inputs, time, end)
        if time < end:
            for method in _IMPLICIT_STEPS:
                if solved := self._implicit(method, state, inputs, time, end):
                    self._note_sizes(solved)
                    return solved
            self.unchecked_from = time
            state, _ = self._explicit(state, inputs, time, end)
        return state

    def _explicit(self, y: Point, inputs: Inputs, time: float, end: float) -> tuple[Point, float]:
        """Go as far towards `end` as is cheap. Returns the state and its time."""
        least = 0.0 if self.unchecked_from is None else self.shortest
        tries, counted_from = 0, time
        while time < end:
            if time - counted_from >= self.longest:
                tries, counted_from = 0, time
            if (tries := tries + 1) > _EXPLICIT_TRIES and not least:
                break
            step = max(self.step, least)
            length = min(step, end - time)
            try:
                trial, error = self._merson(y, inputs, time, length)
            except (InputError, ArithmeticError, ValueError):
                # A step that is too long may leave the region where the rates are defined.
                trial, error = y, math.inf
            if error <= 1 or length <= least:
                if not error <= 1:
                    trial = self._implicit_euler(y, inputs(time), time, length)
                y, time = trial, end if length == end - time else time + length
                if not math.isfinite(sum(y)):
                    return y, end
                self._note_sizes(y)
            if length == step or not error <= 1:
                factor = 0.85 * (error + 1e-9) ** -0.25 if error < math.inf else 0.0
                self.step = min(self.longest, length * min(4.0, max(0.1, factor)))
        return y, time

    def _merson(self, y: Point, inputs: Inputs, time: float, h: float) -> tuple[Point, float]:
        """One step, and its estimated error as a multiple of what is allowed."""
        f, each = self.rates, range(len(y))
        third, half, end = time + h / 3, time + h / 2, time + h
        x = inputs(third)
        a = f(y, inputs(time), time)
        b = f(tuple([y[i] + h / 3 * a[i] for i in each]), x, third)
        c = f(tuple([y[i] + h / 6 * (a[i] + b[i]) for i in each]), x, third)
        d = f(tuple([y[i] + h / 8 * (a[i] + 3 * c[i]) for i in each]), inputs(half), half)
        e = f(tuple([y[i] + h / 2 * (a[i] - 3 * c[i] + 4 * d[i]) for i in each]), inputs(end), end)
        scales, floor, error = self.scales, _SMALLEST_SCALE, 0.0
        if (size := max(scales)) < 1:  # the rates tell how large a plant at rest is about to be
            floor *= min(1, max(_LEAST_SIZE, size, self.longest * max(map(abs, (*a, *e)))))
        self._floor = floor
        for i in each:
            scale = scales[i] if scales[i] > floor else floor
            error += abs(2 * a[i] - 9 * c[i] + 8 * d[i] - e[i]) / scale
        moved = tuple([y[i] + h / 6 * (a[i] + 4 * d[i] + e[i]) for i in each])
        return moved, error * h / (30 * _TOLERANCE)

    def _implicit_euler(self, y: Point, x: Point, time: float, h: float) -> Point:
        """A step of the first order, which is stable however stiff the plant is."""
        import numpy as np

        rates = np.array(self.rates(y, x, time))
        slopes = np.empty((len(y), len(y)))
        with np.errstate(all="ignore"):
            for i, scale in enumerate(self._floored_scales()):
                nudge = math.copysign(_TOLERANCE * scale, y[i])  # away from the usual jump, at 0
                nudged = self.rates((*y[:i], y[i] + nudge, *y[i + 1 :]), x, time)
                slopes[:, i] = (nudged - rates) / nudge
            # Only decay is treated implicitly, so that growth is never turned back.
            np.fill_diagonal(slopes, np.minimum(slopes.diagonal(), 0))
            try:
                return tuple((y + np.linalg.solve(np.eye(len(y)) - h * slopes, h * rates)).tolist())
            except np.linalg.LinAlgError:
                return (math.nan,) * len(y)

    def _floored_scales(self) -> list[float]:
        return [max(scale, self._floor) for scale in self.scales]

    def _note_sizes(self, state: Point) -> None:
        self.scales = list(map(max, self.scales, map(abs, state)))

    def _implicit(
        self, method: str, state: Point, inputs: Inputs, time: float, end: float
    ) -> Point | None:
        """The state at `end` by one of scipy's methods, or None if that fails or stalls."""
        from scipy import integrate

        def rates(now: float, y: Any) -> Sequence[float]:
            try:
                return self.rates(tuple(y.tolist()), inputs(now), now)
            except (InputError, ArithmeticError, ValueError):  # the explicit steps will report it
                return [math.nan] * len(y)

        tolerance = _TOLERANCE / 10
        floors = [tolerance * scale for scale in self._floored_scales()]
        with _solving, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                solver = getattr(integrate, method)(
                    rates, time, state, end, max_step=self.longest, rtol=tolerance, atol=floors
                )
                steps, counted_from = 0, time
                while solver.status == "running" and steps < _IMPLICIT_STEPS[method]:
                    solver.step()
                    steps += 1
                    if solver.t - counted_from >= self.longest:
                        steps, counted_from = 0, solver.t
            except ValueError:  # Radau met rates that are not finite
                return None
        solved = tuple(solver.y.tolist())
        return solved if solver.status == "finished" and math.isfinite(sum(solved)) else None
