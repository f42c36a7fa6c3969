"""An experiment in progress: run at once, or in slices between which it is watched and changed."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, Unpack

from emu8080.board.board import DEFAULT_MAX_CYCLES
from emu8080.cpu import Stop
from emu8080.devices.packed_list import MAX_ENTRIES
from emu8080.host.errors import Diagnostic, InputError
from emu8080.image import Image
from emu8080.plants import EndOfFeed, Process
from emu8080.plants.channels import index_of
from emu8080.plants.checks import not_negative
from emu8080.plants.signals import Recording, Signal, as_signal
from hilp.code.cost import Level
from hilp.lab.bench.experiment import Experiment, Firmware
from hilp.lab.bench.following import Follower
from hilp.lab.bench.report import Run
from hilp.lab.bench.scores import Scores
from hilp.lab.bench.settings import Settings
from hilp.lab.bench.trace import Trace
from hilp.lab.bench.track import Series
from hilp.lab.ranges.meter import Meter
from hilp.linker import Program


def run(
    *sources: Firmware,
    seed: int = 1,
    record_ports: bool = False,
    profile: bool = False,
    follow: Sequence[str] = (),
    record_dacs: bool = False,
    measure_ranges: bool = False,
    **settings: Unpack[Settings],
) -> Run:
    """Build the sources, or load an image, and run the result on a board.

    `record_ports` keeps every IN and OUT for `Run.vcd`, `profile` counts for `Run.profile`,
    `follow` names variables for the plot and the logs, and `record_dacs` keeps any number of
    writes for `Run.record`. `measure_ranges` gives `Run.ranges`.
    """
    experiment = Experiment.prepare(sources, settings)
    session = Session(
        experiment,
        seed,
        record_ports=record_ports,
        profile=profile,
        follow=follow,
        record_dacs=record_dacs,
        measure_ranges=measure_ranges,
    )
    session.advance()
    return session.finish()


def start(
    *sources: Firmware,
    seed: int = 1,
    record_ports: bool = False,
    profile: bool = False,
    follow: Sequence[str] = (),
    **settings: Unpack[Settings],
) -> Session:
    """As `run`, but the board waits at reset until the session is advanced."""
    experiment = Experiment.prepare(sources, settings)
    return Session(
        experiment, seed, record_ports=record_ports, profile=profile, follow=follow, live=True
    )


class Session:
    """Firmware on its board. However a run is sliced and looked at, it comes out the same.

    A `live` session keeps the signals of any plant; otherwise only those that results need.
    `record_dacs` keeps every write for `Run.record`, however many there are.
    """

    def __init__(
        self,
        experiment: Experiment,
        seed: int = 1,
        firmware: Program | Image | None = None,
        *,
        record_ports: bool = False,
        profile: bool = False,
        follow: Sequence[str] = (),
        record_dacs: bool = False,
        measure_ranges: bool = False,
        live: bool = False,
    ) -> None:
        self.experiment, self.seed, self.plant = experiment, seed, experiment.plant
        self.firmware = experiment.build() if firmware is None else firmware
        self.program = self.firmware if isinstance(self.firmware, Program) else None
        self.board = experiment.board(
            self.firmware, seed, record_ports=record_ports, profile=profile
        )
        self.stop: str | None = None  # why the run has ended, once it has
        self._coasted = 0.0  # the time that the plant has been run on to after a halt
        self._follower: Follower | None = None
        self._meter = self._new_meter() if measure_ranges else None
        self._trace = None
        if process := self.board.process:
            # A file's feed sets the run's length, so all that is written can be kept.
            record_dacs |= any(isinstance(each, Recording) for each in process.plant.feeds.values())
            if live or record_dacs or not process.plant.is_only_a_loss:
                self._trace = Trace(self.board, process, keep_writes=record_dacs)
        self.follow(follow)
        self.board.on_restore = self._start_afresh

    def _start_afresh(self) -> None:
        """After a snapshot is restored, signals and scores count from its moment."""
        self.stop, self._coasted = None, 0.0
        if self._trace and self.board.process:
            self._trace = Trace(self.board, self.board.process, bool(self._trace.writes))
        self.follow(self._follower.names if self._follower else ())

    def _new_meter(self) -> Meter:
        twin = self.experiment.build_twin
        is_plain = Level.named(self.experiment.optimise) is Level.PLAIN
        rom = self.program if self.experiment.is_compiled_here else None
        if not rom:
            raise InputError("ranges are measured in the source's terms, so run the source")
        return Meter(self.board, rom, None if is_plain else twin)

    @property
    def time(self) -> float:
        """The plant's time in seconds, which goes on after the CPU has halted."""
        return max(self.board.time, self._coasted)

    def advance(self, seconds: float | None = None) -> str | None:
        """Run for so long, or to the end. Returns None, or why it could not go on.

        That is `stop`, or else a cause that leaves the run open, such as "breakpoint". The
        slice in which the CPU halts ends there, and further slices run the plant on.
        """
        until = None if seconds is None else self.time + seconds
        if self.stop is None:
            return self._drive(until) or self.stop
        if self.stop == "halt" and until is not None:
            self._coasted = min(until, self.experiment.seconds or math.inf)
        return self.stop

    def _drive(self, until: float | None) -> str | None:
        board, experiment = self.board, self.experiment
        ends = [end for end in (experiment.max_cycles, experiment.last_cycle) if end is not None]
        pause = [] if until is None else [math.ceil(until * board.spec.clock)]
        limit = min(ends + pause, default=None)
        try:
            stop = self._run_to(limit)
        except EndOfFeed:
            self.stop = "feed"
            return None
        if stop is Stop.HALT:
            self.stop = "halt"
        elif stop is not Stop.LIMIT:
            return str(stop)
        elif limit is None or board.cpu.cycles >= min(ends, default=math.inf):
            self.stop = "time" if experiment.is_time_up(board) else "limit"
        return None

    def _run_to(self, limit: int | None) -> Stop:
        """Run the board, and go on after each look at the variables."""
        board, follower = self.board, self._follower
        while True:
            stop = board.run(None if limit is None else max(0, limit - board.cpu.cycles))
            if not (looker := follower or self._meter) or not looker.look(stop):
                return stop
            # The board counts its default limit from each call, so here it is applied to the whole.
            waited = board.evaluations * self.plant.measure_time if self.plant else 0
            busy = board.cpu.cycles - waited * board.spec.clock
            is_flooded = follower is not None and follower.stops > MAX_ENTRIES
            if limit is None and (busy > DEFAULT_MAX_CYCLES or is_flooded):
                return Stop.LIMIT

    # Looking.

    def follow(self, names: Sequence[str]) -> None:
        """From now on, record these variables and no others."""
        names = [names] if isinstance(names, str) else names
        if self._follower:
            self._follower.release()
            self._follower = None
        if names and self._meter:
            raise InputError("variables cannot be followed while ranges are measured")
        if names and not self.program:
            raise InputError("an image has no names of variables to follow; run its source")
        if names and self.program:
            self._follower = Follower(self.board, self.program.debug, names)

    @contextmanager
    def unwatched(self) -> Iterator[None]:
        """Lend the CPU's probes to a debugger. Followed variables keep their past."""
        if self._follower:
            self._follower.release()
        try:
            yield
        finally:
            if self._follower:
                self._follower.arm()

    def signals(self, seconds: float | None = None) -> dict[str, Series]:
        """Outputs, set points, inputs, disturbances, lines and variables: all, or the latest."""
        since = None if seconds is None else self.time - seconds
        return {each.name: each for each in self._series(since) if each.kind != "reading"}

    def _series(self, since: float | None = None) -> list[Series]:
        found = self._trace.series(self.time, since) if self._trace else []
        for each in self._follower.series(since) if self._follower else ():
            is_taken = any(other.name == each.name for other in found)
            found.append(each._replace(name=f"{each.name} variable") if is_taken else each)
        return found

    def scores(self) -> dict[str, Scores]:
        """So far, for each output that has a set point."""
        return self._trace.scores() if self._trace else {}

    # Changing. A value is a number, or any signal, whose times count from reset.

    def set_point(self, output: str, value: Any) -> None:
        process = self._process()
        number = index_of(output, list(process.plant.set_points), "set point")
        self._replace(process, process.set_points, number, value)

    def disturb(self, name: str, value: Any) -> None:
        process = self._process()
        names = [each.name for each in process.plant.disturbances]
        self._replace(process, process.disturbances, index_of(name, names, "disturbance"), value)

    def set_noise(self, output: str, deviation: float) -> None:
        process = self._process()
        number = index_of(output, [each.name for each in process.plant.measured], "output")
        process.deviations[number] = not_negative("noise", deviation)

    def _process(self) -> Process:
        if not self.board.process:
            raise InputError("this run has no plant")
        return self.board.process

    def _replace(self, process: Process, signals: list[Signal], number: int, value: Any) -> None:
        signal = as_signal(value)
        process.reach(self.time)
        signals[number] = signal
        if self._trace:
            self._trace.note_change(self.time)

    # The result.

    def finish(self, stop: str | None = None) -> Run:
        """End the run here. `stop` is the cause, where something else has driven the CPU."""
        self.stop = stop = stop or self.stop or "paused"
        process, plant = self.board.process, self.plant
        if stop == "halt":  # the plant goes on with the DACs held
            duration = plant and plant.dynamics and plant.dynamics.duration
            self._coasted = max(self._coasted, self.experiment.seconds or duration or 0)
        run = self._record(stop, self._final_outputs(process) if process else {})
        return replace(run, ranges=self._meter.finish()) if self._meter else run

    def so_far(self) -> Run:
        """The run up to now, for a plot or a log. It may go on as if nobody had looked."""
        signals = self.signals().values()
        outputs = {each.name: each.values[-1] for each in signals if each.kind == "output"}
        return self._record(self.stop or "paused", outputs)

    def _record(self, stop: str, outputs: dict[str, float]) -> Run:
        board, process, plant = self.board, self.board.process, self.plant
        series = self._series()
        return Run(
            name=self.experiment.name,
            stop=stop,
            bytes=self.firmware.size,
            cycles=board.cpu.cycles,
            evaluations=board.evaluations,
            x=tuple(process.inputs) if process else (),
            loss=next(iter(outputs.values()), None) if plant and not plant.sensors else None,
            end=self.time,
            stack=self.stack_used,
            console=board.console.output.decode("latin-1"),
            seed=self.seed,
            plant=plant,
            program=self.program,
            board=board,
            outputs=outputs,
            scores=self.scores(),
            signals={each.name: each for each in series if each.kind != "reading"},
            readings={
                each.name: each
                for each in series
                if each.kind == "reading" and not math.isnan(each.values[-1])
            },
            trace=self._trace,
        )

    def _final_outputs(self, process: Process) -> dict[str, float]:
        plant, end = process.plant, self.time
        try:
            if self._trace:
                process.reach(end)
                self._trace.note(end)
            values = process.outputs(end) if plant.sensors else [process.settled_loss(end)]
        except InputError as error:
            if self.stop != "halt":
                raise
            when = self.board.time
            note = f"the CPU had halted at {when:.4g} s, and the DACs were held from then on"
            raise InputError([*error.diagnostics, Diagnostic(note, severity="note")]) from error
        return {each.name: value for each, value in zip(plant.measured, values, strict=True)}

    @property
    def stack_used(self) -> int | None:
        """The bytes of stack used. None for a bare image, whose stack's top is unknown."""
        if (lowest := self.board.cpu.lowest_sp) is None:
            return 0
        if self.program and self.program.stack_top is not None:
            return (self.program.stack_top - lowest) & 0xFFFF
        return None
