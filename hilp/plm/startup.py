"""How a program is entered: through the interrupt vectors, or as a CP/M command."""

from __future__ import annotations

from collections.abc import Mapping

from emu8080.image import COM_ORIGIN
from hilp.code.symbolic import Instruction, Item, Label, Origin, Site, Symbol, opcode
from hilp.plm.program import Routine

ENTRY = Symbol("?START")

_VECTOR_BYTES = 8
_JUMP = opcode("JMP")
_OPENING = [opcode("LXI SP"), _JUMP]


def with_vectors(items: list[Item], handlers: Mapping[int, Routine], origin: int) -> list[Item]:
    """Put a jump at the vector of each handler, and the code after the last of them."""
    jumps = {0: Instruction(_JUMP, ENTRY)} | {
        number: Instruction(_JUMP, Symbol(handler.label), Site(handler.position))
        for number, handler in handlers.items()
    }
    vectors: list[Item] = []
    for number in sorted(jumps):
        vectors += [Origin(_VECTOR_BYTES * number), jumps[number]]
    start = _VECTOR_BYTES * max(jumps) + _JUMP.size
    if isinstance(items[0], Origin):
        origin, items = items[0].address, items[1:]
    return [*vectors, Origin(max(origin, start)), *items]


def as_command(items: list[Item]) -> list[Item]:
    """A program at 0FAH without its LXI SP and its JMP, which lie below 100H.

    CP/M's own commands were written so. Their first procedure then lies at 100H, is called on
    CP/M's stack, and returns to CP/M.
    """
    match items:
        case [Origin(address), Label() as entry, Instruction(first), Instruction(second), *rest]:
            if [first, second] == _OPENING and address + first.size + second.size == COM_ORIGIN:
                return [Origin(COM_ORIGIN), entry, *rest]
    return items
