"""Random programs give the same outputs on the emulator as under a direct evaluator."""

import itertools
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.plm import run_plm
from tests.support.plm_programs import INPUT_STEP, RandomProgram


def agrees_with_the_evaluator(generated):
    inputs = (count * INPUT_STEP % 256 for count in itertools.count(1))
    writes, program, cpu = run_plm(generated.text, inputs)
    assert [value for _, value in writes] == generated.evaluate(), generated.text
    assert cpu.lowest_sp >= program.ram.start


@settings(max_examples=40)
@given(st.randoms(use_true_random=True))
def test_expressions_and_control_flow_agree_with_the_evaluator(source_of_chance):
    agrees_with_the_evaluator(RandomProgram(source_of_chance))


@pytest.mark.slow
@pytest.mark.parametrize("first_seed", range(0, 10_000, 1000))
def test_many_programs_agree_with_the_evaluator(first_seed):
    for seed in range(first_seed, first_seed + 1000):
        agrees_with_the_evaluator(RandomProgram(random.Random(seed)))
