"""The record of one run, from which every table, log and plot is made."""

from __future__ import annotations

from collections.abc import Sized
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from emu8080.board import Board
from emu8080.board.log import MAX_ENTRIES, Conversion, Write
from emu8080.host.errors import printable
from emu8080.plants import Plant, mean_loss
from hilp.linker import Program

if TYPE_CHECKING:
    from emu8080.debug import Profile

_STOPS = {
    "halt": "halted",
    "time": "ran for the time given",
    "limit": "had not halted at the cycle limit",
    "debugger": "was left in the debugger",
}


def is_cut(log: Sized) -> bool:
    """True if the log is full, so that later events are missing from it."""
    return len(log) >= MAX_ENTRIES


@dataclass(frozen=True, eq=False)
class RunRecord:
    """The facts of a finished run. Printing it gives the summary."""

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
        """True if the run is judged by its mean loss as well as by its final loss."""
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
        end = self.writes[-1].time if is_cut(self.writes) else self.end
        return mean_loss(self.plant, self.writes, begin, max(begin, end))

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
