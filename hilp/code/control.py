"""How each opcode passes control on, and what it does to the stack."""

from __future__ import annotations

from enum import Enum, auto

from emu8080.isa.effects import EFFECTS
from emu8080.isa.instructions import OPCODES, Opcode
from hilp.code.registers import OPPOSITE, WRITES


class Transfer(Enum):
    NONE = auto()
    JUMP = auto()
    CALL = auto()
    RETURN = auto()
    HALT = auto()


_PLAIN = {
    "JMP": Transfer.JUMP,
    "PCHL": Transfer.JUMP,
    "CALL": Transfer.CALL,
    "RST": Transfer.CALL,
    "RET": Transfer.RETURN,
    "HLT": Transfer.HALT,
}
_CONDITIONAL = {"J": Transfer.JUMP, "C": Transfer.CALL, "R": Transfer.RETURN}


def _condition(found: Opcode) -> str:
    letter, code = found.mnemonic[0], found.mnemonic[1:]
    return code if letter in _CONDITIONAL and code in OPPOSITE else ""


CONDITION = tuple(map(_condition, OPCODES))
"""By opcode: its condition code, such as NZ, or nothing."""

TRANSFER = tuple(
    _CONDITIONAL[found.mnemonic[0]]
    if CONDITION[found.code]
    else _PLAIN.get(found.mnemonic, Transfer.NONE)
    for found in OPCODES
)

LEAVES = tuple(
    kind in (Transfer.JUMP, Transfer.RETURN) and not condition
    for kind, condition in zip(TRANSFER, CONDITION, strict=True)
)
"""By opcode: whether the next instruction is never reached from it."""

PUSHES = tuple({"PUSH": 1, "POP": -1}.get(found.mnemonic, 0) for found in OPCODES)

HANDLES_SP = tuple("SP" in found.registers or found.mnemonic == "SPHL" for found in OPCODES)

ONLY_COMPUTES = tuple(
    bool(WRITES[code])
    and TRANSFER[code] is Transfer.NONE
    and not (EFFECTS[code].writes_memory or PUSHES[code] or HANDLES_SP[code])
    and OPCODES[code].mnemonic != "IN"
    for code in range(len(OPCODES))
)
"""By opcode: whether it does nothing but set registers and flags."""
