"""An optimiser's path, and the contours of the plant's loss over its first two inputs."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Sequence
from typing import Any, TypedDict

import numpy as np

from emu8080.devices.log import Log, make_conversion
from emu8080.host.errors import InputError
from emu8080.plants import Plant
from hilp.lab.bench.stop_reasons import is_optimiser, maximises
from hilp.linker import Program

_FINEST_GRID, _COARSEST_GRID = 140, 8
_SECONDS_TO_SPEND = 0.5
_MOST_POINTS = 400

Point = tuple[float, ...]


class SearchPath(TypedDict):
    best: list[Point]  # each point that beat all before it
    tried: list[Point]  # the latest
    now: Point


class PathRecorder:
    """Sees each conversion as it is made, so a search of any length takes the same memory."""

    def __init__(self, log: Log, sign: int) -> None:
        self._sign, self._least = sign, math.inf
        self._best: list[Point] = []
        self._tried: deque[Point] = deque(maxlen=_MOST_POINTS)
        self._pass_on, log.on_conversion = log.on_conversion, self._note

    def path(self, now: Point) -> SearchPath:
        return SearchPath(best=self._best, tried=list(self._tried), now=now)

    def _note(self, *values: Any) -> None:
        conversion = make_conversion(*values)
        self._tried.append(conversion.x)
        if conversion.channel == 0 and (loss := self._sign * conversion.loss) < self._least:
            self._least = loss
            self._best.append(conversion.x)
            if len(self._best) > _MOST_POINTS:
                del self._best[1:-1:2]
        if self._pass_on:
            self._pass_on(*values)


class Contours(TypedDict):
    names: list[str]
    ranges: list[tuple[float, float]]
    heights: list[list[float]]  # rows from the bottom up; from 0 at the best value to 1


def search_sign(plant: Plant, program: Program | None) -> int | None:
    """1 for a search for the least value, -1 for the greatest, and None if there is no map.

    An optimiser takes the first of a plant's named outputs for its loss.
    """
    has_other_inputs = plant.signals or plant.digital_inputs
    is_searched = is_optimiser(program) and plant.outputs and not has_other_inputs
    if plant.inputs < 2 or plant.dynamics or (plant.is_controlled and not is_searched):
        return None
    return -1 if maximises(program) else 1


def contours(plant: Plant, through: Sequence[float], sign: int = 1) -> Contours:
    """The slice through a point."""

    def loss(x: float, y: float) -> float:
        point = float(x), float(y), *through[2:]
        try:
            return sign * (plant.outputs((), point, 0)[0] if plant.outputs else plant.loss(point))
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
        "names": [
            f"{each.name} ({each.unit})" if each.unit else each.name for each in plant.dacs[:2]
        ],
        "ranges": list(plant.ranges[:2]),
        "heights": np.sqrt(ranks).round(4).tolist(),
    }
