"""Stepping, and the machine's state."""

from __future__ import annotations

from functools import partial

from nicegui import ui

from hilp.lab.web.jobs.running import Step
from hilp.lab.web.page.run_control import RunControl
from hilp.lab.web.page.widgets import Line, Table, box, card, percent, text_button

STEPS: dict[Step, tuple[str, str, str]] = {  # each has a name, an icon and a key
    "next_line": ("Over", "redo", "F10"),
    "step_line": ("Into", "south", "F7"),
    "finish": ("Out", "north", "Shift+F7"),
    "step_instruction": ("Instruction", "skip_next", "Shift+F10"),
}
_FLAGS = {"S": 7, "Z": 6, "AC": 4, "P": 2, "CY": 0}
_PAIRS = ("bc", "de", "hl")


class DebugView:
    def __init__(self, control: RunControl) -> None:
        self._control = control
        with box("card machine-card"):
            with box("strip steps"):
                for how, (name, icon, key) in STEPS.items():
                    text_button(name, partial(control.step, how), icon).props["title"] = key
            self._registers, self._flags = Table("registers"), Table("flags")
            self._calls = Table("calls")
        with card("Variables", "variables-card"):
            self._variables = Table("variables")
        with card("Time", "time-card"):
            self._procedures = Table("procedures")
        with box("card memory-card"):
            with box("strip"):
                ui.label("Memory").classes("caption card-title")
                self._address = ui.input(placeholder="address or name", on_change=self.look)
                self._address.props("dense outlined debounce=300 aria-label=Address")
            self._memory = Table("memory")
        control.reported.subscribe(self._show)

    def look(self) -> None:
        self._control.set_display(memory_at=(self._address.value or "").strip())

    def _show(self) -> None:
        if not (seen := self._control.status and self._control.status.inspection):
            return
        now = seen.registers
        words = {pair: now[pair[0]] << 8 | now[pair[1]] for pair in _PAIRS}
        words |= {"sp": now["sp"], "pc": now["pc"]}
        registers = [Line([name.upper(), f"{value:04X}"]) for name, value in words.items()]
        self._registers.show([Line(["A", f"{now['a']:02X}"]), *registers])
        flags = {name: now["f"] >> bit & 1 for name, bit in _FLAGS.items()} | {"INTE": now["inte"]}
        self._flags.show(Line([name], "set" * is_set) for name, is_set in flags.items())
        self._calls.show(Line([call]) for call in seen.calls)
        self._variables.show(
            Line(list(each), "" if each.home else "absent") for each in seen.variables
        )
        self._memory.show(Line([row.strip()]) for row in seen.memory)
        self._procedures.show(Line([percent(x), name]) for name, x in seen.procedures.items())
