"""Keeps the debugger from trusting a register that the optimiser was free to change."""

from __future__ import annotations

from collections.abc import Sequence

from hilp.code.registers import EVERYTHING, NOTHING, WRITES, Registers
from hilp.code.routines import Line
from hilp.code.symbolic import Instruction, Label


def lose_dead_registers(lines: Sequence[Line], live: Sequence[Registers]) -> None:
    """Every pass keeps the values of live registers, and may leave anything in the others."""
    for index, line in enumerate(lines):
        record = line.site.locations
        if not (record and record.registers):
            continue
        if isinstance(line, Instruction):
            record.lose(EVERYTHING - live[index - 1])
        else:  # a procedure's entry, which holds only while no loop leads back to it
            is_shared = any(isinstance(other, Label) for other in lines[index + 1 : index + 2])
            is_shared = is_shared or any(other.target == line.name for other in lines)
            record.lose(EVERYTHING if is_shared else EVERYTHING - live[index])


def lose_rewritten_registers(old: Sequence[Instruction], new: Sequence[Instruction]) -> None:
    """A rewrite keeps the registers' values at its two ends, but not in between."""
    written = NOTHING
    for line in (*old, *new):
        written |= WRITES[line.opcode.code]
    for place, line in enumerate(new):
        if line.site.locations and (place or line.site is not old[0].site):
            line.site.locations.lose(written)
