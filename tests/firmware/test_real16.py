"""The six REAL16 routines of `hilp build real16`, run on the emulator."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hilp
from emu8080 import Cpu
from tests.prove_real16 import OPERATIONS, prove
from tests.support.hilp import sampled
from tests.support.reals import PATTERNS, REAL16_EDGES, every_real16, real16_pairs
from tests.support.routines import VERSIONS, assert_same, mean_states

NEAR = [(p, p + d) for p in (-119, 0, 118) for d in range(-10, 10)]


@pytest.fixture(scope="module", params=VERSIONS)
def program(request):
    return hilp.build("real16", optimise=VERSIONS[request.param])


@pytest.fixture(scope="module")
def cpu(program):
    cpu = Cpu(program)
    cpu.memory.protect(0, program.size)
    return cpu


def test_they_fit_420_bytes():
    assert hilp.build("real16").size <= 420


@pytest.mark.parametrize(
    ("name", "distances", "limit"),
    [
        ("FADD", range(-9, 10), 500),
        ("FADD", range(10), 500),
        ("FADD", range(-9, 1), 500),
        ("FMULT", [0], 700),
        ("FDIV", [0], 900),
    ],
)
def test_mean_states(cpu, name, distances, limit):
    assert mean_states(cpu, name, distances) <= limit


@pytest.mark.parametrize("name", OPERATIONS)
@pytest.mark.parametrize("part", sampled(range(3), every=3))
def test_every_pair_of_mantissas_at_the_boundary_exponents(cpu, name, part):
    x, y = real16_pairs([*product(REAL16_EDGES, repeat=2), *NEAR][part::3])
    (got,) = cpu.call_many(name, {"bc": x, "de": y}, ["de"])
    assert_same(got, OPERATIONS[name](x, y), x, y)


@given(st.sampled_from(sorted(OPERATIONS)), PATTERNS[16], PATTERNS[16], st.integers(0, 0xFFFF))
def test_any_operands_and_any_other_registers(cpu, name, x, y, noise):
    result = cpu.call(name, bc=x, de=y, hl=noise, a=noise >> 8, cy=noise & 1)
    assert result.de == OPERATIONS[name](x, y)


@pytest.mark.parametrize("name", OPERATIONS)
def test_unnormalised_operands_cannot_hang(cpu, name):
    m, n = np.divmod(np.arange(1 << 16), 256)
    (states,) = cpu.call_many(name, {"bc": m << 8, "de": n << 8 | 1}, ["cycles"])
    assert states.max() < 1500


def test_a_slice_of_the_proof(cpu):
    """FLOAT and IFIX get every input here."""
    batches = list(prove(cpu, every_real16()[::4096], every_real16()))
    assert {name for name, *_ in batches} == {"FLOAT", "IFIX", *OPERATIONS}
    assert [first for _, _, wrong, first in batches if wrong] == []


def test_the_proof_notices_a_wrong_routine(program):
    cpu = Cpu(program)
    cpu.symbols["FSUB"] = cpu.symbols["FADD"]
    batches = prove(cpu, every_real16()[:1], every_real16())
    assert [name for name, _, wrong, _ in batches if wrong] == ["FSUB"]
