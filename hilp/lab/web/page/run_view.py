"""The scope, an optimiser's map, the plant's knobs, the switches and the terminal."""

from __future__ import annotations

import math
import time
from contextlib import suppress
from functools import partial

from nicegui import background_tasks, ui
from nicegui.events import XtermDataEventArguments

from emu8080.host.errors import InputError
from hilp.lab.web.jobs.building import Builder
from hilp.lab.web.jobs.running import Frame, Knob, LiveRun
from hilp.lab.web.page.desk import Desk, patiently
from hilp.lab.web.page.rig import Rig
from hilp.lab.web.page.widgets import (
    PathMap,
    Scope,
    box,
    card,
    choice,
    number,
    set_class,
    text_button,
)

_WINDOWS = {0.1: "0.1 s", 1.0: "1 s", 5.0: "5 s", 20.0: "20 s", 200.0: "200 s", 0.0: "whole run"}
_USUAL_WINDOW = 5.0
_SLOW_WINDOW = 200.0
_KNOB_STEPS = 256
_SECONDS_BETWEEN_MAPS = 2.0
_TERMINAL = {
    "convertEol": True,
    "fontSize": 13,
    "fontFamily": "ui-monospace, Menlo, Consolas, 'DejaVu Sans Mono', monospace",
    "scrollback": 1000,
    "theme": {"background": "#0c1116", "foreground": "#9be8b0", "cursor": "#9be8b0"},
}


class Dial:
    """A number to type, and where it has limits a slider too."""

    def __init__(self, knob: Knob, rig: Rig) -> None:
        self._knob, self._rig = knob, rig
        self._value: float | None = None
        self._is_taken = False
        self._slider: ui.slider | None = None
        label = knob.name if knob.kind == "disturbance" else f"{knob.name} {knob.kind}"
        with box("dial"):
            self._field = number(label, None, self._turn, suffix=knob.unit).props("step=any")
            self._field.on("focus", self._take)
            if math.isfinite(width := knob.high - knob.low):
                step = 10 ** round(math.log10(width / _KNOB_STEPS))
                low, high = math.ceil(knob.low / step) * step, knob.high
                self._slider = ui.slider(min=low, max=high, step=step).props("dense")
                self._slider.on_value_change(lambda event: self._turn(event.value))

    def follow(self, value: float) -> None:
        """Show the plant's own signal, until the user takes the knob over."""
        if self._value is None or not self._is_taken:
            self._show(float(f"{self._rig.turned.get(self._knob, value):.6g}"))

    def _take(self) -> None:
        self._is_taken = True

    def _show(self, value: float) -> None:
        self._value = value
        self._field.value = value
        if self._slider:
            self._slider.value = value

    async def _turn(self, value: float | None) -> None:
        if value != self._value:
            self._take()
            if value is not None:
                self._show(value)
                await self._rig.turn(self._knob, float(value))


class RunView:
    def __init__(self, desk: Desk, rig: Rig) -> None:
        self._desk, self._rig = desk, rig
        self._dials: list[Dial] = []
        self._mapped: tuple[float, ...] | None = None  # the point that the contours go through
        self._map_due = 0.0
        self._plant: str | None = ""
        with box("displays") as self._displays:
            with box("card scope-card"):
                with box("strip"):
                    ui.label("Scope").classes("caption card-title")
                    self._followed = ui.select([], label="Variables", multiple=True, value=[])
                    self._followed.props("dense outlined options-dense stack-label")
                    self._followed.classes("variables-choice")
                    self._followed.on_value_change(self._follow)
                    self._window = choice("Window", _WINDOWS, 0.0, self._set_window)
                self._scope = Scope().classes("scope")
            with card("Path", "map-card") as self._map_card:
                self._map = PathMap().classes("path-map")
        with box("controls") as self._controls:
            with box("card knobs-card") as self._knobs_card:
                with box("strip"):
                    ui.label("Plant").classes("caption card-title")
                    self._restore = text_button("Its own values", rig.start_afresh, "undo")
                self._knobs = box("knobs")
            with box("card console-card"):
                with box("strip"):
                    ui.label("Console").classes("caption card-title")
                    ui.label("Switches").classes("caption switches-name")
                    with box("switches"):
                        self._switches = [self._switch(bit) for bit in reversed(range(8))]
                self._terminal = ui.xterm(_TERMINAL, on_data=self._type).classes("terminal-box")
                ui.element("q-resize-observer").on("resize", self._terminal.fit, throttle=0.1)
        self._map_card.set_visibility(False)
        rig.reloaded.subscribe(self._set_up)
        rig.reported.subscribe(self._show_status)

    async def draw(self, frame: Frame) -> None:
        if frame.console:
            self._terminal.write(frame.console.decode("latin-1"))
        if frame.path:
            self._map.run_method("showPath", frame.path)
            self._keep_map_true(frame.path["best"][-1] if frame.path["best"] else frame.path["now"])
        # Waiting for the answer is what holds the frames to the browser's pace.
        await self._scope.run_method("show", frame.lanes, frame.times, timeout=5)

    def _switch(self, bit: int) -> ui.button:
        made = ui.button(str(bit), color=None, on_click=partial(self._flip, bit))
        made.props["aria-label"] = f"switch {bit}"
        return made.props("flat dense role=switch aria-checked=false")

    async def _flip(self, bit: int) -> None:
        value = self._rig.switch ^ 1 << bit
        self._switches[7 - bit].props["aria-checked"] = "true" if value >> bit & 1 else "false"
        await self._rig.set_switch(value)

    async def _type(self, event: XtermDataEventArguments) -> None:
        await self._rig.do(LiveRun.type, event.data.encode("latin-1", "replace"))

    async def _follow(self) -> None:
        self._scope.run_method("clear")
        await self._rig.follow(list(self._followed.value))

    def _set_window(self, seconds: float) -> None:
        self._rig.wish(window=seconds or None)

    def _set_up(self) -> None:
        rig, loaded = self._rig, self._rig.loaded
        self._terminal.run_terminal_method("reset")
        self._scope.run_method("clear")
        self._map.run_method("showTerrain", None)
        self._mapped, self._map_due = None, 0.0
        self._map_card.set_visibility(bool(loaded and loaded.has_terrain))
        self._knobs_card.set_visibility(bool(loaded and loaded.knobs))
        self._knobs.clear()
        with self._knobs:
            self._dials = [Dial(knob, rig) for knob in (loaded.knobs if loaded else ())]
        set_class(self._controls, "low", len(self._dials) == 1)
        if not (loaded and rig.recipe):
            return
        self._followed.set_options(loaded.variables, value=rig.followed)
        if rig.recipe.plant != self._plant:
            self._plant = rig.recipe.plant
            usual = _SLOW_WINDOW if loaded.is_slow else _USUAL_WINDOW
            self._window.value = usual if loaded.is_controlled else 0.0

    def _show_status(self) -> None:
        status = self._rig.status
        has_signals = self._dials or self._rig.followed or not self._rig.loaded
        set_class(self._displays, "unused", not has_signals)
        self._restore.set_visibility(bool(self._rig.turned))
        for dial, value in zip(self._dials, status.knobs if status else (), strict=False):
            dial.follow(value)

    def _keep_map_true(self, best: tuple[float, ...]) -> None:
        """With more than two inputs, the contours are a slice that follows the best point."""
        is_old = self._mapped is None or self._mapped[2:] != best[2:]
        if is_old and (time.monotonic() > self._map_due or not self._rig.is_running):
            self._mapped, self._map_due = best, time.monotonic() + _SECONDS_BETWEEN_MAPS
            background_tasks.create_lazy(self._draw_map(best), name=f"map {id(self)}")

    async def _draw_map(self, through: tuple[float, ...]) -> None:
        worker, recipe = self._desk.builder, self._rig.recipe
        with suppress(InputError):  # the run itself reports a plant that fails
            if recipe:
                terrain = await patiently(worker, worker.call(Builder.terrain, recipe, through))
                self._map.run_method("showTerrain", terrain)
