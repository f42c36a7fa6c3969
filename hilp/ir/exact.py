"""Fixed-point arithmetic as a tree of integer operations that cannot overflow.

Each node stands for an integer that counts steps of 2^-places, so `places` is its number of bits
after the point. It knows that integer's bounds, which decide later whether it needs a word,
32 bits or a buffer.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction

from emu8080.formats import round_away
from hilp.ir.nodes import Expression
from hilp.ir.operations import Action
from hilp.ir.types import SWORD, WORD, Type

_LEAST_OVERFLOW = 1 << 39  # about what a division by zero gives: too large for any type


@dataclass(frozen=True)
class Exact:
    places: int
    low: int
    high: int

    def fits(self, type_: Type) -> bool:
        return self.low in type_.numbers and self.high in type_.numbers

    @property
    def magnitude(self) -> int:
        return max(-self.low, self.high)

    @property
    def bits(self) -> int:
        """The bits that it needs, with a sign."""
        return max(~self.low, self.high, 0).bit_length() + 1

    @property
    def size(self) -> int:
        return (self.bits + 7) // 8


@dataclass(frozen=True)
class Known(Exact):
    """A constant, which is both its bounds."""

    is_rounded: bool = False  # it is a factor that had to be rounded


@dataclass(frozen=True)
class Stored(Exact):
    value: Expression


@dataclass(frozen=True)
class Shifted(Exact):
    operand: Exact
    by: int  # to the left


@dataclass(frozen=True)
class Absolute(Exact):
    operand: Exact


@dataclass(frozen=True)
class Combined(Exact):
    """ADD, SUB, MUL, MIN or MAX; or DIV, which rounds."""

    action: Action
    left: Exact
    right: Exact


@dataclass(frozen=True)
class Root(Exact):
    """Twice the whole part of the operand's square root."""

    operand: Exact


def operands(node: Exact) -> tuple[Exact, ...]:
    match node:
        case Shifted() | Absolute() | Root():
            return (node.operand,)
        case Combined():
            return node.left, node.right
    return ()


def stored(value: Expression) -> Exact:
    numbers = value.type.numbers
    return Stored(value.type.fraction_bits, numbers[0], numbers[-1], value)


def known(steps: int, places: int) -> Exact:
    return Known(places, steps, steps)


def nearest(value: Fraction, places: int) -> Exact:
    return known(round_away(value * Fraction(2) ** places), places)


def factor(value: Fraction, bits: int) -> Exact:
    """A constant with `bits` significant bits, or with up to 32 if that makes it exact."""
    if value.denominator.bit_count() == 1 and abs(value.numerator) < 1 << 32:
        return known(value.numerator, value.denominator.bit_length() - 1)
    places = bits - value.numerator.bit_length() + value.denominator.bit_length()
    while (found := nearest(value, places)).magnitude >> bits:
        places -= 1
    return Known(places, found.low, found.high, is_rounded=True)


def value_of(constant: Exact) -> Fraction:
    return constant.low / Fraction(2) ** constant.places


def with_places(node: Exact, places: int) -> Exact:
    """The same value with more bits after the point."""
    by = places - node.places
    if not by:
        return node
    if isinstance(node, Known):
        return known(node.low << by, places)
    if isinstance(node, Shifted):
        by, node = node.by + by, node.operand
    high = node.high if node.magnitude else 1  # even a zero needs room to be shifted in
    return Shifted(places, node.low << by, high << by, node, by)


def aligned(left: Exact, right: Exact) -> tuple[Exact, Exact]:
    places = max(left.places, right.places)
    return with_places(left, places), with_places(right, places)


def add(left: Exact, right: Exact) -> Exact:
    if (positive := _without_minus(right)) is not None:
        return subtract(left, positive)
    left, right = aligned(left, right)
    low, high = left.low + right.low, left.high + right.high
    return _combined(left.places, low, high, Action.ADD, left, right)


def subtract(left: Exact, right: Exact) -> Exact:
    if (positive := _without_minus(right)) is not None:
        return add(left, positive)
    left, right = aligned(left, right)
    low, high = left.low - right.high, left.high - right.low
    return _combined(left.places, low, high, Action.SUB, left, right)


def negate(node: Exact) -> Exact:
    if (positive := _without_minus(node)) is not None:
        return positive
    return subtract(known(0, node.places), node)


def _without_minus(node: Exact) -> Exact | None:
    """What the node is the negative of, if it is a negation."""
    match node:
        case Combined(action=Action.SUB, left=Known(low=0)):
            return replace(node.right, places=node.places)
    return None


def multiply(left: Exact, right: Exact) -> Exact:
    if isinstance(right, Known) and not isinstance(left, Known):
        left, right = right, left  # the left one is the multiplier, and a constant's time is steady
    places = left.places + right.places
    if isinstance(left, Known):
        if left.low == -1 or left.low < -(1 << 15):  # without its sign it may fit in a word
            return negate(multiply(replace(left, low=-left.low, high=-left.low), right))
        if left.low > 0 and left.low.bit_count() == 1:
            return replace(right, places=places + 1 - left.low.bit_length())
        if (distributed := _distributed(left, right)) is not None:
            return replace(distributed, places=places)
    return product(left, right)


def _distributed(constant: Exact, node: Exact) -> Exact | None:
    """k*(a-b) as k*a-k*b, if that turns a product of over 32 bits into products of words."""
    if not (isinstance(node, Combined) and node.action in (Action.ADD, Action.SUB)):
        return None
    words = constant, node.left, node.right
    if _is_word(node) or not all(map(_is_word, words)):
        return None
    join = add if node.action is Action.ADD else subtract
    return join(product(constant, node.left), product(constant, node.right))


def _is_word(node: Exact) -> bool:
    return node.fits(SWORD) or node.fits(WORD)


def product(left: Exact, right: Exact) -> Exact:
    """As `multiply`, with no short cuts, so that the operands' places add up."""
    ends = [one * other for one in (left.low, left.high) for other in (right.low, right.high)]
    return _combined(left.places + right.places, min(ends), max(ends), Action.MUL, left, right)


def divide(left: Exact, right: Exact, places: int) -> Exact:
    """The quotient, rounded to `places`."""
    left = with_places(left, max(left.places, places + right.places))
    right = with_places(right, left.places - places)
    if isinstance(right, Known) and right.low:
        limit = left.magnitude // right.magnitude + 1
        return Combined(places, -limit, limit, Action.DIV, left, right)
    limit = max(1 << 8 * left.size - 1, _LEAST_OVERFLOW)
    limit <<= 8 * (left.magnitude >= limit)
    return Combined(places, -limit, limit - 1, Action.DIV, left, right)


def extreme(action: Action, left: Exact, right: Exact) -> Exact:
    left, right = aligned(left, right)
    choose = min if action is Action.MIN else max
    low, high = choose(left.low, right.low), choose(left.high, right.high)
    return Combined(left.places, low, high, action, left, right)


def choices(node: Combined) -> list[Exact]:
    """The operands of MIN or MAX, as they were before they were aligned."""
    return [
        replace(part.operand, places=node.places - part.by)
        if isinstance(part, Shifted)
        else replace(part, places=node.places)
        for part in operands(node)
    ]


def absolute(node: Exact) -> Exact:
    return node if node.low >= 0 else Absolute(node.places, 0, node.magnitude, node)


def root(node: Exact, places: int) -> Exact:
    """The square root, cut off so far beyond `places` that it still rounds rightly to them."""
    kept = max(places + 1, (node.places + 1) // 2)
    node = with_places(node, 2 * kept)
    return Root(kept + 1, 0, 2 << (node.magnitude.bit_length() + 1) // 2, node)


def _combined(places: int, low: int, high: int, action: Action, left: Exact, right: Exact) -> Exact:
    if isinstance(left, Known) and isinstance(right, Known):
        return known(low, places)
    return Combined(places, low, high, action, left, right)
