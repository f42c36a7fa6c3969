"""One tab's sources and settings, and what the compiler has last made of them."""

from __future__ import annotations

import asyncio
from collections.abc import Awaitable
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from typing import Any, TypeVar

from nicegui import Event

from emu8080.host.errors import InputError
from hilp.code.cost import Optimise
from hilp.editor.analysis import Finding, located
from hilp.lab.web.documents import Document, plant_for
from hilp.lab.web.jobs.building import Builder, Built
from hilp.lab.web.jobs.recipe import Recipe
from hilp.lab.web.opening import Opening
from hilp.lab.web.workers import Worker
from hilp.toolchain import Source

LEVELS: dict[str, Optimise] = {"-O0": False, "-O1": True, "-O2": "speed"}
BOARDS = ("altair", "imsai")

_PAUSE_BEFORE_BUILDING = 0.15  # seconds without a key
_SLOW_JOB = 2.0  # seconds
_PATIENCE = 60.0  # seconds, after which a job is taken to be stuck in a plant file

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Choices:
    """An empty plant is none, and an empty board the default one."""

    plant: str = ""
    board: str = ""
    level: str = "-O1"
    real: int = 16
    seed: int = 1
    seconds: float | None = None


class Desk:
    """Errors come from one process and code from another, so a long build delays no error."""

    def __init__(self, opening: Opening) -> None:
        self.documents, self._opening = opening.documents, opening
        self.open: dict[str, Document] = {}
        self.main = self.documents.blank("file:untitled.hilp")
        self.choices = Choices(board=opening.board or "")
        self.plants: dict[str, str] = {}
        self.boards = [*dict.fromkeys(("", *BOARDS, opening.board or ""))]
        self.findings: tuple[Finding, ...] = ()
        self.built: Built | None = None  # the latest build that succeeded
        self.checker, self.builder = Worker(Builder), Worker(Builder)
        self.switched, self.changed = Event[[]](), Event[[]]()
        self.checked, self.rebuilt = Event[[]](), Event[[]]()
        self._to_check, self._to_build = asyncio.Event(), asyncio.Event()
        self._last_plants: dict[str, str] = {}  # by the program's key
        self._keys: dict[str, str | None] = {}

    @property
    def recipe(self) -> Recipe:
        main, chosen = self.main, self.choices
        edited = [each for each in self.open.values() if each.is_changed and each is not main]
        return Recipe(
            main.name,
            main.text,
            tuple((str(each.path), each.text) for each in edited if each.path.suffix != ".plm"),
            self.plants.get(chosen.plant),
            chosen.board or None,
            LEVELS[chosen.level],
            chosen.real,
            chosen.seed,
            chosen.seconds,
        )

    @property
    def is_built(self) -> bool:
        """True if `built` is of the sources as they now stand."""
        return bool(self.built and self.built.recipe == self.recipe)

    # Sources

    def document(self, key: str) -> Document:
        """The source as it is being edited; read afresh if it has no unsaved change."""
        known = self.open.get(key)
        if not known:
            self.open[key] = known = self.documents.open(key)
        elif known.stamp and not known.is_changed:
            with suppress(InputError):
                self.revert(known)
        return known

    def revert(self, document: Document) -> None:
        fresh = self.documents.open(document.key)
        document.text, document.saved, document.stamp = fresh.text, fresh.saved, fresh.stamp

    def key_of(self, file: str) -> str | None:
        if file == self.main.name:
            return self.main.key
        if file not in self._keys:
            self._keys[file] = self.documents.key_of(file)
        return self._keys[file]

    def switch_to(self, key: str, choices: Choices | None = None) -> None:
        """Make this the program, with the plant that suits it unless `choices` are given."""
        self._last_plants[self.main.key] = self.choices.plant
        self.main, self.built, self.findings = self.document(key), None, ()
        self.find_plants()
        given = self._opening.plant if self.main.is_own else None
        offers = self._last_plants.get(key), plant_for(self.main.text), given
        plant = next((each for each in offers if each and each in self.plants), "")
        self.choices = choices or replace(self.choices, plant=plant)
        self._leave_stuck_work()
        self.note_change()
        self.switched.emit()

    def find_plants(self) -> None:
        given = self._opening.plant
        self.plants = self.documents.plants() | ({given: given} if given else {})

    def choose(self, **changes: Any) -> None:
        if (choices := replace(self.choices, **changes)) != self.choices:
            self.choices = choices
            self._leave_stuck_work()
            self.note_change()

    def _leave_stuck_work(self) -> None:
        for worker in (self.checker, self.builder):
            worker.abandon(after=_SLOW_JOB)

    def note_change(self) -> None:
        self._to_check.set()
        self.changed.emit()

    # What a tab keeps across a reload

    def memo(self) -> dict[str, Any]:
        breakpoints = {key: each.breakpoints for key, each in self.open.items() if each.breakpoints}
        return {"main": self.main.key, "choices": asdict(self.choices), "breakpoints": breakpoints}

    def begin(self, memo: dict[str, Any], drafts: dict[str, Any]) -> None:
        """Take up where the tab was, or else start as the command line said."""
        for key, draft in drafts.items():
            with suppress(InputError, KeyError, TypeError):
                self._take_draft(key, str(draft["text"]), str(draft["stamp"]))
        for key, lines in memo.get("breakpoints", {}).items():
            with suppress(InputError):
                self.document(key).breakpoints = tuple(map(int, lines))
        self.find_plants()
        try:
            self.switch_to(str(memo["main"]), self._valid(Choices(**memo["choices"])))
        except (InputError, KeyError, TypeError, ValueError):
            plant = self._opening.plant
            self.switch_to(self._opening.key, replace(self.choices, plant=plant) if plant else None)

    def _take_draft(self, key: str, text: str, stamp: str) -> None:
        try:
            document = self.documents.open(key)
        except InputError:  # the file has gone, or was never saved
            document = self.documents.blank(key)
        if text != document.saved:  # the old stamp lets Save see a change made meanwhile
            document.text, document.stamp = text, stamp
        self.open[key] = document

    def _valid(self, chosen: Choices) -> Choices:
        """The browser may name only what the page offers, since plants and boards run Python."""
        return Choices(
            chosen.plant if chosen.plant in self.plants else "",
            chosen.board if chosen.board in self.boards else "",
            chosen.level if chosen.level in LEVELS else Choices.level,
            int(chosen.real),
            int(chosen.seed),
            None if chosen.seconds is None else float(chosen.seconds),
        )

    # Checking and building

    async def keep_checking(self) -> None:
        while await self._to_check.wait():
            self._to_check.clear()
            recipe = self.recipe
            findings = await self._findings(self.checker.call(Builder.check, recipe))
            if recipe != self.recipe:
                continue
            # Warnings come only from a whole build, so they stay until the next has ended.
            self._show(findings or tuple(f for f in self.findings if f.severity != "error"))
            if not findings:
                self._to_build.set()

    async def keep_building(self) -> None:
        while await self._to_build.wait():
            await asyncio.sleep(_PAUSE_BEFORE_BUILDING if self.built else 0)
            self._to_build.clear()
            recipe = self.recipe
            try:
                built = await patiently(self.builder, self.builder.call(Builder.build, recipe))
            except InputError as error:
                built = Built(recipe, failure(recipe.source, error))
            if recipe == self.recipe:
                self.built = built if built.room else self.built
                self._show(built.findings)
                self.rebuilt.emit()

    async def _findings(self, job: Awaitable[tuple[Finding, ...]]) -> tuple[Finding, ...]:
        try:
            return await patiently(self.checker, job)
        except InputError as error:
            return failure(self.recipe.source, error)

    def _show(self, findings: tuple[Finding, ...]) -> None:
        self.findings = findings
        self.checked.emit()

    def close(self) -> None:
        self.checker.close()
        self.builder.close()


async def patiently(worker: Worker[Any], job: Awaitable[_Result]) -> _Result:
    """A worker's answer. If that takes far too long, the worker is ended."""
    try:
        return await asyncio.wait_for(job, _PATIENCE)
    except TimeoutError:
        worker.kill()
        raise InputError(f"this was given up after {_PATIENCE:.0f} seconds") from None


def failure(source: Source, error: InputError) -> tuple[Finding, ...]:
    return located(error.diagnostics, source.name, source.text.split("\n"))
