"""One tab's run: the controls that act on it, and the frames that come from it."""

from __future__ import annotations

import asyncio
import math
import time
from collections import deque
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from typing import Any, Concatenate, ParamSpec, TypeVar

from nicegui import Event, background_tasks

from emu8080.host.errors import Diagnostic, InputError
from hilp.lab.web.jobs.knobs import Knob
from hilp.lab.web.jobs.recipe import Recipe
from hilp.lab.web.jobs.running import Display, Frame, LiveRun, Loaded, Runner, Status, Step
from hilp.lab.web.page.project import Project
from hilp.lab.web.workers import Worker

SPEEDS = {
    "single steps": 0.0,
    "1/10,000": 1e-4,
    "1/1,000": 1e-3,
    "1/100": 0.01,
    "1/10": 0.1,
    "real time": 1.0,
    "10 times": 10.0,
    "100 times": 100.0,
    "flat out": math.inf,
}

_FRAME_TIME = 1 / 30
_FRAMES_ON_THEIR_WAY = 3
_STATUS_TIME = 0.25
_STUCK, _STUCK_IN_A_SLOW_JOB = 3.0, 15.0  # seconds without an answer

_Result = TypeVar("_Result")
_Arguments = ParamSpec("_Arguments")


class RunControl:
    def __init__(self, project: Project) -> None:
        self._project, self._worker = project, Worker(Runner, Runner.idle)
        self.recipe: Recipe | None = None  # what is on the board
        self.loaded: Loaded | None = None
        self.status: Status | None = None
        self.faults: Sequence[Diagnostic] = ()  # why there is no run
        self.display, self.speed, self.switch = Display(), "real time", 0
        self._is_switch_set = False  # by the user, so that it outlasts a reset
        self.followed: list[str] = []
        self.turned: dict[Knob, float] = {}  # these outlast a reset
        self.reloaded, self.reported = Event[[]](), Event[[]]()
        self.refused = Event[InputError]()
        self._loads, self._is_loading, self._exports = 0, False, 0
        self._has_changed = asyncio.Event()

    @property
    def is_running(self) -> bool:
        return bool(self.status and self.status.state == "running")

    @property
    def is_stepping(self) -> bool:
        """True at the lowest speed, where running takes one step."""
        return not SPEEDS[self.speed]

    @property
    def is_stale(self) -> bool:
        """True if the sources or settings have changed since the board was loaded."""
        return self.recipe != self._project.recipe

    @property
    def state(self) -> str:
        is_slow_job = self._is_loading or self._exports
        if self._worker.waited > (_STUCK_IN_A_SLOW_JOB if is_slow_job else _STUCK):
            return "stuck"
        return self.status.state if self.status else "failed" if self.faults else "loading"

    # Controls

    async def reset(self, *, start: bool = False) -> None:
        """Build what is in the editor, and put it on a new board."""
        self._worker.abandon(after=_STUCK if self._is_loading else _STATUS_TIME)
        self._loads = load = self._loads + 1
        self.recipe, self.loaded, self.status, self.faults = self._project.recipe, None, None, ()
        self._is_loading = True
        self.reported.emit()
        loaded: Loaded | None = None
        faults: Sequence[Diagnostic] = ()
        try:
            loaded = await self._worker.call(Runner.load, self.recipe)
        except InputError as error:
            faults = error.diagnostics
        if load != self._loads:
            return
        self.loaded, self.faults = loaded, faults
        if loaded:
            self.switch = self.switch if self._is_switch_set else loaded.switch
            self.followed = [name for name in self.followed if name in loaded.variables]
            self.turned = {knob: x for knob, x in self.turned.items() if knob in loaded.knobs}
        self.reloaded.emit()
        await self.send_breakpoints()
        await self.do(LiveRun.follow, self.followed)
        await self.do(LiveRun.set_switch, self.switch)
        await self.do(LiveRun.set_speed, SPEEDS[self.speed])
        for knob, value in list(self.turned.items()):
            await self.do(LiveRun.turn, knob, value)
        if load == self._loads:
            self._is_loading = False
            if start and not self.is_stepping:
                await self.do(LiveRun.start)
            self._has_changed.set()
            self.reported.emit()

    async def start_afresh(self) -> None:
        """Run from reset, with the plant as it describes itself."""
        self.turned, self._is_switch_set = {}, False
        await self.reset(start=True)

    async def run_or_pause(self) -> None:
        if self.is_stepping:
            await self.step("next_line")
        elif self.is_running:
            await self.do(LiveRun.pause)
        elif self._can_go_on():
            await self.do(LiveRun.start)
        else:
            await self.reset(start=True)

    async def step(self, how: Step) -> None:
        if self._can_go_on():
            await self.do(LiveRun.step, how)
        else:
            await self.reset()

    def _can_go_on(self) -> bool:
        return self.state in ("running", "paused", "breakpoint") and not self.is_stale

    async def set_speed(self, name: str) -> None:
        self.speed = name
        if self.is_stepping:
            await self.do(LiveRun.pause)
        await self.do(LiveRun.set_speed, SPEEDS[name])

    async def set_switch(self, value: int) -> None:
        self.switch, self._is_switch_set = value, True
        await self.do(LiveRun.set_switch, value)

    async def turn(self, knob: Knob, value: float) -> None:
        self.turned[knob] = value
        await self.do(LiveRun.turn, knob, value)

    async def follow(self, names: list[str]) -> None:
        self.followed = names
        await self.do(LiveRun.follow, names)

    async def send_breakpoints(self) -> None:
        """Lines that have moved since the build would mislead, so those wait for the next reset."""
        if not self.is_stale:
            documents = self._project.open.values()
            places = [(str(each.path), line) for each in documents for line in each.breakpoints]
            await self.do(LiveRun.set_breakpoints, places)

    async def export(self, ending: str) -> bytes:
        self._exports += 1
        try:
            content: bytes = await self._worker.call(Runner.do, LiveRun.export, ending)
        finally:
            self._exports -= 1
        return content

    def set_display(self, **changes: Any) -> None:
        self.display = self.display._replace(**changes)
        self._has_changed.set()

    async def do(
        self,
        action: Callable[Concatenate[LiveRun, _Arguments], _Result],
        *arguments: _Arguments.args,
        **_: _Arguments.kwargs,
    ) -> _Result | None:
        """Call a method of the run, if there is one, and then look at it."""
        load, answer = self._loads, None
        try:
            if self.loaded:
                answer = await self._worker.call(Runner.do, action, *arguments)
        except InputError as error:
            if load == self._loads:
                self.refused.emit(error)
        self._has_changed.set()
        return answer

    # Frames

    async def keep_drawing(self, draw: Callable[[Frame], Awaitable[None]]) -> None:
        """Only a few frames are on their way at a time, so a slow browser builds up no queue."""
        status_due = 0.0
        drawings: deque[asyncio.Task[None]] = deque()

        async def drawn(frame: Frame) -> None:
            with suppress(TimeoutError):  # the browser is busy, or away
                await draw(frame)

        while True:
            if not self.is_running:
                await self._has_changed.wait()
            began, load = time.monotonic(), self._loads
            is_due = self._has_changed.is_set() or began >= status_due
            self._has_changed.clear()
            if self._is_loading or not self.loaded:
                continue
            try:
                frame, status = await self._fetch(is_due)
            except InputError as error:
                if load == self._loads and self.loaded:
                    self.loaded, self.status, self.faults = None, None, error.diagnostics
                    self.reported.emit()
                continue
            if load != self._loads:
                continue
            if status:
                self.status, status_due = status, began + _STATUS_TIME
                self.reported.emit()
            drawings.append(background_tasks.create(drawn(frame)))
            if len(drawings) > _FRAMES_ON_THEIR_WAY:
                await drawings.popleft()
            await asyncio.sleep(max(0, began + _FRAME_TIME - time.monotonic()))

    async def _fetch(self, with_status: bool) -> tuple[Frame, Status | None]:
        frame: Frame = await self._worker.call(Runner.do, LiveRun.frame, self.display)
        if frame.is_running and not with_status:
            return frame, None
        status: Status = await self._worker.call(Runner.do, LiveRun.status, self.display)
        if frame.is_running and status.state != "running":  # it stopped between the two calls
            self._has_changed.set()
        return frame, status

    def close(self) -> None:
        self._worker.close()
