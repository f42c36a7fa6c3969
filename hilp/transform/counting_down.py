"""A FOR loop whose counter is not used counts down to zero, which needs no comparison."""

from __future__ import annotations

from collections.abc import Iterator

from hilp.code.registers import Z
from hilp.ir.steps import Assign, Forget, JumpOnFlag, JumpOnRelation, Literal, Mark, Operation, Step
from hilp.ir.types import BYTE, WORD
from hilp.ir.views import retype
from hilp.transform.expressions import combined, hidden, whole_variable
from hilp.transform.induction import Induction
from hilp.transform.pieces import Piece


def counting_down(piece: Piece) -> Iterator[Piece]:
    induction, top = Induction(piece), piece.body[0]
    loop = induction.counted
    if not (loop and isinstance(top, Mark) and induction.is_idle(loop.bit, list(piece.body[:-2]))):
        return
    if loop.passes:
        type_ = BYTE if loop.passes <= 256 else WORD
        passes = retype(Literal(type_, loop.passes & type_.mask), type_)
    else:  # the limit varies, and then the stride is 1 or -1
        type_ = BYTE.with_size(loop.counter.type.size)
        high, low = (loop.beyond, loop.counter) if loop.stride > 0 else (loop.counter, loop.beyond)
        passes = combined("-", retype(high, type_), low)
    left, at = hidden(piece.context.procedure, type_, top.at), piece.body[-1].at
    fewer = Operation(type_, "-", left, Literal(type_, 1))
    closing: list[Step] = [Assign(at, left, fewer), JumpOnFlag(at, top.label, Z, wanted=False)]
    if type_ is WORD:  # stepping a pair sets no flag
        closing[1] = JumpOnRelation(at, top.label, "/=", left, Literal(type_, 0))
    variable = whole_variable(loop.counter)
    assert variable
    preparations = [Assign(top.at, left, passes), Forget(top.at, variable)]
    yield piece.prepared(preparations, [*piece.body[:-2], *closing])
