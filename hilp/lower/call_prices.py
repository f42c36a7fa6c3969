"""What a call of an integer routine costs, for weighing it against inline code."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from hilp.code.cost import Cost
from hilp.ir.operations import Action, Family, LibraryOperation
from hilp.ir.steps import Literal, Runtime, walk
from hilp.ir.symbols import Procedure


class _Routine(NamedTuple):
    """Roughly what a library routine takes, with all that it calls."""

    size: int
    states: int


_BYTE_DIVIDE, _WORD_DIVIDE = _Routine(26, 380), _Routine(45, 800)
_SIGNED_DIVIDE = _Routine(75, 1000)
ROUTINES = {
    LibraryOperation(Family.BYTE, Action.MUL): _Routine(17, 200),
    LibraryOperation(Family.BYTE, Action.DIV): _BYTE_DIVIDE,
    LibraryOperation(Family.BYTE, Action.MOD): _BYTE_DIVIDE,
    LibraryOperation(Family.WORD, Action.MUL): _Routine(20, 400),
    LibraryOperation(Family.WORD, Action.DIV): _WORD_DIVIDE,
    LibraryOperation(Family.WORD, Action.MOD): _WORD_DIVIDE,
    LibraryOperation(Family.SWORD, Action.DIV): _SIGNED_DIVIDE,
    LibraryOperation(Family.SWORD, Action.MOD): _SIGNED_DIVIDE,
    LibraryOperation(Family.WORD, Action.SHL): _Routine(7, 250),
    LibraryOperation(Family.WORD, Action.SHR): _Routine(17, 280),
    LibraryOperation(Family.SWORD, Action.SHR): _Routine(16, 280),
}


class CallPrices:
    """What calling each routine costs beyond the CALL: its time, and a share of its bytes."""

    def __init__(self, procedures: Iterable[Procedure]) -> None:
        self._by_constants: Counter[LibraryOperation] = Counter()
        self._needed_anyway: set[LibraryOperation] = set()
        for part in (part for each in procedures for step in each.steps for part in walk(step)):
            if isinstance(part, Runtime) and isinstance(part.operands[-1], Literal):
                self._by_constants[part.routine] += 1
            elif isinstance(part, Runtime):
                self._needed_anyway.add(part.routine)

    def of(self, operation: LibraryOperation, cost: Cost) -> float:
        size, states = ROUTINES[operation]
        share = size / max(1, self._by_constants[operation])
        return cost.price(0 if operation in self._needed_anyway else share, states)
