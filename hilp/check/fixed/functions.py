"""SQRT, SIN, COS and ATAN2 of fixed-point values. `places` is how many the result must have."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

from hilp.check.arithmetic import binary, library_call
from hilp.check.fixed.evaluation import Evaluation
from hilp.ir import exact
from hilp.ir.exact import Exact, Stored
from hilp.ir.operations import Action, Family
from hilp.ir.steps import Expression, Literal
from hilp.ir.types import SLONG, SWORD, WORD, Type, fixed_type

_TURN = 2 * Fraction("3.14159265358979323846264338327950288419716939937510582097494459230781640629")
_TABLE_PLACES = 15  # a result with more comes from a polynomial, which is slower


def square_root(evaluation: Evaluation, radicand: Exact, places: int) -> Exact:
    """A result that has more than `places` is still to be rounded."""
    if radicand.places <= 2 * places:
        scaled = exact.with_places(radicand, 2 * places)
        # A sum of two squares of words may be 2^31, whose root is that of the largest SLONG.
        if scaled.magnitude <= 1 << 31:
            value = evaluation.store(replace(scaled, places=0), SLONG)
            root = library_call(WORD, Family.FIXED_LONG, Action.SQRT, value)
            return Stored(places, 0, round(scaled.magnitude**0.5), root)
    return exact.root(radicand, places)


def sine(evaluation: Evaluation, angle: Exact, places: int, *, cosine: bool) -> Exact:
    turns = _turns(evaluation, angle, 19 if places <= _TABLE_PLACES else 31)
    if cosine:
        turns = binary("+", turns, Literal(SLONG, 1 << 30))
    return _result(library_call(SLONG, _family(places), Action.SIN, turns), 30, 1)


def _turns(evaluation: Evaluation, angle: Exact, precision: int) -> Expression:
    """The angle as a 32-bit fraction of a turn, right to about `precision` bits."""
    places = 32 - angle.places
    if angle.fits(SWORD) and precision < 20:  # the product may wrap, as whole turns do not count
        per_step = Literal(SLONG, exact.nearest(1 / _TURN, places).low & SLONG.mask)
        return binary("*", evaluation.in_registers(angle, SLONG), per_step)
    total = max(32, angle.magnitude.bit_length() + precision)
    per_radian = exact.nearest(1 / _TURN, total + -total % 8 - angle.places)
    return evaluation.fraction_part(exact.product(angle, per_radian))


def arctangent(evaluation: Evaluation, y: Exact, x: Exact, places: int, common: Type) -> Exact:
    """Arguments that need more than 32 bits are first stored in the format `common`."""
    y, x = exact.aligned(y, x)
    if y.fits(SLONG) and x.fits(SLONG):
        point = [evaluation.in_registers(each, SLONG) for each in (y, x)]
    else:
        point = [evaluation.store(each, fixed_type(4, common.fraction_bits)) for each in (y, x)]
    return _result(library_call(SLONG, _family(places), Action.ATAN2, *point), 29, 3)


def _family(places: int) -> Family:
    return Family.FIXED if places <= _TABLE_PLACES else Family.FIXED_LONG


def _result(value: Expression, places: int, whole: int) -> Exact:
    """A value whose magnitude is under `whole` and a quarter."""
    limit = 4 * whole + 1 << places - 2
    return Stored(places, -limit, limit, value)
