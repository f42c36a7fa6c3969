"""Replaces a hot forward jump by a copy of the short code that it leads to."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from hilp.code.routines import Line
from hilp.code.symbolic import Instruction, Label, Symbol
from hilp.optimise.lines import ends_flow, is_ours, label_places, like, size_of, target_of

_LONGEST = 16  # instructions


def copy_jump_targets(lines: list[Line], names: Iterator[str]) -> list[Line]:
    places = label_places(lines)
    copies: dict[int, list[Line]] = {}
    labels: dict[int, str] = {}  # new ones, by the line that each follows
    for index, line in enumerate(lines):
        start = places.get(target_of(line) or "", 0)
        if not (isinstance(line, Instruction) and is_ours(line, "JMP") and start > index):
            continue
        copy: list[Line] = []
        for place in range(start, min(start + _LONGEST, len(lines))):
            copied = lines[place]
            if isinstance(copied, Label):
                continue
            if copied.verbatim:
                break
            copy.append(replace(copied, site=replace(copied.site, cost=line.site.cost)))
            # After a jump back to the top of a loop, the way out is seldom taken.
            repeats = places.get(target_of(copied) or "", len(lines)) < index
            if not (ends_flow(copied) or repeats):
                continue
            way_out = 0 if ends_flow(copied) else line.size
            if line.site.cost.price(size_of(copy) + way_out - line.size, -line.states) < 0:
                if way_out:
                    copy.append(like(line, "JMP", Symbol(labels.setdefault(place, next(names)))))
                copies[index] = copy
            break
    result: list[Line] = []
    for index, line in enumerate(lines):
        result += copies.get(index, [line])
        if index in labels:
            result.append(Label(labels[index]))
    return result
