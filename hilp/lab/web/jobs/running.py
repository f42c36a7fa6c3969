"""A run that keeps pace with the clock, and can be watched, changed and stepped."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from textwrap import dedent
from typing import Any, Literal, NamedTuple

from emu8080.cpu import Stop
from emu8080.debug import DebugInfo, Span
from emu8080.debug.debugger import Breakpoint, Debugger
from emu8080.devices.interrupts import Timing
from emu8080.host.errors import Diagnostic, InputError
from hilp.lab.bench.report import Run
from hilp.lab.bench.session import Session
from hilp.lab.web.jobs.inspection import Inspection, followable, inspect, place_of_cpu
from hilp.lab.web.jobs.knobs import Knob, knobs_of
from hilp.lab.web.jobs.recipe import Recipe
from hilp.lab.web.jobs.scope import Picture, picture
from hilp.lab.web.jobs.search_map import PathRecorder, SearchPath, search_sign
from hilp.toolchain import included_files

State = Literal["running", "paused", "breakpoint", "halted", "finished", "failed"]
Step = Literal["step_instruction", "step_line", "next_line", "finish"]

_SLICE = 0.008  # seconds of the host's time between two looks at the page's calls
_MOST_LAG = 0.25  # seconds for which a run that has fallen behind tries to catch up
_FIRST_STRIDE, _LONGEST_STRIDE = 1e-4, 10.0  # emulated seconds in a slice
_MOST_EMULATED_SECONDS, _MOST_HOST_SECONDS = 5, 0.5  # that a step may take
_CONSOLE_BYTES = 4096  # in one frame; of a flood, the screen gets the latest


class Loaded(NamedTuple):
    """What the page needs to lay out its controls for a run."""

    knobs: list[Knob]
    variables: list[str]
    switch: int
    search_sign: int | None  # None unless there is a path to draw


class Display(NamedTuple):
    """What a page has on show, and so wants in a frame."""

    scope: bool = True
    window: float | None = None  # the scope's seconds; None for what suits the run
    memory_at: str | None = None  # None unless the Debug view is open; empty for the start of RAM


@dataclass
class Status:
    """What changes too slowly, or costs too much, to be sent with each frame."""

    state: State
    has_halted: bool  # the plant may run on all the same
    time: float
    cycles: int
    pc: int
    span: Span | None
    stack: int | None
    timing: Timing | None
    knobs: list[float]
    summary: str
    messages: Sequence[Diagnostic]
    inspection: Inspection | None


@dataclass
class Frame:
    console: bytes
    is_running: bool
    picture: Picture | None = None
    path: SearchPath | None = None


class Runner:
    """Holds the latest run, for the process that serves one tab."""

    def __init__(self) -> None:
        self._live: LiveRun | None = None

    def load(self, recipe: Recipe) -> Loaded:
        self._live = None
        self._live = LiveRun(recipe)
        return self._live.loaded

    def idle(self) -> float | None:
        return self._live.advance() if self._live else None

    def do(self, action: Callable[..., Any], *arguments: object) -> Any:
        """Call a method of the run."""
        if not self._live:
            raise InputError("no program is running; press Reset")
        return action(self._live, *arguments)


class LiveRun:
    def __init__(self, recipe: Recipe) -> None:
        self._session = session = Session(recipe.experiment(), recipe.seed, profile=True, live=True)
        self._board, plant = session.board, session.plant
        info = session.program.debug if session.program else DebugInfo()
        self._debugger = Debugger(self._board.cpu, info)
        self._own_files = {
            recipe.name,
            *(included_files(session.program) if session.program else ()),
        }
        self._state: State = "paused"
        self._speed, self._stride = 1.0, _FIRST_STRIDE
        self._anchor = 0.0, 0.0  # a moment on the host's clock, and the run's time then
        self._result: Run | None = None
        self._messages: Sequence[Diagnostic] = ()
        self._console = bytearray()
        self._board.console.screen = self._console.extend
        sign = search_sign(plant, session.program) if plant else None
        self._path = PathRecorder(self._board.log, sign) if sign else None
        knobs = list(knobs_of(plant)) if plant else []
        self.loaded = Loaded(knobs, followable(info), session.experiment.switch, sign)

    # Running

    def start(self) -> None:
        if self._state not in ("paused", "breakpoint"):
            return
        cpu = self._board.cpu
        is_held = self._state == "paused" and not cpu.cycles and self._is_at_breakpoint()
        self._state, self._messages = "breakpoint" if is_held else "running", ()
        self._anchor = time.monotonic(), self._session.time

    def pause(self) -> None:
        if self._state == "running":
            self._state = "paused"

    def set_speed(self, speed: float) -> None:
        """Emulated seconds in a second; infinity is flat out."""
        self._speed, self._anchor = speed, (time.monotonic(), self._session.time)

    def advance(self) -> float | None:
        """Run one slice. Returns the seconds until the next is due; None if the run stands."""
        if self._state != "running":
            return None
        began, session = time.monotonic(), self._session
        owed = self._anchor[1] + (began - self._anchor[0] + 1e-9) * self._speed - session.time
        if owed > _MOST_LAG * self._speed:
            self._anchor = began - _MOST_LAG, session.time
        if owed <= 0:
            return _SLICE
        used = time.process_time()
        with self._catching():
            self._note_stop(session.advance(min(owed, self._stride)))
            # A plant moves only when looked at, and one left behind would hold up a later frame.
            session.signals(0)
        del self._console[:-_CONSOLE_BYTES]
        # On a busy host the clock overstates the cost, but only it sees a plant that waits.
        spent = max(time.process_time() - used, (time.monotonic() - began) / 4, 1e-6)
        if owed > self._stride or spent > _SLICE:
            self._stride = min(self._stride * min(2, _SLICE / spent), _LONGEST_STRIDE)
            return 0
        return 2 * _SLICE

    def step(self, how: Step) -> None:
        if self._state not in ("running", "paused", "breakpoint"):
            return
        self._state, self._messages = "paused", ()
        session, debugger, cpu = self._session, self._debugger, self._board.cpu
        if how == "finish" and not debugger.frames():
            raise InputError("no call is in progress")
        began, end = cpu.cycles, session.experiment.last_cycle or math.inf
        most = int(min(_MOST_EMULATED_SECONDS * self._board.spec.clock, end - cpu.cycles))
        with self._catching():
            with session.unwatched():
                stop = debugger.perform(partial(self._stepping, how), most, _MOST_HOST_SECONDS)
            if stop is Stop.HALT or cpu.cycles >= end:
                self._note_stop(session.advance(_FIRST_STRIDE))
            elif stop is Stop.LIMIT:
                message = f"the step had not ended after {cpu.cycles - began:,} states"
                self._messages = [Diagnostic(message, severity="note")]

    def _stepping(self, how: Step) -> None:
        """A step over a line also passes the library code that has been inlined in it."""
        debugger, cpu = self._debugger, self._board.cpu

        def line() -> tuple[str, int] | None:
            span = debugger.info.span_at(cpu.pc)
            return (span.file, span.line) if span and span.file in self._own_files else None

        start = line()
        getattr(debugger, how)()
        if how == "next_line" and start and not line():
            while line() in (None, start):
                debugger.next_line()

    def _note_stop(self, stop: str | None) -> None:
        session = self._session
        end = session.experiment.seconds or math.inf
        plant = session.plant
        has_motion = plant and plant.is_controlled and (plant.dynamics or plant.lag)
        plant_goes_on = stop == "halt" and has_motion and session.time < end
        if stop == "breakpoint":
            self._state = "breakpoint"
        elif stop and not (plant_goes_on and not self._failed_assertion()):
            self._result = result = session.finish()
            failure = self._failed_assertion()
            self._state = "failed" if failure else "halted" if stop == "halt" else "finished"
            built = session.program.warnings if session.program else ()
            warnings = [each for each in result.warnings if each not in built]
            self._messages = [failure] if failure else warnings

    def _failed_assertion(self) -> Diagnostic | None:
        is_halted = self._session.stop == "halt"
        return self._debugger.info.failed_assertion(self._board.cpu.pc) if is_halted else None

    @contextmanager
    def _catching(self) -> Iterator[None]:
        """A plant or a device that raises ends the run, and no more."""
        try:
            yield
        except InputError as error:
            self._state, self._messages = "failed", error.diagnostics

    # Changing

    def set_breakpoints(self, places: Sequence[tuple[str, int]]) -> None:
        """Each place is a file's real path, and a line."""
        debugger = self._debugger
        files = {
            os.path.realpath(file): file for file in {span.file for span in debugger.info.spans}
        }
        with self._session.unwatched():
            for number in list(debugger.points):
                debugger.delete(number)
            for file, line in ((files[path], line) for path, line in places if path in files):
                with suppress(InputError):  # there is no code from that line on
                    debugger.add(Breakpoint(tuple(debugger.scope.locations(f"{file}:{line}"))))

    def _is_at_breakpoint(self) -> bool:
        points, pc = self._debugger.points.values(), self._board.cpu.pc
        return any(isinstance(each, Breakpoint) and pc in each.addresses for each in points)

    def follow(self, names: Sequence[str]) -> None:
        self._session.follow(names)

    def type(self, keys: bytes) -> None:
        self._board.console.type(keys)

    def set_switch(self, value: int) -> None:
        self._board.switch = value

    def turn(self, knob: Knob, value: float) -> None:
        if not self._result:
            knob.turn(self._session, value)

    # Looking

    def frame(self, display: Display) -> Frame:
        frame = Frame(bytes(self._console), self._state == "running")
        self._console.clear()
        if display.scope and self._state != "failed":
            with self._catching():
                frame.picture = picture(self._session, display.window, bool(self._result))
        if display.scope and self._path and (process := self._board.process):
            frame.path = self._path.path(tuple(process.inputs))
        return frame

    def status(self, display: Display) -> Status:
        session, board, cpu = self._session, self._board, self._board.cpu
        knobs: list[float] = []
        with self._catching():
            if process := board.process:
                knobs = [each.value(process, session.time) for each in self.loaded.knobs]
        warnings = [] if self._result else board.warnings()
        inspection = None
        if display.memory_at is not None:
            ram = session.program and session.program.ram
            inspection = inspect(self._debugger, display.memory_at or str(ram.start if ram else 0))
        return Status(
            state=self._state,
            has_halted=session.stop == "halt",
            time=session.time,
            cycles=cpu.cycles,
            pc=(pc := place_of_cpu(cpu)),
            span=self._debugger.info.span_at(pc),
            stack=session.stack_used,
            timing=board.timing(),
            knobs=knobs,
            summary=dedent(str(self._result or "").partition("\n")[2]),
            messages=[*self._messages, *(Diagnostic(w, severity="warning") for w in warnings)],
            inspection=inspection,
        )

    def export(self, ending: str) -> bytes:
        """The CSV or the plot of the run so far."""
        from hilp.lab.figures import figure_content

        run = self._result or self._session.so_far()
        if ending == ".csv":
            return run.csv().encode()
        if not run.signals:
            raise InputError("there is nothing to plot: choose a plant, or variables to follow")
        return figure_content(run.plot(), f"plot{ending}")
