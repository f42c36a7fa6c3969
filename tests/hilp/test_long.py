"""LONG and SLONG, against Python's integers."""

import operator
from fractions import Fraction

import pytest

from tests.support.hilp import LEVELS, at_each_level, faults, results
from tests.support.numbers import Format, Formula, operands


def divide(x, y):
    return int(Fraction(x, y)) if y else 0


OPERATIONS = {
    "X+Y": operator.add,
    "X-Y": operator.sub,
    "X*Y": operator.mul,
    "X/Y": divide,
    "X MOD Y": lambda x, y: x - y * divide(x, y),
    "X.AND Y": operator.and_,
    "X.OR Y.XOR 12345678H": lambda x, y: (x | y) ^ 0x12345678,
    "MIN(X,Y)": min,
    "MAX(X,Y)": max,
    "ABS(X)-(-Y)": lambda x, y: abs(x) + y,
    "X SHL (BYTE(Y).AND 63)": lambda x, y: x << (y & 63),
    "X SHR BYTE(Y)": lambda x, y: x >> (y & 255),
    "X/10+Y/256-X MOD 16": lambda x, y: divide(x, 10) + divide(y, 256) - x + 16 * divide(x, 16),
    "X*100000-Y*4": lambda x, y: x * 100000 - y * 4,
    "HIGH(X)*65536+LOW(Y)": lambda x, y: x & 0xFFFF0000 | y & 0xFFFF,
    "X.RLC.RRC.RRC": lambda x, y: x % 2**32 >> 1 | x % 2 << 31,
    "X+Y.RAR": lambda x, y: x % 2**32 + y % 2**32 >> 1,
    "X-Y.SUBB 0": lambda x, y: x - y - (x % 2**32 < y % 2**32),
}


def check(compiled, model):
    rows = operands(compiled.formats, 150)
    assert compiled.run(rows) == [compiled.result.wrap(model(*row)) for row in rows]


@pytest.mark.parametrize(
    ("text", "type_", "optimise"), at_each_level(OPERATIONS, ["LONG", "SLONG"])
)
def test_operations_wrap_in_32_bits(text, type_, optimise):
    check(Formula(text, type_, type_, type_, optimise=optimise), OPERATIONS[text])


@pytest.mark.parametrize(
    "types", [("LONG", "LONG"), ("SLONG", "SLONG"), ("WORD", "SWORD"), ("SLONG", "BYTE")]
)
def test_comparisons_are_exact(types):
    relations = {"=": "eq", "/=": "ne", "<": "lt", "<=": "le", ">": "gt", ">=": "ge"}
    tests = (f"IF X{name}Y THEN | R=R+{1 << k} | END" for k, name in enumerate(relations))

    def model(x, y):
        return sum(getattr(operator, name)(x, y) << k for k, name in enumerate(relations.values()))

    check(Formula(" | ".join(("R=0", *tests)), "BYTE", *types), model)


@pytest.mark.parametrize("optimise", LEVELS)
@pytest.mark.parametrize(
    "types",
    [
        ("LONG", "WORD", "WORD"),
        ("SLONG", "SWORD", "SWORD"),
        ("SLONG", "WORD", "SWORD"),
        ("SLONG", "SWORD", "WORD"),
        ("SLONG", "SBYTE", "BYTE"),
    ],
)
def test_a_product_of_words_is_exact_and_costs_a_16_bit_multiply(types, optimise):
    compiled = Formula("X*Y", *types, optimise=optimise)
    compiled.check(operator.mul)
    assert compiled.states.max() < (1100 if optimise == "speed" else 1700)


@pytest.mark.parametrize("wide", ["LONG", "SLONG"])
@pytest.mark.parametrize("narrow", ["BYTE", "SBYTE", "WORD", "SWORD"])
def test_conversions_between_integers_wrap(narrow, wide):
    check(Formula(f"{wide}(X)", wide, narrow), int)
    check(Formula(f"{narrow}(X/3)", narrow, wide), lambda x: divide(x, 3))


@pytest.mark.parametrize(
    ("type_", "heading", "values"),
    [
        ("LONG", "65534 TO 65537", [65534, 65535, 65536, 65537]),
        ("LONG", "0FFFFFFFEH TO N", [2**32 - 2, 2**32 - 1]),
        ("SLONG", "100000 DOWNTO N BY 40000", [100000, 60000, 20000]),
        ("SLONG", "N+1 TO N", []),
    ],
)
def test_a_loop_counts_in_32_bits(type_, heading, values):
    last = Format(type_).wrap(-1)
    text = f"""
        {type_} I,N,SEEN[5] | BYTE K
        N={last} | K=0
        FOR I={heading} DO | SEEN[K]=I | K=K+1 | ENDFOR
    """
    seen, count = results(text, "SEEN", "K")
    assert seen[:count] == values


def test_tables_arrays_parameters_and_results():
    text = """
        TABLE SLONG T=-2000000000,70000,HIGH(LONG(12345678H))
        SLONG S,COPY[3]
        PROC TOTAL(SLONG V[],LONG N,SLONG START) SLONG
          LONG I
          FOR I=0 TO N-1 DO | START=START+V[I] | ENDFOR
          RETURN START
        ENDPROC
        COPY=T
        S=TOTAL(COPY,3,5)-TOTAL(T,1,0)
    """
    assert results(text, "S") == 70005 + 0x1234


def test_registers_are_kept_and_may_be_operands():
    text = """
        LONG X | B=3 | DE=1000 | X=DE*DE*B+B
        OUTPUT(1)=B | OUTPUT(1)=E | OUTPUT(1)=BYTE(X SHR 16)
    """
    assert results(text) == [3, 1000 % 256, 3000003 >> 16]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("W=X", "this is a LONG value, but a WORD is needed; convert it with WORD(...)"),
        ("X=X+S", "LONG and SWORD cannot be mixed"),
        ("W=W+S", "WORD and SWORD cannot be mixed"),
        ("IF X=-1 THEN | END", "a LONG is never -1"),
    ],
)
def test_faults_are_explained(line, message):
    (fault,) = faults(f"LONG X | WORD W | SWORD S | {line}")
    assert message in fault.message
