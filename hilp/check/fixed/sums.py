"""Rounds the constant factors of a sum alike, so that its terms are added with no shifts.

In `0.9*Y+0.1*X`, sixteen significant bits give the two products different numbers of fraction
bits, and aligning them would take a buffer. A factor had to be rounded in any case, so it may
give up those bits that move its product by no more than half a step of the result.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from hilp.check.fixed import exact
from hilp.check.fixed.exact import Combined, Exact, Known, Shifted
from hilp.ir.operations import Action

_SPARE_PLACES = 16  # beyond the result's, so that rounding drops one whole word


def with_factors_alike(sum_: Exact, result_places: int) -> Exact:
    terms = list(_terms(sum_, sum_.places, is_added=True))
    rounded = [term.places for _, term in terms if _has_rounded_factor(term)]
    if len(terms) == 1 or not rounded:
        return sum_
    places = min(result_places + _SPARE_PLACES, *rounded)
    (is_added, first), *others = (
        (is_added, _coarser(term, places, result_places)) for is_added, term in terms
    )
    total = first if is_added else exact.negate(first)
    for is_added, term in others:
        total = exact.add(total, term) if is_added else exact.subtract(total, term)
    return total


def _terms(node: Exact, places: int, *, is_added: bool) -> Iterator[tuple[bool, Exact]]:
    """`places` is what the node's integer stands for here, after any factor that is a power of 2."""
    match node:
        case Shifted():
            yield from _terms(node.operand, places - node.by, is_added=is_added)
        case Combined(action=Action.ADD | Action.SUB):
            yield from _terms(node.left, places, is_added=is_added)
            yield from _terms(node.right, places, is_added=is_added == (node.action is Action.ADD))
        case Known(low=0):
            pass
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
