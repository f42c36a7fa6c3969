"""The time mean of a plant's loss, found by playing a run's inputs to it again."""

from __future__ import annotations

import math
from collections.abc import Iterable

from emu8080.plants.plant import Plant
from emu8080.plants.process import Process

# Two-point Gauss quadrature, which is exact for a cubic in time.
_GAUSS_NODES = (0.5 - 0.5 / math.sqrt(3), 0.5 + 0.5 / math.sqrt(3))
_PIECES_IN_A_RUN = 500
_LAGS_TO_SETTLE = 10


def mean_loss(
    plant: Plant, writes: Iterable[tuple[float, int, float]], begin: float, end: float
) -> float:
    """The time mean of the true loss from `begin` to `end`, given each (time, input, value)."""
    process = Process(plant)
    moves = plant.dynamics or any(plant.drift) or any(plant.dead_time) or plant.feeds
    longest = (end - begin) / _PIECES_IN_A_RUN if moves else math.inf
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
