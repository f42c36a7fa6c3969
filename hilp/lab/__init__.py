"""The lab bench: run firmware against a plant, look at the run, and sweep its parameters."""

from typing import TYPE_CHECKING

from emu8080.host.lazy import lazy_names

if TYPE_CHECKING:
    from hilp.lab.bench.experiment import run
    from hilp.lab.bench.report import Run
    from hilp.lab.sweeps.grid import SweepInterrupted, sweep
    from hilp.lab.sweeps.report import Sweep
else:
    __getattr__, __dir__ = lazy_names(
        __name__,
        {
            "run": ".bench.experiment",
            "Run": ".bench.report",
            "SweepInterrupted": ".sweeps.grid",
            "sweep": ".sweeps.grid",
            "Sweep": ".sweeps.report",
        },
    )

__all__ = ["Run", "Sweep", "SweepInterrupted", "run", "sweep"]
