"""One tab's sources and settings, and what the compiler has last made of them."""

from __future__ import annotations

import asyncio
from collections.abc import Awaitable
from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any, TypeVar

from nicegui import Event

from emu8080.host.errors import InputError
from hilp.editor.analysis import Finding, located
from hilp.editor.stated import stated_options
from hilp.lab.web.choices import Catalogue, Choices
from hilp.lab.web.documents import Document
from hilp.lab.web.jobs.building import Builder, Built
from hilp.lab.web.jobs.recipe import Recipe
from hilp.lab.web.start_up import StartUp
from hilp.lab.web.workers import Worker
from hilp.toolchain import Source

_PAUSE_BEFORE_BUILDING = 0.15  # seconds without a key
_SLOW_JOB = 2.0  # seconds
_TIME_LIMIT = 60.0  # seconds, after which a job is taken to be stuck in a plant file

_Result = TypeVar("_Result")


class Project:
    """Errors come from one process and code from another, so a long build delays no error."""

    def __init__(self, start_up: StartUp) -> None:
        self.documents, self._start_up = start_up.documents, start_up
        self.open: dict[str, Document] = {}
        self.main = self.documents.blank("file:untitled.hilp")
        self.catalogue = Catalogue(self.documents.folder, start_up.given, start_up.read_options)
        self.choices, self._base_recipe = Choices(), Recipe("", "")
        self.findings: tuple[Finding, ...] = ()
        self.built: Built | None = None  # the latest build that succeeded
        self.checker, self.builder = Worker(Builder), Worker(Builder)
        self.switched, self.changed = Event[[]](), Event[[]]()
        self.checked, self.rebuilt = Event[[]](), Event[[]]()
        self.refused = Event[InputError]()
        self._to_check, self._to_build = asyncio.Event(), asyncio.Event()
        # By the program's key: the options that it stated when opened, and its latest choices.
        self._last_choices: dict[str, tuple[object, Choices]] = {}
        self._stated: object = None
        self._keys: dict[str, str | None] = {}

    @property
    def recipe(self) -> Recipe:
        main = self.main
        edited = [each for each in self.open.values() if each.is_changed and each is not main]
        unsaved = ((str(each.path), each.text) for each in edited if each.path.suffix != ".plm")
        return replace(self._base_recipe, name=main.name, text=main.text, unsaved=tuple(unsaved))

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
        """Make this the program.

        Unless `choices` are given, it has those that it had before, or those that it now states.
        """
        self.main, self.built, self.findings = self.document(key), None, ()
        self._stated = stated_options(self.main.text)
        stated_then, earlier = self._last_choices.get(key, (None, None))
        earlier = earlier if stated_then == self._stated else None
        self.catalogue.refresh()
        try:
            self._take(choices or earlier or self._first_choices())
        except InputError as error:
            self._take(self._start_up.given)
            self.refused.emit(error)
        self.note_change()
        self.switched.emit()

    def _first_choices(self) -> Choices:
        """The command line's plant and board come first for its own source, and last for others."""
        given, is_first = self._start_up.given, self.main.key == self._start_up.key
        stated = self.catalogue.stated(self.main, given if is_first else Choices())
        if not self.main.is_own:
            return stated
        return replace(stated, plant=stated.plant or given.plant, board=stated.board or given.board)

    def choose(self, **changes: Any) -> None:
        """Raises InputError, and changes nothing, if the options are wrong."""
        if (choices := replace(self.choices, **changes)) != self.choices:
            self._take(choices)
            self.note_change()

    def _take(self, choices: Choices) -> None:
        self._base_recipe = self.catalogue.recipe(choices, self.main)
        self.choices, self._last_choices[self.main.key] = choices, (self._stated, choices)
        for worker in (self.checker, self.builder):  # the former plant may be holding them up
            worker.abandon(after=_SLOW_JOB)

    def note_change(self) -> None:
        self._to_check.set()
        self.changed.emit()

    # What a tab keeps across a reload

    def state(self) -> dict[str, Any]:
        breakpoints = {key: each.breakpoints for key, each in self.open.items() if each.breakpoints}
        return {"main": self.main.key, "choices": asdict(self.choices), "breakpoints": breakpoints}

    def begin(self, state: dict[str, Any], drafts: dict[str, Any]) -> None:
        """Take up where the tab was, or else start as the command line said."""
        for key, draft in drafts.items():
            with suppress(InputError, KeyError, TypeError):
                self._take_draft(key, str(draft["text"]), str(draft["stamp"]))
        for key, lines in state.get("breakpoints", {}).items():
            with suppress(InputError):
                self.document(key).breakpoints = tuple(map(int, lines))
        self.catalogue.refresh()
        try:
            self.switch_to(str(state["main"]), self.catalogue.checked(Choices(**state["choices"])))
        except (InputError, KeyError, TypeError, ValueError):
            self.switch_to(self._start_up.key)

    def _take_draft(self, key: str, text: str, stamp: str) -> None:
        try:
            document = self.documents.open(key)
        except InputError:  # the file has gone, or was never saved
            document = self.documents.blank(key)
        if text != document.saved:  # the old stamp lets Save see a change made meanwhile
            document.text, document.stamp = text, stamp
        self.open[key] = document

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
                built = await within_time_limit(
                    self.builder, self.builder.call(Builder.build, recipe)
                )
            except InputError as error:
                built = Built(recipe, _as_findings(recipe.source, error))
            if recipe == self.recipe:
                self.built = built if built.memory_use else self.built
                self._show(built.findings)
                self.rebuilt.emit()

    async def _findings(self, job: Awaitable[tuple[Finding, ...]]) -> tuple[Finding, ...]:
        try:
            return await within_time_limit(self.checker, job)
        except InputError as error:
            return _as_findings(self.recipe.source, error)

    def _show(self, findings: tuple[Finding, ...]) -> None:
        self.findings = findings
        self.checked.emit()

    def close(self) -> None:
        self.checker.close()
        self.builder.close()


async def within_time_limit(worker: Worker[Any], job: Awaitable[_Result]) -> _Result:
    """A worker's answer. If that takes far too long, the worker is ended."""
    try:
        return await asyncio.wait_for(job, _TIME_LIMIT)
    except TimeoutError:
        worker.kill()
        raise InputError(f"this was given up after {_TIME_LIMIT:.0f} seconds") from None


def _as_findings(source: Source, error: InputError) -> tuple[Finding, ...]:
    return located(error.diagnostics, source.name, source.text.split("\n"))
