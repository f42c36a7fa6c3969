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
from hilp.lab.web.jobs.knobs import Knob
from hilp.lab.web.jobs.running import Frame, LiveRun
from hilp.lab.web.page.project import Project, within_time_limit
from hilp.lab.web.page.run_control import RunControl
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

_WINDOWS = {"automatic": None} | {f"{seconds:g} s": seconds for seconds in (0.1, 1, 5, 20, 200)}
_WINDOWS |= {"whole run": math.inf}
_KNOB_STEPS = 256
_SECONDS_BETWEEN_MAPS = 2.0
_TERMINAL = {
    "convertEol": True,
    "reflowCursorLine": True,
    "fontFamily": "ui-monospace, Menlo, Consolas, 'DejaVu Sans Mono', monospace",
    "scrollback": 1000,
    "theme": {"background": "#0c1116", "foreground": "#9be8b0", "cursor": "#9be8b0"},
}
# The terminal takes the page's size of text, and as many rows and columns as then fit.
_FIT_TERMINAL = """({ width }) => {
  if (!width) return;
  const box = getElement(%d);
  box.terminal.options.fontSize = parseFloat(getComputedStyle(box.$el).fontSize);
  box.fit();
}"""


class KnobControl:
    """A number to type, and where it has limits a slider too."""

    def __init__(self, knob: Knob, control: RunControl) -> None:
        self._knob, self._control = knob, control
        self._value: float | None = None
        self._is_taken = False
        self._slider: ui.slider | None = None
        label = knob.name if knob.kind == "disturbance" else f"{knob.name} {knob.kind}"
        with box("knob"):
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
            self._show(float(f"{self._control.turned.get(self._knob, value):.6g}"))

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
                await self._control.turn(self._knob, float(value))


class RunView:
    def __init__(self, project: Project, control: RunControl) -> None:
        self._project, self._control = project, control
        self._knob_controls: list[KnobControl] = []
        self._mapped: tuple[float, ...] | None = None  # the point that the contours go through
        self._map_due = 0.0
        with box("displays") as self._displays:
            with box("card scope-card"):
                with box("strip"):
                    ui.label("Scope").classes("caption card-title")
                    self._followed = ui.select([], label="Variables", multiple=True, value=[])
                    self._followed.props("dense outlined options-dense stack-label")
                    self._followed.classes("variables-choice")
                    self._followed.on_value_change(self._follow)
                    choice("Window", list(_WINDOWS), "automatic", self._set_window)
                self._scope = Scope().classes("scope")
            with card("Path", "map-card") as self._map_card:
                self._map = PathMap().classes("path-map")
        with box("controls") as self._controls:
            with box("card knobs-card") as self._knobs_card:
                with box("strip"):
                    ui.label("Plant").classes("caption card-title")
                    self._restore = text_button("Restore", control.start_afresh, "undo")
                    self._restore.props["title"] = "Run from reset, with the plant's own values"
                self._knobs = box("knobs")
            with box("card console-card"):
                with box("strip"):
                    ui.label("Console").classes("caption card-title")
                    ui.label("Switches").classes("caption switches-name")
                    with box("switches"):
                        self._switches = [self._switch(bit) for bit in reversed(range(8))]
                self._terminal = ui.xterm(_TERMINAL, on_data=self._type).classes("terminal-box")
                fit = _FIT_TERMINAL % self._terminal.id
                ui.element("q-resize-observer").on("resize", js_handler=fit)
        self._map_card.set_visibility(False)
        control.reloaded.subscribe(self._set_up)
        control.reported.subscribe(self._show_status)

    async def draw(self, frame: Frame) -> None:
        if frame.console:
            self._terminal.write(frame.console.decode("latin-1"))
        if frame.path:
            self._map.run_method("showPath", frame.path)
            self._update_contours(
                frame.path["best"][-1] if frame.path["best"] else frame.path["now"]
            )
        # Waiting for the answer is what holds the frames to the browser's pace.
        await self._scope.run_method("show", *(frame.picture or ([], None)), timeout=5)

    def _switch(self, bit: int) -> ui.button:
        made = ui.button(str(bit), color=None, on_click=partial(self._flip, bit))
        made.props["aria-label"] = f"switch {bit}"
        return made.props("flat dense role=switch aria-checked=false")

    async def _flip(self, bit: int) -> None:
        await self._control.set_switch(self._control.switch ^ 1 << bit)
        self._show_switches()

    def _show_switches(self) -> None:
        for bit, switch in enumerate(reversed(self._switches)):
            switch.props["aria-checked"] = "true" if self._control.switch >> bit & 1 else "false"

    async def _type(self, event: XtermDataEventArguments) -> None:
        await self._control.do(LiveRun.type, event.data.encode("latin-1", "replace"))

    async def _follow(self) -> None:
        self._scope.run_method("clear")
        await self._control.follow(list(self._followed.value))

    def _set_window(self, name: str) -> None:
        self._control.set_display(window=_WINDOWS[name])

    def _set_up(self) -> None:
        control, loaded = self._control, self._control.loaded
        self._terminal.run_terminal_method("reset")
        self._show_switches()
        self._scope.run_method("clear")
        self._map.run_method("showContours", None)
        self._mapped, self._map_due = None, 0.0
        self._map_card.set_visibility(bool(loaded and loaded.search_sign))
        self._knobs_card.set_visibility(bool(loaded and loaded.knobs))
        self._knobs.clear()
        with self._knobs:
            self._knob_controls = [
                KnobControl(knob, control) for knob in (loaded.knobs if loaded else ())
            ]
        set_class(self._controls, "low", len(self._knob_controls) == 1)
        if loaded:
            self._followed.set_options(loaded.variables, value=control.followed)

    def _show_status(self) -> None:
        status = self._control.status
        has_signals = self._knob_controls or self._control.followed or not self._control.loaded
        set_class(self._displays, "unused", not has_signals)
        self._restore.set_visibility(bool(self._control.turned))
        for knob, value in zip(self._knob_controls, status.knobs if status else (), strict=False):
            knob.follow(value)

    def _update_contours(self, best: tuple[float, ...]) -> None:
        """With more than two inputs, the contours are a slice that follows the best point."""
        is_old = self._mapped is None or self._mapped[2:] != best[2:]
        if is_old and (time.monotonic() > self._map_due or not self._control.is_running):
            self._mapped, self._map_due = best, time.monotonic() + _SECONDS_BETWEEN_MAPS
            background_tasks.create_lazy(self._draw_map(best), name=f"map {id(self)}")

    async def _draw_map(self, through: tuple[float, ...]) -> None:
        worker, recipe, loaded = self._project.builder, self._control.recipe, self._control.loaded
        with suppress(InputError):  # the run itself reports a plant that fails
            if recipe and loaded and loaded.search_sign:
                job = worker.call(Builder.contours, recipe, through, loaded.search_sign)
                self._map.run_method("showContours", await within_time_limit(worker, job))
