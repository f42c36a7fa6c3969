"""Small questions about instructions that every pass asks."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from hilp.code.control import LEAVES, TRANSFER, Transfer
from hilp.code.routines import Line
from hilp.code.symbolic import Computed, Data, Instruction, Label, Symbol, Value, opcode


def like(model: Instruction, text: str, value: Value | None = None) -> Instruction:
    """A new instruction from the same source line."""
    return Instruction(opcode(text), value, model.site)


def transfer_of(line: Line) -> Transfer:
    return TRANSFER[line.opcode.code] if isinstance(line, Instruction) else Transfer.NONE


def target_of(line: Line) -> str | None:
    """The label that a jump or a call goes to."""
    if isinstance(line, Label) or TRANSFER[line.opcode.code] is Transfer.NONE:
        return None
    return line.value.name if isinstance(line.value, Symbol) and not line.value.offset else None


def is_ours(line: Line | None, *mnemonics: str) -> bool:
    """Whether it is one of these instructions, and may be changed."""
    return isinstance(line, Instruction) and not line.verbatim and line.opcode.mnemonic in mnemonics


def ends_flow(line: Line) -> bool:
    """Whether the next line is never reached from it. A program's own HLT waits, and goes on."""
    if isinstance(line, Label):
        return False
    return LEAVES[line.opcode.code] or (line.opcode.mnemonic == "HLT" and not line.verbatim)


def label_places(lines: Sequence[Line]) -> dict[str, int]:
    return {line.name: index for index, line in enumerate(lines) if isinstance(line, Label)}


def size_of(lines: Iterable[Line | Data]) -> int:
    return sum(line.size for line in lines)


def mentioned(lines: Iterable[Line | Data]) -> list[str]:
    """Every name in an operand, once for each use."""
    values: list[Value | None] = []
    names: list[str] = []
    for line in lines:
        if isinstance(line, Instruction):
            values.append(line.value)
            names += line.targets
        elif isinstance(line, Data):
            values += line.values
    for value in values:
        if isinstance(value, Symbol):
            names.append(value.name)
        elif isinstance(value, Computed):
            values += value.operands
    return names
