"""A run's signals, cut down to what a screen can show."""

from __future__ import annotations

import math
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Mapping
from typing import NamedTuple, TypedDict

import numpy as np

from emu8080.plants.channels import set_point_name
from hilp.lab.bench.session import Session
from hilp.lab.bench.stop_reasons import is_optimiser
from hilp.lab.bench.track import RECENT_ROWS, Series

_COLUMNS = 250  # each gives its least and its greatest sample, so no spike is lost
_TICKS_IN_A_WINDOW = 500
_USUAL_WINDOW = 5.0  # seconds


class Lane(TypedDict):
    """One signal on the scope."""

    name: str
    unit: str
    kind: str
    logarithmic: bool
    data: list[list[float]]  # times, values, and the set point's values if it has one


class Picture(NamedTuple):
    lanes: list[Lane]
    times: tuple[float, float]  # the ends of the axis


def picture(session: Session, window: float | None, has_ended: bool) -> Picture:
    """The latest seconds of a run. Infinity is the whole run, and None a window that suits it."""
    now = session.time
    if window is None:
        window = math.inf if has_ended else _usual_window(session)
    since = max(0.0, now - window)
    if since or has_ended or window == math.inf:
        end = max(now, 1e-3)
    else:  # a long window opens by stages, so that a run's start can be seen
        end = min(window, _round_up(max(now, _USUAL_WINDOW)))
    signals = _signals(session, since)
    if (plant := session.plant) and plant.sensors and not plant.outputs:
        # A run with feeds and no process has every DAC, and uses few.
        used = (s for s in signals.values() if s.kind != "input" or any(s.values))
        signals = {each.name: each for each in used}
    return Picture(lanes(signals, since, now), (since, end))


def _usual_window(session: Session) -> float:
    """For a controller, some hundreds of its timer's ticks. A search is shown whole."""
    if not (session.plant and session.plant.is_controlled) or is_optimiser(session.program):
        return math.inf
    timing, clock = session.board.timing(), session.board.spec.clock
    periods = [each.period for each in timing.sources.values() if each.period] if timing else []
    return _round_up(_TICKS_IN_A_WINDOW * min(periods) / clock) if periods else _USUAL_WINDOW


def _round_up(seconds: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(seconds))
    return next(step * power for step in (1, 2, 5, 10) if step * power >= seconds * 0.999)


def _signals(session: Session, since: float) -> dict[str, Series]:
    """A session keeps its latest samples whole. Earlier ones come from its thinned record."""
    if not since:
        return session.signals()
    latest = session.signals(session.time - since)
    short = [
        name for name, s in latest.items() if len(s.times) >= RECENT_ROWS and s.times[0] > since
    ]
    whole = session.signals() if short else {}
    for name in short:
        old, new = whole[name], latest[name]
        part = slice(
            max(0, bisect_right(old.times, since) - 1), bisect_left(old.times, new.times[0])
        )
        latest[name] = new._replace(
            times=array("d", old.times[part]) + array("d", new.times),
            values=array("d", old.values[part]) + array("d", new.values),
        )
    return latest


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
    """The first and last samples, and the extremes in each column of the screen.

    The columns are equally long in time, since the samples may crowd at either end.
    """
    times, values = data[:2]
    if len(times) <= 2 * _COLUMNS:
        return data
    edges = np.linspace(times[0], times[-1], _COLUMNS, endpoint=False)
    starts = np.unique(np.searchsorted(times, edges))
    lengths = np.diff(starts, append=len(times))
    kept = [np.array([0, len(times) - 1])]
    for extreme in (np.minimum, np.maximum):
        places = np.flatnonzero(values == np.repeat(extreme.reduceat(values, starts), lengths))
        kept.append(places[np.searchsorted(places, starts)])
    return data[:, np.unique(np.concatenate(kept))]
