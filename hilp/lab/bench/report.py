"""A run as users get it: its record, joined to the warnings, logs and plot made from that."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from emu8080.host.errors import Diagnostic
from emu8080.host.files import StrPath, write_file
from hilp.lab.bench import findings, logs, recordings
from hilp.lab.bench.record import RunRecord
from hilp.lab.bench.searches import as_search

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Run(RunRecord):
    """What happened. `print(run)` gives the summary."""

    @cached_property
    def warnings(self) -> tuple[Diagnostic, ...]:
        """What the build and the run showed: saturation, a flat plant, stray writes and so on."""
        built = self.program.warnings if self.program else ()
        note = self.ranges and self.ranges.note
        gaps = [Diagnostic(note, severity="warning")] if note else []
        return (*built, *findings.examine(self), *gaps)

    def as_dict(self) -> dict[str, object]:
        """What `hilp run --json` prints."""
        return {
            "stop": self.stop,
            "reason": self.reason,
            "bytes": self.bytes,
            "cycles": self.cycles,
            "seconds": self.seconds,
            "evaluations": self.evaluations,
            "x": list(self.x),
            "loss": self.loss,
            "mean_loss": self.mean_loss() if self.is_live else None,
            "outputs": dict(self.outputs),
            "scores": {name: each._asdict() for name, each in self.scores.items()},
            "score": self.score,
            "interrupts": (timing := self.board.timing()) and timing.as_dict(),
            "assertion": (failure := self.failed_assertion) and str(failure.position),
            "stack": self.stack,
            "console": self.console,
            "warnings": [warning.message for warning in self.warnings],
            **({"ranges": self.ranges.as_dict()} if self.ranges else {}),
        }

    def csv(self) -> str:
        """One row for each conversion, or with named outputs for each sample of them."""
        if not (self.plant.sensors if self.plant else self.signals):
            return logs.conversions_csv(self)
        return logs.signals_csv(self)

    def record(self, path: StrPath, dac: str = "") -> None:
        """Save what a DAC was given, as CSV or WAV. It has a name, or a number from 1."""
        write_file(path, recordings.recording(self, path, str(dac)))

    def vcd(self) -> str:
        """The converters' signals, and the ports' if recorded, for a waveform viewer."""
        return logs.waveforms(self)

    def plot(self, path: StrPath | None = None) -> Figure:
        """The run's signals, and for a search its path; saved if a PNG or SVG name is given."""
        from hilp.lab import figures
        from hilp.lab.bench.plot import draw_run
        from hilp.lab.bench.scope import draw_signals

        return figures.saved((draw_run if as_search(self) else draw_signals)(self), path)
