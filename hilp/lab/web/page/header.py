"""The head of the page: files, the plant, and the controls of the run."""

from __future__ import annotations

from collections.abc import Awaitable, Callable
from functools import partial

from nicegui import ui

from hilp.lab.web.jobs.building import Builder
from hilp.lab.web.page.dialogs import ask_name, errors_shown
from hilp.lab.web.page.editing import Editing
from hilp.lab.web.page.project import Project, within_time_limit
from hilp.lab.web.page.run_control import SPEEDS, RunControl
from hilp.lab.web.page.widgets import Line, Table, button, choice, text_button

_OF_THE_BUILD = {".hex": "Intel HEX", ".lst": "Listing"}
_OF_THE_RUN = {".csv": "CSV of the run", ".png": "Plot as PNG", ".svg": "Plot as SVG"}
_SKELETONS = {".hilp": 'PRINT "Hello"\nFINISH\n', ".plm": "OUTPUT(0) = '!';\nEOF\n"}
_ICONS = {"Run": "play_arrow", "Pause": "pause", "Step": "redo"}
_STATES = {"breakpoint": "at a breakpoint", "stuck": "no answer: reset"}


class Files:
    """StartUp, saving and downloading."""

    def __init__(
        self, project: Project, control: RunControl, editing: Callable[[], Editing]
    ) -> None:
        self._project, self._control = project, control
        with text_button("Open", None, "folder_open"):
            with ui.menu().classes("library") as self.menu:
                self._files = Table("list", self._open)
                self._examples = Table("list examples", self._open)
            self.menu.on("show", self._list)
        button("Save", "save", lambda: editing().save(), "Ctrl+S")
        with button("Download", "download", None), ui.menu():
            for ending, name in (_OF_THE_BUILD | _OF_THE_RUN).items():
                ui.menu_item(name, partial(self._download, ending)).props("dense")
        with button("More", "more_vert", None), ui.menu():
            ui.menu_item("New source…", self._new).props("dense")
            ui.menu_item("Save as…", lambda: editing().save_as()).props("dense")
            ui.menu_item("Go back to what is saved", lambda: editing().discard()).props("dense")

    def _list(self) -> None:
        project = self._project
        documents = project.documents
        unsaved = [key for key, each in project.open.items() if each.is_changed]

        def line(key: str, *about: str) -> Line:
            return Line([key.partition(":")[2], *about], "changed" * (key in unsaved), [key])

        own = dict.fromkeys([*documents.files(), *(k for k in unsaved if k.startswith("file:"))])
        files = list(map(line, own)) or [Line(["no sources"], "absent")]
        examples = [line(key, about) for key, about in documents.examples.items()]
        for table, heading, lines in (
            (self._files, "In this folder", files),
            (self._examples, "Examples", examples),
        ):
            table.forget()  # a menu is made anew each time that it opens
            table.show([Line([heading], "caption"), *lines])

    def _open(self, key: str) -> None:
        self.menu.close()
        with errors_shown():
            self._project.switch_to(key)

    async def _new(self) -> None:
        project = self._project
        if name := await ask_name("A new source, in the lab's folder", "untitled.hilp"):
            with errors_shown():
                new = project.documents.blank(f"file:{name}")
                if not new.path.exists():
                    new.text = _SKELETONS.get(new.path.suffix.lower(), "\n\tHLT\n\tEND\n")
                    project.open.setdefault(new.key, new)
                project.switch_to(new.key)

    async def _download(self, ending: str) -> None:
        project, worker = self._project, self._project.builder
        job: Awaitable[bytes]
        if ending in _OF_THE_BUILD:
            job = within_time_limit(worker, worker.call(Builder.export, project.recipe, ending))
        else:
            job = self._control.export(ending)
        with errors_shown():
            ui.download.content(await job, project.main.path.stem + ending)


class Transport:
    def __init__(self, control: RunControl) -> None:
        self._control = control
        self._run = text_button("Run", control.run_or_pause, "play_arrow").classes("primary run")
        self._run.props["title"] = "F8"
        button("Reset", "restart_alt", lambda: control.reset(), "Shift+F8")
        choice("Speed", list(SPEEDS), control.speed, control.set_speed).classes("speed-choice")
        self._clock = Table("clock")  # a label's every change would render the whole page again
        control.reported.subscribe(self._show)
        ui.timer(1, self._show)  # a run that is stuck reports nothing

    def _show(self) -> None:
        control, state = self._control, self._control.state
        action = "Step" if control.is_stepping else "Pause" if control.is_running else "Run"
        self._run.set_text(action)
        self._run.set_icon(_ICONS[action])
        is_plant_alone = state == "running" and control.status and control.status.has_halted
        text = "CPU halted" if is_plant_alone else _STATES.get(state, state)
        time = f"{control.status.time if control.status else 0:,.3f} s"
        self._clock.show([Line([time], "time"), Line([text], f"state {state}")])
