"""Frees a routine for optimising, though unknown code may enter it at some of its labels.

A program may add to the address of inline instructions, as it does for a table of `.JMP`s.
Such a table becomes a frozen routine of its own, so that the rest need not stay in place.
"""

from __future__ import annotations

from collections.abc import Iterable
from itertools import takewhile

from hilp.code.control import TRANSFER, Transfer
from hilp.code.registers import EVERYTHING
from hilp.code.routines import Compiled, Line, Routine
from hilp.code.symbolic import Instruction, Label, Symbol
from hilp.optimise.lines import label_places, mentioned
from hilp.optimise.vectors import jump_to


def thaw(compiled: Compiled) -> None:
    if not any(routine.entries for routine in compiled.routines):
        return
    inspected = _inspected(compiled.lines)
    routines: list[Routine] = []
    for routine in compiled.routines:
        if routine.entries and (parts := _without_tables(routine, inspected)):
            routine.lines, tables = parts
            routines += (Routine(_name(t[0]), t, EVERYTHING, frozen=True) for t in tables)
            targets = (name for table in tables for name in mentioned(table))
            routine.entries = {*routine.entries, *targets} & label_places(routine.lines).keys()
            routine.frozen = False
        routines.append(routine)
    compiled.routines[:] = routines


def _name(line: Line) -> str:
    return line.name if isinstance(line, Label) else ""


def _inspected(lines: Iterable[Line]) -> set[str]:
    """The labels whose code the program may read, write, or enter part of the way along."""
    return {
        line.value.name
        for line in lines
        if isinstance(line, Instruction) and isinstance(line.value, Symbol)
        if line.value.offset or line.opcode.mnemonic in ("LDA", "STA", "LHLD", "SHLD")
    }


def _without_tables(
    routine: Routine, inspected: set[str]
) -> tuple[list[Line], list[list[Line]]] | None:
    """The routine's other lines, and its tables. None if it must stay frozen."""
    lines, others, tables = routine.lines, list[Line](), []
    index = 0
    while index < len(lines):
        name = _name(lines[index])
        run = list(takewhile(_is_inline, lines[index:])) if name in routine.entries else []
        while run and isinstance(run[-1], Label):
            run.pop()
        if run and _is_table(run) and lines[index - 1].ends_flow:
            index += len(run)
            following = _name(lines[index]) if index < len(lines) else ""
            # The code that follows may serve as one more entry.
            tables.append([*run, jump_to(following)] if following else run)
        elif run or (name in routine.entries and name in inspected):
            return None
        else:
            others.append(lines[index])
            index += 1
    return others, tables


def _is_inline(line: Line) -> bool:
    """Port I/O is verbatim too, but has no known place within its statement."""
    return isinstance(line, Label) or (line.verbatim and line.opcode.mnemonic not in ("IN", "OUT"))


def _is_table(run: list[Line]) -> bool:
    """True for jumps alone, after a label of the program's own."""
    instructions = (line for line in run if isinstance(line, Instruction))
    only_jumps = all(TRANSFER[line.opcode.code] is Transfer.JUMP for line in instructions)
    return only_jumps and run[-1].ends_flow and not _name(run[0]).startswith("?")
