"""A constant means what a variable of its value means, or else the compiler says so."""

import itertools
import random

import pytest

from hilp import InputError
from tests.support.hilp import results, run, sampled, warnings

RANGES = {
    "BYTE": range(256),
    "SBYTE": range(-128, 128),
    "WORD": range(65536),
    "SWORD": range(-32768, 32768),
}
EDGES = [-32768, -200, -128, -7, -1, 1, 2, 7, 127, 128, 200, 255, 256, 300, 32767, 40000, 65535]
FORMULAS = [
    *("X/{0}", "{0}/X", "X MOD {0}", "{0} MOD X", "X+{0}", "{0}-X", "X*{0}"),
    *("MIN(X,{0})", "MAX({0},X)", "MAX(MIN(X,{0}),3)", "X.AND {0}"),
    *("SWORD(REAL({0}/64))", "SWORD(FIXED({0} MOD 100/8))", "HIGH({0})", "LOW({0})", "SBYTE({0})"),
]
RELATIONS = ["X<{0}", "{0}<=X", "X={0}", "MIN(X,{0})<X", "MAX(X,{0})>X", "X/{0}>0", "B>LOW({0})"]
STATEMENTS = [
    *(f"R={formula}" for formula in FORMULAS),
    *(f"R=0 | IF {relation} THEN | R=1 | END" for relation in RELATIONS),
]


def outcome(text):
    """R's bits, or None if the compiler warns or refuses."""
    try:
        ran = run(text, optimise=False, real=32)
    except InputError:
        return None
    return None if ran.program.warnings else ran["R"]


@pytest.mark.parametrize("seed", sampled(range(12, 16), every=4))
def test_a_constant_acts_as_a_variable_of_its_value(seed):
    chance, compared = random.Random(seed), 0
    cases = list(itertools.product(STATEMENTS, RANGES))
    for statement, type_ in cases:
        x, k = chance.choice([v for v in EDGES if v in RANGES[type_]]), chance.choice(EDGES)
        holder = next(name for name in (type_, *RANGES) if k in RANGES[name])
        start = f"CONST K={k} | {holder} V | {type_} X | SWORD R | B=10 | V=K | X={x} | "
        constant, variable = (outcome(start + statement.format(name)) for name in "KV")
        if constant is not None and variable is not None:
            compared += 1
            assert constant == variable, start + statement
    assert compared > 0.7 * len(cases)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("S=MIN(S,40000)", 100),
        ("S=MAX(S,-40000)", 100),
        ("S=U/(-2)", -5),
        ("S=MAX(U-20,-5)", -5),
        ("S=SWORD(REAL(N/2)*10)", 30),
        ("S=SWORD(FIXED(N/2)*10)", 30),
        ("S=SWORD(REAL(N/2.0)*10)", 35),
        ("S=SWORD(REAL(1001))", 1000),
        ("IF U+(-20)<0 THEN | S=1 | END", 1),
        ("IF SBYTE(S)+200>250 THEN | S=1 | END", 1),
        ("IF 1 SHL (U-3)>0 THEN | S=1 | END", 1),
        ("IF REAL(3)<N/2 THEN | S=1 | END", 1),
    ],
)
def test_right_without_a_warning(text, value):
    text = f"CONST N=7 | SWORD S | BYTE U | S=100 | U=10 | {text}"
    assert (results(text, "S"), warnings(text)) == (value, [])


@pytest.mark.parametrize(
    "statement",
    [
        *("S=MAX(S,40000)", "S=40000/S", "S=40000 SHR U", "S=(S+40000)/2", "S=ABS(S-40000)"),
        *("W=MIN(W,-1)", "W=-100/W", "W=W*(-2)/4", "U=HIGH(70000)", "W=WORD(70000)"),
        *("R=REAL(S+40000)", "IF S+40000>0 THEN | END", "OUTPUT(1)=256", "W=70000"),
    ],
)
def test_a_constant_that_wraps_gets_one_warning(statement):
    [(_, message)] = warnings(f"SWORD S | WORD W | BYTE U | REAL R | S=1 | W=1 | U=1 | {statement}")
    assert "does not fit" in message


def test_a_fraction_of_whole_numbers_gets_a_warning_in_a_conversion():
    [(_, message)] = warnings("REAL R | R=REAL(1/3)")
    assert "write 1.0/3" in message


def test_a_reciprocal_that_is_cut_to_zero_is_warned_of():
    [(line, message)] = warnings("CONST RATE=50, PAGES=RATE/256 | CONST DT=1/RATE, STEP=1.0/RATE")
    assert line == 2 and "write 1.0/50" in message
