"""Where a run spent its states, by procedure and by source line."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import PurePath
from typing import NamedTuple

from emu8080.debug.info import DebugInfo
from emu8080.host.errors import printable
from emu8080.host.tables import shortened, table_text

_UNKNOWN = "(unknown)"
_WIDEST_NAME = 72


class LineCost(NamedTuple):
    """Code with no source line has an empty file, line 0 and its address as text."""

    file: str
    line: int
    text: str
    states: int


@dataclass(frozen=True)
class Profile:
    """Both views are in order of cost, and each sums to `total`. A caller is not charged for
    its callees."""

    total: int
    procedures: dict[str, int]
    lines: tuple[LineCost, ...]

    def as_json(self) -> dict[str, object]:
        lines = [line._asdict() for line in self.lines]
        return {"total": self.total, "procedures": self.procedures, "lines": lines}

    def report(self, rows: int = 15) -> str:
        """Two tables of the costliest rows. The rest share a row, so the columns still add up."""
        procedures = [(states, name) for name, states in self.procedures.items()]
        lines = [
            (states, f"{PurePath(file).name}:{line}  {' '.join(text.split())}" if line else text)
            for file, line, text, states in self.lines
        ]
        return f"{self._table('procedure', procedures, rows)}\n\n{self._table('line', lines, rows)}"

    def _table(self, heading: str, costs: Sequence[tuple[int, str]], rows: int) -> str:
        table = [["states", "share", heading]]
        shown, rest = list(costs[:rows]), costs[rows:]
        if rest:
            shown.append((sum(states for states, _ in rest), f"({len(rest)} more)"))
        for states, name in [*shown, (self.total, "total")]:
            share = f"{states / (self.total or 1):.1%}"
            table.append([f"{states:,}", share, shortened(printable(name), _WIDEST_NAME)])
        return table_text(table, right=("states", "share"))


def profile(states_at: Mapping[int, int], info: DebugInfo | None = None) -> Profile:
    """Sum up `cpu.probes.profile()`, which is gathered while `cpu.probes.recording` is set."""
    procedures: Counter[str] = Counter()
    lines: Counter[tuple[str, int, str]] = Counter()
    for address, states in states_at.items():
        span = info.span_at(address) if info else None
        procedures[span.procedure if span and span.procedure else _UNKNOWN] += states
        if span and span.line:
            lines[span.file, span.line, span.text] += states
        else:
            lines["", 0, f"{address:04X}H"] += states
    costs = tuple(LineCost(*place, states) for place, states in lines.most_common())
    return Profile(procedures.total(), dict(procedures.most_common()), costs)
