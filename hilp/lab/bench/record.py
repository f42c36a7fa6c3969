"""The record of one run, from which every table, log and plot is made."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from emu8080.board import Board
from emu8080.devices.log import Conversion, Write
from emu8080.host.errors import Diagnostic, InputError, printable
from emu8080.plants import Plant, mean_loss
from emu8080.plants.channels import set_point_name
from emu8080.plants.checks import real
from hilp.lab.bench.scores import SETTLED_BAND, Scores
from hilp.lab.bench.stop_reasons import REASONS, stop_reason
from hilp.lab.bench.trace import Trace
from hilp.lab.bench.track import Series
from hilp.lab.ranges.results import Ranges
from hilp.linker import Program

if TYPE_CHECKING:
    from emu8080.debug import Profile

_STOPS = {
    "halt": "halted",
    "time": "ran for the time given",
    "limit": "had not halted at the cycle limit",
    "debugger": "was left in the debugger",
    "feed": "ran to the end of its feed",
    "no input": "was waiting for a key after the input had ended",
    "paused": "was paused",
}


@dataclass(frozen=True, eq=False)
class RunRecord:
    """The facts of a finished run. Printing it gives the summary."""

    name: str
    stop: str  # halt, time, limit, feed, debugger or paused
    bytes: int
    cycles: int
    evaluations: int
    x: tuple[float, ...]  # what the DACs hold at the end, in the plant's units
    loss: float | None  # the plant's noise-free value there; None if its outputs are named
    end: float  # when the loss is taken: a plant may go on after the CPU has halted
    stack: int | None  # bytes
    console: str
    seed: int
    plant: Plant | None = field(repr=False)
    program: Program | None = field(repr=False)
    board: Board = field(repr=False)  # as the run left it
    outputs: Mapping[str, float] = field(default_factory=dict)  # their true values at the end
    scores: Mapping[str, Scores] = field(default_factory=dict)  # of each output with a set point
    signals: Mapping[str, Series] = field(default_factory=dict, repr=False)
    readings: Mapping[str, Series] = field(default_factory=dict, repr=False, kw_only=True)
    ranges: Ranges | None = field(default=None, repr=False, kw_only=True)  # if they were asked for
    trace: Trace | None = field(default=None, repr=False)

    @property
    def seconds(self) -> float:
        """The CPU's emulated time."""
        return self.cycles / self.board.spec.clock

    @property
    def failed_assertion(self) -> Diagnostic | None:
        """The ASSERT that stopped the run, if one did."""
        if not self.program or self.stop != "halt":
            return None
        return self.program.debug.failed_assertion(self.board.cpu.pc)

    @property
    def reason(self) -> str | None:
        """Why an optimiser halted: converged, no-gain, iterations or budget."""
        return stop_reason(self.program, self.board) if self.stop == "halt" else None

    @property
    def writes(self) -> list[Write]:
        return self.board.log.writes

    @property
    def conversions(self) -> list[Conversion]:
        return self.board.log.conversions

    @property
    def is_live(self) -> bool:
        """True if the run is judged by its mean loss as well as by its final loss."""
        if not (plant := self.plant) or plant.sensors or plant.feeds:
            return False
        timed = self.stop == "time" or (self.end > self.seconds and not plant.dynamics)
        return bool(plant.noise or plant.lag or any(plant.drift) or timed)

    def mean_loss(self) -> float | None:
        """The time mean of the true loss from the first conversion to `end`. It costs further
        calls of the plant."""
        return self._mean_loss

    @cached_property
    def _mean_loss(self) -> float | None:
        if not self.plant or self.plant.sensors:
            return None
        writes = self.board.log.packed_writes
        begin = next((each.time for each in self.board.log.packed_conversions), 0.0)
        end = max(each.time for each in writes) if writes.is_full else self.end
        return mean_loss(self.plant, writes, begin, max(begin, end))

    @property
    def shown_signals(self) -> list[Series]:
        """The signals, without the unused DACs of a run that has feeds and no process."""
        plant = self.plant
        is_bare = bool(plant and plant.sensors and not plant.outputs)
        return [
            each
            for each in self.signals.values()
            if not (is_bare and each.kind == "input" and not any(each.values))
        ]

    def arrays(self) -> dict[str, Any]:
        """Each signal as a numpy array, under its name, all sampled at the times under "time"."""
        import numpy as np

        every = self.signals.values()
        times = next((np.array(each.times) for each in every), np.zeros(0))
        found = {"time": times}
        for each in every:
            values = np.array(each.values)
            if each.kind == "variable":
                values = values[np.maximum(np.searchsorted(each.times, times, "right") - 1, 0)]
            found[each.name] = values
        return found

    @cached_property
    def score(self) -> float | None:
        """What the user's own function makes of `arrays()`."""
        if not self.plant or not self.plant.score:
            return None
        if not math.isfinite(score := real(result := self.plant.score(self.arrays()))):
            raise InputError(f"the score is {result!r:.60}, not a finite number")
        return score

    def verdict(self, output: str) -> str:
        """An output's scores in words."""
        overshoot, settling, error = self.scores[output]
        parts = []
        if overshoot is not None:
            parts.append(f"overshoot {overshoot:.1f}%")
            never = f"not settled within {SETTLED_BAND:.0%}"
            parts.append(never if settling is None else f"settled in {settling:.3g} s")
        unit = self.signals[output].unit
        return ", ".join([*parts, f"integrated error {error:.4g}{unit and f' {unit}·s'}"])

    def _controller_rows(self, plant: Plant) -> dict[str, str]:
        rows = {}
        for each in plant.measured:
            rows[each.name] = f"{self.outputs[each.name]:.6g} {each.unit}".rstrip()
            if each.name in self.scores:
                target = self.signals[set_point_name(each.name)].values[-1]
                rows[each.name] += f", set point {target:.6g}: {self.verdict(each.name)}"
        for name, unit, kind, _, values in self.shown_signals:
            if kind in ("input", "line", "variable"):
                rows[name] = f"{values[-1]:.6g} {unit}".rstrip()
        # A trailing space keeps a plant's name from replacing one of the rows that follow.
        return {f"{name} ": text for name, text in rows.items()}

    @property
    def title(self) -> str:
        return printable(f"{self.name} on {self.plant.name}" if self.plant else self.name)

    def __str__(self) -> str:
        rows: dict[str, str] = {}
        if self.plant and self.plant.is_controlled:
            rows |= self._controller_rows(self.plant)
            rows["conversions"] = f"{self.evaluations:,}"
        elif self.plant:
            rows["point"] = ", ".join(f"{x:.6g}" for x in self.x)
            rows["loss"] = f"{self.loss:.6g}"
            if self.is_live:
                rows["mean loss"] = f"{self.mean_loss():.6g} over {self.end:.4g} s"
            rows["evaluations"] = f"{self.evaluations:,}"
        if self.reason:
            rows["reason"] = REASONS[self.reason]
        if self.score is not None:
            rows["score"] = f"{self.score:.6g}"
        spec = self.board.spec
        rows["time"] = f"{self.cycles:,} states, {self.seconds:.4g} s at {spec.clock / 1e6:g} MHz"
        rows["ROM"] = f"{self.bytes:,} of {len(spec.program_space):,} bytes"
        if timing := self.board.timing():
            rows["interrupts"] = str(timing)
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
