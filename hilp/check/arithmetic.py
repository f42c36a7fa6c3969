"""Builds typed operations, choosing between inline code and a library routine."""

from __future__ import annotations

from fractions import Fraction
from typing import assert_never

from emu8080.formats import FORMATS
from hilp.ir.operations import Action, Family, LibraryOperation
from hilp.ir.steps import (
    Cell,
    Expression,
    Half,
    Literal,
    Operation,
    Retype,
    Runtime,
    Shift,
    Widen,
    WordHalf,
    has_effects,
)
from hilp.ir.symbols import Variable
from hilp.ir.types import (
    BYTE,
    DOUBLE,
    LONG,
    SBYTE,
    SINGLE,
    SLONG,
    SWORD,
    WORD,
    Byte,
    Kind,
    Type,
    Wide,
    Word,
)
from hilp.ir.views import low_byte, retype

CHAIN_OPERATORS = frozenset(("+", "-", ".ADDC", ".SUBB", ".AND", ".OR", ".XOR"))
_TO_INTEGER = {
    SINGLE: Action.TO_BYTE,
    BYTE: Action.TO_BYTE,
    SBYTE: Action.TO_SBYTE,
    DOUBLE: Action.TO_WORD,
    WORD: Action.TO_WORD,
    SWORD: Action.TO_SWORD,
    LONG: Action.TO_LONG,
    SLONG: Action.TO_SLONG,
}
_FROM_INTEGER = {
    WORD: Action.FROM_WORD,
    SWORD: Action.FROM_SWORD,
    LONG: Action.FROM_LONG,
    SLONG: Action.FROM_SLONG,
}

_LONGEST_INLINE_SHIFT = 5


def resize(value: Expression, type_: Type) -> Expression:
    """An integer as another integer type: extended by its own sign, or cut to its low bytes."""
    if value.type.size == type_.size:
        return value if value.type == type_ else retype(value, type_)
    if isinstance(value, Literal):
        return Literal(type_, value.type.wrapped(value.bits) & type_.mask)
    match value.type.representation, type_.representation:
        case (Byte(), Word()) | (Word(), Wide()):
            return Widen(type_, value)
        case Word(), Byte():
            return retype(low_byte(value), type_)
        case Byte(), Wide():
            return Widen(type_, resize(value, value.type.with_size(2)))
        case Wide(), Byte() | Word():
            return resize(half(value, high=False), type_)
    raise NotImplementedError(f"no conversion from {value.type.name} to {type_.name}")


def narrowest(value: Expression) -> Expression:
    """A 32-bit integer as the word that it was made from, if there is one."""
    match value:
        case Widen() if value.type.is_long:
            return value.operand
        case Retype(operand=Widen() as widened):
            return narrowest(widened) if widened.type.is_long else value
        case Literal():
            number = value.type.wrapped(value.bits)
            word = next((t for t in (WORD, SWORD) if number in t.values), None)
            return Literal(word, number & word.mask) if word else value
    return value


def half(value: Expression, *, high: bool) -> Expression:
    """One word of a 32-bit value."""
    if isinstance(value, Literal):
        return Literal(WORD, value.bits >> 16 * high & WORD.mask)
    if not high and (word := narrowest(value)) is not value:
        return retype(word, WORD)
    return WordHalf(WORD, retype(value, value.type), high)


def library_call(type_: Type, family: Family, action: Action, *operands: Expression) -> Expression:
    return Runtime(type_, LibraryOperation(family, action), operands)


def binary(operator: str, left: Expression, right: Expression) -> Expression:
    """An operation on two operands that already have the result's type."""
    type_ = left.type
    if type_.is_integer and operator in CHAIN_OPERATORS:
        return Operation(type_, operator, left, right)
    if operator == "*" and type_.is_long and (product := _product_of_words(left, right)):
        return product
    if operator == "*" and isinstance(left, Literal):
        left, right = right, left
    if isinstance(right, Literal) and (cheaper := _with_literal(operator, left, right)):
        return cheaper
    return routine(Action.of(operator), left, right)


def _product_of_words(left: Expression, right: Expression) -> Expression | None:
    """A 32-bit product by a 16-bit multiplication, if its operands are no more than words."""
    first, second = narrowest(left), narrowest(right)
    # The first is the multiplier, whose bits decide the time. A constant's are steady.
    if isinstance(second, Literal) or (
        _is_in_table(second) and not (isinstance(first, Literal) or has_effects(first))
    ):
        first, second = second, first
    if first.type.is_long or second.type.is_long:
        return None
    if isinstance(first, Literal) and first.bits.bit_count() == 1 and not first.type.is_signed:
        return None  # a shift is quicker
    family = Family.SWORD if first.type.is_signed else Family.WORD
    alike = first.type.is_signed == second.type.is_signed
    return library_call(
        left.type, family, Action.PRODUCT if alike else Action.MIXED_PRODUCT, first, second
    )


def _is_in_table(value: Expression) -> bool:
    match value:
        case Retype():
            return _is_in_table(value.operand)
        case Cell(variable=Variable(table=tuple())):
            return not has_effects(value)
    return False


def routine(action: Action, *operands: Expression) -> Expression:
    """A call of a library routine. Bytes are widened where there is only one for words."""
    type_ = operands[0].type
    operation = LibraryOperation(_family(type_, action), action)
    if not type_.is_integer or type_.is_long or operation.family is Family.BYTE:
        return Runtime(type_, operation, operands)
    wide = type_.with_size(2)
    words = tuple(resize(operand, wide) for operand in operands)
    return resize(Runtime(wide, operation, words), type_)


def _family(type_: Type, action: Action) -> Family:
    match type_.kind:
        case Kind.REAL:
            return Family.REAL
        case Kind.FIXED:
            return Family.FIXED
        case Kind.PLAIN | Kind.UNSIGNED | Kind.SIGNED:
            return _integer_family(type_, action)
        case _:
            assert_never(type_.kind)


def _integer_family(type_: Type, action: Action) -> Family:
    sign_matters = type_.is_signed and action not in (Action.MUL, Action.SHL)
    match type_.representation:
        case Byte() if action in (Action.MUL, Action.DIV, Action.MOD) and not sign_matters:
            return Family.BYTE
        case Byte() | Word():
            return Family.SWORD if sign_matters else Family.WORD
        case Wide():
            return Family.SLONG if sign_matters else Family.LONG
        case _:
            assert_never(type_.representation)


def _with_literal(operator: str, left: Expression, right: Literal) -> Expression | None:
    type_ = left.type
    if type_.kind is Kind.REAL:
        format_ = FORMATS[type_.code]
        value = format_.decode(right.bits)
        if (operator in "*/" and value == 1) or (operator == "-" and right.bits == 0):
            return left
        # Multiplying is quicker, and the same when the reciprocal is exact.
        if operator == "/" and value and format_.decode(format_.encode(1 / value)) == 1 / value:
            return routine(Action.MUL, left, real_literal(1 / value, type_))
    elif type_.is_integer and right.bits.bit_count() == 1:
        places = Literal(SINGLE, right.bits.bit_length() - 1)
        if operator == "*":
            return shift("SHL", left, places)
        if operator == "/" and not type_.is_signed:
            return shift("SHR", left, places)
        if operator == "MOD" and not type_.is_signed:
            return Retype(type_, Operation(type_, ".AND", left, Literal(type_, right.bits - 1)))
    return None


def shift(operator: str, value: Expression, count: Expression) -> Expression:
    type_ = value.type
    keeps_sign = operator == "SHR" and type_.is_signed
    if isinstance(count, Literal) and count.bits == 0:
        return retype(value, type_)
    if isinstance(count, Literal) and not keeps_sign:
        inline = _inline_shift(value, count.bits if operator == "SHL" else -count.bits)
        if inline:
            return inline
    wide = type_.with_size(max(type_.size, 2))
    operation = LibraryOperation(_family(wide, Action.of(operator)), Action.of(operator))
    return resize(Runtime(wide, operation, (resize(value, wide), count)), type_)


def _inline_shift(value: Expression, places: int) -> Expression | None:
    """A logical shift, to the left if `places` is positive, where it needs no library routine."""
    type_ = value.type
    if abs(places) >= 8 * type_.size:
        return None if has_effects(value) else Literal(type_, 0)
    match type_.representation:
        case Byte():
            return Shift(type_, value, places)
        case Word() if places <= -8:
            high = Half(SINGLE, value, high=True)
            return Widen(type_, shift("SHR", high, Literal(SINGLE, -places - 8)))
        case Word() if -1 <= places <= _LONGEST_INLINE_SHIFT or places == 8:
            return Shift(type_, value, places)
        case Word() | Wide():
            return None
        case _:
            assert_never(type_.representation)


def negative(value: Expression) -> Expression:
    if value.type.kind is Kind.REAL:
        return routine(Action.NEG, value)
    return binary("-", Literal(value.type, 0), value)


def absolute(value: Expression) -> Expression:
    if value.type.is_integer and not value.type.is_signed:
        return retype(value, value.type)
    return routine(Action.ABS, value)


def real_literal(value: Fraction, type_: Type) -> Literal:
    return Literal(type_, FORMATS[type_.code].encode(value))


def convert(value: Expression, type_: Type) -> Expression:
    """A conversion between integers, to or from REAL, or between FIXED and bytes or words.

    Unless both types are integers, it rounds to nearest and saturates.
    """
    source = value.type
    if source == type_ or (source.is_integer and type_.is_integer):
        return retype(resize(value, type_), type_)
    if source.is_integer:
        integer = (SWORD if source.is_signed else WORD).with_size(max(source.size, 2))
        action = _FROM_INTEGER[integer]
        return library_call(type_, _family(type_, action), action, resize(value, integer))
    if type_.is_integer:
        action = _TO_INTEGER[type_]
        return library_call(type_, _family(source, action), action, value)
    if type_.kind is Kind.FIXED:
        scaled = binary("*", value, real_literal(Fraction(type_.scale), source))
        return retype(convert(scaled, SWORD.with_size(type_.size)), type_)
    return scaled_down(convert(bits_of(value), type_), source.fraction_bits)


def bits_of(value: Expression) -> Expression:
    """The integer that a fixed-point value is stored as."""
    return retype(value, SWORD.with_size(value.type.size))


def scaled_down(real: Expression, places: int) -> Expression:
    return binary("*", real, real_literal(Fraction(2) ** -places, real.type))
