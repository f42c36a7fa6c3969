"""Pictures of an identified model and of an optimal trajectory."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec

from emu8080.host.files import StrPath
from firmware.design import Identification, Record, Response, Trajectory
from firmware.design.arrays import Array
from firmware.design.identification.check import Check
from hilp.lab.figures import BLUE, GREY, ORANGE, RED, new_figure, own_style, plain, saved, tidy

_CURVE_POINTS = 1500
_MOST_DOTS = 4000
_MOST_SIGNALS = 12  # of states, and of controls


@own_style()
def plot_fit(
    response: Response | Record,
    found: Identification,
    path: StrPath | None = None,
    name: str = "response",
    check: Check | None = None,
) -> Figure:
    """The input, the samples under the model's response, and what is left over; the same for a
    second record; and the poles and the loss of each order."""
    title = f"{name}: order {found.model.order}, rms error {found.rms:.3g} {response.output.unit}"
    figure = new_figure(14 if check else 10, 6.5, title.strip())
    widths = [2.4, 2.4, 1] if check else [2.4, 1]
    columns = figure.add_gridspec(1, len(widths), width_ratios=widths)
    _draw_record(figure, columns[0], response, found, found.residuals)
    if check:
        top = _draw_record(figure, columns[1], check.measured, found, check.residuals)
        top.set_title(f"second record: rms error {check.rms:.3g}", fontsize=10)
    poles, orders = _stacked(figure, columns[-1], [1.7, 1])
    _draw_poles(poles, found)
    _draw_orders(orders, found)
    return saved(figure, path)


def _stacked(figure: Figure, place: SubplotSpec, heights: list[float]) -> list[Axes]:
    rows = place.subgridspec(len(heights), 1, height_ratios=heights)
    return [tidy(figure.add_subplot(rows[row])) for row in range(len(heights))]


def _draw_record(
    figure: Figure,
    place: SubplotSpec,
    measured: Response | Record,
    found: Identification,
    residuals: Array,
) -> Axes:
    """Returns the top panel."""
    panels = _stacked(figure, place, [1, 3, 1.3] if isinstance(measured, Record) else [1.7, 1])
    fit, error = panels[-2:]
    if isinstance(measured, Record):
        panels[0].step(measured.times, measured.inputs, where="post", color=RED, linewidth=1.2)
        panels[0].set_ylabel(plain(str(measured.input), 24))
        times, values = measured.times[measured.measured], measured.outputs[measured.measured]
        curve: tuple[Array, Array] = times, values - residuals
        error.set_xlabel(plain(str(measured.time)))
    else:
        times, values = measured.times, measured.values
        smooth, step = np.linspace(0, times[-1], _CURVE_POINTS, retstep=True)
        curve = smooth, found.model.impulse(float(step), _CURVE_POINTS)
        error.set_xlabel(f"{plain(str(measured.time))} since the impulse")
    shown = slice(None, None, len(times) // _MOST_DOTS + 1)
    size = 5 if len(times) < 120 else 2
    fit.plot(times[shown], values[shown], "o", ms=size, color=ORANGE, label="measured")
    fit.plot(*curve, color=BLUE, label="model")
    fit.set_ylabel(plain(str(measured.output), 40))
    fit.legend(frameon=False)
    error.axhline(0, color=BLUE, linewidth=1)
    error.plot(times[shown], residuals[shown], "o", ms=size * 0.8, color=ORANGE)
    error.set_ylabel("measured − model")
    for axes in panels[:-1]:
        axes.sharex(error)
        axes.tick_params(labelbottom=False)
    return panels[0]


def _draw_poles(axes: Axes, found: Identification) -> None:
    poles, stable = found.model.poles, found.model.stable
    axes.axvline(0, color=GREY, linewidth=1)
    axes.axhline(0, color=GREY, linewidth=0.5)
    axes.plot(poles.real, poles.imag, "x", ms=8, mew=2, color=BLUE if stable else RED)
    axes.margins(0.15)
    axes.locator_params(nbins=5)
    axes.set_title(f"poles: {'stable' if stable else 'not stable'}", fontsize=10)
    axes.set(xlabel="real part", ylabel="imaginary part")


def _draw_orders(axes: Axes, found: Identification) -> None:
    orders, losses = list(found.losses), list(found.losses.values())
    axes.plot(orders, losses, "o-", ms=4, color=GREY)
    axes.plot(found.model.order, found.loss, "o", ms=8, color=BLUE)
    axes.set(xlabel="order", ylabel="loss", xticks=orders)
    if min(losses) > 0:
        axes.set_yscale("log")


@own_style()
def plot_trajectory(
    trajectory: Trajectory, path: StrPath | None = None, name: str = "problem"
) -> Figure:
    """Each control and each state against time, on a scale of its own."""
    signals = [
        (f"{letter}{number}", values, colour)
        for letter, table, colour in (
            ("u", trajectory.controls, RED),
            ("x", trajectory.states, BLUE),
        )
        for number, values in enumerate(table.T[:_MOST_SIGNALS], 1)
    ]
    columns = 1 if len(signals) < 4 else 2 if len(signals) <= 8 else 3
    rows = -(-len(signals) // columns)
    title = f"{name}: cost {trajectory.cost:.6g}{'' if trajectory.converged else ', not converged'}"
    figure = new_figure(4 + 3 * columns, 0.9 + 1.7 * rows, title)
    for index, (label, values, colour) in enumerate(signals):
        axes = tidy(figure.add_subplot(rows, columns, index + 1))
        axes.plot(trajectory.times, values, color=colour)
        axes.set_ylabel(f"{'control' if label[0] == 'u' else 'state'} {label}")
        axes.margins(x=0)
        if index >= len(signals) - columns:
            axes.set_xlabel("time")
    figure.align_ylabels()
    return saved(figure, path)
