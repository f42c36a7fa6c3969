"""Removes instructions whose results nothing reads. Stores and port I/O always stay."""

from __future__ import annotations

from collections.abc import Sequence

from emu8080.effects import EFFECTS
from emu8080.isa import OPCODES
from hilp.code import Instruction
from hilp.control import HANDLES_SP, PUSHES, TRANSFER, Transfer
from hilp.registers import WRITES
from hilp.routines import Line

_ONLY_COMPUTES = tuple(
    bool(WRITES[code])
    and TRANSFER[code] is Transfer.NONE
    and not (EFFECTS[code].writes_memory or PUSHES[code] or HANDLES_SP[code])
    for code in range(len(OPCODES))
)


def remove_dead(lines: list[Line], live: Sequence[int]) -> list[Line]:
    return [
        line
        for line, after in zip(lines, live, strict=True)
        if not isinstance(line, Instruction)
        or line.verbatim
        or not _ONLY_COMPUTES[line.opcode.code]
        or WRITES[line.opcode.code] & after
    ]
