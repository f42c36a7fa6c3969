"""Checks fixed-point expressions. This is where the language's rule for rounding lives.

An expression is worked out exactly, and is rounded and saturated once, for its target. Only one
that uses nothing newer than FIXED is rounded and saturated after every operation.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction

from emu8080.host.errors import InputError
from hilp.check import arithmetic, signs
from hilp.check.constants import fold, has_real
from hilp.check.fixed import functions, sums
from hilp.check.fixed.buffers import Buffers
from hilp.check.fixed.evaluation import Evaluation
from hilp.check.inference import FIXED_FUNCTIONS, bind_offsets, own_type
from hilp.check.literals import warn_if_changed
from hilp.check.scope import Scope
from hilp.ir import exact
from hilp.ir.exact import Exact, Known
from hilp.ir.operations import Action
from hilp.ir.steps import Cell, Expression, Literal
from hilp.ir.symbols import Variable
from hilp.ir.types import FIXED, SLONG, Kind, Type, fixed_type
from hilp.syntax import tree

ReadOperand = Callable[[tree.Expression, Type], Expression]
"""Checks an operand that is no formula: one of the given format, or an integer expression."""

_ARITHMETIC = ("(", "+", "-", "*", "/", "ABS", "MIN", "MAX")


class Formulas:
    def __init__(self, scope: Scope, buffers: Buffers, read: ReadOperand) -> None:
        self._scope, self._buffers, self._read = scope, buffers, read
        self._evaluation = Evaluation(buffers)

    def stored(self, expression: tree.Expression, target: Type) -> Expression:
        """The expression's value as any type."""
        own = own_type(expression, self._scope)
        format_ = own if own and own.kind is Kind.FIXED else target
        formula = self._formula([expression], format_, target)
        node = formula.result(expression)
        if formula.stepwise and target != FIXED:
            return arithmetic.convert(self._evaluation.store(node, FIXED), target)
        if target.kind is Kind.REAL:
            return self._evaluation.as_real(node, target)
        if target.size < SLONG.size:
            node = sums.with_factors_alike(node, target.fraction_bits)
        return self._evaluation.store(node, target)

    def with_room(self, expression: tree.Expression, format_: Type) -> Expression:
        """Its value in the format; or, if it may lie beyond that, with up to 16 whole bits."""
        own = own_type(expression, self._scope) or format_
        node = self._formula([expression], own, format_).result(expression)
        whole_bits = min(node.bits - node.places, 16)
        if whole_bits > 8 * format_.size - format_.fraction_bits:
            format_ = fixed_type(4, min(format_.fraction_bits, 32 - whole_bits))
        return self._evaluation.store(node, format_)

    def converted(self, integer: Expression, target: Type) -> Expression:
        return self._evaluation.store(exact.stored(integer), target)

    def compared(self, relation: tree.Binary, format_: Type) -> tuple[Expression, Expression]:
        """Two integers that stand in the same order as the relation's sides."""
        formula = self._formula([relation.left, relation.right], format_, format_)
        return self._evaluation.compared(*formula.terms(relation.left, relation.right))

    def _formula(self, sides: Sequence[tree.Expression], format_: Type, target: Type) -> _Formula:
        self._buffers.at = sides[0].at
        return _Formula(self._scope, self._evaluation, self._read, sides, format_, target)


class _Formula:
    """Builds the exact tree of one expression, or of the two sides of a comparison.

    `format_` is the expression's own format. It is `stepwise` if it uses nothing newer than FIXED,
    and so is rounded and saturated after every operation.
    """

    def __init__(
        self,
        scope: Scope,
        evaluation: Evaluation,
        read: ReadOperand,
        sides: Sequence[tree.Expression],
        format_: Type,
        target: Type,
    ) -> None:
        self._scope, self._evaluation, self._read = scope, evaluation, read
        self._format = format_
        parts = [part for side in sides for part in self._parts(side)]
        varying = [part for part in parts if self._constant(part) is None]
        types = {self._operand_type(part) for part in varying if not self._operator(part)}
        is_old_target = target == FIXED or not (target.kind is Kind.FIXED or target.is_long)
        self.stepwise = types <= {FIXED} and is_old_target and all(map(self._is_old, parts))
        self._wanted = format_ if target.kind is Kind.REAL else target
        self._places = max(type_.fraction_bits for type_ in (*types, format_, self._wanted))

    def _constant(self, expression: tree.Expression) -> Fraction | None:
        value = fold(expression, self._scope, real=True)
        return None if value is None else Fraction(value)

    def _operator(self, expression: tree.Expression) -> str:
        """The operator or function at the top, unless the expression is a mere operand."""
        name = signs.operator_of(expression, self._scope)
        own = own_type(expression, self._scope)
        if own and own.is_integer and not has_real(expression, self._scope):
            negates = name == "-" and isinstance(expression, tree.Unary)
            if isinstance(expression, tree.Group):  # brackets round a product change nothing
                return name if self._operator(expression.inner) else ""
            return name if name == "*" or negates else ""
        if name in _ARITHMETIC or name in FIXED_FUNCTIONS:
            return name
        if isinstance(expression, tree.Unary | tree.Binary) and own and not own.is_integer:
            raise InputError(f"{name} works on integers, not on {own.name}", expression.at)
        return ""

    def _parts(self, expression: tree.Expression) -> Iterator[tree.Expression]:
        """The formula's operations, operands and constants."""
        yield expression
        if self._constant(expression) is None and self._operator(expression):
            for part in self._operands(expression):
                yield from self._parts(part)

    def _is_old(self, part: tree.Expression) -> bool:
        """False for what FIXED lacked at first: a function, or a constant beyond its range."""
        if (value := self._constant(part)) is not None:
            return exact.nearest(value, FIXED.fraction_bits).fits(FIXED)
        return self._operator(part) not in FIXED_FUNCTIONS

    def _operands(self, expression: tree.Expression) -> Sequence[tree.Expression]:
        if isinstance(expression, tree.Apply):
            return expression.arguments
        return signs.operands(expression, self._scope)

    def result(self, expression: tree.Expression) -> Exact:
        """The whole expression. Its last operation is rounded straight to the target."""
        while isinstance(expression, tree.Group):
            expression = expression.inner
        return self._operation(expression, (FIXED if self.stepwise else self._wanted).fraction_bits)

    def _inner(self, expression: tree.Expression) -> Exact:
        if (value := self._constant(expression)) is not None:
            return self._factor(value)
        node = self._operation(expression, self._places)
        if self.stepwise:
            return exact.stored(self._evaluation.store(node, FIXED))
        if self._operator(expression) in FIXED_FUNCTIONS and node.places > self._places:
            return self._rounded(node)
        return node

    def _rounded(self, node: Exact) -> Exact:
        """A function's value in the finest format, or as near to that as 32 bits allow."""
        whole_bits = max(0, node.magnitude.bit_length() - node.places)
        places = max(0, min(self._places, 31 - whole_bits))
        value = self._evaluation.store(
            node, fixed_type(2 if whole_bits + places < 16 else 4, places)
        )
        limit = min((node.magnitude >> node.places - places) + 1, value.type.numbers[-1])
        return exact.Stored(places, -limit - 1, limit, value)

    def _operation(self, expression: tree.Expression, places: int) -> Exact:
        """`places` is what a quotient or a function at the top is rounded to."""
        expression = bind_offsets(expression, self._scope)
        if not (name := self._operator(expression)):
            return self._operand(expression)
        first, *others = self._operands(expression)
        evaluation = self._evaluation
        match name:
            case "(":
                return self._inner(first)
            case "-" if not others:
                return exact.negate(self._inner(first))
            case "+":
                return exact.add(*self.terms(first, *others))
            case "-":
                return exact.subtract(*self.terms(first, *others))
            case "MIN" | "MAX":
                return exact.extreme(Action[name], *self.terms(first, *others))
            case "*":
                return self._product(first, *others)
            case "/":
                return self._quotient(self._inner(first), others[0], places)
            case "ABS":
                return exact.absolute(self._inner(first))
            case "SQRT":
                return functions.square_root(evaluation, self._inner(first), places)
            case "ATAN2":
                y, x = self.terms(first, *others)
                common = own_type(expression, self._scope) or self._format
                return functions.arctangent(evaluation, y, x, places, common)
        return functions.sine(evaluation, self._inner(first), places, cosine=name == "COS")

    def _operand_type(self, expression: tree.Expression) -> Type:
        """Without a type of its own it is a variable of assembly or PL/M, or is like 1 SHL N."""
        is_place = isinstance(expression, tree.Name | tree.Element)
        return own_type(expression, self._scope) or (self._format if is_place else SLONG)

    def _operand(self, expression: tree.Expression) -> Exact:
        value = self._read(expression, self._operand_type(expression))
        if not self.stepwise and (element := _table_element(value)):
            return exact.known(value.type.wrapped(element.bits), value.type.fraction_bits)
        return exact.stored(value)

    def terms(self, left: tree.Expression, right: tree.Expression) -> tuple[Exact, Exact]:
        """Operands that are added or compared. A constant is rounded to match the other one."""
        if self._constant(left) is not None:
            second = self._inner(right)
            return self._term(left, second), second
        first = self._inner(left)
        if self._constant(right) is not None:
            return first, self._term(right, first)
        return first, self._inner(right)

    def _term(self, constant: tree.Expression, beside: Exact) -> Exact:
        value = self._constant(constant) or Fraction(0)
        node = exact.nearest(value, max(self._wanted.fraction_bits, beside.places))
        where = f"with {node.places} bits after the point"
        warn_if_changed(value, exact.value_of(node), where, constant.at, self._scope.report)
        return node

    def _factor(self, value: Fraction) -> Exact:
        if self._is_fixed_factor(value):
            return exact.nearest(value, FIXED.fraction_bits)
        return exact.factor(value, self._factor_bits)

    def _is_fixed_factor(self, value: Fraction) -> bool:
        """True if FIXED's own routines can take it, so that no others need be linked."""
        as_fixed = exact.nearest(value, FIXED.fraction_bits)
        return self.stepwise and as_fixed.fits(FIXED) and exact.value_of(as_fixed) == value

    @property
    def _factor_bits(self) -> int:
        return 32 if self._wanted.size == 4 else 16

    def _product(self, left: tree.Expression, right: tree.Expression) -> Exact:
        for constant, other in ((left, right), (right, left)):
            if (value := self._constant(constant)) is not None:
                return self._times(self._inner(other), value)
        return exact.multiply(self._inner(left), self._inner(right))

    def _times(self, node: Exact, value: Fraction) -> Exact:
        """A long constant gives up bits that cannot show, if the product then drops whole bytes."""
        factor = self._factor(value)
        if self._is_fixed_factor(value):
            return exact.product(factor, node)
        if self._factor_bits == 32 and exact.value_of(factor) != value:
            extra = node.places + factor.places - self._wanted.fraction_bits
            if extra > 0 and node.magnitude <= 1 << extra - extra % 8:
                factor = exact.nearest(value, factor.places - extra % 8)
        return exact.multiply(factor, node)

    def _quotient(self, dividend: Exact, divisor: tree.Expression, places: int) -> Exact:
        node, value = self._inner(divisor), self._constant(divisor)
        if value == 0:
            self._scope.report.warn("this divides by zero", divisor.at)
        elif value is not None and isinstance(node, Known):
            reciprocal = exact.factor(1 / value, self._factor_bits)
            inverts = exact.value_of(reciprocal) * value == 1 and not self.stepwise
            if inverts or exact.value_of(node) != value:
                return self._times(dividend, 1 / value)
        return exact.divide(dividend, node, places)


def _table_element(value: Expression) -> Literal | None:
    """The constant that a place in a table holds. Its size then bounds the products with it."""
    match value:
        case Cell(variable=Variable(table=tuple(elements), exported=False), index=Literal() as at):
            offset = value.offset + at.bits * value.step
            for element in elements:
                if offset == 0 and isinstance(element, Literal):
                    return element
                offset -= element.type.size
    return None
