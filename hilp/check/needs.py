"""Which library routines the code for a step may call. Those that it does not call cost no ROM."""

from __future__ import annotations

from collections.abc import Iterator
from typing import assert_never

from hilp.ir import steps
from hilp.ir.operations import Action, Family, LibraryOperation, long_comparison
from hilp.ir.program import WholeProgram
from hilp.ir.symbols import Procedure
from hilp.ir.types import Byte, Kind, Wide, Word

# Where only the left operand lies in memory, the right one goes to the accumulator instead.
_REVERSED = {
    Action.SUB: (Action.NEG, Action.ADD),
    Action.DIV: (Action.RDIV,),
    Action.ATAN2: (Action.RATAN2,),
}
# Operands that turn out to be positive, or small, can do with a simpler routine.
_NARROWER = {
    LibraryOperation(Family.SWORD, Action.DIV): (Family.WORD,),
    LibraryOperation(Family.SWORD, Action.MOD): (Family.WORD,),
    LibraryOperation(Family.SWORD, Action.SHR): (Family.WORD,),
    LibraryOperation(Family.WORD, Action.MUL): (Family.BYTE,),
    LibraryOperation(Family.WORD, Action.DIV): (Family.BYTE,),
    LibraryOperation(Family.WORD, Action.MOD): (Family.BYTE,),
}


def library_needs(step: steps.Step) -> Iterator[LibraryOperation]:
    match step:
        case steps.Copy():
            yield LibraryOperation(Family.COPY, Action.BYTES if step.size <= 256 else Action.PAGES)
        case steps.JumpOnRelation() if step.left.type.kind is Kind.REAL:
            yield LibraryOperation(Family.REAL, Action.CMP)
            yield LibraryOperation(Family.REAL, Action.SIGN)
        case steps.JumpOnRelation() if step.left.type.is_long:
            yield long_comparison(signed=step.left.type.is_signed)
            yield long_comparison(signed=False)  # for sides that turn out to be positive
    for part in steps.walk(step):
        if isinstance(part, steps.Operation | steps.Rotate) and part.type.is_long:
            yield LibraryOperation(Family.LONG, Action.of(part.operator))
        if isinstance(part, steps.Runtime | steps.BufferCall):
            yield part.routine
            if part.routine == (Family.WORD, Action.MUL):
                yield LibraryOperation(Family.WORD, Action.MUL_BYTE)
            for family in _NARROWER.get(part.routine, ()):
                yield LibraryOperation(family, part.routine.action)
            if part.routine == (Family.SWORD, Action.DIV):
                yield LibraryOperation(Family.WORD, Action.SHR)
            if part.routine.family is Family.REAL:
                for action in _REVERSED.get(part.routine.action, ()):
                    yield LibraryOperation(Family.REAL, action)
        match representation := part.type.representation:
            case Byte() | Word():
                pass
            case Wide(family=family):
                yield LibraryOperation(family, Action.LOAD)
                yield LibraryOperation(family, Action.STORE)
            case _:
                assert_never(representation)


def routines_reached(program: WholeProgram, procedure: Procedure) -> set[str]:
    """The library routines that the procedure's own steps may call, and those that they call."""
    reached = [procedure]
    for caller in reached:  # the list grows
        for step in caller.steps:
            callees = [callee for callee, _ in steps.calls(step) if callee.in_library]
            callees += (program.library[operation] for operation in library_needs(step))
            reached += (callee for callee in dict.fromkeys(callees) if callee not in reached)
    return {routine.name for routine in reached[1:]}
