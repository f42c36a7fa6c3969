"""SIN, COS, ATAN2 and LOG as a source uses them. tests/firmware holds their error bounds."""

import math

import pytest

from hilp import build
from tests.support.hilp import at_each_level, faults, results, source

TOLERANCE = {16: 0.03, 32: 1e-6}
EXACT = {"SIN": math.sin, "COS": math.cos, "LOG": math.log, "ATAN2": math.atan2}
FORMULAS = [
    "SIN(Y)*COS(X)+LOG(Y)",
    "ATAN2(Y,X)",
    "ATAN2(Y,X+X)",  # only the first argument lies in memory
    "ATAN2(X*Y,Y-X)",
    "ATAN2(-1,X)",
    "SIN(1/2)+ATAN2(1,-2)*LOG(10)-COS(0)",
]


@pytest.mark.parametrize(("formula", "bits", "level"), at_each_level(FORMULAS, TOLERANCE))
def test_formulas(formula, bits, level):
    got = results(f"REAL X,Y,Z | X=-0.75 | Y=2.5 | Z={formula}", "Z", real=bits, levels=[level])
    assert got == pytest.approx(eval(formula, EXACT | {"X": -0.75, "Y": 2.5}), rel=TOLERANCE[bits])


def test_constants_are_folded_and_link_nothing():
    folded = "CONST PI=ATAN2(0,-1) | TABLE REAL T=SIN(PI/6),COS(PI),LOG(EXP(3)) | REAL X | X=T[2]"
    plain = "TABLE REAL T=0.5,-1,3 | REAL X | X=T[2]"
    assert build(source(folded)).image == build(source(plain)).image


@pytest.mark.parametrize("bits", TOLERANCE)
def test_only_the_function_in_use_is_linked(bits):
    program = build(source("REAL X | X=2 | X=LOG(X)"), real=bits, optimise=False)
    assert {f"REAL_{name}" for name in EXACT} & set(program.procedure_sizes) == {"REAL_LOG"}


def test_a_program_may_give_the_names_other_meanings():
    text = """
        TABLE BYTE COS=9,8
        BYTE LOG,ATAN2
        PROC SIN(BYTE N) BYTE | RETURN N+1 | ENDPROC
        LOG=SIN(4) | ATAN2=COS[1]
    """
    assert results(text, "LOG", "ATAN2") == [5, 8]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("REAL X | X=LOG(0)", "LOG of this constant has no value"),
        ("REAL X | X=1 | X=ATAN2(X)", "ATAN2 takes two"),
        ("TABLE REAL SIN=0,1 | REAL X | X=SIN(1)", "an element is written SIN[...]"),
        ("TABLE BYTE SIN=0,1 | BYTE I | I=0 | I=SIN(I)", "an element is written SIN[...]"),
    ],
)
def test_mistakes(text, message):
    [fault] = faults(text)
    assert message in fault.message
