"""The foot of the page: how the program is built, and how much of the board it takes."""

from __future__ import annotations

from collections.abc import Sequence

from nicegui import ui

from hilp.editor.stated import LEVELS
from hilp.lab.web.jobs.building import Handler
from hilp.lab.web.page.project import Project
from hilp.lab.web.page.run_control import RunControl
from hilp.lab.web.page.widgets import Gauge


class Gauges:
    def __init__(self, project: Project, control: RunControl) -> None:
        self._project, self._control = project, control
        self._level = ui.toggle(list(LEVELS), value=project.choices.level)
        self._level.props("dense no-caps unelevated").classes("levels")
        self._level.props["title"] = "The optimiser: plain, small or fast"
        self._level.on_value_change(lambda event: project.choose(level=event.value))
        self._rom, self._ram, self._stack = Gauge("ROM"), Gauge("RAM"), Gauge("Stack")
        self._deadline = Gauge("Deadline")
        project.switched.subscribe(lambda: self._level.set_value(project.choices.level))
        project.rebuilt.subscribe(self._show)
        control.reported.subscribe(self._show)

    def _show(self) -> None:
        built, status = (
            self._project.built,
            None if self._control.is_stale else self._control.status,
        )
        if not (use := built and built.memory_use):
            for gauge in (self._rom, self._ram, self._stack, self._deadline):
                gauge.show("–")
            return
        self._rom.show(f"{use.rom:,} of {use.rom_size:,} bytes", use.rom / (use.rom_size or 1))
        ram = use.ram_size or 1
        self._ram.show(f"{use.variables:,} of {use.ram_size:,} bytes", use.variables / ram)
        used = status.stack if status else None
        bound = "no bound" if use.stack is None else f"at most {use.stack:,} bytes"
        share = (use.stack or used or 0) / max(1, ram - use.variables)
        self._stack.show(bound if used is None else f"{used:,} used, {bound}", share)
        self._show_deadline(built.handlers if built else (), is_current=bool(status))

    def _show_deadline(self, handlers: Sequence[Handler], is_current: bool) -> None:
        """The handler with the least to spare. Its limit is its WITHIN, or its timer's period."""
        timing = self._control.status and self._control.status.timing
        sources = [each for each in timing.sources.values() if each.served] if timing else []
        ticks = [(each.worst_states, each.period) for each in sources if each.period]
        if len(handlers) == len(sources) == 1:  # only then is it known which serves which
            [(_, worst, within)], [source] = handlers, sources
            cases = [(source.worst_states if is_current else None, worst, within or source.period)]
        else:
            cases = [(None, each.worst, each.within) for each in handlers if each.within]
            cases += [(seen, None, period) for seen, period in ticks if is_current]
            cases = cases or [(None, each.worst, None) for each in handlers]
        seen, worst, limit = max(cases, key=_share, default=(None, None, None))
        figures = [f"{seen:,} seen"] if seen else []
        figures += [f"at most {worst:,}"] if worst else []
        text = ", ".join(figures) + (f" of {limit:,} states" if limit else " states")
        nothing = "no bound" if handlers else "no handler"
        self._deadline.show(text if figures else nothing, _share((seen, worst, limit)))


def _share(case: tuple[int | None, int | None, int | None]) -> float:
    seen, worst, limit = case
    return (worst or seen or 0) / limit if limit else 0.0
