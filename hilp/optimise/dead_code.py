"""Removes instructions whose results nothing reads. Stores and port I/O always stay."""

from __future__ import annotations

from collections.abc import Sequence

from hilp.code.control import ONLY_COMPUTES
from hilp.code.registers import WRITES, Registers
from hilp.code.routines import Line
from hilp.code.symbolic import Instruction


def remove_dead(lines: list[Line], live: Sequence[Registers]) -> list[Line]:
    return [
        line
        for line, after in zip(lines, live, strict=True)
        if not isinstance(line, Instruction)
        or line.verbatim
        or not ONLY_COMPUTES[line.opcode.code]
        or WRITES[line.opcode.code] & after
    ]
