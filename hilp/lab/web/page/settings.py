"""The plant, and the rest of what `hilp run` takes as options."""

from __future__ import annotations

from functools import partial
from typing import Any

from nicegui import ui

from hilp.lab.web.choices import Choices
from hilp.lab.web.page.dialogs import errors_shown
from hilp.lab.web.page.project import Project
from hilp.lab.web.page.run_control import RunControl
from hilp.lab.web.page.widgets import box, button, choice, number, text_field

_REALS = {16: "16 bits", 32: "32 bits"}


class Settings:
    def __init__(self, project: Project, control: RunControl) -> None:
        self._project, self._control = project, control
        self._plant = choice("Plant", {"": "none"}, "", partial(self._choose, "plant"))
        self._plant.classes("plant-choice").on("popup-show", self._list_files)
        with button("Settings", "tune", None), ui.menu() as menu, box("settings"):
            self._board = choice("Board", {"": "default"}, "", partial(self._choose, "board"))
            self._real = choice("REAL", _REALS, Choices.real, partial(self._choose, "real"))
            self._seed = number("Seed", Choices.seed, self._set_seed, min=0)
            self._seconds = number("Stop after", None, self._set_seconds, min=0, suffix="s")
            self._options = text_field("More options of hilp run", "--adc-bits 8 --set KP=2")
            self._options.classes("wide").on("change", self._set_options)
            ui.label("The same run as a command").classes("caption wide")
            self._command = ui.label().classes("command wide")
        menu.on("before-show", self._list_files)
        project.switched.subscribe(self._show)

    def _show(self) -> None:
        catalogue, chosen = self._project.catalogue, self._project.choices
        for field, empty, names, value in (
            (self._plant, "none", catalogue.plants, chosen.plant),
            (self._board, "default", catalogue.boards, chosen.board),
        ):
            shown = {"": empty} | {name: name for name in (*names, value) if name}
            field.set_options(shown, value=value)
        self._real.value, self._seed.value = chosen.real, chosen.seed
        self._seconds.value, self._options.value = chosen.seconds, chosen.options
        self._show_command()

    def _show_command(self) -> None:
        project = self._project
        self._command.set_text(project.catalogue.command(project.choices, project.main))

    def _list_files(self) -> None:
        self._project.catalogue.refresh()
        self._show()

    async def _set_seed(self, seed: float | None) -> None:
        if seed is not None:
            await self._choose("seed", max(0, int(seed)))

    async def _set_seconds(self, seconds: float | None) -> None:
        await self._choose("seconds", seconds or None)

    async def _set_options(self) -> None:
        await self._choose("options", (self._options.value or "").strip())

    async def _choose(self, name: str, value: Any) -> None:
        if value != getattr(self._project.choices, name):
            with errors_shown():
                self._project.choose(**{name: value})
                self._show_command()
                await self._control.reset(start=True)
