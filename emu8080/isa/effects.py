"""What each opcode reads and writes, derived from its meaning. For flow analysis."""

from __future__ import annotations

from dataclasses import dataclass

from emu8080.isa.instructions import meaning_of
from emu8080.isa.meaning import Load, Store, flatten


@dataclass(frozen=True, slots=True)
class Effects:
    """Registers are A B C D E H L SP; flags are S Z AC P CY.

    A conditional call or return counts as taken. An operand that cancels, as in `XRA A` or
    `SBB A`, is not read. Ports and the interrupt enable are not covered.
    """

    reads: frozenset[str]
    writes: frozenset[str]
    reads_memory: bool
    writes_memory: bool


def _derive(code: int) -> Effects:
    meaning = meaning_of(code)
    kinds = {type(statement) for statement in flatten(meaning.statements)}
    return Effects(
        frozenset(meaning.reads), frozenset(meaning.writes), Load in kinds, Store in kinds
    )


EFFECTS: tuple[Effects, ...] = tuple(map(_derive, range(256)))
