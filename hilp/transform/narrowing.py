"""Uses value ranges: words that fit are done as bytes, and positive numbers without their sign."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from hilp.ir import steps
from hilp.ir.operations import Action, Family, LibraryOperation
from hilp.ir.steps import Assign, Expression, Forget, JumpOnRelation, Literal, Runtime, Step, Widen
from hilp.ir.symbols import Variable
from hilp.ir.types import BYTE, WORD
from hilp.ir.views import bare, low_byte, retype
from hilp.transform.expressions import (
    combined,
    replacing,
    rewritten,
    whole_variable,
    with_values,
)
from hilp.transform.folding import folded_step
from hilp.transform.pass_context import PassContext
from hilp.transform.ranges import Ranges


def with_byte_counters(body: Sequence[Step], context: PassContext) -> list[Step]:
    """A word that counts a FOR loop within 0 to 255 gives way to a byte, inside that loop."""
    result = list(body)
    if not any(isinstance(step, Forget) and step.variable.size == 2 for step in body):
        return result
    ranges, live = Ranges(body, context.effects), context.effects.liveness(body)
    preparing: dict[int, list[Step]] = {}
    for loop in ranges.graph.loops:
        found = ranges.counted.get(loop.top)
        if (
            not found
            or found.counter.type.size != 2
            or ranges.of(found.counter, loop.top).most > 255
        ):
            continue
        is_read = any(live.before[to] & found.bit for _, to in ranges.graph.exits(loop))
        if is_read or any(live.touches[index].peeks & found.bit for index in loop.span):
            continue
        at, word, variable = body[loop.top].at, found.counter, whole_variable(found.counter)
        test = result[loop.bottom]
        assert variable
        assert isinstance(test, JumpOnRelation)
        if abs(found.stride) > 1 and found.passes and found.passes * abs(found.stride) > 256:
            continue  # a byte could come round to the limit too early
        least, most = ranges.of(word, loop.top)
        stays_equal = least + found.stride >= 0 and most + found.stride <= 255
        shown_as = variable if stays_equal else None
        byte = steps.Cell(BYTE, Variable("", BYTE, at, context.procedure.name, stands_for=shown_as))
        preparing[loop.top] = [Assign(at, byte, _byte(word)), Forget(at, variable)]
        for index in loop.span[:-2]:
            result[index] = replacing(result[index], word, Widen(word.type, byte))
        result[loop.bottom - 1] = Assign(test.at, byte, combined("+", byte, found.stride))
        result[loop.bottom] = replace(test, left=byte, right=_byte(test.right))
    return [new for index, step in enumerate(result) for new in (*preparing.get(index, ()), step)]


def narrowed(body: Sequence[Step], context: PassContext) -> list[Step]:
    """Each step in its narrow form, where that is the cheaper."""
    ranges, result = Ranges(body, context.effects), list(body)
    for index, (step, cost) in enumerate(zip(body, context.costs_of(body), strict=True)):
        if any(map(context.is_shared, steps.walk(step))):
            continue  # half of a word may be read between a handler's writes
        narrower = _Narrower(ranges, index, context)
        unsigned = narrower.compared(rewritten(step, narrower.unsigned))
        ways = [step, unsigned, narrower.compared_as_bytes(with_values(unsigned, narrower.as_byte))]
        if ways[-1] is not step:
            result[index] = min(
                map(folded_step, reversed(ways)), key=partial(context.price_of_step, cost=cost)
            )
    return result


def _byte(word: Expression) -> Expression:
    return retype(low_byte(word), BYTE)


class _Narrower:
    def __init__(self, ranges: Ranges, index: int, context: PassContext) -> None:
        self._range, self._library = partial(ranges.of, index=index), context.program.library
        self._may_link_more = context.costs.is_for_speed(context.procedure)

    def _are_positive(self, *values: Expression) -> bool:
        return all(self._range(value).is_positive_in(value.type) for value in values)

    def _are_bytes(self, *values: Expression) -> bool:
        is_word = (value.type.is_integer and value.type.size == 2 for value in values)
        return all(is_word) and all(self._range(value).most <= 255 for value in values)

    def unsigned(self, value: Expression) -> Expression:
        match value:
            case Widen(operand=byte) if byte.type.is_signed and byte.type.size == 1:
                return Widen(value.type, retype(byte, BYTE)) if self._are_positive(byte) else value
            case Runtime(routine=(Family.SWORD, Action.DIV | Action.MOD | Action.SHR as action)):
                if self._are_positive(*value.operands):
                    return retype(self._without_sign(action, *value.operands) or value, value.type)
        return value

    def _without_sign(
        self, action: Action, left: Expression, right: Expression
    ) -> Expression | None:
        left, routine = retype(left, WORD), LibraryOperation(Family.WORD, action)
        if action is not Action.SHR and isinstance(right, Literal) and right.bits.bit_count() == 1:
            if action is Action.MOD:
                return combined(".AND", left, right.bits - 1)
            routine = LibraryOperation(Family.WORD, Action.SHR)
            right = Literal(BYTE, right.bits.bit_length() - 1)
        right = retype(right, WORD.with_size(right.type.size))
        return Runtime(WORD, routine, (left, right)) if routine in self._library else None

    def as_byte(self, value: Expression) -> Expression:
        if isinstance(value, steps.Operation | steps.Shift | steps.Scaled) and self._are_bytes(
            value
        ):
            if not isinstance(byte := low_byte(value), steps.Half):
                return Widen(value.type, retype(byte, BYTE))
        elif isinstance(value, Runtime) and value.routine.family is Family.WORD:
            routine = LibraryOperation(Family.BYTE, value.routine.action)
            is_welcome = self._may_link_more or isinstance(value.operands[-1], Literal)
            if is_welcome and routine in self._library and self._are_bytes(value, *value.operands):
                return Widen(value.type, Runtime(BYTE, routine, tuple(map(_byte, value.operands))))
        return with_values(value, self.as_byte)

    def compared(self, step: Step) -> Step:
        if not (isinstance(step, JumpOnRelation) and step.left.type.is_integer):
            return step
        if step.left.type.is_signed and self._are_positive(step.left, step.right):
            unsigned = BYTE.with_size(step.left.type.size)
            return replace(
                step, left=retype(step.left, unsigned), right=retype(step.right, unsigned)
            )
        return step

    def compared_as_bytes(self, step: Step) -> Step:
        if isinstance(step, JumpOnRelation) and self._are_bytes(step.left, step.right):
            return replace(step, left=_byte(bare(step.left)), right=_byte(bare(step.right)))
        return step
