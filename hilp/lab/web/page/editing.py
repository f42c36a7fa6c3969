"""An editor with a document in it: its text, colours and errors, and saving it."""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

from nicegui import Event
from nicegui.events import GenericEventArguments

from emu8080.host.errors import InputError
from hilp.editor.analysis import Finding
from hilp.lab.web.documents import LONGEST_SOURCE, ChangedOnDiskError, Document
from hilp.lab.web.jobs.colouring import colours
from hilp.lab.web.page.dialogs import ask, ask_name, errors_shown, show_error
from hilp.lab.web.page.project import Project
from hilp.lab.web.page.widgets import Editor
from hilp.toolchain import Source

_OVERLONG = f"the page edits sources of up to {LONGEST_SOURCE:,} characters"


class Editing:
    """Each edit has a number, and the browser ignores marks that were made for an earlier one."""

    def __init__(self, project: Project, name: str) -> None:
        self._project, self.document = project, project.main
        self.edited, self.breakpoints_set, self.moved = Event[[]](), Event[[]](), Event[int]()
        self._editor = Editor().classes(f"editor {name}")
        self._editor.props.update(folder=str(project.documents.folder), longest=LONGEST_SOURCE)
        self._editor.on("edit", self._take_edit)
        self._editor.on("breakpoints", self._take_breakpoints)
        self._editor.on("overlong", lambda: show_error(InputError(_OVERLONG)))
        self._editor.on("cursor", lambda event: self.moved.emit(int(event.args)))
        self._edition = 0
        self._sent: dict[str, Any] = {}
        self._to_colour = asyncio.Event()

    def show(self, document: Document) -> None:
        self.document, self._edition, self._sent = document, 0, {}
        language = Source(document.name, "").language
        self._editor.run_method("open", document.key, document.text, language, document.breakpoints)
        self._note_saved()
        self._to_colour.set()

    def go_to(self, line: int, column: int = 1) -> None:
        self._editor.run_method("goTo", line, column)

    def reveal(self, line: int) -> None:
        self._editor.run_method("reveal", line)

    def on_focus(self, action: Callable[[], object]) -> None:
        self._editor.on("focusin", action, args=[])

    def toggle_breakpoint(self, line: int | None = None) -> None:
        self._editor.run_method("toggleBreakpoint", line)

    def mark(self, layer: str, marks: object) -> None:
        """Replace one kind of mark: colours, findings, margin or here."""
        if self._sent.get(layer) != (self._edition, marks):
            self._sent[layer] = self._edition, marks
            self._editor.run_method("mark", self.document.key, self._edition, layer, marks)

    def mark_findings(self, findings: Iterable[Finding]) -> None:
        own = (f for f in findings if self._project.key_of(f.place.file) == self.document.key)
        self.mark("findings", [(*each.place[1:], each.severity, each.message) for each in own])

    async def keep_colouring(self) -> None:
        while await self._to_colour.wait():
            self._to_colour.clear()
            found = await asyncio.to_thread(colours, Source(self.document.name, self.document.text))
            if not self._to_colour.is_set():
                self.mark("colours", found)

    def _take_edit(self, event: GenericEventArguments) -> None:
        key, edition, text, lines = event.args
        if document := self._project.open.get(key):
            document.text, document.breakpoints = str(text), tuple(map(int, lines))
            if document is self.document:
                self._edition = int(edition)
            self._to_colour.set()
            self.edited.emit()

    def _take_breakpoints(self, event: GenericEventArguments) -> None:
        self.document.breakpoints = tuple(map(int, event.args["lines"]))
        self.breakpoints_set.emit()

    # Saving

    def _note_saved(self) -> None:
        document = self.document
        self._editor.run_method("setSaved", document.key, document.saved, document.stamp)

    async def save(self) -> None:
        if not self.document.is_own:
            await self.save_as()
            return
        with errors_shown():
            try:
                self._project.documents.save(self.document)
            except ChangedOnDiskError:
                await self._settle_conflict()
            self._note_saved()
            self._project.changed.emit()

    async def _settle_conflict(self) -> None:
        question = f"{self.document.title} has changed on disk since it was opened."
        answer = await ask(question, "Take the disk's", "Overwrite it")
        if answer == "Overwrite it":
            self._project.documents.save(self.document, overwrite=True)
        elif answer:
            self._revert()

    async def save_as(self) -> None:
        project, original = self._project, self.document
        if not (name := await ask_name("Save a copy in the lab's folder", original.path.name)):
            return
        with errors_shown():
            copy = project.documents.blank(f"file:{name}")
            copy.text = original.text
            try:
                project.documents.save(copy)
            except ChangedOnDiskError:
                if not await ask(f"{copy.title} exists already.", "Overwrite it"):
                    return
                project.documents.save(copy, overwrite=True)
            with suppress(InputError):  # the changes have moved to the copy
                self._revert()
            project.open[copy.key] = copy
            if original is project.main:
                project.switch_to(copy.key, project.choices)
            else:
                self.show(copy)
                self.edited.emit()

    async def discard(self) -> None:
        question = f"Discard your changes to {self.document.title}?"
        if not self.document.is_changed or await ask(question, "Discard them"):
            with errors_shown():
                self._revert()

    def _revert(self) -> None:
        self._project.revert(self.document)
        self.show(self.document)
        self.edited.emit()
