"""Turns conditions into jumps, one for each relation or flag."""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from typing import Any

from emu8080.host.errors import InputError, did_you_mean
from hilp.check import signs
from hilp.check.constants import constant, fold
from hilp.check.expressions import Expressions
from hilp.check.inference import RELATIONS, joined, own_type
from hilp.check.scope import Scope
from hilp.check.shapes import check_enumeration, shape_of
from hilp.code.registers import FLAG_WORDS
from hilp.ir import steps
from hilp.ir.symbols import StepLabel
from hilp.ir.types import BYTE, SINGLE, SWORD, Kind, Type, common_type, narrowest_type
from hilp.syntax import tree

_EXACT: dict[str, Callable[[Any, Any], bool]] = {
    "=": operator.eq,
    "/=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


def chosen(value: tree.Expression, scope: Scope) -> tree.Expression:
    """The part of a conditional constant that counts. The other need not make sense."""
    while isinstance(value, tree.Conditional):
        value = value.chosen if _holds(value.condition, scope) else value.otherwise
    return value


def _holds(condition: tree.Expression, scope: Scope) -> bool:
    """The truth of a condition on constants, which are compared exactly."""
    match condition:
        case tree.Group():
            return _holds(condition.inner, scope)
        case tree.Unary(operator="NOT"):
            return not _holds(condition.operand, scope)
        case tree.Binary(operator="AND"):
            return _holds(condition.left, scope) and _holds(condition.right, scope)
        case tree.Binary(operator="OR"):
            return _holds(condition.left, scope) or _holds(condition.right, scope)
        case tree.Binary() if condition.operator in RELATIONS:
            sides = condition.left, condition.right
            values = (constant(side, scope, "each side of this comparison") for side in sides)
            return _EXACT[condition.operator](*values)
    raise InputError("expected a condition, such as N>0", condition.at)


class Conditions:
    def __init__(
        self,
        scope: Scope,
        expressions: Expressions,
        emit: Callable[[steps.Step], None],
        *,
        exact_constants: bool = False,
    ) -> None:
        """Without `exact_constants`, two constants that fit a byte compare as they did in 1976."""
        self._exact_constants = exact_constants
        self._scope = scope
        self._expressions = expressions
        self._emit = emit

    def known(self, condition: tree.Expression) -> bool | None:
        """The condition's truth, if constants decide it before any variable is read."""
        match condition:
            case tree.Group():
                return self.known(condition.inner)
            case tree.Unary(operator="NOT"):
                truth = self.known(condition.operand)
                return None if truth is None else not truth
            case tree.Binary(operator="AND" | "OR"):
                truth = self.known(condition.left)
                decides = truth is None or truth == (condition.operator == "OR")
                return truth if decides else self.known(condition.right)
            case tree.Binary() if condition.operator in RELATIONS:
                return self._constant_relation(condition)
        return None

    def jump(self, condition: tree.Expression, when: bool, target: StepLabel) -> None:
        """Emit steps that go to `target` if the condition's truth is `when`."""
        if (truth := self.known(condition)) is not None:
            if truth == when:
                self._emit(steps.Jump(condition.at, target))
            return
        match condition:
            case tree.Group():
                self.jump(condition.inner, when, target)
            case tree.Unary(operator="NOT"):
                self.jump(condition.operand, not when, target)
            case tree.Binary(operator="AND" | "OR"):
                deciding, onward = condition.operator == "OR", StepLabel()
                self.jump(condition.left, deciding, target if deciding == when else onward)
                self.jump(condition.right, when, target)
                self._emit(steps.Mark(condition.at, onward))
            case tree.Flag(flag=word):
                if word not in FLAG_WORDS:
                    hint = did_you_mean(word, FLAG_WORDS) or f"; they are {', '.join(FLAG_WORDS)}"
                    raise InputError(f"{word} is not a flag{hint}", condition.at)
                wanted = condition.wanted == when
                self._emit(steps.JumpOnFlag(condition.at, target, FLAG_WORDS[word], wanted))
            case tree.Binary() if condition.operator in RELATIONS:
                self._relation(condition, when, target)
            case tree.Name(name=word) if word in FLAG_WORDS:
                raise InputError(f"write {word} TRUE or {word} FALSE", condition.at)
            case _:
                raise InputError("expected a condition, such as X/=0", condition.at)

    def _relation(self, relation: tree.Binary, when: bool, target: StepLabel) -> None:
        type_ = self._comparing_type(relation)
        self._warn_of_sign_test(relation, type_)
        check_enumeration(relation.right, shape_of(relation.left, self._scope), self._scope)
        varying = [
            side for side in (relation.left, relation.right) if fold(side, self._scope) is None
        ]
        self._expressions.check_constants(type_, *varying)
        self._expressions.begin(relation)
        if type_.kind is Kind.FIXED:
            left, right = self._expressions.formulas.compared(relation, type_)
        else:
            left = self._expressions.value(relation.left, type_, chain=True)
            right = self._expressions.value(relation.right, type_, chain=True)
        # Lowering may read the sides in either order, so a call or a port needs the left first.
        both_vary = not isinstance(left, steps.Literal) and not isinstance(right, steps.Literal)
        if both_vary and (steps.has_effects(left) or steps.has_effects(right)):
            left = self._expressions.stash(left, relation.at)
        name = relation.operator if when else steps.NEGATED[relation.operator]
        self._emit(steps.JumpOnRelation(relation.at, target, name, left, right))

    def _warn_of_sign_test(self, relation: tree.Binary, type_: Type) -> None:
        """`0>D` tests a SINGLE's sign, but no other type without one is ever below zero."""
        bound = {"<": relation.right, ">": relation.left}.get(relation.operator)
        unsigned = type_.is_integer and not type_.is_signed and type_ != SINGLE
        if unsigned and isinstance(bound, tree.Number) and bound.value == 0:
            signed = SWORD.with_size(type_.size).name
            message = f"a {type_.name} is never below 0; to test its top bit, write {signed}(...)"
            self._scope.report.warn(message, relation.at)

    def _comparing_type(self, relation: tree.Binary) -> Type:
        """A type wide enough for both sides, constants included, so that the answer is exact."""
        sides = (relation.left, relation.right)
        left, right = (own_type(side, self._scope) for side in sides)
        type_ = joined(left, right, relation.at) or SINGLE
        if type_ == SINGLE and self._compares_bytes(relation, typed=bool(left or right)):
            type_ = BYTE
        if type_.kind not in (Kind.SIGNED, Kind.UNSIGNED):
            return type_
        for side in sides:
            value = fold(side, self._scope)
            if isinstance(value, int) and value not in type_.values:
                holder = narrowest_type(value)
                wider = holder and common_type(type_, holder)
                if wider is None:
                    message = f"a {type_.name} is never {value}, so this comparison tells nothing"
                    raise InputError(message, side.at)
                type_ = wider
        return self._widened_for_constants(type_, sides)

    def _widened_for_constants(self, type_: Type, sides: Sequence[tree.Expression]) -> Type:
        """A constant inside a side widens the comparison, as a variable of its value would."""
        inner = (part for side in sides for part in signs.read_as_numbers(side, self._scope))
        for operand in (*sides, *inner):
            for value, _, _ in signs.constant_terms(operand, self._scope):
                if value not in type_.values and (holder := narrowest_type(value)):
                    type_ = common_type(type_, holder) or type_
        return type_

    def _compares_bytes(self, relation: tree.Binary, *, typed: bool) -> bool:
        """Whether it compares a port, a word's half or a shifted constant, and tests no sign.

        Such values mix like plain bits, but are not the 1976 SINGLEs that compare by difference.
        """
        sides = relation.left, relation.right
        if typed and not any(map(self._has_byte_source, sides)):
            return False
        if not typed and self._expressions.names_external(relation):
            return False
        bound = relation.right if relation.operator in ("<", ">=") else relation.left
        if relation.operator not in ("=", "/=") and fold(bound, self._scope) == 0:
            return False
        return not any(map(self._may_be_negative, sides))

    def _has_byte_source(self, side: tree.Expression) -> bool:
        if isinstance(side, tree.Apply) and side.function.name in ("INPUT", "HIGH", "LOW"):
            return not self._scope.is_function(side.function)
        return any(map(self._has_byte_source, signs.operands(side, self._scope)))

    def _may_be_negative(self, side: tree.Expression) -> bool:
        if (value := fold(side, self._scope)) is not None:
            return value < 0
        if isinstance(side, tree.Unary | tree.Binary) and side.operator == "-":
            return True
        return any(map(self._may_be_negative, signs.operands(side, self._scope)))

    def _constant_relation(self, relation: tree.Binary) -> bool | None:
        right = fold(relation.right, self._scope)
        left = None if right is None else fold(relation.left, self._scope)
        if left is None or right is None:
            return None
        compare = _EXACT[relation.operator]
        exact = compare(left, right)
        sides = relation.left, relation.right
        types = [type_ for side in sides if (type_ := own_type(side, self._scope))]
        if not all(type_.is_integer for type_ in types):
            return compare(*(fold(side, self._scope, real=True) for side in sides))
        if types or not (isinstance(left, int) and isinstance(right, int)):
            return exact
        if self._exact_constants or self._compares_bytes(relation, typed=True):
            return exact
        if left not in SINGLE.values or right not in SINGLE.values:
            return exact
        difference = (right - left if relation.operator in (">", "<=") else left - right) & 0xFF
        as_bytes = {"=": not difference, "/=": bool(difference)}.get(
            relation.operator, (difference >= 0x80) == (relation.operator in "<>")
        )
        if as_bytes != exact:
            verdict = f"{left}{relation.operator}{right} is {str(as_bytes).lower()}"
            advice = "write SWORD(...) around one side to compare exactly"
            self._scope.report.warn(f"compared as SINGLEs, {verdict}; {advice}", relation.at)
        return as_bytes
