"""A sweep as box plots: of each point of a small grid, or of each value of a large one."""

from __future__ import annotations

import math
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from emu8080.host.errors import InputError
from hilp.lab.figures import GREY, SERIES, new_figure, own_style, plain, tidy
from hilp.lab.sweeps.dispatch import Case
from hilp.lab.sweeps.results import SweepResults, samples, spread, value_text

_MOST_POINTS_SHOWN_APART = 36
_TALLEST = 40

_Group = tuple[str, str, list[Case]]  # its label, its colour and the cases pooled in it


@own_style()
def draw_sweep(sweep: SweepResults) -> Figure:
    if not (measures := sweep.measures):
        raise InputError("there is nothing to plot: no run has finished")
    names = ("program", *sweep.varied)
    points = [(case, (case.program, *map(value_text, case.values))) for case in sweep.cases]
    values = [list(dict.fromkeys(point[n] for _, point in points)) for n in range(len(names))]
    shown = [n for n in range(len(names)) if len(values[n]) > 1] or [0]

    def label(n: int, value: str) -> str:
        return value if names[n] in ("program", "plant") else f"{names[n]}={value}"

    title = f"{', '.join(values[0])}: {sweep.finished:,} runs"
    groups: list[_Group] = []
    if len(points) <= _MOST_POINTS_SHOWN_APART:
        if "plant" in names:  # results compare only on the same plant
            n = names.index("plant")
            points.sort(key=lambda each: values[n].index(each[1][n]))
        for case, point in points:
            family = values[shown[0]].index(point[shown[0]]) if shown[1:] else 0
            text = "  ".join(label(n, point[n]) for n in shown)
            groups.append((text, SERIES[family % len(SERIES)], [case]))
    else:
        title += "; each box holds all runs with that value"
        for family, n in enumerate(shown):
            for value in values[n]:
                pooled = [case for case, point in points if point[n] == value]
                groups.append((label(n, value), SERIES[family % len(SERIES)], pooled))
    figure = new_figure(3 + 2.8 * len(measures), min(1.5 + 0.28 * len(groups), _TALLEST), title)
    panels = figure.subplots(1, len(measures), sharey=True, squeeze=False)[0]
    for axes, measure in zip(panels, measures, strict=True):
        _draw_boxes(tidy(axes), groups, measure)
        axes.set_xlabel(plain(sweep.headings[measure]))
    panels[0].set_yticks(range(len(groups)), [plain(text, 70) for text, _, _ in groups])
    panels[0].set_ylim(len(groups) - 0.4, -0.6)
    return figure


def _draw_boxes(axes: Axes, groups: Sequence[_Group], measure: str) -> None:
    """A thin line over the range, a bar between the quartiles, and a dot at the median."""
    extremes: list[float] = []
    for row, (_, colour, cases) in enumerate(groups):
        if not (found := spread([value for case in cases for value in samples(case, measure)])):
            text = "not settled" if measure.endswith("settling_time") else "no result"
            axes.text(0.02, row, text, color=GREY, transform=axes.get_yaxis_transform())
            continue
        extremes += found.values()
        axes.hlines(row, found["min"], found["max"], color=colour, linewidth=1)
        axes.hlines(row, found["q1"], found["q3"], color=colour, linewidth=8, alpha=0.75)
        axes.plot(found["median"], row, "o", color="white", markeredgecolor=colour, mew=1.5, ms=6)
    positive = [value for value in extremes if value > 0]
    if measure.endswith("overshoot"):  # tiny percentages are not worth telling apart
        return
    if positive and min(extremes) >= 0 and max(positive) > 20 * min(positive):
        if min(extremes) > 0:
            axes.set_xscale("log")
        else:  # an exact zero has its place at the left
            least, most = (math.floor(math.log10(end(positive))) for end in (min, max))
            stride = 1 + (most - least) // 4
            axes.set_xscale("symlog", linthresh=10.0**least, linscale=stride)
            axes.set_xticks([0, *(10.0**power for power in range(least, most + 1, stride))])
