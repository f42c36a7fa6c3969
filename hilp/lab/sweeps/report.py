"""A sweep as users get it: its results, joined to their plot."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from emu8080.host.files import StrPath
from hilp.lab.sweeps.results import SweepResults

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Sweep(SweepResults):
    """A sweep's results. `print(sweep)` gives the table."""

    def plot(self, path: StrPath | None = None) -> Figure:
        """Box plots of each measure; saved if a PNG or SVG name is given."""
        from hilp.lab import figures
        from hilp.lab.sweeps import plot as sweep_plot

        return figures.saved(sweep_plot.draw_sweep(self), path)
