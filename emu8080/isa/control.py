"""How each opcode passes control on and moves the stack, derived from its meaning."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto

from emu8080.isa.instructions import OPCODES, Opcode, meaning_of
from emu8080.isa.meaning import Assign, Jump, Load, Raise, Signal, Store, Value, When, flatten


class Transfer(Enum):
    NONE = auto()
    JUMP = auto()
    CALL = auto()
    RETURN = auto()
    HALT = auto()


@dataclass(frozen=True, slots=True)
class Control:
    """A conditional instruction is described as taken. Otherwise it does nothing."""

    transfer: Transfer
    condition: str  # such as NZ; empty if the instruction is unconditional
    computed: bool  # the target comes from a register or from the stack
    vector: int | None  # the target that the opcode itself names, as in RST
    pushed: int  # the bytes by which the stack grows, return addresses included
    loads_sp: bool  # SP gets a value that does not depend on its old one
    signal: Signal  # what it tells the world outside the CPU
    interrupts: bool | None  # whether it enables or disables them; None if neither

    @property
    def leaves(self) -> bool:
        """True if control never comes to the next instruction from this one."""
        return self.transfer in (Transfer.JUMP, Transfer.RETURN) and not self.condition

    def target(self, immediate: int) -> int | None:
        """Where a direct jump or call with this operand goes; None for any other instruction."""
        if self.computed or self.transfer not in (Transfer.JUMP, Transfer.CALL):
            return None
        return immediate if self.vector is None else self.vector


def _growth(new_sp: Value) -> int | None:
    """The bytes by which the stack grows, if the value is SP plus or minus a constant."""
    match new_sp.name, new_sp.operands:
        case "&", (Value() as unmasked, 0xFFFF):
            return _growth(unmasked)
        case "+" | "-", (Value(name="SP"), int(count)):
            return count if new_sp.name == "-" else -count
    return None


def _derive(opcode: Opcode) -> Control:
    statements = list(flatten(meaning_of(opcode.code).statements))
    kinds = {type(each) for each in statements}
    assigned = {each.name: each.value for each in statements if isinstance(each, Assign)}
    jump = next((each for each in statements if isinstance(each, Jump)), None)
    signal = next((each.signal for each in statements if isinstance(each, Raise)), Signal.NONE)
    growth = _growth(assigned["SP"]) if "SP" in assigned else 0
    if jump is None:
        transfer = Transfer.HALT if signal is Signal.HALT else Transfer.NONE
    elif Store in kinds:
        transfer = Transfer.CALL
    else:
        transfer = Transfer.RETURN if Load in kinds else Transfer.JUMP
    return Control(
        transfer,
        condition=opcode.mnemonic[1:] if When in kinds else "",
        computed=jump is not None and jump.computed,
        vector=jump.target.bits if jump and jump.target.name == "constant" else None,
        pushed=growth or 0,
        loads_sp=growth is None,
        signal=signal,
        interrupts=bool(assigned["INTE"].bits) if "INTE" in assigned else None,
    )


CONTROL: tuple[Control, ...] = tuple(map(_derive, OPCODES))
"""Indexed by opcode."""
