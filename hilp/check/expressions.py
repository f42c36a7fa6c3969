"""Checks expressions, and gives every operation in them its type."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction

from emu8080.host.errors import InputError, Position
from hilp.check import arithmetic, signs
from hilp.check.arithmetic import CHAIN_OPERATORS
from hilp.check.constants import REAL_FUNCTIONS, Number, constant, fold, has_real, whole_constant
from hilp.check.fixed.buffers import Buffers
from hilp.check.fixed.formulas import Formulas
from hilp.check.inference import bind_offsets, own_type, unmixable
from hilp.check.literals import bit_patterns, literal, saturated
from hilp.check.places import Places
from hilp.check.scope import Scope
from hilp.check.shapes import check_enumeration, scalar_type, shape_of
from hilp.ir import steps
from hilp.ir.operations import Action
from hilp.ir.shapes import Shape, String, cell_type
from hilp.ir.steps import Cell, Expression, Literal, Register
from hilp.ir.symbols import PAIRS, REGISTERS, UNDEFINED_BANK, External, Procedure, Variable
from hilp.ir.types import BYTE, DOUBLE, FIXED, SINGLE, SLONG, SWORD, WORD, Kind, Type, Wide
from hilp.ir.views import low_byte, retype
from hilp.syntax import tree

_H, _L = Register(SINGLE, "H"), Register(SINGLE, "L")


class Expressions:
    """Checks one procedure's expressions. Steps that must run before one go to `emit`."""

    def __init__(
        self, scope: Scope, procedure: Procedure, emit: Callable[[steps.Step], None]
    ) -> None:
        self._scope = scope
        self._procedure = procedure
        self._emit = emit
        self._pointers_ahead = 0
        self._stashes_all = False
        self.places = Places(scope, procedure, emit, self.subscript)
        self._buffers = Buffers(procedure)
        self.formulas = Formulas(scope, self._buffers, self._formula_operand)

    def begin(self, *expressions: tree.Expression) -> None:
        """Start a step. Each `↑` in it moves L, so what is read through L before one is stashed."""
        self._buffers.release()
        self._pointers_ahead = sum(map(_count_pointers, expressions))
        # A stashed read runs early. To keep its order with calls, every operand is then stashed.
        parts = [part for expression in expressions for part in tree.walk(expression)]
        calls = [part.function for part in parts if isinstance(part, tree.Apply)]
        self._stashes_all = self._pointers_ahead > 1 and any(map(self._scope.is_function, calls))
        if calls and any(map(self.places.needs_hidden_pointer, parts)):
            self._pointers_ahead, self._stashes_all = self._pointers_ahead + 1, True

    def stash(self, value: Expression, at: Position) -> Cell:
        """Work the value out now, into a variable of the compiler's own."""
        hidden = Variable("", value.type, at, self._procedure.name)
        self._procedure.variables.append(hidden)
        cell = Cell(value.type, hidden)
        self._emit(steps.Assign(at, cell, retype(value, value.type)))
        return cell

    def for_target(
        self, expression: tree.Expression, target: Type, *, chain: bool = False, bits: bool = False
    ) -> Expression:
        """A value to store in a `target`. With `bits`, 16-bit types pass unconverted."""
        own = own_type(expression, self._scope)
        if own is None and bits and isinstance(fold(expression, self._scope), Fraction):
            own = target if not target.is_integer else self._scope.types["REAL"]
        if bits and own is None and not target.is_integer:
            own = DOUBLE
        own = own or target
        if own.is_integer and target.is_integer and own.size <= target.size:
            if (value := fold(expression, self._scope)) is not None:
                literal(value, target, expression.at, self._scope.report, target.values)
            working = signs.working_type(expression, own, target.size, self._scope)
            signs.warn_of_lost_sign(expression, working, target, self._scope)
            return self.value(expression, working, chain=chain, warn=False)
        if own == target or (target.kind is Kind.FIXED and self._is_formula(expression, own)):
            return self.value(expression, target)
        if bits and own.size == target.size and DOUBLE in (own, target):
            return retype(self.value(expression, own), target)
        advice = f"convert it with {target.name}(...)"
        if own.is_integer and target.is_integer:
            self._refuse_mixed_signs(expression)
            advice = advice if own.is_long else "take LOW(...) or HIGH(...) of it"
        message = f"this is a {own.name} value, but a {target.name} is needed; {advice}"
        raise InputError(message, expression.at)

    def _is_formula(self, expression: tree.Expression, own: Type) -> bool:
        """Whether it is fixed point, or is integers scaled by a real constant."""
        return own.kind is Kind.FIXED or (own.is_integer and has_real(expression, self._scope))

    def _refuse_mixed_signs(self, expression: tree.Expression) -> None:
        """A WORD and a signed type meet in 32 bits, which a narrower target cannot take."""
        operands = signs.operands(expression, self._scope)
        for operand in operands:
            self._refuse_mixed_signs(operand)
        types = [own for each in operands if (own := own_type(each, self._scope))]
        if own_type(expression, self._scope) == SLONG and len(types) == 2 and SLONG not in types:
            raise unmixable(types[0], types[1], expression.at)

    def _formula_operand(self, expression: tree.Expression, own: Type) -> Expression:
        if not own.is_integer:
            return self._varying(expression, own, chain=False)
        if signs.operands(expression, self._scope):
            return self._integer_for(expression, own, FIXED)
        return self.value(expression, own)

    def value(
        self, expression: tree.Expression, type_: Type, *, chain: bool = False, warn: bool = True
    ) -> Expression:
        """The expression worked out in `type_`.

        `chain` is true for an assignment's own left-to-right operators, which set the flags.
        """
        expression = bind_offsets(expression, self._scope)
        if isinstance(expression, tree.Group):
            return self.value(expression.inner, type_, chain=chain, warn=warn)
        constant = fold(expression, self._scope, real=not type_.is_integer)
        if constant is None and type_.kind is Kind.FIXED:
            return self.formulas.stored(expression, type_)
        if constant is None:
            return self._varying(expression, type_, chain)
        found = self._literal(constant, type_, expression, warn)
        flags_may_be_read = chain and type_.is_integer
        match expression:
            case tree.Binary(operator=name) if flags_may_be_read and name in CHAIN_OPERATORS:
                left = self.value(expression.left, type_, warn=False)
                right = self.value(expression.right, type_, warn=False)
                return arithmetic.binary(name, left, right)
        return found

    def _literal(self, value: Number, type_: Type, source: tree.Expression, warn: bool) -> Literal:
        if type_.is_integer and isinstance(value, int) and not warn:
            found = Literal(type_, value & type_.mask)
        else:
            found = literal(value, type_, source.at, self._scope.report, bit_patterns(type_.size))
        if type_.is_integer and isinstance(value, int) and value not in type_.numbers:
            return Literal(type_, found.bits, written=value)
        return found

    def _varying(self, expression: tree.Expression, type_: Type, chain: bool) -> Expression:
        if isinstance(expression, tree.Unary | tree.Binary):
            self._check_operator(expression, type_, chain)
        if isinstance(expression, tree.Binary) and expression.operator in ("/", "MOD", "SHR"):
            self.check_constants(type_, *signs.operands(expression, self._scope))
        match expression:
            case tree.Unary(operator="-"):
                return arithmetic.negative(self.value(expression.operand, type_))
            case tree.Unary():
                operand = self.value(expression.operand, type_, chain=chain)
                return steps.Rotate(type_, expression.operator, operand)
            case tree.Binary(operator="SHL" | "SHR"):
                operand = self.value(expression.left, type_)
                return arithmetic.shift(expression.operator, operand, self._count(expression.right))
            case tree.Binary():
                chain &= expression.operator in CHAIN_OPERATORS
                left = self.value(expression.left, type_, chain=chain)
                right = self._right_operand(expression, type_)
                return arithmetic.binary(expression.operator, left, right)
            case tree.Apply():
                found = self._apply(expression, type_)
            case _:
                found = self.place(expression, type_)
        is_operand = isinstance(found, Cell | steps.Function | steps.Input)
        if self._pointers_ahead and (_depends_on_l(found) or (self._stashes_all and is_operand)):
            found = self.stash(found, expression.at)
        return arithmetic.resize(found, type_) if type_.is_integer else found

    def _right_operand(self, expression: tree.Binary, type_: Type) -> Expression:
        divides = expression.operator in ("/", "MOD")
        if divides and fold(expression.right, self._scope, real=not type_.is_integer) == 0:
            self._scope.report.warn("this divides by zero", expression.at)
        return self.value(expression.right, type_)

    def check_constants(self, type_: Type, *operands: tree.Expression) -> None:
        """Warn of constants that `type_` would misread, in operands whose sign matters."""
        for operand in operands if type_.is_integer else ():
            for value, node, operator in signs.constant_terms(operand, self._scope):
                fits = type_.numbers
                if operator and type_.kind is Kind.PLAIN:
                    fits = type_.values
                elif operator in ("+", "-") and not type_.is_signed:  # adding -3 subtracts 3
                    fits = range(-type_.mask, type_.mask + 1)
                literal(value, type_, node.at, self._scope.report, fits)

    def _limit(self, action: Action, operand: tree.Expression, type_: Type) -> Expression:
        """An operand of MIN or MAX. A constant too far out to be chosen becomes the type's end."""
        value = fold(operand, self._scope)
        if isinstance(value, int) and type_.is_integer and value not in type_.numbers:
            never_chosen = (value > 0) == (action is Action.MIN)
            if never_chosen and (value > 0 or type_.kind is not Kind.PLAIN):
                return Literal(type_, saturated(value, type_) & type_.mask)
        self.check_constants(type_, operand)
        return self.value(operand, type_)

    def _check_operator(self, node: tree.Unary | tree.Binary, type_: Type, chain: bool) -> None:
        if not type_.is_integer and node.operator not in ("+", "-", "*", "/"):
            raise InputError(f"{node.operator} works on integers, not on {type_.name}", node.at)
        if node.operator in steps.CARRY_READERS and not chain:
            message = f"{node.operator} reads the carry, which has no defined value here"
            raise InputError(f"{message}; give it a statement of its own", node.at)

    def _count(self, expression: tree.Expression) -> Expression:
        if fold(expression, self._scope) is not None:
            return Literal(SINGLE, whole_constant(expression, self._scope, "a shift", range(256)))
        return self.for_target(expression, SINGLE)

    def type_of_place(self, expression: tree.Expression, wanted: Type) -> Type:
        name = tree.root(expression)
        if isinstance(name, tree.Name) and name.name not in REGISTERS | PAIRS:
            self.places.variable(name)
        return own_type(expression, self._scope) or wanted

    def place(self, expression: tree.Expression, wanted: Type) -> Register | Cell | steps.Pointed:
        """A register, a scalar in memory or a pointer. An external name gets the type `wanted`."""
        match expression:
            case tree.Name(name=name) if name in REGISTERS or name in PAIRS:
                return Register(SINGLE if name in REGISTERS else DOUBLE, name)
            case tree.Pointer():
                return self._pointed(expression)
            case tree.Name() | tree.Element() | tree.Field():
                found = self.places.locate(expression, wanted)
                return found.cell(scalar_type(found.shape, expression))
        raise InputError("expected a variable, an element or a register", expression.at)

    def subscript(self, element: tree.Element, count: int | None) -> Expression:
        """The element's subscript as a word, in an array of `count` elements."""
        own = own_type(element.index, self._scope)
        if own is None and (count or 0) > 256 and not self.names_external(element.index):
            own = WORD  # such as 1 SHL N
        if fold(element.index, self._scope) is not None:
            what, allowed = f"a subscript of {tree.spelled(element.array)}", range(count or 0x10000)
            return Literal(WORD, whole_constant(element.index, self._scope, what, allowed))
        if own and not own.is_integer:
            message = f"a subscript must be an integer, not {own.name}; convert it with WORD(...)"
            raise InputError(message, element.index.at)
        if own is None or (own == SINGLE and (count or 0) <= 256):  # it wraps, as in 1976
            return steps.Widen(WORD, self.value(element.index, SINGLE))
        working = signs.working_type(element.index, own, WORD.size, self._scope)
        index = self.value(element.index, working)
        return arithmetic.resize(index, WORD) if working.is_long else index

    def for_shape(self, expression: tree.Expression, shape: Shape, *, chain: bool) -> Expression:
        """A value for a parameter or a result, which may be a STRING or an enumeration."""
        if isinstance(shape, String):
            return self.string(expression)
        check_enumeration(expression, shape, self._scope)
        return self.for_target(expression, cell_type(shape), chain=chain)

    def string(self, expression: tree.Expression) -> Expression:
        """The address of text: a literal, a STRING, or bytes that end in a zero."""
        if isinstance(expression, tree.Apply) and shape_of(expression, self._scope) == String():
            return self._apply(expression, WORD)
        return self.places.text(expression)

    def names_external(self, expression: tree.Expression) -> bool:
        """Whether it reads a variable of assembly or PL/M, whose width only its use tells."""
        names = (part for part in tree.walk(expression) if isinstance(part, tree.Name))
        return any(isinstance(self._scope.find(name), External) for name in names)

    def _pointed(self, pointer: tree.Pointer) -> steps.Pointed:
        name = pointer.register.name
        if name not in REGISTERS:
            raise InputError(f"↑ needs a byte register, not {name}", pointer.register.at)
        low: Expression = Register(SINGLE, name)
        if pointer.offset:
            offset = whole_constant(pointer.offset, self._scope, "an offset", range(-255, 256))
            moved = steps.Operation(SINGLE, "+", low, Literal(SINGLE, offset & 0xFF))
            low = steps.Retype(SINGLE, moved) if offset else low
        if low != _L:
            self._emit(steps.Assign(pointer.at, _L, low))
        self._pointers_ahead -= _count_pointers(pointer)
        bank = self._procedure.bank
        page = _H if bank is None or bank == UNDEFINED_BANK else Literal(SINGLE, bank)
        return steps.Pointed(SINGLE, page, _L)

    def port(self, call: tree.Apply) -> int:
        if len(call.arguments) != 1:
            raise InputError(f"{call.function.name} takes one port number", call.at)
        highest = constant(tree.Name(call.at, "HIGHEST_PORT"), self._scope, "HIGHEST_PORT")
        return whole_constant(call.arguments[0], self._scope, "a port", range(int(highest) + 1))

    def _apply(self, call: tree.Apply, type_: Type) -> Expression:
        name = call.function.name
        symbol = self._scope.find(call.function)
        if isinstance(symbol, Procedure) and symbol.result:
            return steps.Function(symbol.result, symbol, self.arguments(symbol, call))
        first = call.arguments[0]
        match name:
            case "INPUT":
                return steps.Input(SINGLE, self.port(call))
            case "ADDRESS":
                return self.places.address(first)
            case "ABS":
                self.check_constants(type_, first)
                return arithmetic.absolute(self.value(first, type_))
            case "MIN" | "MAX":
                limits = (self._limit(Action[name], each, type_) for each in call.arguments)
                return arithmetic.routine(Action[name], *limits)
            case _ if name in REAL_FUNCTIONS:
                reals = (self.for_target(x, self._scope.types["REAL"]) for x in call.arguments)
                return arithmetic.routine(Action[name], *reals)
            case "HIGH" | "LOW":
                return self._half(first, name == "HIGH")
            case "BITS":
                return arithmetic.bits_of(self.value(first, own_type(first, self._scope) or FIXED))
            case "FROM_BITS":
                return retype(
                    self.for_target(call.arguments[1], SWORD.with_size(type_.size)), type_
                )
        return self._converted(first, self._scope.types[name])

    def _converted(self, expression: tree.Expression, wanted: Type) -> Expression:
        own = own_type(expression, self._scope)
        own = own or (wanted if wanted.is_integer else SLONG if wanted.is_long else SWORD)
        if own.kind is Kind.FIXED or (
            wanted.kind is Kind.FIXED and self._is_formula(expression, own)
        ):
            return self.formulas.stored(expression, wanted)
        if not own.is_integer:
            return arithmetic.convert(self.value(expression, own), wanted)
        value = self._integer_for(expression, own, wanted)
        if wanted.kind is Kind.FIXED and (wanted != FIXED or value.type.is_long):
            return self.formulas.converted(value, wanted)
        return arithmetic.convert(value, wanted)

    def _integer_for(self, expression: tree.Expression, own: Type, wanted: Type) -> Expression:
        """An integer that is to be converted. For a REAL or fixed point it is at least a word."""
        size = wanted.size if wanted.is_integer or wanted.is_long else WORD.size
        working = signs.working_type(expression, own, size, self._scope)
        if not signs.operands(expression, self._scope) and wanted.is_long and own.size <= WORD.size:
            working = own.with_size(WORD.size)
        signs.warn_of_lost_sign(expression, working, wanted, self._scope)
        if not wanted.is_integer:
            self.check_constants(working, expression)
        return self.value(expression, working)

    def _half(self, whole: tree.Expression, high: bool) -> Expression:
        own = own_type(whole, self._scope) or DOUBLE
        if own.kind is Kind.REAL and isinstance(own.representation, Wide):
            raise InputError("HIGH and LOW take a word, and this REAL has four bytes", whole.at)
        working = signs.working_type(whole, own, WORD.size, self._scope) if own.is_integer else own
        value = self.value(whole, working)
        if own.is_long:
            return arithmetic.half(value, high=high)
        if value.type.size == 1:
            value = arithmetic.resize(arithmetic.bits_of(value), SWORD)
        half = steps.Half(BYTE, value, True) if high else low_byte(value)
        return retype(half, BYTE)

    def arguments(self, callee: Procedure, call: tree.Apply | tree.Call) -> tuple[Expression, ...]:
        parameters = callee.parameters or ()
        if len(call.arguments) != len(parameters):
            names = ", ".join(parameter.name for parameter in parameters) or "no arguments"
            given = f"{len(call.arguments)} given"
            raise InputError(f"{callee.name} takes {len(parameters)} ({names}); {given}", call.at)
        return tuple(
            self._argument(argument, parameter)
            for argument, parameter in zip(call.arguments, parameters, strict=True)
        )

    def _argument(self, argument: tree.Expression, parameter: Variable) -> Expression:
        if parameter.by_reference and parameter.shape != String():
            return self.places.reference(argument, parameter)
        value = self.for_shape(argument, parameter.shape, chain=False)
        return value if parameter.by_reference else retype(value, parameter.type)


def _depends_on_l(place: Expression) -> bool:
    return isinstance(place, steps.Pointed) or (isinstance(place, Register) and "L" in place.name)


def _count_pointers(expression: tree.Expression) -> int:
    """How many pointers in it may move L."""
    if "↑" not in expression.at.text and "^" not in expression.at.text:
        return 0
    return sum(isinstance(part, tree.Pointer) for part in tree.walk(expression))
