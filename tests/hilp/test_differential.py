"""Generated programs do the same in the direct evaluator, and compiled at each optimiser level."""

import math
from itertools import count, islice

import pytest

from tests.support import hilp_differential
from tests.support.hilp_differential import MOST_REFUSED, Disagreement, check_case
from tests.support.hilp_flows import rash_choices
from tests.support.hilp_programs import generate, is_plain

SEEDS = range(200)


@pytest.mark.parametrize(
    "seeds", [SEEDS[:24], pytest.param(SEEDS[24:], marks=pytest.mark.slow)], ids=str
)
def test_compiled_code_agrees_with_the_direct_evaluator(seeds):
    refused = 0
    for seed in seeds:
        try:
            refused += not check_case(generate(seed))
        except Disagreement as failure:
            pytest.fail(f"{failure}\nSee: python -m tests.many_programs 1 --first-seed {seed}")
    assert refused <= math.ceil(MOST_REFUSED * len(seeds))


@pytest.mark.parametrize("which", [(0, 8), pytest.param((8, 40), marks=pytest.mark.slow)], ids=str)
def test_every_rewrite_is_right_even_where_it_would_not_pay(which):
    for seed in islice(filter(is_plain, count(1000)), *which):
        with rash_choices(seed):
            assert check_case(generate(seed), ["default"]), f"seed {seed}"


def test_a_refusal_at_one_level_alone_is_a_failure(monkeypatch):
    monkeypatch.setattr(hilp_differential, "compiled", lambda _, level: level == "-O0" or None)
    with pytest.raises(Disagreement, match="refused only at default"):
        check_case(generate(0))


def test_the_programs_use_each_kind_of_linkage_and_loop():
    text = "".join(repr(generate(seed)) for seed in SEEDS)
    wanted = [
        "INTERRUPT",
        "WHILE ANSWERED",
        "_TABLE[",
        "FINISH\nGLOBAL",
        "FOR B=",
        "TABLE WORD JUMPS",
    ]
    wanted += ["CALL DISPATCH", "CALL VIA", "[2*N", "-1]", "ENDFOR\nOUTPUT(3)=BYTE(N", "[]"]
    wanted += [
        "ENDCASE",
        "PRINTLN",
        "ASSERT",
        "REF ITEM",
        "REF BYTE",
        "].ROW[",
        "_GRID[",
        "CALL SAY",
    ]
    assert [words for words in wanted if words not in text] == []
