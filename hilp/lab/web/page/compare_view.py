"""A PL/M program beside the HILP one: their bytes, and whether their results agree."""

from __future__ import annotations

import asyncio
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import PurePath

from nicegui import ui

from emu8080.host.errors import Diagnostic, InputError
from hilp.editor.analysis import located
from hilp.editor.stated import LEVELS
from hilp.lab.compare.report import Report
from hilp.lab.compare.results import Build
from hilp.lab.web.jobs.building import Builder
from hilp.lab.web.page.dialogs import errors_shown
from hilp.lab.web.page.editing import Editing
from hilp.lab.web.page.project import Project, within_time_limit
from hilp.lab.web.page.source_pane import Margin, SourcePane, problem_lines
from hilp.lab.web.page.widgets import Line, Table, box, choice, text_button, text_field
from hilp.lab.web.workers import Worker
from hilp.toolchain import Source

_EXAMPLE = "example:primes.hilp"
_PAUSE_BEFORE_COMPARING = 0.3  # seconds without a key
_HEADINGS = ("compiler", "bytes", "of PL/M", "linked", "states")


class CompareView:
    def __init__(self, project: Project, source: SourcePane) -> None:
        self._project, self._source = project, source
        self._is_open = False
        self._worker = Worker(Builder)
        self._wanted = asyncio.Event()
        with box("card source-pane"):
            with box("strip"):
                ui.label("bytes").classes("caption margin-heading")
                self._partner = choice("PL/M source", {}, None, self._take_partner).classes("grow")
                self._inputs = text_field("Bytes that IN reads", "1, 2, 255").props("debounce=400")
                self._inputs.on_value_change(self._wanted.set)
            self.editing = Editing(project, "plm-editor")
            with box("hint") as self._hint:
                ui.label("Choose a PL/M source that does the same job as the HILP program.")
                text_button("Open an example pair", lambda: project.switch_to(_EXAMPLE))
        with box("card verdict-card") as self._card:
            self._verdict = ui.label().classes("verdict")
            self._faults, self._builds = Table("problems"), Table("builds")
        self.editing.edited.subscribe(project.changed.emit)
        project.changed.subscribe(self._wanted.set)
        project.switched.subscribe(self._find_partner)

    def set_open(self, is_open: bool) -> None:
        self._is_open = is_open
        if is_open:
            self._list_partners()
            self._wanted.set()
        else:
            self._source.set_margin(None)

    async def keep_comparing(self) -> None:
        while await self._wanted.wait():
            await asyncio.sleep(_PAUSE_BEFORE_COMPARING)
            self._wanted.clear()
            if not (self._is_open and self._partner.value):
                continue
            self._card.classes("old")
            try:
                report = await self._compare()
            except InputError as error:
                self._show("not compared", "unknown", error.diagnostics)
                self._builds.show([])
            else:
                if self._is_open and not self._wanted.is_set():
                    self._show_report(report)

    async def _compare(self) -> Report:
        recipe, plm = self._project.recipe, self.editing.document
        if recipe.source.language != "hilp":
            raise InputError("the program on the left must be HILP")
        words = re.findall(r"[^,\s]+", self._inputs.value or "")
        if not all(re.fullmatch("[0-9]{1,3}", word) for word in words):
            raise InputError("each input is a byte, 0 to 255")
        source, inputs = Source(plm.name, plm.text), list(map(int, words))
        job = self._worker.call(Builder.compare, recipe, source, inputs)
        return await within_time_limit(self._worker, job)

    def _list_partners(self) -> dict[str, str]:
        """Every PL/M source but the program itself, which two editors must not share."""
        documents = self._project.documents
        names = {
            key: key.partition(":")[2] + " (example)" * (key in documents.shipped)
            for key in (*documents.files(), *documents.shipped)
            if key.lower().endswith(".plm") and key != self._project.main.key
        }
        self._partner.set_options(names)
        return names

    def _find_partner(self) -> None:
        """The PL/M source of the same name, if there is one."""
        stem, keys = self._project.main.path.stem, self._list_partners()
        alike = (key for key in keys if PurePath(key.partition(":")[2]).stem == stem)
        self._partner.value = next(alike, None)
        self._take_partner(self._partner.value)

    def _take_partner(self, key: str | None) -> None:
        self._hint.set_visibility(not key)
        self._card.set_visibility(bool(key))
        self._source.set_margin(None)
        if key:
            with errors_shown():
                self.editing.show(self._project.document(key))
            self._wanted.set()

    def _show_report(self, report: Report) -> None:
        [found] = report.comparisons
        style = {True: "same", False: "different", None: "unknown"}[found.same]
        self._show(found.verdict, style, found.faults)
        plm, chosen = report.at_level(LEVELS[self._project.choices.level]).comparisons[0].builds
        lines = [Line(_HEADINGS, "heading")]
        for each in found.builds:
            states = "–" if each.states is None else f"{each.states:,}"
            ratio = f"{found.ratio(each):.0%}" if plm.bytes else "–"
            cells = each.compiler, f"{each.bytes:,}", ratio, f"{each.linked_bytes:,}", states
            lines.append(Line(cells, "chosen" * (each in (plm, chosen))))
        self._builds.show(lines)
        self.editing.mark("margin", self._margin(plm, self.editing))
        self._source.set_margin(self._margin(chosen, self._source.editing))

    def _show(self, verdict: str, style: str, faults: Sequence[Diagnostic]) -> None:
        self._card.classes(remove="old")
        self._verdict.classes(replace=f"verdict {style}").set_text(verdict)
        plm = self.editing.document
        findings = located(faults, plm.name, plm.text.split("\n"))
        findings = tuple(each for finding in findings for each in (finding, *finding.notes))
        self.editing.mark_findings(findings)
        self._faults.show(problem_lines(findings))

    def _margin(self, build: Build, editing: Editing) -> Margin:
        sizes: Counter[int] = Counter()
        for each in build.statements:
            if each.line and self._project.key_of(each.file) == editing.document.key:
                sizes[each.line] += each.bytes
        return [(line, "", str(size), min(1, size / 40)) for line, size in sizes.items()]

    def close(self) -> None:
        self._worker.close()
