"""The facts of `emu8080.isa.control` that the compiler's passes ask for, as tables by opcode."""

from __future__ import annotations

from emu8080.isa.control import CONTROL
from emu8080.isa.control import Transfer as Transfer
from emu8080.isa.effects import EFFECTS
from emu8080.isa.meaning import Signal

CONDITION = tuple(each.condition for each in CONTROL)
"""The condition code, such as NZ, or an empty string."""

TRANSFER = tuple(each.transfer for each in CONTROL)

LEAVES = tuple(each.leaves for each in CONTROL)
"""True if the next instruction is never reached from this one."""

PUSHES = tuple(int(each.pushed / 2) if each.transfer is Transfer.NONE else 0 for each in CONTROL)
"""The words pushed: 1 for PUSH, -1 for POP."""

HANDLES_SP = tuple(
    "SP" in effects.reads | effects.writes and not (effects.reads_memory or effects.writes_memory)
    for effects in EFFECTS
)
"""True if it treats SP as a number, and not as the address of the stack's top."""

ONLY_COMPUTES = tuple(
    bool(effects.writes)
    and "SP" not in effects.reads | effects.writes
    and not effects.writes_memory
    and control.signal is Signal.NONE
    for control, effects in zip(CONTROL, EFFECTS, strict=True)
)
"""True if it does nothing but set registers and flags."""
