"""The page as a whole: its layout, its four views, its keys, and how long its work lives."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from nicegui import background_tasks, ui

from hilp.lab.web.page.code_view import CodeView
from hilp.lab.web.page.compare_view import CompareView
from hilp.lab.web.page.debug_view import STEPS, DebugView
from hilp.lab.web.page.dialogs import errors_shown, show_error
from hilp.lab.web.page.editing import Editing
from hilp.lab.web.page.gauges import Gauges
from hilp.lab.web.page.header import Files, Transport
from hilp.lab.web.page.project import Project
from hilp.lab.web.page.run_control import RunControl
from hilp.lab.web.page.run_view import RunView
from hilp.lab.web.page.settings import Settings
from hilp.lab.web.page.source_pane import SourcePane
from hilp.lab.web.page.widgets import Divider, TabState, box, button, card
from hilp.lab.web.start_up import StartUp

FAVICON = """<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 16 16">
<rect width="16" height="16" rx="3" fill="#0c1116"/>
<path d="M2 12h2l2-8 3 4 2-2h3" fill="none" stroke="#4cc9b0" stroke-width="1.6"/></svg>"""

_VIEWS = ("Write", "Run", "Debug", "Compare")
_STYLES = Path(__file__).with_name("styles")
_SECONDS_TO_CONNECT = 60

Key = tuple[str, Callable[[], Any]]  # a description of what it does, and the action


async def show_page(start_up: StartUp) -> None:
    page = Page(start_up)
    await ui.context.client.connected(_SECONDS_TO_CONNECT)
    await page.begin()


class Page:
    def __init__(self, start_up: StartUp) -> None:
        self._project = project = Project(start_up)
        self._control = control = RunControl(project)
        self._tasks: list[asyncio.Task[Any]] = []
        self._dark = ui.dark_mode(None)
        self._is_large = False
        for sheet in sorted(_STYLES.glob("*.css")):
            ui.add_css(sheet)
        with box("lab") as self._root:
            self._lay_out()
        self._keys = self._all_keys()
        self._help = self._list_keys()
        self._tab_state = TabState().on("key", lambda event: self._keys[event.args][1]())
        self._tab_state.props.update(folder=str(project.documents.folder), keys=list(self._keys))
        self._editing = self._source.editing
        for each in (self._source.editing, self._compare.editing):
            each.on_focus(partial(self._focus, each))
        project.switched.subscribe(control.start_afresh)
        self._source.editing.breakpoints_set.subscribe(self._remember)
        project.changed.subscribe(self._remember)
        project.refused.subscribe(show_error)
        control.refused.subscribe(show_error)
        ui.context.client.on_delete(self._close)

    def _lay_out(self) -> None:
        project, control = self._project, self._control
        with box("head"):
            ui.label("hilp lab").classes("brand")
            self._files = Files(project, control, lambda: self._editing)
            self._view = ui.toggle(list(_VIEWS), value="Run", on_change=self._show_view)
            self._view.props("dense no-caps unelevated").classes("views")
            Settings(project, control)
            Transport(control)
        self._source = SourcePane(project, control)
        Divider().classes("divider")
        with box("panels"):
            with card("Generated code", "code-card"):
                CodeView(project, control, self._source)
            with box("run-view"):
                self._run = RunView(project, control)
            with box("debug-view"):
                self._debug = DebugView(control)
            with box("compare-view"):
                self._compare = CompareView(project, self._source)
        with box("foot"):
            Gauges(project, control)
            button("Larger text", "format_size", self._toggle_size, "Alt+Z")
            button("Light or dark", "contrast", self._toggle_dark, "Alt+T")
            button("Keys", "keyboard", lambda: self._help.open(), "F1")

    def _all_keys(self) -> dict[str, Key]:
        control = self._control
        keys: dict[str, Key] = {
            "Ctrl+Enter": (
                "Run what is in the editor, from reset",
                partial(control.reset, start=True),
            ),
            "F8": ("Run or pause", control.run_or_pause),
            "Shift+F8": ("Reset", control.reset),
            "F9": ("Set or clear a breakpoint", self._source.editing.toggle_breakpoint),
        }
        for how, (name, _, key) in STEPS.items():
            keys[key] = f"Step: {name.lower()}", partial(control.step, how)
        keys["Ctrl+S"] = "Save", lambda: self._editing.save()
        keys["Ctrl+O"] = "Open", self._files.menu.open
        for number, view in enumerate(_VIEWS, 1):
            keys[f"Alt+{number}"] = view, partial(self._view.set_value, view)
        keys["Alt+T"] = "Light or dark", self._toggle_dark
        keys["Alt+Z"] = "Larger text, for a projector", self._toggle_size
        keys["F1"] = "These keys", lambda: self._help.open()
        return keys

    def _list_keys(self) -> ui.dialog:
        with ui.dialog() as dialog, box("card dialog keys"):
            for key, (meaning, _) in self._keys.items():
                ui.label(key).classes("key")
                ui.label(meaning)
        return dialog

    async def begin(self) -> None:
        state, drafts = await self._tab_state.run_method("recall", timeout=_SECONDS_TO_CONNECT)
        with errors_shown():
            self._project.begin(state, drafts)
        self._dark.value = state.get("dark")
        self._is_large = bool(state.get("large"))
        self._view.value = state["view"] if state.get("view") in _VIEWS else "Run"
        self._show_view()
        self._tasks = [
            background_tasks.create(work)
            for work in (
                self._project.keep_checking(),
                self._project.keep_building(),
                self._source.editing.keep_colouring(),
                self._compare.editing.keep_colouring(),
                self._compare.keep_comparing(),
                self._control.keep_drawing(self._run.draw),
            )
        ]

    def _show_view(self) -> None:
        view = str(self._view.value)
        self._root.classes(replace=f"lab view-{view.lower()}" + " large" * self._is_large)
        self._control.set_display(scope=view == "Run", memory_at=None)
        if view == "Debug":
            self._debug.look()
        self._compare.set_open(view == "Compare")
        self._editing = self._source.editing
        self._remember()

    def _focus(self, editing: Editing) -> None:
        self._editing = editing

    async def _toggle_dark(self) -> None:
        self._dark.value = not await self._tab_state.run_method("isDark")
        self._remember()

    def _toggle_size(self) -> None:
        self._is_large = not self._is_large
        self._show_view()

    def _remember(self) -> None:
        looks = {"view": self._view.value, "dark": self._dark.value, "large": self._is_large}
        self._tab_state.run_method("remember", self._project.state() | looks)

    def _close(self) -> None:
        for task in self._tasks:
            task.cancel()
        for part in (self._project, self._control, self._compare):
            part.close()
