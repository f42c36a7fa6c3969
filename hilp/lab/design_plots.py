"""Pictures of an identified model and of an optimal trajectory."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from emu8080.host.files import StrPath
from firmware.design import Identification, Response, Trajectory
from hilp.lab.figures import BLUE, GREY, ORANGE, RED, new_figure, own_style, saved, tidy

_CURVE_POINTS = 1500
_MOST_DOTS = 4000
_MOST_SIGNALS = 12  # of states, and of controls


@own_style()
def plot_fit(
    response: Response, found: Identification, path: StrPath | None = None, name: str = "response"
) -> Figure:
    """The samples under the model's response, what is left over, the poles, and each order."""
    model = found.model
    figure = new_figure(10, 6, f"{name}: order {model.order}, loss {found.loss:.4g}")
    panels = figure.subplot_mosaic(
        [["fit", "poles"], ["error", "orders"]], width_ratios=[2.2, 1], height_ratios=[1.7, 1]
    )
    fit, error = tidy(panels["fit"]), tidy(panels["error"])
    times, count = response.times, len(response.values)
    shown = slice(None, None, count // _MOST_DOTS + 1)
    size = 5 if count < 120 else 2
    fit.plot(times[shown], response.values[shown], "o", ms=size, color=ORANGE, label="measured")
    smooth, step = np.linspace(0, times[-1], _CURVE_POINTS, retstep=True)
    fit.plot(smooth, model.impulse(float(step), _CURVE_POINTS), color=BLUE, label="model")
    fit.set_ylabel("impulse response")
    fit.legend(frameon=False)

    residuals = response.values - model.impulse(response.step, count, response.first)
    error.sharex(fit)
    error.axhline(0, color=BLUE, linewidth=1)
    error.plot(times[shown], residuals[shown], "o", ms=size * 0.8, color=ORANGE)
    error.set(xlabel="time since the impulse", ylabel="measured − model")

    _draw_poles(tidy(panels["poles"]), found)
    _draw_orders(tidy(panels["orders"]), found)
    return saved(figure, path)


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
