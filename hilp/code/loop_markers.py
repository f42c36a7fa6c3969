"""Instructions of no size, which carry a loop's limit through the optimiser to the linker.

They are verbatim, so no pass removes, shares or jumps over them. One stands before the loop's top
and one after it. The first keeps an outer loop from coming to share that top.
"""

from __future__ import annotations

from dataclasses import replace

from hilp.code.symbolic import Instruction, Site, opcode

MARKER = replace(opcode("NOP"), size=0, states=0, taken_states=0)
"""Its operand is the most times that the top is reached for one entry. The first one has none."""


def markers(limit: int, site: Site) -> tuple[Instruction, Instruction]:
    return Instruction(MARKER, None, site, True), Instruction(MARKER, limit, site, True)
