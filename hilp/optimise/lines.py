"""Small questions about instructions that every pass asks."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from math import fsum

from hilp.code.routines import Line
from hilp.code.symbolic import Computed, Data, Instruction, Label, Symbol, Value, opcode


def like(model: Instruction, text: str, value: Value | None = None) -> Instruction:
    """A new instruction from the same source line."""
    return Instruction(opcode(text), value, model.site)


def is_editable(line: Line | None, *mnemonics: str) -> bool:
    """True if it is one of these instructions, and is not verbatim."""
    return isinstance(line, Instruction) and not line.verbatim and line.opcode.mnemonic in mnemonics


def label_places(lines: Sequence[Line]) -> dict[str, int]:
    return {line.name: index for index, line in enumerate(lines) if isinstance(line, Label)}


def price_of(lines: Iterable[Line]) -> float:
    """The price of code whose places may differ in weight."""
    return fsum(line.site.cost.price(line.size, line.states) for line in lines)


def mentioned(lines: Iterable[Line | Data]) -> list[str]:
    """Every name in an operand, once for each use."""
    values: list[Value | None] = []
    names: list[str] = []
    for line in lines:
        if isinstance(line, Instruction):
            if line.value is not None:
                values.append(line.value)
            elif line.targets:
                names += line.targets
        elif isinstance(line, Data):
            values += line.values
    for value in values:
        if isinstance(value, Symbol):
            names.append(value.name)
        elif isinstance(value, Computed):
            values += value.operands
    return names
