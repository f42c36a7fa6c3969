"""Pictures of searches: the path over the plant, the loss in time, and the converters' signals."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from emu8080.host.errors import InputError
from emu8080.plants import Plant, Process
from emu8080.plants.channels import Channel, label
from hilp.lab.bench.logs import measured_values
from hilp.lab.bench.overflows import lost_conversions
from hilp.lab.bench.record import RunRecord
from hilp.lab.bench.scope import draw_series
from hilp.lab.bench.searches import as_search
from hilp.lab.bench.stop_reasons import maximises
from hilp.lab.figures import BLUE, GREEN, GREY, RED, SERIES, new_figure, own_style, plain, tidy

# The pairs of inputs whose planes are drawn.
_PLANES: dict[int, list[Sequence[int]]] = {
    1: [(0,)],
    2: [(0, 1)],
    3: [(0, 1), (0, 2)],
    4: [(0, 1), (2, 3)],
}
_FINEST_GRID, _COARSEST_GRID = 120, 5
_SECONDS_FOR_CONTOURS = 1.5
_REPLAY_POINTS = 400
_MOST_VECTOR_MARKS = 5000


@own_style()
def draw_run(record: RunRecord) -> Figure:
    run = as_search(record)
    assert run and run.plant and record.plant
    plant, sought = run.plant, record.plant.measured[0]
    followed = [each for each in run.signals.values() if each.kind == "variable"]
    figure = new_figure(11, 5.6 + 0.9 * len(followed), f"{run.title}: {_outcome(run, sought)}")
    halves = figure.add_gridspec(1, 2, width_ratios=(1, 1.1))
    left, right = halves[0], halves[1]
    rows = right.subgridspec(3 + len(followed), 1).subplots(sharex=True, squeeze=False)
    loss, dacs, adc, *others = panels = list(map(tidy, rows.flat))
    if plant.dynamics:
        _draw_states(run, plant, tidy(figure.add_subplot(left)), loss)
    else:
        planes = _PLANES[plant.inputs]
        cells = left.subgridspec(len(planes), 1)
        for row, plane in enumerate(planes):
            axes = figure.add_subplot(cells[row])
            _draw_plane(axes, run, plant, plane, legend=row == 0)
            if plant.inputs == 1:
                axes.set_ylabel(_label(sought))
        _draw_loss(loss, run, plant)
        loss.set_ylabel(f"true {_label(sought)}")
    _draw_dacs(dacs, run, plant)
    _draw_adc(adc, run)
    for axes, series in zip(others, followed, strict=True):
        draw_series(axes, series, run.end)
    panels[-1].set_xlabel("emulated time (s)")
    figure.align_ylabels(panels)
    return figure


@own_style()
def draw_gallery(title: str, runs: Sequence[RunRecord]) -> Figure:
    """Several runs on plants without dynamics, each with its path above its loss."""
    figure = new_figure(4.2 * len(runs), 6.2, title)
    columns = figure.subplots(2, len(runs), height_ratios=(2, 1), squeeze=False).T
    for run, (path, loss) in zip(runs, columns, strict=True):
        if plant := run.plant:
            outcome = _outcome(run, plant.measured[0])
            _draw_plane(path, run, plant, _PLANES[plant.inputs][0], legend=run is runs[0])
            path.set_title(f"{plain(run.title)}\n{run.bytes:,} bytes, {outcome}", fontsize=10)
            _draw_loss(tidy(loss), run, plant)
            loss.set_xlabel("emulated time (s)")
    return figure


def _label(channel: Channel) -> str:
    return plain(label(channel.name, channel.unit))


def _outcome(run: RunRecord, sought: Channel) -> str:
    measured = f" after {run.evaluations:,} evaluations" if run.evaluations else ""
    return f"{sought.name} {run.loss:.5g} {sought.unit}".rstrip() + measured


def _route(run: RunRecord, plant: Plant) -> np.ndarray:
    """The start, each point that beat all before it, and the end."""
    points, best = [run.conversions[0].x if run.conversions else plant.start], math.inf
    sign = -1 if maximises(run.program) else 1
    for each in run.conversions:
        if sign * each.loss < best:
            points.append(each.x)
            best = sign * each.loss
    return np.array([*points, run.x])


def _draw_plane(
    axes: Axes, run: RunRecord, plant: Plant, plane: Sequence[int], legend: bool
) -> None:
    """A slice through the final point, as the plant is at the end of the run."""
    route = _route(run, plant)
    windows = [_window(route[:, index], *plant.ranges[index]) for index in plane]
    tried = np.array([each.x for each in run.conversions]).reshape(-1, plant.inputs)
    axes.set(xlim=windows[0], xlabel=_label(plant.dacs[plane[0]]))
    if len(plane) == 1:
        grid = np.linspace(*windows[0], _grid_size(run, plant, 1))
        curve = np.array([_loss_at(run, plant, {0: x}) for x in grid])
        tidy(axes).plot(grid, curve, color=BLUE, linewidth=1.5)
        axes.set(ylabel="loss", ylim=axes.get_ylim())
        route = np.array([(x, _loss_at(run, plant, {0: x})) for [x] in route])
        tried = np.column_stack([tried, [each.loss for each in run.conversions]])
    else:
        _draw_contours(axes, run, plant, plane, windows)
        axes.set(ylim=windows[1], ylabel=_label(plant.dacs[plane[1]]))
        route, tried = route[:, plane], tried[:, plane]
    axes.tick_params(labelsize=9)
    _dots(axes, tried[:, 0], tried[:, 1], "#30353b", "measured")
    style = ".-" if plane[1:] else "."
    axes.plot(*route.T, style, color=RED, linewidth=1.4, markersize=5, label="best so far")
    for point, marker, size, name in ((route[0], "o", 8, "start"), (route[-1], "*", 15, "end")):
        colour = "white" if name == "start" else "gold"
        axes.plot(*point, marker, color=colour, mec="black", ms=size, label=name, clip_on=False)
    if legend:
        axes.legend(fontsize=8, loc="best" if len(tried) < _MOST_VECTOR_MARKS else "upper right")


def _window(values: np.ndarray, low: float, high: float) -> tuple[float, float]:
    margin = max(0.25 * float(np.ptp(values)), 0.08 * (high - low))
    return max(low, values.min() - margin), min(high, values.max() + margin)


def _loss_at(run: RunRecord, plant: Plant, moved: Mapping[int, float]) -> float:
    x = (float(moved.get(n, run.x[n])) - plant.drift[n] * run.end for n in range(plant.inputs))
    try:
        return plant.loss(tuple(x))
    except InputError:  # the plant need not be defined where the firmware never went
        return math.nan


def _grid_size(run: RunRecord, plant: Plant, dimensions: int) -> int:
    """As fine a grid as the plant's speed allows."""

    def cost() -> float:
        began = time.perf_counter()
        _loss_at(run, plant, {})
        return time.perf_counter() - began + 1e-9

    affordable = (_SECONDS_FOR_CONTOURS / min(cost(), cost(), cost())) ** (1 / dimensions)
    return max(_COARSEST_GRID, min(_FINEST_GRID, int(affordable)))


def _draw_contours(
    axes: Axes,
    run: RunRecord,
    plant: Plant,
    plane: Sequence[int],
    windows: list[tuple[float, float]],
) -> None:
    size = _grid_size(run, plant, 2)
    across, up = (np.linspace(*window, size) for window in windows)
    losses = np.ma.masked_invalid(
        [[_loss_at(run, plant, {plane[0]: x, plane[1]: y}) for x in across] for y in up]
    )
    if not losses.count() or losses.min() == losses.max():
        return
    # Levels that crowd towards the best value show a narrow valley as well as its walls.
    height = losses.max() - losses if maximises(run.program) else losses - losses.min()
    shape = np.ma.log(height + max(np.quantile(height.compressed(), 0.01), 1e-6 * height.max()))
    levels = np.linspace(shape.min(), shape.max(), 15)
    palest = levels[-1] + 0.05 * np.ptp(levels)
    darkest = levels[0] - 0.5 * np.ptp(levels)
    axes.contourf(across, up, shape, levels, cmap="Blues_r", vmin=darkest, vmax=palest)
    axes.contour(across, up, shape, levels, colors="white", linewidths=0.5, linestyles="solid")


def _dots(axes: Axes, x: object, y: object, colour: str, label: str | None = None) -> None:
    x, y = np.asarray(x), np.asarray(y)
    crowded = len(x) > _MOST_VECTOR_MARKS
    axes.plot(x, y, ".", color=colour, ms=3, alpha=0.5, mew=0, label=label, rasterized=crowded)


def _scale_loss(axes: Axes, losses: np.ndarray) -> None:
    positive = losses[losses > 0]
    if len(positive) and losses.min() >= 0 and positive.max() > 20 * positive.min():
        axes.set_yscale("log")


def _draw_loss(axes: Axes, run: RunRecord, plant: Plant) -> None:
    times = np.array([*(each.time for each in run.conversions), run.end])
    losses = np.array([*(each.loss for each in run.conversions), run.loss])
    _dots(axes, times, losses, GREY)
    if any(plant.drift):  # what was best once is so no longer
        axes.plot(*_replay(run, plant)[:2], color=RED, linewidth=1)
    else:
        better = np.maximum if maximises(run.program) else np.minimum
        axes.step(times, better.accumulate(losses), where="post", color=RED, linewidth=1.4)
    _scale_loss(axes, losses)
    axes.set_ylabel("true loss")


def _replay(run: RunRecord, plant: Plant) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Evenly spaced times, with the loss and the state at each."""
    process, losses, states = Process(plant), [], []
    times = np.linspace(run.conversions[0].time if run.conversions else 0, run.end, _REPLAY_POINTS)
    writes = run.writes[::-1]
    for now in times.tolist():
        while writes and writes[-1].time <= now:
            write = writes.pop()
            process.set_input(write.channel, write.value, write.time)
        losses.append(process.loss(now))
        states.append(process.state)
    return times, np.array(losses), np.array(states)


def _draw_states(run: RunRecord, plant: Plant, axes: Axes, loss: Axes) -> None:
    times, losses, states = _replay(run, plant)
    for number, (colour, state) in enumerate(zip(SERIES, states.T, strict=False), 1):
        axes.plot(times, state, color=colour, label=f"state {number}")
    axes.set(xlabel="emulated time (s)", ylabel="state")
    axes.legend(fontsize=8)
    loss.plot(times, losses, color=RED)
    _scale_loss(loss, losses)
    loss.set_ylabel("true loss")


def _draw_dacs(axes: Axes, run: RunRecord, plant: Plant) -> None:
    alike = len(set(plant.ranges)) == 1
    for channel, (low, high) in enumerate(plant.ranges):
        writes = [write for write in run.writes if write.channel == channel]
        times = [*(write.time for write in writes), run.end] if writes else [0, run.end]
        values = np.array([write.value for write in writes] or [run.x[channel]])
        values = np.append(values, values[-1])
        shown = values if alike else 100 * (values - low) / (high - low)
        name = plain(plant.dacs[channel].name)
        axes.step(times, shown, where="post", color=SERIES[channel], lw=1, label=name)
    axes.set_ylabel("DACs" if alike else "DACs (% of range)")
    axes.legend(
        fontsize=8, ncols=plant.inputs, loc="lower right", bbox_to_anchor=(1, 0.97), frameon=False
    )


def _draw_adc(axes: Axes, run: RunRecord) -> None:
    times = np.array([each.time for each in run.conversions])
    values = np.array(measured_values(run))
    saturated = np.array([each.saturated for each in run.conversions], dtype=bool)
    axes.step(times[~saturated], values[~saturated], where="post", color=GREEN, linewidth=1)
    log = run.board.log.packed_conversions
    if lost := [each.time for each in lost_conversions(log, log.is_full)]:
        crowded = len(lost) > _MOST_VECTOR_MARKS
        marks = lost, values[np.isin(times, lost)]
        axes.plot(*marks, "x", color=RED, markersize=4, label="saturated", rasterized=crowded)
        axes.legend(fontsize=8, loc="upper right")
    if not run.conversions:
        axes.text(0.5, 0.5, "never read", color=GREY, ha="center", transform=axes.transAxes)
        axes.set_yticks([])
    axes.set_ylabel("ADC")
