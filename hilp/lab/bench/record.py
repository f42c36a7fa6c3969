"""The record of one run, from which every table, log and plot is made."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from emu8080.board import Board
from emu8080.board.log import Conversion, Write
from emu8080.host.errors import Diagnostic, printable
from emu8080.host.files import StrPath
from emu8080.plants import Plant, mean_loss
from hilp.lab.bench import findings, logs
from hilp.linker import Program

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from emu8080.debug import Profile

_STOPS = {
    "halt": "halted",
    "time": "ran for the time given",
    "limit": "had not halted at the cycle limit",
    "debugger": "was left in the debugger",
}


@dataclass(frozen=True, eq=False)
class Run:
    """What happened. `print(run)` gives the summary."""

    name: str
    stop: str  # halt, time, limit or debugger
    bytes: int
    cycles: int
    evaluations: int
    x: tuple[float, ...]  # what the DACs hold at the end, in the plant's units
    loss: float | None  # the plant's noise-free value there
    end: float  # when the loss is taken: a plant may go on after the CPU has halted
    stack: int | None  # bytes
    console: str
    seed: int
    plant: Plant | None = field(repr=False)
    program: Program | None = field(repr=False)
    board: Board = field(repr=False)  # as the run left it

    @property
    def seconds(self) -> float:
        """The CPU's emulated time."""
        return self.cycles / self.board.spec.clock

    @property
    def writes(self) -> list[Write]:
        return self.board.log.writes

    @property
    def conversions(self) -> list[Conversion]:
        return self.board.log.conversions

    @property
    def is_live(self) -> bool:
        """Whether the whole course of the loss matters, and not only where it ends."""
        if not (plant := self.plant):
            return False
        timed = self.stop == "time" or (self.end > self.seconds and not plant.dynamics)
        return bool(plant.noise or plant.lag or any(plant.drift) or timed)

    def mean_loss(self) -> float | None:
        """The time mean of the true loss from the first conversion to `end`. It costs further
        calls of the plant."""
        return self._mean_loss

    @cached_property
    def _mean_loss(self) -> float | None:
        if not self.plant:
            return None
        begin = self.conversions[0].time if self.conversions else 0.0
        end = self.writes[-1].time if findings.is_cut(self.writes) else self.end
        return mean_loss(self.plant, self.writes, begin, max(begin, end))

    @cached_property
    def warnings(self) -> tuple[Diagnostic, ...]:
        """What the build and the run showed: saturation, a flat plant, stray writes and so on."""
        built = self.program.warnings if self.program else ()
        return (*built, *findings.examine(self))

    def as_dict(self) -> dict[str, object]:
        """What `hilp run --json` prints."""
        return {
            "stop": self.stop,
            "bytes": self.bytes,
            "cycles": self.cycles,
            "seconds": self.seconds,
            "evaluations": self.evaluations,
            "x": list(self.x),
            "loss": self.loss,
            "mean_loss": self.mean_loss() if self.is_live else None,
            "stack": self.stack,
            "console": self.console,
            "warnings": [warning.message for warning in self.warnings],
        }

    @property
    def title(self) -> str:
        return printable(f"{self.name} on {self.plant.name}" if self.plant else self.name)

    def __str__(self) -> str:
        rows = {}
        if self.plant:
            rows["point"] = ", ".join(f"{x:.6g}" for x in self.x)
            rows["loss"] = f"{self.loss:.6g}"
            if self.is_live:
                rows["mean loss"] = f"{self.mean_loss():.6g} over {self.end:.4g} s"
            rows["evaluations"] = f"{self.evaluations:,}"
        spec = self.board.spec
        rows["time"] = f"{self.cycles:,} states, {self.seconds:.4g} s at {spec.clock / 1e6:g} MHz"
        rows["ROM"] = f"{self.bytes:,} of {spec.rom_size:,} bytes"
        if self.stack is not None:
            rows["stack"] = f"{self.stack} bytes"
        elif (lowest := self.board.cpu.lowest_sp) is not None:
            rows["stack"] = f"down to {lowest:04X}H"
        lines = [f"  {name:<12} {value}" for name, value in rows.items()]
        return "\n".join([f"{self.title} {_STOPS[self.stop]}", *lines])

    def profile(self) -> Profile:
        """States by procedure and by source line, for a run made with `profile=True`."""
        from emu8080.debug import profile

        if not self.board.cpu.probes.recording:
            raise ValueError("this run was made without profile=True")
        info = self.program.debug if self.program else None
        return profile(self.board.cpu.probes.profile(), info)

    def csv(self) -> str:
        """One row for each conversion."""
        return logs.conversions_csv(self)

    def vcd(self) -> str:
        """The converters' signals, and the ports' if recorded, for a waveform viewer."""
        return logs.waveforms(self)

    def plot(self, path: StrPath | None = None) -> Figure:
        """The path, the loss and the converters' signals; saved if a PNG or SVG name is given."""
        from hilp.lab import figures
        from hilp.lab.bench import plot as run_plot

        return figures.saved(run_plot.draw_run(self), path)
