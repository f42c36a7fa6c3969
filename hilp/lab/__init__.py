"""The lab bench: run firmware against a plant, look at the run, and sweep its parameters."""

from typing import TYPE_CHECKING

from emu8080.host.lazy import lazy_names

if TYPE_CHECKING:
    from hilp.lab.bench.report import Run
    from hilp.lab.bench.session import Session, run, start
    from hilp.lab.sweeps.grid import SweepInterrupted, sweep
    from hilp.lab.sweeps.report import Sweep
else:
    __getattr__, __dir__ = lazy_names(
        __name__,
        {
            "run": ".bench.session",
            "start": ".bench.session",
            "Session": ".bench.session",
            "Run": ".bench.report",
            "SweepInterrupted": ".sweeps.grid",
            "sweep": ".sweeps.grid",
            "Sweep": ".sweeps.report",
        },
    )

__all__ = ["Run", "Session", "Sweep", "SweepInterrupted", "run", "start", "sweep"]
