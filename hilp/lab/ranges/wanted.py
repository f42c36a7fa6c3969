"""Works out on the host what a step's arithmetic would give if nothing saturated or wrapped.

Each expression becomes a function of an `Observation`, whose result counts the steps of its type.
What the host cannot work out, such as a function's value, is seen in the machine.
"""

from __future__ import annotations

import math
import operator
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

from emu8080.formats import FORMATS, round_away
from hilp.check.constants import truncated_quotient
from hilp.ir import exact, steps
from hilp.ir.operations import Action, Family
from hilp.ir.steps import Expression
from hilp.ir.symbols import Variable
from hilp.ir.types import Kind, Type

SATURATED, WRAPPED = "saturated", "wrapped"


@dataclass
class Observation:
    """The memory as a step began, and what has been seen in registers since."""

    memory: bytes
    seen: dict[RegisterProbe, int] = field(default_factory=dict)


class RegisterProbe(NamedTuple):
    """Reads some registers, as the instruction at this address is about to run."""

    address: int
    registers: str


Evaluator = Callable[[Observation], int]


class Check(NamedTuple):
    """A place in a step where a value must fit a type."""

    kind: str
    type: Type
    wanted: Evaluator
    expression: Expression


class Code(NamedTuple):
    """Where a step's code starts, and the instructions in it that call or read a port."""

    start: int
    sites: Mapping[object, Sequence[range]]  # by the call's expression or the port, in order


_Operator = Callable[..., int]
_RING: dict[str | Action, _Operator] = {
    "+": operator.add, "-": operator.sub, Action.MUL: operator.mul,
}  # fmt: skip
_BITWISE: dict[str, _Operator] = {".AND": operator.and_, ".OR": operator.or_, ".XOR": operator.xor}
_ON_WHOLE_VALUES: dict[Action, _Operator] = {
    Action.PRODUCT: operator.mul, Action.MIXED_PRODUCT: operator.mul,
    Action.DIV: truncated_quotient,
    Action.MOD: lambda left, right: left - right * truncated_quotient(left, right),
    Action.SHR: operator.rshift, Action.ABS: abs, Action.MIN: min, Action.MAX: max,
}  # fmt: skip
_EXACT: dict[Action, _Operator] = {
    Action.ADD: operator.add, Action.SUB: operator.sub, Action.MUL: operator.mul,
    Action.MIN: min, Action.MAX: max,
}  # fmt: skip
_INTEGERS = (Family.BYTE, Family.WORD, Family.SWORD, Family.LONG, Family.SLONG)


class Arithmetic:
    """One step's evaluators. Asking for one adds its `checks`, and the `probes` that it needs.

    An evaluator is None where the value cannot be known. Sums and products stay exact until they
    are used, so a wrap that a later one undoes, or that a mask or LOW drops, is no fault.
    """

    def __init__(
        self,
        step: steps.Step,
        code: Code,
        roundings: Mapping[Expression, tuple[exact.Exact, Type]],
        addresses: Mapping[Variable, int],
    ) -> None:
        self.checks: list[Check] = []
        self.probes: set[RegisterProbe] = set()
        self._code, self._roundings = code, roundings
        self._addresses = addresses
        # The checker makes one shift of X*4 and of X SHL 2, but only the first is arithmetic.
        self._shifts_bits = "SHL" in step.at.text.partition(";")[0].upper()
        self._taken: Counter[Expression] = Counter()

    def used(self, value: Expression, type_: Type | None = None) -> Evaluator | None:
        """The value as a type holds it, where the program relies on its fitting."""
        type_ = type_ or value.type
        wanted = self._exact(value)
        if wanted is None:
            return None
        is_number = type_.kind in (Kind.SIGNED, Kind.UNSIGNED) and value.type.kind is not Kind.PLAIN
        may_not_fit = _is_arithmetic(value) or value.type != type_
        if is_number and may_not_fit and not isinstance(value, steps.Literal):
            self.checks.append(Check(WRAPPED, type_, wanted, value))
        return _wrapping(wanted, type_)

    def address(self, cell: steps.Cell) -> Evaluator | None:
        variable = cell.variable
        index = self._bits(cell.index) if cell.index else None
        if not isinstance(variable, Variable) or variable not in self._addresses:
            return None
        base, offset, stride = self._addresses[variable], cell.offset, cell.step
        if cell.index is None:
            return lambda _: base
        start = _reading(lambda _: base, 2) if variable.by_reference else lambda _: base
        return _apply(lambda at, count: at + offset + count * stride & 0xFFFF, start, index)

    def _bits(self, value: Expression) -> Evaluator | None:
        wanted = self._exact(value)
        return wanted and _wrapping(wanted, value.type)

    def _exact(self, value: Expression, seen_as: Type | None = None) -> Evaluator | None:
        type_ = value.type
        if rounding := self._roundings.get(value):
            node, target = rounding
            return self._rounded(value, self._tree(node), node.places, target)
        match value:
            case steps.Literal(written=written):
                number = type_.wrapped(value.bits) if written is None else written
                return lambda _: number
            case steps.Cell():
                at = self.address(value)
                return at and _wrapping(_reading(at, type_.size), type_)
            case steps.Register(name=name):
                return _wrapping(self._see(self._code.start, name), type_)
            case steps.Retype(operand=operand):
                inner = self._exact(operand, type_)
                keeps = _is_arithmetic(operand) and Kind.PLAIN not in (
                    type_.kind,
                    operand.type.kind,
                )
                return inner if keeps and type_.is_integer else inner and _wrapping(inner, type_)
            case steps.Widen(operand=operand):
                return self.used(operand)
            case steps.Half(high=high) | steps.WordHalf(high=high):
                part = _apply(lambda bits: bits >> 8 * type_.size * high, self._bits(value.operand))
                return part and _wrapping(part, type_)
            case steps.Operation(operator=name) if name in _RING:
                return _apply(_RING[name], self._exact(value.left), self._exact(value.right))
            case steps.Operation() | steps.Rotate():
                parts = [self._bits(part) for part in steps.parts(value)]
                return (
                    _apply(_BITWISE[value.operator], *parts) if value.operator in _BITWISE else None
                )
            case steps.Scaled(factor=factor):
                return _apply(lambda number: number * factor, self._exact(value.operand))
            case steps.Shift(places=places) if places < 0:
                return _apply(lambda number: number >> -places, self.used(value.operand))
            case steps.Shift(places=places):
                return self._shifted(value.operand, lambda _: places)
            case steps.Runtime():
                return self._routine(value, seen_as or type_)
        return self._observed(value)

    def _shifted(self, operand: Expression, places: Evaluator | None) -> Evaluator | None:
        moved = _apply(operator.lshift, self._exact(operand), places)
        return _wrapping(moved, operand.type) if moved and self._shifts_bits else moved

    def _routine(self, call: steps.Runtime, seen_as: Type) -> Evaluator | None:
        (family, action), (first, *others) = call.routine, call.operands
        converts = action.name.startswith(("TO_", "FROM_"))
        if family in _INTEGERS and action in _RING:
            return _apply(_RING[action], *map(self._exact, call.operands))
        if family in _INTEGERS and action is Action.SHL:
            return self._shifted(first, self._bits(others[0]))
        if family in _INTEGERS and action in _ON_WHOLE_VALUES:
            return _apply(_ON_WHOLE_VALUES[action], *map(self.used, call.operands))
        if family is Family.FIXED and converts:
            return self._rounded(call, self.used(first), first.type.fraction_bits, call.type)
        if family is Family.REAL and call.type.is_integer and converts:
            return self._from_real(call, seen_as if seen_as.kind is Kind.FIXED else call.type)
        return self._observed(call)

    def _from_real(self, call: steps.Runtime, target: Type) -> Evaluator | None:
        """For fixed point, the REAL has been scaled already."""
        [real] = call.operands
        self._exact(real)
        if not (site := self._site(call)):
            return None
        bits, decode = self._see(site.start, real.type.accumulator), FORMATS[real.type.code].decode
        return self._saturating(call, lambda now: round_away(decode(bits(now))), target)

    def _observed(self, value: Expression) -> Evaluator | None:
        is_angle = isinstance(value, steps.Runtime) and value.routine.action is Action.SIN
        for part in steps.parts(value):
            # An angle in fixed point is turned into a fraction of a turn by wrapping.
            (self._bits if is_angle else self.used)(part)
        if value.type.kind is Kind.REAL or not (site := self._site(value)):
            return None
        return _wrapping(self._see(site.stop, value.type.accumulator), value.type)

    def _site(self, value: Expression) -> range | None:
        """The instruction that gives the value. Like expressions take theirs in turn."""
        sites = self._code.sites.get(value.port if isinstance(value, steps.Input) else value)
        self._taken[value] += 1
        return sites[min(self._taken[value], len(sites)) - 1] if sites else None

    def _see(self, address: int, registers: str) -> Evaluator:
        self.probes.add(probe := RegisterProbe(address, registers))
        return lambda now: now.seen[probe]

    # Fixed point.

    def _rounded(
        self, value: Expression, number: Evaluator | None, places: int, target: Type
    ) -> Evaluator | None:
        if number is None:
            return None
        if (dropped := places - target.fraction_bits) <= 0:
            return self._saturating(value, lambda now: number(now) << -dropped, target)

        def nearest(now: Observation) -> int:
            whole = number(now)
            size = abs(whole) + (1 << dropped - 1) >> dropped
            return -size if whole < 0 else size

        return self._saturating(value, nearest, target)

    def _saturating(self, value: Expression, wanted: Evaluator, target: Type) -> Evaluator:
        self.checks.append(Check(SATURATED, target, wanted, value))
        low, high = target.numbers[0], target.numbers[-1]
        return lambda now: min(max(wanted(now), low), high)

    def _tree(self, node: exact.Exact) -> Evaluator | None:
        parts = [self._tree(part) for part in exact.operands(node)]
        match node:
            case exact.Stored():
                return self.used(node.value)
            case exact.Shifted(by=by):
                return _apply(lambda number: number << by, *parts)
            case exact.Absolute():
                return _apply(abs, *parts)
            case exact.Root():
                return _apply(lambda number: 2 * math.isqrt(max(number, 0)), *parts)
            case exact.Combined(action=Action.DIV):

                def divide(left: int, right: int) -> int:
                    if right:
                        return round_away(Fraction(left, right))
                    return left and (node.high if left > 0 else node.low)

                return _apply(divide, *parts)
            case exact.Combined():
                return _apply(_EXACT[node.action], *parts)
        return lambda _: node.low


def _is_arithmetic(value: Expression) -> bool:
    """Whether its exact value may lie beyond its type."""
    match value:
        case steps.Retype():
            return _is_arithmetic(value.operand)
        case steps.Runtime():
            return value.routine.family in _INTEGERS
        case steps.Operation():
            return value.operator in _RING
    return isinstance(value, steps.Shift | steps.Scaled | steps.Widen)


def _apply(function: _Operator, *operands: Evaluator | None) -> Evaluator | None:
    known = [each for each in operands if each]
    if len(known) < len(operands):
        return None
    first, last = known[0], known[-1]
    if len(known) == 1:
        return lambda now: function(first(now))
    return lambda now: function(first(now), last(now))


def _reading(address: Evaluator, size: int) -> Evaluator:
    def read(now: Observation) -> int:
        start = address(now)
        return int.from_bytes(now.memory[start : start + size], "little")

    return read


def _wrapping(number: Evaluator, type_: Type) -> Evaluator:
    low, mask = type_.numbers[0], type_.mask
    return lambda now: (number(now) - low & mask) + low
