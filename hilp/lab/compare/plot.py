"""A comparison as a bar chart: bytes on the left, states on the right."""

from __future__ import annotations

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import EngFormatter

from hilp.lab.compare.results import FOR_SPEED, OPTIMISED, PLAIN, PLM, Comparison, ComparisonResults
from hilp.lab.figures import BLUE, GREEN, GREY, ORANGE, PURPLE, new_figure, own_style, plain, tidy

_COLOURS = {PLM: ORANGE, PLAIN: GREEN, OPTIMISED: BLUE, FOR_SPEED: PURPLE}
_FAINT = 0.3
_BAR_EDGE = 0.4
_ROOM_FOR_LABELS = 1.3


@own_style()
def draw(report: ComparisonResults) -> Figure:
    heights = [len(comparison.builds) + 1 for comparison in report.comparisons]
    figure = new_figure(10, 1.5 + 0.33 * sum(heights), "HILP beside PL/M-like code")
    grid = figure.subplots(len(heights), 2, squeeze=False, sharey="row", height_ratios=heights)
    for comparison, (for_bytes, for_states) in zip(report.comparisons, grid, strict=True):
        _draw_bytes(tidy(for_bytes), comparison)
        _draw_states(tidy(for_states), comparison)
    grid[-1][0].set_xlabel("bytes")
    grid[-1][1].set_xlabel("states")
    key: list[Patch | Line2D] = [
        Patch(color=GREY, label="the program"),
        Patch(color=GREY, alpha=_FAINT, label="linked, with run-time routines"),
    ]
    if any(build.published_bytes for each in report.comparisons for build in each.builds):
        key.append(Line2D([], [], color="black", label="published, 1976"))
    figure.legend(handles=key, loc="outside lower center", ncols=len(key), frameon=False)
    return figure


def _draw_bytes(axes: Axes, comparison: Comparison) -> None:
    axes.set_title(plain(comparison.name), loc="left", fontsize=10)
    reach = []
    for row, build in enumerate(comparison.builds):
        colour = _COLOURS[build.compiler]
        axes.barh(row, build.linked_bytes, color=colour, alpha=_FAINT)
        axes.barh(row, build.bytes, color=colour)
        if build.published_bytes:
            axes.plot([0, build.published_bytes], [row + _BAR_EDGE] * 2, color="black")
        reach.append(max(build.bytes, build.linked_bytes, build.published_bytes or 0))
        linked = f" ({build.linked_bytes:,})" if build.linked_bytes != build.bytes else ""
        _label(axes, max(build.bytes, build.linked_bytes), row, f"{build.bytes:,}{linked}")
    axes.set_yticks(range(len(reach)), [build.title for build in comparison.builds])
    axes.set_ylim(len(reach) - 0.4, -0.6)
    axes.set_xlim(0, _ROOM_FOR_LABELS * max(reach))


def _draw_states(axes: Axes, comparison: Comparison) -> None:
    states = [build.states or 0 for build in comparison.builds]
    for row, (build, count) in enumerate(zip(comparison.builds, states, strict=True)):
        axes.barh(row, count, color=_COLOURS[build.compiler])
        _label(axes, count, row, f"{count:,}" if count else "no finished run")
    axes.set_xlim(0, _ROOM_FOR_LABELS * max(*states, 1))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))


def _label(axes: Axes, x: float, row: int, text: str) -> None:
    axes.annotate(text, (x, row), (6, 0), textcoords="offset points", va="center", fontsize=9)
