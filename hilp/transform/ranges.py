"""Value ranges: the least and greatest bits that each integer variable may hold at each step."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from hilp.ir import steps
from hilp.ir.effects import Effects
from hilp.ir.graph import Graph
from hilp.ir.operations import Action, Family
from hilp.ir.steps import Expression, Literal, Operation, Runtime, Step
from hilp.ir.types import SINGLE, Type
from hilp.ir.views import bare
from hilp.transform.counted_loops import Counted, counted

_MOST_WIDENINGS = 2  # a range that has grown so often at one place becomes unknown
_MOST_KNOWN = 32
_MIRRORED = {"=": "=", "/=": "/=", "<": ">", ">": "<", "<=": ">=", ">=": "<="}


class Range(NamedTuple):
    least: int
    most: int

    def is_positive_in(self, type_: Type) -> bool:
        """True if the bits mean the same with a sign as without."""
        return 2 * self.most < type_.mask


Known = Mapping[int, Range]  # by the variable's bit


class Ranges:
    def __init__(self, body: Sequence[Step], effects: Effects) -> None:
        self._effects, self.graph = effects, Graph(body)
        self.before: list[Known | None] = [None] * len(body)  # None where it cannot be reached
        self.counted = {
            loop.top: found
            for loop in self.graph.loops
            if (found := counted(body[loop.top : loop.bottom + 1], effects))
            if self.graph.is_entered_from_above(loop)
        }
        self._places = {id(step): index for index, step in enumerate(body)}
        self._solve()

    def of(self, value: Expression, index: int) -> Range:
        """The range of a value in this step, unless a call in the step may change it."""
        known, pokes = self.before[index] or {}, self._effects.of(self.graph.steps[index]).pokes
        return self._range(
            value, {b: r for b, r in known.items() if not b & pokes} if pokes else known
        )

    def never_wraps(self, step: steps.Assign, amount: int) -> bool:
        """Whether this step can add `amount` to its target without passing an end of its type."""
        if (index := self._places.get(id(step))) is None:
            return False
        (least, most), type_ = self.of(step.target, index), step.target.type
        top = type_.mask // 2 if type_.is_signed else type_.mask
        return least + amount >= 0 and most + max(amount, 0) <= top

    def _solve(self) -> None:
        graph, changes = self.graph, Counter[int]()
        self.before[0] = {}
        pending = {0}
        while pending:
            pending.remove(index := min(pending))
            for successor in graph.following[index]:
                arriving = self._on_edge(index, successor)
                earlier = self.before[successor]
                if earlier is not None and graph.preceding[successor] != [successor - 1]:
                    gives_up = successor <= index and changes[successor] >= _MOST_WIDENINGS
                    arriving = _joined(earlier, arriving, gives_up)
                if arriving != earlier:
                    self.before[successor] = arriving
                    changes[successor] += successor <= index
                    pending.add(successor)

    def _on_edge(self, index: int, successor: int) -> Known:
        step, known = self.graph.steps[index], self.before[index] or {}
        touch = self._effects.of(step)
        if changed := touch.defines | touch.pokes:
            known = {bit: each for bit, each in known.items() if not bit & changed}
        if isinstance(step, steps.Assign) and touch.defines and step.value.type.is_integer:
            latest = list(known.items())[-_MOST_KNOWN:]
            known = {**dict(latest), touch.defines: self.of(step.value, index)}
        elif isinstance(step, steps.JumpOnRelation) and not touch.pokes:
            taken, onward = self.graph.following[index]
            if taken != onward:
                relation = step.relation if successor == taken else steps.NEGATED[step.relation]
                known = self._given(known, step.left, relation, step.right)
                known = self._given(known, step.right, _MIRRORED[relation], step.left)
        if loop := self.counted.get(successor):
            known = self._counting(known, loop, successor, is_entry=index < successor)
        return known

    def _counting(self, known: Known, loop: Counted, top: int, *, is_entry: bool) -> Known:
        """A FOR loop's counter stays between its first value and its limit."""
        others = {bit: each for bit, each in known.items() if bit != loop.bit}
        if not is_entry:
            kept = (self.before[top] or {}).get(loop.bit)
            return others | {loop.bit: kept} if kept else others
        type_, first = loop.counter.type, self._range(loop.counter, known)
        last = self._range(Operation(type_, "-", loop.beyond, _literal(type_, loop.stride)), known)
        span = Range(min(first.least, last.least), max(first.most, last.most))
        return (
            others
            if type_.is_signed and not span.is_positive_in(type_)
            else others | {loop.bit: span}
        )

    def _given(self, known: Known, side: Expression, relation: str, other: Expression) -> Known:
        bit, type_ = self._effects.bit_of(bare(side)), side.type
        if not (bit and type_.is_integer):
            return known
        (least, most), bound = self._range(side, known), self._range(other, known)
        is_ordered = not (type_.is_signed or type_ == SINGLE) or (
            bound.is_positive_in(type_) and Range(least, most).is_positive_in(type_)
        )
        if relation == "=":
            least, most = max(least, bound.least), min(most, bound.most)
        elif relation == "/=" and bound.least == bound.most:
            least, most = least + (least == bound.least), most - (most == bound.least)
        elif relation in ("<", "<=") and is_ordered:
            most = min(most, bound.most - (relation == "<"))
        elif relation in (">", ">=") and is_ordered:
            least = max(least, bound.least + (relation == ">"))
        elif relation in (">", ">=") and type_.is_signed and bound.is_positive_in(type_):
            least, most = max(least, bound.least + (relation == ">")), min(most, type_.mask // 2)
        return {**known, bit: Range(least, most)} if least <= most else known

    def _range(self, value: Expression, known: Known) -> Range:
        whole = Range(0, value.type.mask)
        if isinstance(value, Literal):
            return Range(value.bits, value.bits)
        if isinstance(value, steps.Cell):
            return known.get(self._effects.bit_of(value), whole)
        if not value.type.is_integer or isinstance(value, steps.Function | steps.AddressOf):
            return whole
        found = _result(value, [self._range(part, known) for part in steps.parts(value)])
        if found is None:
            return whole
        laps = found.least // (whole.most + 1)  # it is exact if both ends wrap alike
        least, most = (end - laps * (whole.most + 1) for end in found)
        return Range(least, most) if most <= whole.most else whole


def _literal(type_: Type, number: int) -> Literal:
    return Literal(type_, number & type_.mask)


def _joined(earlier: Known, arriving: Known, gives_up: bool) -> Known:
    joined = {}
    for bit, one in earlier.items():
        if other := arriving.get(bit):
            both = Range(min(one.least, other.least), max(one.most, other.most))
            if both == one or not gives_up:
                joined[bit] = both
    return joined


def _result(value: Expression, operands: list[Range]) -> Range | None:
    """The range of an operation before it wraps, if anything can be said of it."""
    match value, operands:
        case steps.Retype(), [one]:
            return one
        case steps.Widen(operand=inner), [one]:
            return one if not inner.type.is_signed or one.is_positive_in(inner.type) else None
        case steps.Half(high=high, operand=inner), [one] if inner.type.size == 2:
            return Range(one.least >> 8, one.most >> 8) if high else one
        case steps.Shift(places=places), [one]:
            return Range(*(end << places if places > 0 else end >> -places for end in one))
        case steps.Scaled(factor=factor), [one]:
            return Range(one.least * factor, one.most * factor)
        case Operation(operator="+"), [one, other]:
            return Range(one.least + other.least, one.most + other.most)
        case Operation(operator="-"), [one, other]:
            return Range(one.least - other.most, one.most - other.least)
        case Operation(operator=".AND"), [one, other]:
            return Range(0, min(one.most, other.most))
        case Operation(operator=".OR" | ".XOR"), [one, other]:
            return Range(0, (1 << max(one.most, other.most).bit_length()) - 1)
        case Runtime(routine=(Family.BYTE | Family.WORD | Family.SWORD as family, action)), [
            one,
            other,
        ]:
            is_positive = one.is_positive_in(value.type) and other.is_positive_in(value.type)
            return (
                _routine(action, one, other) if family is not Family.SWORD or is_positive else None
            )
    return None


def _routine(action: Action, one: Range, other: Range) -> Range | None:
    match action:
        case Action.MUL:
            return Range(one.least * other.least, one.most * other.most)
        case Action.DIV:
            return Range(0, one.most // max(other.least, 1))
        case Action.MOD:
            return Range(0, min(one.most, other.most - 1) if other.least else one.most)
        case Action.SHR:
            return Range(0, one.most >> other.least)
        case Action.MIN | Action.MAX:
            return Range(*map(min if action is Action.MIN else max, one, other))
    return None
