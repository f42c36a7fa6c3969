"""Rearranges a sum so that few shifts are needed to align its terms: each is slow in a buffer."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace

from hilp.ir import exact
from hilp.ir.exact import Combined, Exact, Known, Shifted
from hilp.ir.operations import Action

_SPARE_PLACES = 16  # beyond the result's, so that rounding drops one whole word

_Term = tuple[bool, Exact]  # whether it is added or subtracted, and its value


def with_factors_alike(sum_: Exact, result_places: int) -> Exact:
    """The sum with its constant factors rounded so that the products have the same places.

    In `0.9*Y+0.1*X`, sixteen significant bits would give them different ones. A factor that had
    to be rounded in any case gives up the bits that move its product by at most half a step.
    """
    if isinstance(sum_, Combined) and sum_.action in (Action.MIN, Action.MAX):
        parts = (with_factors_alike(part, result_places) for part in exact.choices(sum_))
        return exact.extreme(sum_.action, *parts)
    terms = list(_terms(sum_, sum_.places, is_added=True))
    rounded = [term.places for _, term in terms if _has_rounded_factor(term)]
    if len(terms) == 1 or not rounded:
        return sum_
    places = min(result_places + _SPARE_PLACES, *rounded)
    return _total((is_added, _coarser(term, places, result_places)) for is_added, term in terms)


def with_places(sum_: Exact, places: int) -> Exact:
    """The same value with more places. Either the total is shifted, or else each of its terms."""
    whole = exact.with_places(sum_, places)
    terms = _terms(sum_, sum_.places, is_added=True)
    by_terms = _total((is_added, exact.with_places(term, places)) for is_added, term in terms)
    return by_terms if _bit_shifts(by_terms) < _bit_shifts(whole) else whole


def _bit_shifts(node: Exact) -> int:
    """Whole bytes are moved at once, and the other places one at a time."""
    own = node.by % 8 if isinstance(node, Shifted) else 0
    return own + sum(map(_bit_shifts, exact.operands(node)))


def _total(terms: Iterable[_Term]) -> Exact:
    (is_added, first), *others = terms
    total = first if is_added else exact.negate(first)
    for is_added, term in others:
        total = exact.add(total, term) if is_added else exact.subtract(total, term)
    return total


def _terms(node: Exact, places: int, *, is_added: bool) -> Iterator[_Term]:
    """`places` takes the place of the node's own, which a factor such as 2 or 0.5 has moved."""
    match node:
        case Combined(action=Action.SUB, left=Known(low=0)):
            yield from _terms(node.right, places, is_added=not is_added)
        case Shifted():
            yield from _terms(node.operand, places - node.by, is_added=is_added)
        case Combined(action=Action.ADD | Action.SUB):
            yield from _terms(node.left, places, is_added=is_added)
            yield from _terms(node.right, places, is_added=is_added == (node.action is Action.ADD))
        case _:
            yield is_added, replace(node, places=places)


def _has_rounded_factor(term: Exact) -> bool:
    match term:
        case Combined(action=Action.MUL, left=Known(is_rounded=True)):
            return True
    return False


def _coarser(term: Exact, places: int, result_places: int) -> Exact:
    """The term with only so many places, or with as few as it can spare."""
    if isinstance(term, Known):
        places = max(places, result_places + _SPARE_PLACES // 2)
        return exact.nearest(exact.value_of(term), min(places, term.places))
    if not (isinstance(term, Combined) and _has_rounded_factor(term)):
        return term
    factor, operand = term.left, term.right
    needed = result_places + (operand.magnitude - 1).bit_length()
    dropped = max(0, term.places - max(places, needed))
    factor = exact.nearest(exact.value_of(factor), factor.places - dropped)
    return replace(exact.product(factor, operand), places=term.places - dropped)
