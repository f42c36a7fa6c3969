"""A comparison as users get it: its results, joined to their chart."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from emu8080.host.files import StrPath
from hilp.lab.compare.results import ComparisonResults

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Report(ComparisonResults):
    """The results of comparing HILP with PL/M. `print(report)` gives the tables."""

    def plot(self, path: StrPath | None = None) -> Figure:
        """Bars of bytes and states; saved if a PNG or SVG name is given."""
        from hilp.lab import figures
        from hilp.lab.compare import plot as compare_plot

        return figures.saved(compare_plot.draw(self), path)
