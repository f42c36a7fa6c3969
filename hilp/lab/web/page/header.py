"""The head of the page: files, the plant, and the controls of the run."""

from __future__ import annotations

from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any

from nicegui import ui

from hilp.lab.web.jobs.building import Builder
from hilp.lab.web.page.desk import Desk, patiently
from hilp.lab.web.page.dialogs import ask_name, complain
from hilp.lab.web.page.editing import Editing
from hilp.lab.web.page.rig import SPEEDS, Rig
from hilp.lab.web.page.widgets import Line, Table, box, button, choice, number, text_button

_OF_THE_BUILD = {".hex": "Intel HEX", ".lst": "Listing"}
_OF_THE_RUN = {".csv": "CSV of the run", ".png": "Plot as PNG", ".svg": "Plot as SVG"}
_SKELETONS = {".hilp": 'PRINT "Hello"\nFINISH\n', ".plm": "OUTPUT(0) = '!';\nEOF\n"}
_STATES = {"breakpoint": "at a breakpoint", "stuck": "no answer: reset"}


class Files:
    """Opening, saving and downloading."""

    def __init__(self, desk: Desk, rig: Rig, editing: Callable[[], Editing]) -> None:
        self._desk, self._rig = desk, rig
        with text_button("Open", None, "folder_open"):
            with ui.menu().classes("library") as self.menu:
                self._examples, self._files = Table("list", self._open), Table("list", self._open)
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
        desk = self._desk
        unsaved = [key for key, each in desk.open.items() if each.is_changed]

        def lines(heading: str, keys: list[str]) -> list[Line]:
            rows = (Line([k.partition(":")[2]], "changed" * (k in unsaved), [k]) for k in keys)
            return [
                Line([heading], "caption"),
                *(rows if keys else [Line(["no sources"], "absent")]),
            ]

        examples = desk.documents.examples
        files = dict.fromkeys(
            [*desk.documents.files(), *(k for k in unsaved if k not in desk.documents.shipped)]
        )
        for table, heading, keys in (
            (self._examples, "Examples", examples),
            (self._files, "In this folder", files),
        ):
            table.forget()  # a menu is made anew each time that it opens
            table.show(lines(heading, list(keys)))

    def _open(self, key: str) -> None:
        self.menu.close()
        with complain():
            self._desk.switch_to(key)

    async def _new(self) -> None:
        desk = self._desk
        if name := await ask_name("A new source, in the lab's folder", "untitled.hilp"):
            with complain():
                new = desk.documents.blank(f"file:{name}")
                if not new.path.exists():
                    new.text = _SKELETONS.get(new.path.suffix.lower(), "\n\tHLT\n\tEND\n")
                    desk.open.setdefault(new.key, new)
                desk.switch_to(new.key)

    async def _download(self, ending: str) -> None:
        desk, worker = self._desk, self._desk.builder
        job: Awaitable[bytes]
        if ending in _OF_THE_BUILD:
            job = patiently(worker, worker.call(Builder.export, desk.recipe, ending))
        else:
            job = self._rig.export(ending)
        with complain():
            ui.download.content(await job, desk.main.path.stem + ending)


class Setup:
    """The plant, and the rest of what `hilp run` takes as options."""

    def __init__(self, desk: Desk, rig: Rig) -> None:
        self._desk, self._rig = desk, rig
        self._plant = choice("Plant", {"": "none"}, "", partial(self._choose, "plant"))
        self._plant.classes("plant-choice").on("popup-show", self._list_plants)
        boards = {name: name or "default" for name in desk.boards}
        reals, chosen = {16: "16 bits", 32: "32 bits"}, desk.choices
        with button("Settings", "tune", None), ui.menu(), box("settings"):
            self._fields: dict[str, ui.select | ui.number] = {
                "plant": self._plant,
                "board": choice("Board", boards, chosen.board, partial(self._choose, "board")),
                "real": choice("REAL", reals, chosen.real, partial(self._choose, "real")),
                "seed": number("Seed", chosen.seed, self._set_seed, min=0),
                "seconds": number("Stop after", None, self._set_seconds, min=0, suffix="s"),
            }
        desk.switched.subscribe(self._show)

    def _show(self) -> None:
        chosen = self._desk.choices
        self._plant.set_options(self._plant_names(), value=chosen.plant)
        for name, field in self._fields.items():
            field.value = getattr(chosen, name)

    def _list_plants(self) -> None:
        self._desk.find_plants()
        self._plant.set_options(self._plant_names())

    def _plant_names(self) -> dict[str, str]:
        return {"": "none"} | {name: name for name in self._desk.plants}

    async def _set_seed(self, seed: float | None) -> None:
        if seed is not None:
            await self._choose("seed", max(0, int(seed)))

    async def _set_seconds(self, seconds: float | None) -> None:
        await self._choose("seconds", seconds or None)

    async def _choose(self, name: str, value: Any) -> None:
        if value != getattr(self._desk.choices, name):
            self._desk.choose(**{name: value})
            await self._rig.reset(start=True)


class Transport:
    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._run = text_button("Run", rig.run_or_pause, "play_arrow").classes("primary run")
        self._run.props["title"] = "F8"
        button("Reset", "restart_alt", lambda: rig.reset(), "Shift+F8")
        speeds = {name: name for name in SPEEDS}
        choice("Speed", speeds, rig.speed, rig.set_speed).classes("speed-choice")
        self._clock = Table("clock")  # a label's every change would render the whole page again
        rig.reported.subscribe(self._show)
        ui.timer(1, self._show)  # a run that is stuck reports nothing

    def _show(self) -> None:
        rig, state = self._rig, self._rig.state
        self._run.set_text("Pause" if rig.is_running else "Run")
        self._run.set_icon("pause" if rig.is_running else "play_arrow")
        is_coasting = state == "running" and rig.status and rig.status.has_halted
        text = "CPU halted" if is_coasting else _STATES.get(state, state)
        time = f"{rig.status.time if rig.status else 0:,.3f} s"
        self._clock.show([Line([time], "time"), Line([text], f"state {state}")])
