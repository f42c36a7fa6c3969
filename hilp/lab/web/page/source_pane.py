"""The left half of the page: the program's sources, and what is wrong with them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from pathlib import PurePath

from nicegui import ui

from hilp.editor.analysis import Finding, located
from hilp.lab.web.page.dialogs import errors_shown
from hilp.lab.web.page.editing import Editing
from hilp.lab.web.page.project import Project
from hilp.lab.web.page.run_control import RunControl
from hilp.lab.web.page.widgets import Line, Table, box, percent, text_button

Margin = list[tuple[int, str, str, float]]  # a line, its two figures, and the length of its bar

_MOST_PROBLEMS = 100
_NOWHERE = "(run)"  # stands for the file of a message that has none


def problem_lines(findings: Iterable[Finding]) -> Iterator[Line]:
    for number, ((file, line, *_), severity, message, _) in enumerate(findings):
        place = "" if file == _NOWHERE else f"{PurePath(file).name}:{line}"
        yield Line([severity, place, message], severity, [str(number)])


class SourcePane:
    def __init__(self, project: Project, control: RunControl) -> None:
        self._project, self._control = project, control
        self._margin: Margin | None = None
        self._stopped_at: tuple[int, int, bool] | None = None
        self._places: list[Finding] = []
        with box("card source-pane"):
            with box("strip"):
                self._heading = ui.label().classes("caption margin-heading")
                self._tabs = Table("file-tabs", self.show)
                self._rerun = text_button(
                    "Run the change", lambda: control.reset(start=True), "replay"
                )
                self._rerun.classes("primary").props["title"] = "Ctrl+Enter"
            self.editing = Editing(project, "main-editor")
            self._summary = ui.label().classes("summary")
            self._problems = Table("problems", self._go_to_problem)
        self.editing.edited.subscribe(project.note_change)
        self.editing.breakpoints_set.subscribe(control.send_breakpoints)
        project.switched.subscribe(lambda: self.show(project.main.key))
        project.changed.subscribe(self._show_tabs)
        project.changed.subscribe(self._show_run)
        project.checked.subscribe(self._show_problems)
        project.rebuilt.subscribe(self._show_all)
        control.reported.subscribe(self._show_run)
        control.reported.subscribe(self._list_problems)

    def show(self, key: str) -> None:
        """Put one of the program's sources in the editor."""
        with errors_shown():
            self.editing.show(self._project.document(key))
            self._show_all()

    def visit(self, file: str, line: int, column: int = 1) -> None:
        if self._turn_to(file):
            self.editing.go_to(line, column)

    def set_margin(self, margin: Margin | None) -> None:
        """Figures to stand beside the lines in place of their bytes and states."""
        self._margin = margin
        self._show_margin()

    def _turn_to(self, file: str) -> bool:
        if (key := self._project.key_of(file)) and key != self.editing.document.key:
            self.show(key)
        return key == self.editing.document.key

    def _show_all(self) -> None:
        self._show_tabs()
        self._show_problems()
        self._show_margin()
        self._show_position()

    def _show_tabs(self) -> None:
        project, shown = self._project, self.editing.document
        included = map(project.key_of, project.built.included if project.built else ())
        lines = []
        for key in filter(None, dict.fromkeys([project.main.key, *included, shown.key])):
            document = project.open.get(key)
            name = document.path.name if document else PurePath(key.partition(":")[2]).name
            styles = {"changed": document and document.is_changed, "shown": key == shown.key}
            lines.append(Line([name], " ".join(filter(styles.get, styles)), [key]))
        self._tabs.show(lines)
        self._show_rerun()

    def _show_rerun(self) -> None:
        self._rerun.set_visibility(self._control.is_stale and self._project.is_built)

    def _show_margin(self) -> None:
        project, status = self._project, self._control.status
        if self._margin is not None:
            heading, margin = "bytes", self._margin
        elif status and status.inspection and not self._control.is_stale:
            shares = {
                at[1]: x for at, x in status.inspection.shares.items() if self._is_shown(at[0])
            }
            most = max(shares.values(), default=1)
            heading = "time"
            margin = [(line, "", percent(x), round(x / most, 2)) for line, x in shares.items()]
        elif project.built and project.is_built:
            heading = "bytes · states"
            margin = [
                (line, str(cost.bytes), str(cost.states or ""), 0)
                for (file, line), cost in project.built.line_costs.items()
                if self._is_shown(file)
            ]
        else:  # the old figures move with their lines until there are new ones
            return
        self._heading.set_text(heading)
        self.editing.mark("margin", margin)

    def _is_shown(self, file: str) -> bool:
        return self._project.key_of(file) == self.editing.document.key

    def _show_run(self) -> None:
        control, status = self._control, self._control.status
        is_stopped = status and status.state in ("paused", "breakpoint") and not control.is_stale
        stopped_at = (
            (status.cycles, status.pc, bool(status.inspection)) if status and is_stopped else None
        )
        span = status.span if status and stopped_at not in (None, self._stopped_at) else None
        self._stopped_at = stopped_at
        # Outside the Debug view, a mere pause leaves the editor where the user has scrolled it.
        is_debugging = status and (status.inspection or status.state == "breakpoint")
        if span and (is_debugging or control.is_stepping) and self._turn_to(span.file):
            self.editing.reveal(span.line)
        self._summary.set_text(status.summary if status else "")
        self._show_position()
        self._show_rerun()
        self._show_margin()

    def _show_position(self) -> None:
        span = self._control.status.span if self._control.status and self._stopped_at else None
        self.editing.mark("here", span.line if span and self._is_shown(span.file) else 0)

    def _show_problems(self) -> None:
        self.editing.mark_findings(self._project.findings)
        self._list_problems()

    def _list_problems(self) -> None:
        self._places = list(self._all_problems())[:_MOST_PROBLEMS]
        self._problems.show(problem_lines(self._places))

    def _all_problems(self) -> Iterator[Finding]:
        """The build's, and then the run's. A plant's come with the line that raised."""
        project, control = self._project, self._control
        for finding in project.findings:
            yield from (finding, *finding.notes)
        said = {each.message for each in project.findings}
        messages = (
            control.status.messages
            if control.status
            else ()
            if control.is_stale
            else control.faults
        )
        for first in (each for each in messages if each.message not in said):
            for diagnostic in (first, *first.notes):
                [finding], at = located([diagnostic], _NOWHERE, [""]), diagnostic.position
                if at and at.text.strip() and not project.key_of(at.file):
                    finding = finding._replace(message=f"{finding.message}\n{at.text.strip()}")
                yield finding

    def _go_to_problem(self, number: str) -> None:
        for finding in self._places[int(number) :][:1]:
            self.visit(*finding.place[:3])
