"""A plant's loss over its first two inputs, for the contours behind an optimiser's path."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from typing import TypedDict

import numpy as np

from emu8080.host.errors import InputError
from emu8080.plants import Plant

_FINEST_GRID, _COARSEST_GRID = 140, 8
_SECONDS_TO_SPEND = 0.5


class Terrain(TypedDict):
    names: list[str]
    ranges: list[tuple[float, float]]
    heights: list[list[float]]  # rows from the bottom up; from 0 at the least loss to 1


def has_terrain(plant: Plant) -> bool:
    return plant.inputs > 1 and not (plant.is_controlled or plant.dynamics)


def terrain(plant: Plant, through: Sequence[float]) -> Terrain:
    """The slice through a point."""

    def loss(x: float, y: float) -> float:
        try:
            return plant.loss((float(x), float(y), *through[2:]))
        except InputError:  # the plant need not be defined where the firmware never goes
            return math.nan

    def cost() -> float:
        began = time.perf_counter()
        loss(*through[:2])
        return time.perf_counter() - began + 1e-9

    affordable = int(math.sqrt(_SECONDS_TO_SPEND / min(cost(), cost())))
    size = max(_COARSEST_GRID, min(_FINEST_GRID, affordable))
    across, up = (np.linspace(*limits, size) for limits in plant.ranges[:2])
    losses = np.array([[loss(x, y) for x in across] for y in up])
    # Heights by rank give each band its share of the map, however steep the walls are.
    ranks = np.searchsorted(np.sort(losses, axis=None), losses) / losses.size
    return {
        "names": [each.name for each in plant.dacs[:2]],
        "ranges": list(plant.ranges[:2]),
        "heights": np.sqrt(ranks).round(4).tolist(),
    }
