"""Mnemonics and registers, and the numbers that they stand for in some assemblers."""

from __future__ import annotations

import re
from collections.abc import Sequence

from emu8080.isa.instructions import ENCODINGS
from hilp.assembler.source import Field
from hilp.code.symbolic import Value

MNEMONICS = {opcode.mnemonic: opcode for opcode in ENCODINGS.values()}
"""One opcode of each mnemonic: the others have the same size and the same kinds of operand."""

REGISTER_CHOICES = {
    (mnemonic, place): list(
        dict.fromkeys(registers[place] for name, registers in ENCODINGS if name == mnemonic)
    )
    for mnemonic, sample in MNEMONICS.items()
    for place in range(len(sample.registers))
}

REGISTERS = {name: number for number, name in enumerate("BCDEHLMA")} | {"SP": 6, "PSW": 6}

NUMBERS = REGISTERS | {
    mnemonic: min(opcode.code for opcode in ENCODINGS.values() if opcode.mnemonic == mnemonic)
    for mnemonic in MNEMONICS
}
"""A mnemonic's number is its opcode with 0 for each register."""

_INSTRUCTION = re.compile(r"\(\s*([A-Za-z]+)\s+(.*)\)")


def register_numbered(number: Value, choices: Sequence[str]) -> str:
    if number == REGISTERS["A"] and "PSW" in choices:  # DRI's take PUSH A
        return "PSW"
    return next((name for name in choices if REGISTERS[name] == number), "")


def instruction_byte(operand: Field) -> int | None:
    """The first byte of an instruction in parentheses, such as Intel's (MOV A,B) or (JMP 0)."""
    found = _INSTRUCTION.fullmatch(operand.text)
    if not found or (sample := MNEMONICS.get(found[1].upper())) is None:
        return None
    parts, count = operand.part(found.start(2), found.end(2)).split(), len(sample.registers)
    opcode = ENCODINGS.get((sample.mnemonic, tuple(part.text.upper() for part in parts[:count])))
    return opcode.code if opcode and len(parts) <= count + bool(sample.immediate) else None
