"""Replaces a hot forward jump by a copy of the short code that it leads to."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from math import inf

from hilp.code.control import CONDITION, Transfer
from hilp.code.cost import size_of
from hilp.code.registers import OPPOSITE
from hilp.code.routines import Line
from hilp.code.symbolic import Instruction, Label, Symbol
from hilp.optimise.lines import is_editable, label_places, like

_LONGEST = 16  # instructions


def copy_jump_targets(lines: list[Line], names: Iterator[str]) -> list[Line]:
    places = label_places(lines)
    labels: defaultdict[int, str] = defaultdict(names.__next__)  # by the line that each follows
    copies: dict[int, list[Line]] = {}
    for index, jump in enumerate(lines):
        start = places.get(jump.target or "", 0)
        if not (isinstance(jump, Instruction) and is_editable(jump, "JMP") and start > index):
            continue
        if not (run := _run_from(lines, start, index, places)):
            continue
        end, last = run[-1]
        copy = [replace(line, site=replace(line.site, cost=jump.site.cost)) for _, line in run]
        enters_loop = not last.ends_flow and places[last.target or ""] > index
        # After a jump back to the top of a loop, the way out is seldom taken.
        way_out = 0 if last.ends_flow or enters_loop else jump.size
        price = jump.site.cost.price(size_of(copy) + way_out - jump.size, -jump.states)
        if enters_loop:
            price += _price_of_reload(lines[start - 1], [line for _, line in run])
        if price >= 0:
            continue
        if enters_loop:
            opposite = OPPOSITE[CONDITION[last.opcode.code]]
            copy[-1] = like(copy[-1], f"J{opposite}", Symbol(labels[end]))
        elif way_out:
            copy.append(like(jump, "JMP", Symbol(labels[end])))
        copies[index] = list(copy)
    result: list[Line] = []
    for index, line in enumerate(lines):
        result += copies.get(index, [line])
        if index in labels:
            result.append(Label(labels[index]))
    return result


def _run_from(
    lines: list[Line], start: int, jump: int, places: dict[str, int]
) -> list[tuple[int, Instruction]]:
    """The instructions up to one that leaves, or goes back to just after the jump or beyond."""
    run = []
    for index, line in enumerate(lines[start : start + _LONGEST], start):
        if isinstance(line, Label):
            continue
        if line.verbatim:
            break
        run.append((index, line))
        goes_back = (
            line.transfer is Transfer.JUMP and places.get(line.target or "", inf) <= jump + 1
        )
        if line.ends_flow or goes_back:
            return run
    return []


def _price_of_reload(before: Line, test: list[Instruction]) -> float:
    """What a loop gains once only its body leads to its test, which may load what A just held."""
    first = test[0]
    if not isinstance(before, Instruction):
        return 0
    match (before.opcode.mnemonic, *before.opcode.registers), first.opcode.registers:
        case ("STA",), () if first.opcode.mnemonic == "LDA" and first.value == before.value:
            return -first.site.cost.of([first])
        case ("MOV", stored, "A"), ("A", loaded) if stored == loaded:
            return -first.site.cost.of([first])
        case ("INR" | "DCR", stepped), ("A", loaded) if stepped == loaded and is_editable(
            test[1], "ORA"
        ):
            return -first.site.cost.of(test[:2])
    return 0
