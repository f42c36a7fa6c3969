"""Compiled fixed-point arithmetic, against exact fractions and APyTypes."""

import itertools
import random
import re
from fractions import Fraction

import numpy as np
import pytest
from apytypes import APyFixedArray, OverflowMode, QuantizationMode
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.hilp import LEVELS, at_each_level, faults, results, sampled, warnings
from tests.support.numbers import Format, Formula, formula, operands, round_away

HUGE = 2**200


def quotient(x, y):
    return x / y if y else HUGE * x


EXACT = {
    "X+Y": lambda x, y: x + y,
    "X-Y": lambda x, y: x - y,
    "X*Y": lambda x, y: x * y,
    "X/Y": quotient,
    "MIN(X,Y)": min,
    "MAX(X,-Y)": lambda x, y: max(x, -y),
    "ABS(X)": lambda x, y: abs(x),
    "-Y": lambda x, y: -y,
}


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(("operator", "optimise"), at_each_level("+-*/"))
@pytest.mark.parametrize(
    "types",
    [
        ("Q4.4", "Q1.7", "Q3.5"),
        *(slow((f"Q{8 - n}.{n}",) * 3) for n in range(8)),
    ],
)
def test_every_pair_of_bytes_agrees_with_apytypes(types, operator, optimise):
    compiled = Formula(f"X{operator}Y", *types, optimise=optimise)
    rows = [
        (x, y) for x, y in itertools.product(range(-128, 128), repeat=2) if y or operator != "/"
    ]
    x, y = (
        APyFixedArray((column % 256).tolist(), bits=8, frac_bits=each.places)
        for each, column in zip(compiled.formats, np.array(rows).T, strict=True)
    )
    x = x.cast(
        bits=32, frac_bits=x.frac_bits + 24
    )  # APyTypes cuts a quotient off, so go far beyond
    exact = {"+": x.__add__, "-": x.__sub__, "*": x.__mul__, "/": x.__truediv__}[operator](y)
    places = compiled.result.places
    expected = exact.cast(8 - places, places, QuantizationMode.TIES_AWAY, OverflowMode.SAT)
    assert compiled.run(rows) == (expected.to_numpy() * 2**places).tolist()


TRIPLES = [
    ("FIXED", "FIXED", "FIXED"),
    ("Q1.15", "Q1.15", "Q1.15"),
    ("Q3.29", "Q2.14", "Q1.15"),
    ("Q16.16", "Q16.16", "Q16.16"),
    ("Q4.12", "Q1.31", "Q24.8"),
    ("Q2.6", "Q16.0", "Q2.30"),
]


@pytest.mark.parametrize(("types", "text", "optimise"), at_each_level(TRIPLES, EXACT))
def test_one_operation_at_the_edges(types, text, optimise):
    compiled = formula(text, *types, optimise=optimise)
    compiled.check(EXACT[text], operands(compiled.formats, 100))


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.sampled_from(TRIPLES), st.sampled_from("+-*/"), st.sampled_from(LEVELS), st.data())
def test_one_operation_on_any_operands(types, operator, optimise, data):
    compiled = formula(f"X{operator}Y", *types, optimise=optimise)
    row = st.tuples(*(st.integers(each.low, each.high) for each in compiled.formats))
    compiled.check(EXACT[f"X{operator}Y"], data.draw(st.lists(row, min_size=1, max_size=20)))


def any_format(rng):
    bits = rng.choice((8, 16, 16, 32))
    places = rng.randrange(bits)
    return f"Q{bits - places}.{places}"


def any_formula(rng, depth):
    """Text that means the same in HILP and in Python."""
    if not depth or rng.random() < 0.15:
        return rng.choice("XYZ")
    left, right = any_formula(rng, depth - 1), any_formula(rng, depth - 1)
    constant = rng.choice(("3", "200", "0.375", "-1", "0.5", "-40000", "100000", "1024"))
    whole = rng.choice(("1", "-3", "1000"))
    return rng.choice(
        (
            *(f"({left}{operator}{right})" for operator in "++--**"),
            *(f"{left}*U", f"{constant}*{left}", f"({left}+{whole})", f"(-{left})"),
            *(f"ABS({left})", f"MIN({left},{right})", f"MAX({whole},{right})"),
        )
    )


def as_python(text):
    code = text.lower().replace("0.375", "Fraction(3,8)").replace("0.5", "Fraction(1,2)")
    return eval(f"lambda x,y,z,u: {code}", {"Fraction": Fraction})


@pytest.mark.parametrize("seed", sampled(range(600), every=37))
def test_any_expression_is_exact_and_rounded_once(seed):
    rng = random.Random(seed)
    integers = ("BYTE", "SBYTE", "WORD", "SWORD", "LONG", "SLONG")
    types = (any_format(rng), any_format(rng), "Q4.12", rng.choice(integers))
    target = rng.choice(integers) if seed % 4 == 0 else any_format(rng)
    text, other = any_formula(rng, rng.randint(1, 2)), any_formula(rng, 1)
    model, second = as_python(text), as_python(other)
    if "Z" not in text and "Q8.8" in types:
        types = ("Q7.9", "Q9.7", *types[2:])  # FIXED by itself rounds every step
    if seed % 5 == 0:
        statement, target = f"R=0 | IF {text}<{other} THEN | R=1 | END", "BYTE"
        expected = lambda *row: int(model(*row) < second(*row))  # noqa: E731
    elif seed % 5 == 1:
        statement = f"{target}({text}/({other}))"
        expected = lambda *row: quotient(model(*row), second(*row))  # noqa: E731
    else:
        statement, expected = f"{target}({text})", model
    compiled = Formula(statement, target, *types, optimise=LEVELS[seed % 3])
    compiled.check(expected, operands(compiled.formats, 50))


@pytest.mark.parametrize("optimise", LEVELS)
def test_only_the_total_of_a_sum_of_products_can_saturate(optimise):
    types = ("Q2.14", "Q1.15") * 3
    compiled = Formula("X*Y+Z*U+X*U-V*W-V*Y", "Q3.29", *types, optimise=optimise)
    compiled.check(lambda x, y, z, u, v, w: x * y + z * u + x * u - v * w - v * y)


def test_fixed_by_itself_rounds_and_saturates_every_step():
    fixed = Format("FIXED")

    def step(value):
        return fixed.value(fixed.store(value))

    types = ("FIXED",) * 3
    Formula("X*Y+Z*3-X", "FIXED", *types).check(lambda x, y, z: step(step(x * y) + step(z * 3)) - x)
    Formula("SWORD(X*Y/Z)", "SWORD", *types).check(lambda x, y, z: step(quotient(step(x * y), z)))
    Formula("SWORD(X*1000+Y*Z)", "SWORD", *types).check(lambda x, y, z: x * 1000 + y * z)
    Formula("X*Y+Z", "Q16.16", *types).check(lambda x, y, z: x * y + z)


def test_a_quotient_that_is_used_further_is_rounded_to_the_finest_format():
    def model(x, y, z):
        return Fraction(round_away(x / y * 2**14), 2**14) * 3 + z if y else None

    Formula("X/Y*3+Z", "FIXED", "Q4.12", "FIXED", "Q2.14").check(model)


@pytest.mark.parametrize("type_", ["Q4.4", "FIXED", "Q1.15", "Q16.16"])
@pytest.mark.parametrize("factor", ["*200", "*0.0025", "*(-0.7)", "/0.3", "/3", "/1000", "/0.01"])
def test_a_constant_factor_keeps_its_own_precision(type_, factor):
    compiled = Formula(f"X{factor}", type_, type_, optimise=type_ == "FIXED")
    scale = Fraction(factor[1:].strip("()")) ** (1 if factor[0] == "*" else -1)
    rows, target = operands(compiled.formats, 100), compiled.result
    for (x,), got in zip(rows, compiled.run(rows), strict=True):
        assert abs(got - min(max(x * scale, target.low), target.high)) <= 1
        assert got == target.store(target.value(x) * scale) or factor not in ("*200", "/3", "/1000")
    assert not compiled.program.warnings


CONVERTED = ["Q2.6", "Q1.15", "Q16.16", "Q1.31", "LONG", "SLONG"]


@pytest.mark.parametrize(("type_", "real", "level"), at_each_level(CONVERTED, [16, 32]))
def test_to_real_and_back(type_, real, level):
    def nearest_real(x):
        if real == 32:
            return Fraction(float(np.float32(float(x))))
        step = Fraction(2) ** (int(np.frexp(float(x))[1]) - 7)
        return round_away(x / step) * step

    text = f"{type_}(REAL(X)*REAL(Y))"
    for power in (Fraction(1), Fraction(-1), Fraction(1, 4), Fraction(64)):
        compiled = formula(text, type_, type_, "FIXED", real=real, optimise=level)
        rows = [(x, int(power * 256)) for (x,) in operands(compiled.formats[:1], 100)]
        compiled.check(lambda x, y: nearest_real(x) * y, rows)


@pytest.mark.parametrize("target", ["Q4.4", "FIXED", "Q12.4", "Q16.16", "Q32.0"])
@pytest.mark.parametrize("integer", ["SBYTE", "WORD", "LONG", "SLONG"])
def test_an_integer_converts_with_saturation(integer, target):
    Formula(f"{target}(X)", target, integer).check(lambda x: x)


@pytest.mark.parametrize(("real", "level"), at_each_level([16, 32]))
def test_a_wide_product_becomes_a_real_however_large_or_small(real, level):
    values = (-30000, -3 / 65536, 0, 1.25)
    text = f"""
        TABLE Q16.16 X={",".join(map(str, values))} | Q16.16 Y | REAL R[4] | BYTE I
        Y=1000.5 | FOR I=0 TO 3 DO | R[I]=REAL(X[I]*Y*Y) | ENDFOR
    """
    expected = pytest.approx([x * 1000.5**2 for x in values], rel={16: 2**-6, 32: 2**-22}[real])
    assert results(text, "R", real=real, levels=[level]) == expected


def test_integers_may_be_scaled_by_a_real_constant():
    Formula("(X-128)/128.0", "Q1.15", "SBYTE").check(lambda x: (x - 128) / 128)


@pytest.mark.parametrize(
    ("type_", "integer"), [("Q1.7", "SBYTE"), ("FIXED", "SWORD"), ("Q3.29", "SLONG")]
)
def test_bits_and_from_bits_give_and_take_the_stored_integer(type_, integer):
    scale = 1 << Format(type_).places
    Formula("BITS(X)", integer, type_).check(lambda x: x * scale)
    Formula(f"FROM_BITS({type_},X)", type_, integer).check(lambda x: x / scale)


def test_bits_of_constants_are_constants():
    text = """
        CONST HALF=BITS(Q1.15(-0.5))
        TABLE Q2.14 K=FROM_BITS(Q2.14,0C000H),FROM_BITS(Q2.14,3)
        SWORD X,Y,Z
        X=HALF | Y=BITS(K[0]) | Z=BITS(K[1])
    """
    assert results(text, "X", "Y", "Z") == [-16384, -16384, 3]


def test_a_constant_beyond_the_format_compares_and_adds_as_itself():
    text = "Q1.15 X,Y | X=1.0 | Y=1.0-X | IF X<1.0 THEN | OUTPUT(1)=LOW(BITS(Y)) | END"
    assert results(text) == [1]


@pytest.mark.parametrize(
    ("statement", "warning"),
    [
        ("F=0.0025", "0.0025 does not fit in a FIXED; it becomes 0.00390625"),
        ("F=F+0.01", "0.01 does not fit with 8 bits after the point; it becomes 0.01171875"),
        ("F=F*FIXED(0.01)", "0.01 does not fit in a FIXED; it becomes 0.01171875"),
        ("X=1.02", "1.02 does not fit in a Q1.15; it becomes 0.999969482421875"),
        ("X=1.0", None),
        ("F=0.7+F*0.0025", None),
        ("X=F+0.01", None),
    ],
)
def test_a_constant_that_changes_by_over_a_percent_is_warned_of(statement, warning):
    found = warnings(f"FIXED F | Q1.15 X | F=1 | {statement}")
    assert found == ([(4, warning)] if warning else [])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("Q3.4 Y", "Q3.4 is not a type"),
        ("X=Q0.16(X)", "Q0.16 is not a type"),
        ("X=X+N", "Q1.15 and BYTE cannot be mixed"),
        ("N=X", "convert it with BYTE(...)"),
        ("X=N", "convert it with Q1.15(...)"),
        ("X=X SHR 1", "SHR works on integers"),
        ("N=BITS(N)", "BITS takes a fixed-point value"),
        ("X=FROM_BITS(N,N)", "FROM_BITS takes a format first"),
        ("X=" + "*".join("X" * 17), "round a part of it"),
    ],
)
def test_faults_are_explained(line, message):
    (fault,) = faults(f"Q1.15 X | BYTE N | {line}")
    assert message in fault.message
    assert fault.position.line == 3


def test_no_word_has_become_reserved():
    text = """
        BYTE Q1,LONG,SLONG[2],BITS,FROM_BITS
        Q1=23 | LONG=Q1.AND 15 | SLONG[1]=LONG | BITS=SLONG[1] | FROM_BITS=BITS
        OUTPUT(1)=FROM_BITS
    """
    assert results(text) == [7]


def test_a_division_by_zero_inside_an_expression_keeps_its_sign():
    compiled = Formula("(X*Y/Z)*X*X", "Q16.16", "Q16.16", "Q1.15", "Q1.7")
    compiled.check(
        lambda x, y, z: HUGE * x * y, [(a << 24, b, 0) for a in (-128, 99) for b in (-9, 0, 9)]
    )


@pytest.mark.parametrize("optimise", LEVELS)
def test_a_constant_times_a_difference_of_words(optimise):
    compiled = Formula(
        "3.625*(0.125-X)-40000*(X+Y)/65536+Z", "Q2.14", "Q1.15", "Q1.15", "Q1.31", optimise=optimise
    )
    compiled.check(lambda x, y, z: 29 * (1 - 8 * x) / 64 - 40000 * (x + y) / 65536 + z)


@pytest.mark.parametrize("seed", sampled(range(300), every=50))
def test_each_rounded_factor_of_a_sum_costs_at_most_half_a_step(seed):
    rng = random.Random(seed)
    types = [rng.choice(("Q1.15", "Q1.15", "Q4.12", "Q1.7")) for _ in range(4)]
    factors = [f"{rng.choice((1, -1)) * 10 ** rng.uniform(-4, -1):.7f}" for _ in range(3)]
    text = rng.choice(
        ("{}*X+{}*Y-{}*Z", "Y+{}*(X-Y)-Z*{}/4+{}", "-(X*{})+2*({}*Y-0.3)-(Z-{}*X)")
    ).format(*(f"({each})" for each in factors))
    compiled = Formula(text, *types, optimise=LEVELS[seed % 3])
    model = eval("lambda X,Y,Z: " + re.sub(r"[\d.]+", r"Fraction('\g<0>')", text))
    rows, target = operands(compiled.formats, 100), compiled.result
    for row, got in zip(rows, compiled.run(rows), strict=True):
        values = (each.value(n) for each, n in zip(compiled.formats, row, strict=True))
        assert abs(got - target.store(model(*values))) <= 2, (text, row)


def test_a_sum_with_constant_factors_takes_little_more_than_its_products():
    compiled = Formula("0.9*X+0.1*Y", *["Q1.15"] * 3, optimise="speed")
    compiled.run(operands(compiled.formats, 20))
    assert compiled.states.max() < 2000


@pytest.mark.parametrize("optimise", LEVELS)
def test_a_clamp_is_exact_and_stays_in_words(optimise):
    compiled = Formula("MAX(MIN(X,Y),-Y)", *["Q1.15"] * 3, optimise=optimise)
    compiled.check(lambda x, y: max(min(x, y), -y))
    assert compiled.states.max() < 600
    compiled = Formula("2*MIN(MAX(X*Y+Z,-0.25),9)", "Q4.12", *["Q2.14"] * 3, optimise=optimise)
    compiled.check(lambda x, y, z: 2 * min(max(x * y + z, Fraction(-1, 4)), 9))


def test_brackets_round_a_product_of_integers_change_nothing():
    Formula("(Y*Z)*X", "Q16.16", "Q1.31", "WORD", "WORD").check(lambda x, y, z: x * y * z)


def test_a_long_sum_of_products():
    taps = [(k * 37 % 101 - 50) / 64 for k in range(48)]
    text = f"""
        TABLE Q1.15 TAP={",".join(map(str, taps))}
        GLOBAL TAP
        Q16.16 Y
        Y={"+".join(f"TAP[{k}]*TAP[{k}]" for k in range(48))}
    """
    assert results(text, "Y", levels=[True]) == sum(tap * tap for tap in taps)


def test_a_handler_that_shares_a_procedures_buffers_is_warned_of():
    text = """
        Q16.16 X | PROC SQUARE() Q16.16 | RETURN X*X | ENDPROC
        PROC TICK INTERRUPT 7 | OUTPUT(1)=BYTE(SQUARE()) | ENDPROC
        X=3 | ENABLE | OUTPUT(1)=BYTE(SQUARE())
    """
    assert any("SQUARE" in message for _, message in warnings(text))
