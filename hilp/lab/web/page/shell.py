"""The page as a whole: its layout, its four views, its keys, and how long its work lives."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from nicegui import background_tasks, ui

from hilp.lab.web.opening import Opening
from hilp.lab.web.page.code_view import CodeView
from hilp.lab.web.page.compare_view import CompareView
from hilp.lab.web.page.debug_view import STEPS, DebugView
from hilp.lab.web.page.desk import Desk
from hilp.lab.web.page.dialogs import complain, show_error
from hilp.lab.web.page.editing import Editing
from hilp.lab.web.page.gauges import Gauges
from hilp.lab.web.page.header import Files, Setup, Transport
from hilp.lab.web.page.rig import Rig
from hilp.lab.web.page.run_view import RunView
from hilp.lab.web.page.source_pane import SourcePane
from hilp.lab.web.page.widgets import Memo, box, button, card

FAVICON = """<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 16 16">
<rect width="16" height="16" rx="3" fill="#0c1116"/>
<path d="M2 12h2l2-8 3 4 2-2h3" fill="none" stroke="#4cc9b0" stroke-width="1.6"/></svg>"""

_VIEWS = ("Write", "Run", "Debug", "Compare")
_STYLES = Path(__file__).with_name("styles")
_SECONDS_TO_CONNECT = 60

Key = tuple[str, Callable[[], Any]]  # what it does, in words and in deed


async def show_page(opening: Opening) -> None:
    page = Page(opening)
    await ui.context.client.connected(_SECONDS_TO_CONNECT)
    await page.begin()


class Page:
    def __init__(self, opening: Opening) -> None:
        self._desk = desk = Desk(opening)
        self._rig = rig = Rig(desk)
        self._tasks: list[asyncio.Task[Any]] = []
        self._dark = ui.dark_mode(None)
        self._is_large = False
        for sheet in sorted(_STYLES.glob("*.css")):
            ui.add_css(sheet)
        with box("lab") as self._root:
            self._lay_out()
        self._keys = self._all_keys()
        self._help = self._list_keys()
        self._memo = Memo().on("key", lambda event: self._keys[event.args][1]())
        self._memo.props.update(folder=str(desk.documents.folder), keys=list(self._keys))
        self._editing = self._source.editing
        for each in (self._source.editing, self._compare.editing):
            each.on_focus(partial(self._focus, each))
        desk.switched.subscribe(rig.start_afresh)
        self._source.editing.breakpoints_set.subscribe(self._remember)
        desk.changed.subscribe(self._remember)
        rig.refused.subscribe(show_error)
        ui.context.client.on_delete(self._close)

    def _lay_out(self) -> None:
        desk, rig = self._desk, self._rig
        with box("head"):
            ui.label("hilp lab").classes("brand")
            self._files = Files(desk, rig, lambda: self._editing)
            self._view = ui.toggle(list(_VIEWS), value="Run", on_change=self._show_view)
            self._view.props("dense no-caps unelevated").classes("views")
            Setup(desk, rig)
            Transport(rig)
        self._source = SourcePane(desk, rig)
        with box("panels"):
            with card("Generated code", "code-card"):
                CodeView(desk, rig, self._source)
            with box("run-view"):
                self._run = RunView(desk, rig)
            with box("debug-view"):
                self._debug = DebugView(rig)
            with box("compare-view"):
                self._compare = CompareView(desk, self._source)
        with box("foot"):
            Gauges(desk, rig)
            button("Larger text", "format_size", self._toggle_size, "Alt+Z")
            button("Light or dark", "contrast", self._toggle_dark, "Alt+T")
            button("Keys", "keyboard", lambda: self._help.open(), "F1")

    def _all_keys(self) -> dict[str, Key]:
        rig = self._rig
        keys: dict[str, Key] = {
            "Ctrl+Enter": ("Run what is in the editor, from reset", partial(rig.reset, start=True)),
            "F8": ("Run or pause", rig.run_or_pause),
            "Shift+F8": ("Reset", rig.reset),
            "F9": ("Set or clear a breakpoint", self._source.editing.toggle_breakpoint),
        }
        for how, (name, _, key) in STEPS.items():
            keys[key] = f"Step: {name.lower()}", partial(rig.step, how)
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
        memo, drafts = await self._memo.run_method("recall", timeout=_SECONDS_TO_CONNECT)
        with complain():
            self._desk.begin(memo, drafts)
        self._dark.value = memo.get("dark")
        self._is_large = bool(memo.get("large"))
        self._view.value = memo["view"] if memo.get("view") in _VIEWS else "Run"
        self._show_view()
        self._tasks = [
            background_tasks.create(work)
            for work in (
                self._desk.keep_checking(),
                self._desk.keep_building(),
                self._source.editing.keep_colouring(),
                self._compare.editing.keep_colouring(),
                self._compare.keep_comparing(),
                self._rig.keep_looking(self._run.draw),
            )
        ]

    def _show_view(self) -> None:
        view = str(self._view.value)
        self._root.classes(replace=f"lab view-{view.lower()}" + " large" * self._is_large)
        self._rig.wish(scope=view == "Run", memory_at=None)
        if view == "Debug":
            self._debug.look()
        self._compare.set_open(view == "Compare")
        self._editing = self._source.editing
        self._remember()

    def _focus(self, editing: Editing) -> None:
        self._editing = editing

    async def _toggle_dark(self) -> None:
        self._dark.value = not await self._memo.run_method("isDark")
        self._remember()

    def _toggle_size(self) -> None:
        self._is_large = not self._is_large
        self._show_view()

    def _remember(self) -> None:
        looks = {"view": self._view.value, "dark": self._dark.value, "large": self._is_large}
        self._memo.run_method("remember", self._desk.memo() | looks)

    def _close(self) -> None:
        for task in self._tasks:
            task.cancel()
        for part in (self._desk, self._rig, self._compare):
            part.close()
