"""A path through the code, and its time by source line."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence, Set
from dataclasses import dataclass, replace
from typing import NamedTuple

from emu8080.host.errors import Position
from hilp.code.symbolic import Instruction


@dataclass(slots=True, eq=False)
class Path:
    """A path's last part. Paths share their beginnings, and the paths through their callees."""

    before: Path | None
    instructions: Sequence[Instruction] = ()
    extra: int = 0  # the states that a conditional call or return adds when it is taken
    inner: Path | None = None  # through a callee, or round a loop
    times: int = 1  # how often `inner` is taken


class LineTime(NamedTuple):
    """A source line on a path, with all the states that the path spends in it."""

    position: Position
    states: int


def by_line(path: Path | None, start: Position, hidden: Set[str]) -> list[LineTime]:
    """The lines in the order that they are first reached. Code of the `hidden` procedures counts
    towards the line before it, which is the one that it works for."""
    totals: dict[Path, Counter[Position | None]] = {}

    def total(end: Path) -> Counter[Position | None]:
        if end in totals:
            return totals[end]
        parts = [end]
        while parts[-1].before:
            parts.append(parts[-1].before)
        states = totals[end] = Counter()
        line, borrows = None, False
        for part in reversed(parts):
            for instruction in part.instructions:
                site = instruction.site
                borrows = borrows and bool(site.sharers)  # an ending that another line has too
                is_own = instruction.size and not borrows and site.procedure not in hidden
                if site.position and is_own:
                    line = replace(site.position, column=0)
                borrows = borrows or instruction.ends_flow
                states[line] += instruction.states
            states[line] += part.extra
            for inner, spent in total(part.inner).items() if part.inner else ():
                states[inner or line] += spent * part.times
        return states

    lines: Counter[Position] = Counter()
    for line, spent in total(path).items() if path else ():
        lines[line or replace(start, column=0)] += spent
    return [LineTime(line, spent) for line, spent in lines.items() if spent]
