"""The foot of the page: how the program is built, and how much of the board it takes."""

from __future__ import annotations

from nicegui import ui

from hilp.lab.web.page.desk import LEVELS, Desk
from hilp.lab.web.page.rig import Rig
from hilp.lab.web.page.widgets import Gauge


class Gauges:
    def __init__(self, desk: Desk, rig: Rig) -> None:
        self._desk, self._rig = desk, rig
        self._level = ui.toggle(list(LEVELS), value=desk.choices.level)
        self._level.props("dense no-caps unelevated").classes("levels")
        self._level.props["title"] = "The optimiser: plain, small or fast"
        self._level.on_value_change(lambda event: desk.choose(level=event.value))
        self._rom, self._ram, self._stack = Gauge("ROM"), Gauge("RAM"), Gauge("Stack")
        self._deadline = Gauge("Deadline")
        desk.switched.subscribe(lambda: self._level.set_value(desk.choices.level))
        desk.rebuilt.subscribe(self._show)
        rig.reported.subscribe(self._show)

    def _show(self) -> None:
        built, status = self._desk.built, None if self._rig.is_stale else self._rig.status
        if not (room := built and built.room):
            for gauge in (self._rom, self._ram, self._stack, self._deadline):
                gauge.show("–")
            return
        self._rom.show(f"{room.rom:,} of {room.rom_size:,} bytes", room.rom / (room.rom_size or 1))
        ram = room.ram_size or 1
        self._ram.show(f"{room.variables:,} of {room.ram_size:,} bytes", room.variables / ram)
        used = status.stack if status else None
        bound = "no bound" if room.stack is None else f"at most {room.stack:,} bytes"
        share = (room.stack or used or 0) / max(1, ram - room.variables)
        self._stack.show(bound if used is None else f"{used:,} used, {bound}", share)
        sources = status.timing.sources.values() if status and status.timing else ()
        timed = [
            (each.worst_states, each.period) for each in sources if each.period and each.served
        ]
        if timed:
            states, period = max(timed, key=lambda each: each[0] / each[1])
            self._deadline.show(f"{states:,} of {period:,} states", states / period)
        else:
            self._deadline.show("–")
