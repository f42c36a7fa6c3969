"""A plant's signals through a run, true and as measured. Sampling never changes the run."""

from __future__ import annotations

import math
from array import array

from emu8080.board import Board
from emu8080.devices.analog import adcs_for
from emu8080.devices.log import make_conversion
from emu8080.plants import Process
from emu8080.plants.channels import reading_name, set_point_name
from emu8080.plants.signals import Recording
from hilp.lab.bench.overflows import Overflows
from hilp.lab.bench.scores import Scorer, Scores
from hilp.lab.bench.track import Kind, Row, Series, Track

# While firmware leaves the plant alone, the interval is this part of the time since the last step.
_SPACING = 1 / 200
_LEAST_SPACING = 0.0005  # seconds


class Trace:
    """Samples a process whenever firmware touches it, and on a grid in between.

    The grid depends neither on how long the run will be nor on how it is sliced. A fork of the
    process goes along it, so the process itself is integrated as if nobody were looking.
    """

    def __init__(self, board: Board, process: Process, keep_writes: bool = False) -> None:
        plant, self._process, start = process.plant, process, board.time
        units = {each.name: each.unit for each in plant.measured}
        columns: list[tuple[str, str, Kind]] = []
        columns += [(each.name, each.unit, "output") for each in plant.measured]
        columns += [(set_point_name(name), units[name], "set point") for name in plant.set_points]
        columns += [(each.name, each.unit, "input") for each in plant.dacs]
        columns += [(each.name, each.unit, "disturbance") for each in plant.disturbances]
        columns += [(name, "", "line") for name in (*plant.digital_inputs, *plant.digital_outputs)]
        columns += [(reading_name(each.name), each.unit, "reading") for each in plant.measured]
        self.track = Track(columns)
        self.overflows = Overflows(plant.channels)
        self._adcs = adcs_for(board.spec.adc_bits, plant.channels)
        self._readings = [math.nan] * len(plant.measured)  # the latest of each output
        # Each DAC's times and values, for a recording that may be longer than the board's log.
        self.writes = [(array("d"), array("d")) for _ in plant.dacs] if keep_writes else None
        self._last = row = self._row(process.fork(), start)
        self._scorers = []
        for number, name in enumerate(plant.set_points, 1 + len(units)):
            column = 1 + list(units).index(name)
            self._scorers.append((Scorer(start, row[column], row[number]), column, number))
        self._fork: Process | None = None
        self._stepped = start
        self._next_step = self._step_after(start)
        self._due = start + _LEAST_SPACING
        self.track.add(row)
        process.observer, board.log.on_conversion = self, self._note_conversion

    def approach(self, time: float) -> None:
        """Take the grid's samples up to this time."""
        while (due := min(self._due, self._next_step)) <= time:
            self._fork = fork = self._fork or self._process.fork()
            if due == self._next_step:
                self._add(self._row(fork, max(self._last[0], math.nextafter(due, 0))))
                self._stepped, self._next_step = due, self._step_after(due)
            self._add(self._row(fork, due))

    def note(self, time: float, written: int | None = None) -> None:
        self._fork = None
        row, last = self._row(self._process, time), self._last
        if written is not None and self.writes:
            times, values = self.writes[written]
            times.append(time)
            values.append(self._process.inputs[written])
        if row != last:
            self._add(row)

    def _note_conversion(
        self, time: float, channel: int, true: float, code: int, gain: int, clips: bool, *x: float
    ) -> None:
        if channel < len(self._readings):
            self._readings[channel] = self._adcs[channel].value(code, gain)
        if clips or self.overflows.undecided:
            self.overflows.add(make_conversion(time, channel, true, code, gain, clips, *x))
        self.note(time)

    def note_change(self, time: float) -> None:
        """The process's set points or disturbances have been replaced."""
        self._stepped, self._next_step = time, self._step_after(time)
        self.note(time)

    def series(self, now: float, since: float | None = None) -> list[Series]:
        """The samples so far, or those `since` a time, and one for the present."""
        self.approach(now)
        is_stale = now > self._last[0]
        present = self._row((self._fork or self._process).fork(), now) if is_stale else None
        return self.track.series(since, present)

    def scores(self) -> dict[str, Scores]:
        names = self._process.plant.set_points
        return {name: each[0].scores() for name, each in zip(names, self._scorers, strict=True)}

    def _add(self, row: Row) -> None:
        self._last, time = row, row[0]
        self._due = time + max(_LEAST_SPACING, _SPACING * (time - self._stepped))
        self.track.add(row)
        for scorer, output, target in self._scorers:
            scorer.add(time, row[output], row[target])

    def _step_after(self, time: float) -> float:
        """When a set point next changes, or a disturbance that is not a file's samples."""
        process = self._process
        sparse = [each for each in process.disturbances if not isinstance(each, Recording)]
        signals = [*process.set_points, *sparse]
        return min((signal.next_change(time) for signal in signals), default=math.inf)

    def _row(self, process: Process, time: float) -> Row:
        return (
            time,
            *process.outputs(time),
            *[signal(time) for signal in process.set_points],
            *process.inputs,
            *[signal(time) for signal in process.disturbances],
            *process.levels,
            *process.output_levels(time),
            *self._readings,
        )
