"""Drops the stores to a procedure's private cells that nothing loads any longer.

It runs while every address is still spelled out in the instruction that uses it.
"""

from __future__ import annotations

from hilp.code.addresses import ram_offset
from hilp.code.routines import Compiled, Line
from hilp.code.symbolic import Instruction
from hilp.optimise.lines import is_editable


def drop_unread_stores(compiled: Compiled) -> set[int]:
    """Returns the RAM offsets of the variables that are now never stored."""

    def cell(line: Line) -> int | None:
        offset = ram_offset(line.value) if isinstance(line, Instruction) else None
        return None if offset is None else compiled.storage.private.get(offset)

    read = {cell(line) for line in compiled.lines if not is_editable(line, "STA", "SHLD")} | {None}
    for routine in compiled.routines:
        kept = [line for line in routine.lines if routine.frozen or cell(line) in read]
        if len(kept) < len(routine.lines):
            routine.lines = kept
    return set(compiled.storage.private.values()) - read
