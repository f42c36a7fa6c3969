"""The generated code, linked line by line with its source."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import PurePath

from emu8080.host.errors import Position
from hilp.lab.web.jobs.building import Built
from hilp.lab.web.page.project import Project
from hilp.lab.web.page.run_control import RunControl
from hilp.lab.web.page.source_pane import SourcePane
from hilp.lab.web.page.widgets import Line, Table


class CodeView:
    def __init__(self, project: Project, control: RunControl, source: SourcePane) -> None:
        self._project, self._control, self._source = project, control, source
        self._table = Table("listing", self._visit)
        project.switched.subscribe(self._show)
        project.rebuilt.subscribe(self._show)
        project.checked.subscribe(self._dim_if_old)
        control.reported.subscribe(self._show_position)
        project.changed.subscribe(self._show_position)
        source.editing.moved.subscribe(self._link)

    def _show(self) -> None:
        built = self._project.built
        self._table.show(self._lines(built) if built else [])
        self._dim_if_old()

    def _dim_if_old(self) -> None:
        has_error = any(each.severity == "error" for each in self._project.findings)
        self._table.dim(has_error)

    def _lines(self, built: Built) -> Iterator[Line]:
        file = ""
        for row in built.rows:
            if isinstance(row, Position):
                if row.file != file:
                    yield Line([PurePath(file := row.file).name], "file")
                yield Line([str(row.line), " ".join(row.text.split())], "source", [self._tag(row)])
                continue
            tags = [self._tag(row.place), *[row.address] * bool(row.content)]
            cells = [row.address, row.content, row.states, row.text.strip(), row.note]
            yield Line(cells, "code" if row.content else "code name", tags)

    def _tag(self, place: Position | None) -> str:
        return f"{place.line} {self._project.key_of(place.file)}" if place else ""

    def _link(self, line: int) -> None:
        self._table.highlight("linked", f"{line} {self._source.editing.document.key}")

    def _visit(self, tag: str) -> None:
        for row in self._project.built.rows if self._project.built else ():
            if isinstance(row, Position) and self._tag(row) == tag:
                self._source.visit(row.file, row.line)
                return

    def _show_position(self) -> None:
        control, status = self._control, self._control.status
        is_standing = status and not (control.is_running or control.is_stale)
        self._table.highlight("here", f"{status.pc:04X}" if status and is_standing else None)
