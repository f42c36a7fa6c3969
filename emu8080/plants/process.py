"""A plant as it runs: its inputs, lag, drift, state and noise as time passes."""

from __future__ import annotations

import math
import random
from collections.abc import Iterable

from emu8080.host.errors import InputError
from emu8080.plants.plant import Dynamics, Plant, Point

# Two-point Gauss quadrature, which is exact for a cubic in time.
_GAUSS_NODES = (0.5 - 0.5 / math.sqrt(3), 0.5 + 0.5 / math.sqrt(3))
_PIECES_IN_A_RUN = 500
_LAGS_TO_SETTLE = 10


class Process:
    """One run of a plant from time 0, with every input at the centre of its range.

    Times are in seconds and must not decrease from one call to the next.
    """

    def __init__(self, plant: Plant, seed: int = 1) -> None:
        self.plant = plant
        self.inputs = [(low + high) / 2 for low, high in plant.ranges]
        self.state: Point = plant.dynamics.state if plant.dynamics else ()
        self._seed = seed
        self._noise: random.Random | None = None
        self._time = 0.0
        self._lagged = tuple(self.inputs)
        self._drifts = any(plant.drift)
        self._has_memory = bool(plant.lag or plant.dynamics)

    def set_input(self, index: int, value: float, time: float = 0.0) -> None:
        if self._has_memory:
            self._advance(time)
        self.inputs[index] = value

    def loss(self, time: float = 0.0) -> float:
        """The true loss, free of noise."""
        if self._has_memory:
            self._advance(time)
        elif not self._drifts:
            return self.plant.loss(tuple(self.inputs))
        return self.plant.loss(self.state or self._felt_inputs(time))

    def settled_loss(self, time: float = 0.0) -> float:
        """The true loss at the present inputs once the lag has died out."""
        if self.state:
            return self.loss(time)
        return self.plant.loss(self._drifted(self.inputs, time))

    def noise(self) -> float:
        """The error of the next measurement."""
        if not self.plant.noise:
            return 0.0
        self._noise = self._noise or random.Random(self._seed)
        return self._noise.gauss(0.0, self.plant.noise)

    def _lagged_at(self, time: float) -> Point:
        if not self.plant.lag:
            return tuple(self.inputs)
        left = math.exp((self._time - time) / self.plant.lag)
        return tuple(x + left * (was - x) for x, was in zip(self.inputs, self._lagged, strict=True))

    def _drifted(self, point: Iterable[float], time: float) -> Point:
        if not self._drifts:
            return tuple(point)
        return tuple(x - speed * time for x, speed in zip(point, self.plant.drift, strict=True))

    def _felt_inputs(self, time: float) -> Point:
        return self._drifted(self._lagged_at(time), time)

    def _advance(self, time: float) -> None:
        if dynamics := self.plant.dynamics:
            end = time if dynamics.duration is None else min(time, dynamics.duration)
            steps = math.ceil((end - self._time) / dynamics.step)
            for k in range(steps):
                length = (end - self._time) / steps
                self._integrate(dynamics, self._time + k * length, length)
        self._lagged = self._lagged_at(time)
        self._time = time

    def _integrate(self, dynamics: Dynamics, time: float, length: float) -> None:
        slopes = [dynamics.rates(self.state, self._felt_inputs(time), time)]
        for part in (length / 2, length / 2, length):
            trial = tuple(y + part * k for y, k in zip(self.state, slopes[-1], strict=True))
            slopes.append(dynamics.rates(trial, self._felt_inputs(time + part), time + part))
        self.state = tuple(
            y + length / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
            for y, k1, k2, k3, k4 in zip(self.state, *slopes, strict=True)
        )
        if not math.isfinite(sum(self.state)):
            raise InputError(f"the state of {self.plant.name} ran away at {time:.6g} s")


def mean_loss(
    plant: Plant, writes: Iterable[tuple[float, int, float]], begin: float, end: float
) -> float:
    """The time mean of the true loss from `begin` to `end`, given each (time, input, value)."""
    process = Process(plant)
    longest = (end - begin) / _PIECES_IN_A_RUN if plant.dynamics or any(plant.drift) else math.inf
    area, now, changed = 0.0, begin, 0.0

    def integrate(until: float) -> None:
        nonlocal area, now
        while now < until:
            settling = now - changed < _LAGS_TO_SETTLE * plant.lag
            length = min(longest, plant.lag / 2 if settling else math.inf)
            piece_end = min(until, max(now + length, math.nextafter(now, until)))
            nodes = (0.5,) if length == math.inf else _GAUSS_NODES
            losses = [process.loss(now + node * (piece_end - now)) for node in nodes]
            area += (piece_end - now) * sum(losses) / len(losses)
            now = piece_end

    for time, index, value in writes:
        if time >= end:
            break
        integrate(time)
        process.set_input(index, value, time)
        changed = time
    integrate(end)
    return area / (end - begin) if end > begin else process.loss(end)
