"""Recognises the two steps that close a FOR loop: one moves the counter, and one tests it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from hilp.ir.effects import Effects
from hilp.ir.steps import Assign, Cell, Expression, JumpOnRelation, Mark, Step
from hilp.ir.views import bare
from hilp.transform.expressions import split


class Counted(NamedTuple):
    counter: Cell
    bit: int
    stride: int
    beyond: Expression  # the counter's value once the loop is done
    passes: int | None


def counted(loop: Sequence[Step], effects: Effects) -> Counted | None:
    """`loop` runs from its top to its last jump. Nothing in it may change the counter or limit."""
    match loop[0], loop[-2:]:
        case Mark(label=top), [Assign(target=Cell() as counter) as move, JumpOnRelation() as test]:
            bit, (moved, stride) = effects.bit_of(counter), split(move.value)
            if not (top.counts and bit and moved == counter == bare(test.left)):
                return None
            changed = 0
            for step in loop[:-2]:
                changed |= effects.of(step).defines | effects.of(step).pokes
            if (test.relation, test.target) == ("/=", top) and not changed & effects.of(test).uses:
                return Counted(counter, bit, stride, test.right, top.passes)
    return None
