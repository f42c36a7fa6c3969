"""SQRT, SIN, COS and ATAN2 in fixed point keep the error bounds of docs/fixed-point.md."""

import math

import numpy as np
import pytest

from tests.support.hilp import LEVELS
from tests.support.numbers import Format, Formula, operands

SINE_ERROR = {16: 2**-14, 32: 2**-27}
ARCTANGENT_ERROR = {16: 2**-15, 32: 2**-27}


def rows_of(format_):
    """Every value of a byte or a word, and a sample of those of 32 bits."""
    if format_.bits == 32:
        return operands([format_], 1000)
    return [(n,) for n in range(format_.low, format_.high + 1)]


def worst_error(compiled, rows, function):
    """How far the results lie from the true ones, beyond the half unit that rounding takes."""
    values = np.array(rows).T / [[2.0**each.places] for each in compiled.formats]
    result, unit = compiled.result, 2.0**-compiled.result.places
    true = np.clip(function(*values), result.low * unit, result.high * unit)
    return np.abs(np.array(compiled.run(rows)) * unit - true).max() - unit / 2


def precision(result):
    return 16 if Format(result).places <= 15 else 32


@pytest.mark.parametrize(
    ("result", "argument", "optimise"),
    [
        ("Q1.15", "Q1.15", "speed"),
        ("Q4.4", "Q4.4", False),
        ("Q16.16", "Q16.16", True),
        ("Q2.30", "Q1.31", "speed"),
        ("Q8.8", "Q2.30", False),
        ("WORD", "Q32.0", True),
    ],
)
def test_a_square_root_is_correctly_rounded(result, argument, optimise):
    compiled = Formula(f"{result}(SQRT(X))", result, argument, optimise=optimise)
    rows, target, source = rows_of(Format(argument)), compiled.result, Format(argument)
    twice = (math.isqrt(max(x, 0) << 2 * target.places + 2 >> source.places) for (x,) in rows)
    assert compiled.run(rows) == [min((n + 1) // 2, target.high) for n in twice]


def test_the_argument_of_a_square_root_is_exact():
    compiled = Formula("SQRT(X*X+Y*Y)", "Q9.7", "FIXED", "FIXED")
    assert worst_error(compiled, operands(compiled.formats), np.hypot) <= 1e-12
    compiled = Formula("WORD(SQRT(X*X+Y*Y))", "WORD", "Q16.0", "Q16.0")
    assert worst_error(compiled, operands(compiled.formats), np.hypot) <= 1e-12
    assert compiled.states.max() < 7000  # it needs no buffer


@pytest.mark.parametrize(("name", "function"), [("SIN", np.sin), ("COS", np.cos)])
@pytest.mark.parametrize(
    ("result", "argument", "optimise"),
    [
        ("Q1.15", "Q3.13", "speed"),
        ("Q17.15", "Q16.0", True),
        ("Q2.6", "Q4.4", False),
        ("Q2.14", "Q16.16", False),
        ("Q2.30", "Q3.29", "speed"),
        ("Q1.31", "Q32.0", True),
    ],
)
def test_sine_and_cosine_of_any_angle(result, argument, optimise, name, function):
    compiled = Formula(f"{name}(X)", result, argument, optimise=optimise)
    error = worst_error(compiled, rows_of(Format(argument)), function)
    assert error < SINE_ERROR[precision(result)]


@pytest.mark.parametrize(
    ("types", "optimise"),
    [
        (("Q3.13", "Q1.15", "Q1.15"), "speed"),
        (("Q17.15", "Q16.16", "FIXED"), True),
        (("Q3.5", "Q1.7", "Q4.4"), True),
        (("Q3.29", "Q2.30", "Q2.30"), False),
    ],
)
def test_the_angle_of_any_point(types, optimise):
    compiled = Formula("ATAN2(X,Y)", *types, optimise=optimise)
    rows = operands(compiled.formats, 1500)
    assert worst_error(compiled, rows, np.arctan2) < ARCTANGENT_ERROR[precision(types[0])]


@pytest.mark.parametrize("optimise", LEVELS)
def test_functions_are_operands_like_any_other(optimise):
    compiled = Formula(
        "X*COS(Z)+Y*SIN(Z*0.5)", "Q2.14", "Q1.15", "Q1.15", "Q3.13", optimise=optimise
    )
    rows = operands(compiled.formats, 100)
    assert worst_error(compiled, rows, lambda x, y, z: x * np.cos(z) + y * np.sin(z / 2)) < 2**-13


def test_a_function_links_only_its_own_tables():
    plain, sine, angle = (
        Formula(text, "Q3.13", "Q3.13").program for text in ("X*X", "SIN(X)", "ATAN2(X,1)")
    )
    tables = {"SINES", "SINE_TERMS", "ARCTANGENTS", "ARCTANGENT_TERMS"}
    found = [tables & {v.name for v in each.debug.variables} for each in (plain, sine, angle)]
    assert found == [set(), {"SINES"}, {"ARCTANGENTS"}]
