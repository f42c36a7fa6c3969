"""The picture of a controller's run: each signal in time, under its own name and unit."""

from __future__ import annotations

import os

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from emu8080.host.errors import InputError
from emu8080.plants import Channel
from emu8080.plants.channels import reading_name, set_point_name
from hilp.lab.bench.record import RunRecord
from hilp.lab.bench.scores import SETTLED_BAND
from hilp.lab.bench.track import Series
from hilp.lab.figures import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    RED,
    new_figure,
    own_style,
    plain,
    tidy,
)

_COLOURS = {"output": BLUE, "input": ORANGE, "disturbance": PURPLE, "line": GREY, "variable": GREEN}
_HEIGHTS = {"output": 1.5, "input": 1.3, "disturbance": 0.8, "line": 0.5, "variable": 1.1}  # inches
_SCORED_HEIGHT = 2.8
_MOST_VECTOR_POINTS = 5000


@own_style()
def draw_signals(run: RunRecord) -> Figure:
    shown = [each for each in run.shown_signals if _is_worth_a_panel(each)]
    if not shown:
        raise InputError("there is nothing to plot without a plant; a VCD file shows the ports")
    shown.sort(key=lambda each: each.name not in run.scores)
    heights = [_SCORED_HEIGHT if each.name in run.scores else _HEIGHTS[each.kind] for each in shown]
    score = "" if run.score is None else f": score {run.score:.4g}"
    names = [run.name, run.plant.name] if run.plant else [run.name]
    figure = new_figure(10, 1.2 + sum(heights), " on ".join(map(os.path.basename, names)) + score)
    panels = figure.subplots(len(shown), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    ranges = {each.name: each for each in run.plant.dacs + run.plant.measured} if run.plant else {}
    for axes, series in zip(panels, shown, strict=True):
        draw_series(tidy(axes), series, run.end)
        if measured := run.readings.get(reading_name(series.name)):
            _draw_readings(axes, measured)
        if series.name in run.scores:
            _draw_set_point(axes, run, series)
        if series.name in ranges:
            _draw_limits(axes, series, ranges[series.name])
        if series is shown[0] and len(axes.get_legend_handles_labels()[1]) > 1:
            corner = {"loc": "lower right", "bbox_to_anchor": (1, 0.99), "borderaxespad": 0}
            axes.legend(fontsize=8, ncols=4, frameon=False, **corner)
    panels[-1].set(xlabel="emulated time (s)", xlim=(0, run.end or None))
    figure.align_ylabels(list(panels))
    return figure


def _is_worth_a_panel(series: Series) -> bool:
    if series.kind == "disturbance":
        return min(series.values) != max(series.values)
    return series.kind in _HEIGHTS


def draw_series(axes: Axes, series: Series, end: float) -> None:
    times, values = np.append(series.times, end), np.append(series.values, series.values[-1])
    style = "default" if series.kind in ("output", "disturbance") else "steps-post"
    width = 1.6 if series.kind == "output" and len(times) < 20 * _MOST_VECTOR_POINTS else 1.1
    name = "true" if series.kind == "output" else None
    axes.plot(times, values, color=_COLOURS[series.kind], lw=width, drawstyle=style, label=name)
    unit = f"\n({plain(series.unit, 16)})" if series.unit else ""
    axes.set_ylabel(plain(series.name, 24) + unit, rotation=0, ha="right", va="center")
    if series.kind == "line":
        axes.fill_between(times, values, step="post", color=GREY, alpha=0.25, linewidth=0)
        axes.set(ylim=(-0.15, 1.15), yticks=(0, 1))


def _draw_readings(axes: Axes, series: Series) -> None:
    crowded = len(series.times) > _MOST_VECTOR_POINTS
    times, values = np.asarray(series.times), np.asarray(series.values)
    style = {"color": GREY, "lw": 0.8, "alpha": 0.7, "zorder": 1.5, "rasterized": crowded}
    axes.step(times, values, where="post", label="measured", **style)  # type: ignore[arg-type]


def _draw_set_point(axes: Axes, run: RunRecord, output: Series) -> None:
    target = run.signals[set_point_name(output.name)]
    axes.plot(target.times, target.values, "--", color="black", linewidth=1, label="set point")
    axes.set_title(plain(run.verdict(output.name), 120), loc="left", fontsize=10)
    if min(target.values) == max(target.values):  # one step, whose band and settling can be shown
        level = target.values[0]
        margin = SETTLED_BAND * abs(level - output.values[0])
        axes.axhspan(level - margin, level + margin, color=BLUE, alpha=0.1, linewidth=0)
        if (settled := run.scores[output.name].settling_time) is not None:
            axes.axvline(settled, color=BLUE, linewidth=0.8, linestyle=":")


def _draw_limits(axes: Axes, series: Series, channel: Channel) -> None:
    """Mark each end of the converter's range that the signal came to."""
    near = (channel.high - channel.low) / 200
    is_input = series.kind == "input"
    for limit, past in (
        (channel.low, channel.low - min(series.values)),
        (channel.high, max(series.values) - channel.high),
    ):
        if past > (-near if is_input else 0):
            axes.axhline(limit, color=RED, linewidth=0.8, linestyle=":", label="_limit")
