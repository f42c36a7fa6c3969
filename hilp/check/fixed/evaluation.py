"""Turns an exact tree into integer operations, each as narrow as its bounds allow."""

from __future__ import annotations

from dataclasses import replace

from emu8080.formats import FORMATS
from hilp.check import arithmetic
from hilp.check.arithmetic import library_call, resize
from hilp.check.fixed import sums
from hilp.check.fixed.buffers import Buffer, Buffers
from hilp.ir import exact
from hilp.ir.exact import Absolute, Combined, Exact, Known, Root, Shifted, Stored
from hilp.ir.operations import Action, Family
from hilp.ir.steps import Expression, Literal
from hilp.ir.types import BYTE, LONG, SBYTE, SINGLE, SLONG, SWORD, WORD, Type
from hilp.ir.views import retype

_OPERATORS = {Action.ADD: "+", Action.SUB: "-", Action.MUL: "*"}
_SUM_SIZE = 5  # four bytes and a guard byte, for which the library has quicker routines
_LONGEST_SHIFT = 32
_LONGEST_REAL = 15  # bytes; a longer integer may be beyond the range of a REAL


class Evaluation:
    def __init__(self, buffers: Buffers) -> None:
        self._buffers = buffers

    def store(self, node: Exact, target: Type) -> Expression:
        """The value rounded and saturated to an integer or fixed-point type."""
        dropped = node.places - target.fraction_bits
        whole = exact.with_places(node, target.fraction_bits) if dropped <= 0 else None
        if whole and whole.fits(target) and _working_type(whole):
            return retype(self.in_registers(whole, _integer(target)), target)
        value = self._limited(node, target, dropped)
        self._buffers.roundings.append((value, node, target))
        return value

    def _limited(self, node: Exact, target: Type, dropped: int) -> Expression:
        match node:
            case Combined(action=Action.MIN | Action.MAX) if _integer(target) == SWORD:
                # Rounding and saturating keep the order of values, so they can come first.
                parts = (self._choice(part, target) for part in exact.choices(node))
                return retype(arithmetic.routine(node.action, *parts), target)
        if target.is_signed and (value := self._saturating(node, target, dropped)):
            return retype(value, target)
        if node.fits(SLONG) and (target != LONG or dropped >= 0):
            return _narrowed(self.in_registers(node, SLONG), dropped, target)
        if 0 <= dropped < 32 - 8 * target.size + (target.is_signed and target.size < 4):
            # What overflows 32 bits overflows the target too.
            return _narrowed(self.store(replace(node, places=0), SLONG), dropped, target)
        if target == LONG:
            return self._rounded_in_buffer(node, target.fraction_bits, LONG)
        return _narrowed(self._rounded_in_buffer(node, target.fraction_bits, SLONG), 0, target)

    def _choice(self, node: Exact, target: Type) -> Expression:
        if isinstance(node, Known):
            return Literal(SWORD, FORMATS[target.code].encode(exact.value_of(node)))
        return retype(self.store(node, target), SWORD)

    def _saturating(self, node: Exact, target: Type, dropped: int) -> Expression | None:
        """The last operation and the store together, if one routine does both."""
        if target.size == 1:
            return None
        type_ = _integer(target)
        family = Family.FIXED if type_ == SWORD else Family.FIXED_LONG
        action, parts = None, exact.operands(node)
        match node:
            case Combined(action=Action.ADD | Action.SUB) if not dropped:
                action = node.action
            case Combined(action=Action.MUL) if type_ == SWORD and dropped == 8:
                action = node.action
            case Combined(action=Action.DIV, left=dividend) if type_ == SWORD and not dropped:
                if isinstance(dividend, Shifted) and dividend.by == 8:
                    action, parts = node.action, (dividend.operand, node.right)
                elif isinstance(dividend, Known) and dividend.low % 256 == 0:
                    action, parts = node.action, (exact.known(dividend.low >> 8, 0), node.right)
            case Absolute() if type_ == SWORD and not dropped:
                action = Action.ABS
        if action is None or not all(part.fits(type_) for part in parts):
            return None
        if action is Action.MUL and isinstance(parts[0], Known):
            parts = parts[::-1]  # a constant is quicker to load second
        values = (self.in_registers(part, type_) for part in parts)
        return library_call(type_, family, action, *values)

    def _rounded_in_buffer(self, node: Exact, places: int, type_: Type) -> Expression:
        dropped_bytes = max(0, node.places - places + 7) // 8
        node = sums.with_places(node, places + 8 * dropped_bytes)
        rounded = replace(node, high=node.high + (1 << 8 * dropped_bytes) // 2)
        buffer = self._in_buffer(node, max(rounded.size, dropped_bytes + 4 + (type_ == LONG)))
        if type_ == SLONG and buffer.size == _SUM_SIZE and not dropped_bytes:
            return buffer.result(SLONG, Family.SUM, Action.TO_SLONG)
        action = Action.TO_LONG if type_ == LONG else Action.TO_SLONG
        return buffer.result(type_, Family.EXACT, action, BC=buffer.sizes(dropped_bytes))

    def as_real(self, node: Exact, real: Type) -> Expression:
        if node.fits(SLONG):
            whole = arithmetic.convert(arithmetic.narrowest(self.in_registers(node, SLONG)), real)
        else:
            buffer = self._in_buffer(node)
            buffer.refuse_over(_LONGEST_REAL)
            whole = buffer.result(real, Family.EXACT, Action.TO_REAL, C=buffer.size)
        return arithmetic.scaled_down(whole, node.places)

    def compared(self, left: Exact, right: Exact) -> tuple[Expression, Expression]:
        """Two integers of one type, which stand in the same order as the two values."""
        left, right = exact.aligned(left, right)
        for type_ in (SBYTE, SWORD, SLONG):
            if left.fits(type_) and right.fits(type_):
                return self.in_registers(left, type_), self.in_registers(right, type_)
        buffer = self._in_buffer(exact.subtract(left, right))
        return buffer.result(SBYTE, Family.EXACT, Action.SIGN, C=buffer.size), Literal(SBYTE, 0)

    def fraction_part(self, node: Exact) -> Expression:
        """The first 32 bits after the point, of a value that has whole bytes of them."""
        offset = node.places // 8 - 4
        return self._in_buffer(node, offset + 4).long_at(offset)

    def in_registers(self, node: Exact, type_: Type) -> Expression:
        """The node's integer, which fits in the type."""
        match node:
            case Known():
                return Literal(type_, node.low & type_.mask)
            case Stored():
                return resize(retype(node.value, _integer(node.value.type)), type_)
        if (working := _working_type(node)) is None:
            whole = replace(node, places=0)
            return resize(
                self._rounded_in_buffer(whole, 0, LONG if type_ == LONG else SLONG), type_
            )
        parts = [self.in_registers(part, working) for part in exact.operands(node)]
        match node:
            case Shifted():
                value = arithmetic.shift("SHL", parts[0], Literal(SINGLE, node.by))
            case Combined() if node.action in _OPERATORS:
                value = arithmetic.binary(_OPERATORS[node.action], *parts)
            case Combined():
                value = arithmetic.routine(node.action, *parts)
            case _:
                value = arithmetic.absolute(parts[0])
        return retype(resize(value, type_), type_)

    def _in_buffer(self, node: Exact, least_size: int = 0) -> Buffer:
        buffer = self._buffers.take()
        self._fill(buffer, node, max(node.size, least_size, 4))
        return buffer

    def _fill(self, buffer: Buffer, node: Exact, size: int) -> None:
        """Work the node out in the buffer, as a number of `size` bytes, in which it fits."""
        if not exact.operands(node) or _working_type(node):
            self._load(buffer, node, size)
            return
        match node:
            case Shifted():
                self._fill(buffer, node.operand, size)
                buffer.call(Family.EXACT, Action.SHL, BC=buffer.sizes(node.by))
            case Absolute():
                self._fill(buffer, node.operand, size)
                buffer.call(Family.EXACT, Action.ABS, C=buffer.size)
            case Root():
                radicand = self._in_buffer(node.operand)
                buffer.follow(radicand)
                buffer.start(max(node.size, 4))
                radicand.reserve(buffer.size)
                buffer.combine(Action.SQRT, radicand)
            case Combined(action=Action.DIV):
                self._divide(buffer, node)
            case Combined(action=Action.MUL):
                self._fill(buffer, node.left, _even(max(size, node.left.size)))
                buffer.reserve(2)
                multiplier = self._in_buffer(node.right, _even(node.right.size))
                buffer.follow(multiplier)
                buffer.combine(Action.MUL, multiplier)
            case Combined():
                self._add_or_choose(buffer, node, size)
        buffer.fit(size)

    def _load(self, buffer: Buffer, node: Exact, size: int) -> None:
        if isinstance(node, Known) and not (node.fits(SLONG) or node.fits(LONG)):
            upper, lower = divmod(node.low, 1 << 24)
            shifted = Shifted(0, upper << 24, upper << 24, exact.known(upper, 0), 24)
            self._fill(
                buffer, exact.add(shifted, exact.known(lower, 0)) if lower else shifted, size
            )
            return
        type_ = SLONG if node.fits(SLONG) else LONG
        buffer.start(size)
        value = self.in_registers(node, type_)
        if type_ == SLONG and size == _SUM_SIZE:
            buffer.call(Family.SUM, Action.LOAD, value)
        else:
            action = Action.FROM_SLONG if type_ == SLONG else Action.FROM_LONG
            buffer.call(Family.EXACT, action, value, A=size)

    def _add_or_choose(self, buffer: Buffer, node: Combined, size: int) -> None:
        left, right, adds = node.left, node.right, node.action in (Action.ADD, Action.SUB)
        size = max(size, left.size, right.size, 0 if adds else exact.subtract(left, right).size)
        if node.action is Action.SUB and left == exact.known(0, left.places):
            self._fill(buffer, right, size)
            buffer.call(Family.EXACT, Action.NEG, C=buffer.size)
            return
        self._fill(buffer, left, size)
        if adds and buffer.size == _SUM_SIZE and right.fits(SLONG):
            buffer.call(Family.SUM, node.action, self.in_registers(right, SLONG))
            return
        other = self._in_buffer(right, buffer.size)
        buffer.follow(other)
        buffer.combine(node.action, other)

    def _divide(self, buffer: Buffer, node: Combined) -> None:
        """A quotient keeps its own size, as that decides what a division by zero gives."""
        self._fill(buffer, node.left, max(node.size, node.left.size, 4))
        if node.right.fits(SLONG):
            divisor = self.in_registers(node.right, SLONG)
            buffer.call(Family.EXACT, Action.DIV_BY_SLONG, divisor, A=buffer.size)
            return
        other = self._in_buffer(node.right)
        buffer.follow(other)
        buffer.reserve(other.size)
        buffer.combine(Action.DIV, other)


def _narrowed(value: Expression, dropped: int, target: Type) -> Expression:
    """An SLONG without its `dropped` lowest bits, rounded and saturated to the target."""
    if target.size == 4 or (target.size == 2 and not target.is_signed) or dropped > 16:
        if dropped:
            action = Action.SHR if dropped > 0 else Action.SHL
            places = Literal(SINGLE, min(abs(dropped), _LONGEST_SHIFT + (dropped > 0)))
            value = library_call(SLONG, Family.FIXED_LONG, action, value, places)
        if target.size > 1 and not target.is_signed:
            action = Action.TO_LONG if target.size == 4 else Action.TO_WORD
            return library_call(target, Family.CLAMP, action, value)
        value = resize(value, SLONG if target.size == 4 else SWORD)
    else:
        places = Literal(SINGLE, min(16 - dropped, _LONGEST_SHIFT))
        value = library_call(SWORD, Family.FIXED_LONG, Action.NARROW, value, places)
    if target.size == 1:
        action = Action.TO_SBYTE if target.is_signed else Action.TO_BYTE
        return library_call(target, Family.CLAMP, action, value)
    return retype(value, target)


def _integer(type_: Type) -> Type:
    """The integer type that stores it."""
    return (SBYTE if type_.is_signed else BYTE).with_size(type_.size)


def _holder(*nodes: Exact) -> Type | None:
    """The narrowest type for integer arithmetic that holds them all."""
    return next((t for t in (SWORD, WORD, SLONG) if all(node.fits(t) for node in nodes)), None)


def _working_type(node: Exact) -> Type | None:
    """The integer type in which the node's own operation is done. None if it needs a buffer."""
    match node:
        case Root() | Combined(action=Action.DIV):
            return None
    return _holder(node, *exact.operands(node))


def _even(size: int) -> int:
    return size + size % 2
