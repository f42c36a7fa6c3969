"""A run's signals and an optimiser's path, cut down to what a screen can show."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TypedDict

import numpy as np

from emu8080.devices.log import Conversion
from emu8080.plants.channels import set_point_name
from hilp.lab.bench.track import Series

_COLUMNS = 250  # each gives its least and its greatest sample, so no spike is lost
_MOST_POINTS = 400


class Lane(TypedDict):
    """One strip of the scope."""

    name: str
    unit: str
    kind: str
    logarithmic: bool
    data: list[list[float]]  # times, values, and the set point's values if it has one


def lanes(signals: Mapping[str, Series], since: float, now: float) -> list[Lane]:
    found: list[Lane] = []
    for name, unit, kind, times, values in signals.values():
        if kind != "set point":
            target = signals.get(set_point_name(name))
            data = np.array([times, values, *([target.values] if target else [])])
            data = np.column_stack([data, [now, *data[1:, -1]]])
            data[0] = np.maximum(data[0], since)
            logarithmic = name == "loss" and bool(0 < data[1].min() < data[1].max() / 100)
            rows = _thinned(data).tolist()
            found.append(Lane(name=name, unit=unit, kind=kind, logarithmic=logarithmic, data=rows))
    return found


def _thinned(data: np.ndarray) -> np.ndarray:
    count = data.shape[1]
    if count <= 2 * _COLUMNS:
        return data
    width = math.ceil(count / _COLUMNS)
    starts = np.arange(0, count - width + 1, width)
    columns = data[1, : len(starts) * width].reshape(-1, width)
    extremes = starts + columns.argmin(axis=1), starts + columns.argmax(axis=1)
    rest = data[1, starts[-1] :]
    ends = [0, starts[-1] + rest.argmin(), starts[-1] + rest.argmax(), count - 1]
    return data[:, np.unique(np.concatenate([*extremes, ends]))]


class Path(TypedDict):
    best: list[tuple[float, ...]]  # each point that beat all before it
    tried: list[tuple[float, ...]]  # the latest
    now: tuple[float, ...]


class PathFinder:
    """Reads each conversion once."""

    def __init__(self) -> None:
        self._seen, self._least = 0, math.inf
        self._best: list[tuple[float, ...]] = []

    def path(self, conversions: list[Conversion], now: tuple[float, ...]) -> Path:
        for each in conversions[self._seen :]:
            if each.loss < self._least:
                self._least = each.loss
                self._best.append(each.x)
        self._seen = len(conversions)
        if len(self._best) > _MOST_POINTS:
            del self._best[1:-1:2]
        tried = [each.x for each in conversions[-_MOST_POINTS:]]
        return Path(best=self._best, tried=tried, now=now)
