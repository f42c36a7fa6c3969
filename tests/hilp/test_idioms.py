"""Operations with a constant have inline code, which must agree with numpy on every operand."""

import numpy as np
import pytest

from emu8080 import Cpu
from hilp import build
from tests.support.hilp import source

RANGES = {
    "BYTE": range(256),
    "SBYTE": range(-128, 128),
    "WORD": range(65536),
    "SWORD": range(-32768, 32768),
}
OPERATIONS = {
    "X*{}": lambda x, k: x * k,
    "X/{}": lambda x, k: np.trunc(x / k).astype(int),
    "X MOD {}": np.fmod,
    "X+{}": lambda x, k: x + k,
    "{}-X": lambda x, k: k - x,
    "X.AND {}": lambda x, k: x & k,
    "X.XOR {}": lambda x, k: x ^ k,
}
SHIFTS = {"X SHL {}": lambda x, k: x << k, "X SHR {}": lambda x, k: x >> k}
CONDITIONS = {
    "X<{}": lambda x, k: x < k,
    "X>{}": lambda x, k: x > k,
    "X={}": lambda x, k: x == k,
    "(X.AND {})=0": lambda x, k: x & k == 0,
    "(X.AND {0})={0}": lambda x, k: x & k == k,
}
CONSTANTS = (
    -32768,
    -256,
    -10,
    -1,
    1,
    2,
    3,
    7,
    10,
    16,
    100,
    128,
    255,
    256,
    1000,
    4096,
    32768,
    65535,
)


def check(type_, bodies, optimise):
    """`bodies` has the statements of functions of X, each with its answer as a function."""
    procedures = (
        f"PROC P{number}({type_} X) {type_} | GLOBAL P{number} | {body} | ENDPROC"
        for number, body in enumerate(bodies)
    )
    cpu = Cpu(build(source(" | ".join(procedures)), optimise=optimise))
    x = np.array(RANGES[type_])
    register, mask = "a" if len(x) == 256 else "hl", len(x) - 1
    for number, (body, answer) in enumerate(bodies.items()):
        (got,) = cpu.call_many(f"P{number}", {register: x & mask}, [register])
        assert np.array_equal(got, answer(x) & mask), body


def with_constants(forms, constants, statement):
    return {
        statement.format(form.format(f"({k})")): lambda x, k=k, answer=answer: answer(x, k)
        for form, answer in forms.items()
        for k in constants
    }


@pytest.mark.parametrize("optimise", [pytest.param(True, marks=pytest.mark.slow), "speed"])
@pytest.mark.parametrize("type_", RANGES)
def test_operations_with_a_constant(type_, optimise):
    constants = [k for k in CONSTANTS if k in RANGES[type_]]
    bodies = with_constants(OPERATIONS, constants, "RETURN {}")
    bodies |= with_constants(SHIFTS, range(1, 17), "RETURN {}")
    bodies |= with_constants(CONDITIONS, constants, "RETURN 1 IF {} | RETURN 0")
    check(type_, bodies, optimise)


@pytest.mark.slow
def test_a_byte_and_every_constant():
    forms = {form: OPERATIONS[form] for form in ("X*{}", "X MOD {}")}
    check("BYTE", with_constants(forms, range(1, 256), "RETURN {}"), "speed")


@pytest.mark.parametrize("value", ["X*10", "X/16", "X MOD 8", "X SHR 3"])
def test_a_simple_constant_needs_no_library_routine(value):
    text = f"PROC P(SWORD X) SWORD | GLOBAL P | RETURN {value} | ENDPROC"
    assert list(build(source(text), optimise="speed").procedure_sizes) == ["P"]
