"""The optimisers on processes with a floor, within limits, and what a run says of its end."""

from dataclasses import replace
from itertools import pairwise
from math import dist
from random import Random
from statistics import mean, median

import pytest

import hilp
from emu8080.plants import load_plant
from firmware.reference import minimise
from hilp.lab import run
from tests.support.marks import slow
from tests.support.plants import plant_of
from tests.support.processes import SOLVED, own_problems

TARGETS = {
    "fletcher-reeves": (0.85, 200),
    "absolute-bias": (0.80, 300),
    "fletcher-powell": (0.90, 110),
    "nelder-mead": (0.85, 70),
}
BOILER = load_plant("boiler")


def messages(result):
    return " ".join(warning.message for warning in result.warnings)


def moved(problem, seed):
    """The problem from a start up to 1.5% of each range away. Seed 0 leaves it as it is."""
    chance, plant = Random(seed), problem.plant
    start = [
        max(low, min(x + bool(seed) * chance.uniform(-0.015, 0.015) * (high - low), high))
        for x, (low, high) in zip(plant.start, plant.ranges, strict=True)
    ]
    return problem._replace(plant=replace(plant, start=start))


@pytest.mark.parametrize("name", TARGETS)
@pytest.mark.parametrize("seeds", [[0], slow(range(1, 11))])
def test_the_share_solved_and_its_cost(name, seeds):
    """By the reference, which other tests hold to the ROM's every write."""
    problems = [(moved(each, seed), seed + 1) for each in own_problems() for seed in seeds]
    results = [(each, minimise(name, each.plant, seed=seed)) for each, seed in problems]
    share, conversions = TARGETS[name]
    assert mean(problem.share_left(each.loss) <= SOLVED for problem, each in results) >= share
    assert median(each.evaluations for _, each in results) <= conversions


@pytest.mark.parametrize(
    "name", ["nelder-mead", *map(slow, ["absolute-bias", "fletcher-reeves", "fletcher-powell"])]
)
def test_it_maximises_within_a_budget_and_a_longest_move(name):
    hill = plant_of(lambda x: 25 - (x[0] - 0.4) ** 2 - 2 * (x[1] + 0.3) ** 2, (-1, 1))
    result = run(name, plant=hill, constants={"MAXIMISE": 1, "BUDGET": 120, "MAX_MOVE": 0.3})
    assert result.x == pytest.approx((0.4, -0.3), abs=0.1)
    assert result.evaluations <= 120
    for channel in range(2):
        values = [write.value for write in result.writes if write.channel == channel]
        assert max(abs(b - a) for a, b in pairwise(values)) <= 0.3


@pytest.mark.parametrize(
    ("start", "optimum", "constants"),
    [((1.5,), (-1.2,), {"MAX_MOVE": 0.3}), ((1.5,), (-1.7,), {}), ((1.9, 1), (-1.8, 0.3), {})],
)
def test_a_limit_does_not_stop_the_simplex_short(start, optimum, constants):
    bowl = plant_of(lambda x: 3 + dist(x, optimum) ** 2, start)
    result = run("nelder-mead", plant=bowl, constants=constants)
    assert result.x == pytest.approx(optimum, abs=0.1)
    assert result.x == minimise("nelder-mead", bowl, constants=constants).x


@pytest.mark.parametrize(("name", "budget"), [("nelder-mead", 1), slow("fletcher-powell", 9)])
def test_a_spent_budget_leaves_the_best_point_and_a_warning(name, budget):
    result = run(name, plant="rosenbrock", constants={"BUDGET": budget})
    assert (result.reason, result.evaluations) == ("budget", budget)
    assert result.loss == min(each.loss for each in result.conversions)
    assert "probably not a minimum" in messages(result)
    assert "raise BUDGET" in messages(result)


def test_a_good_run_is_quiet_though_its_trials_saturated():
    result = run("nelder-mead", plant="rosenbrock")
    assert any(each.saturated for each in result.conversions)
    assert (result.as_dict()["reason"], result.warnings) == ("converged", ())


def test_a_run_that_starts_at_the_minimum_says_so_quietly():
    result = run("nelder-mead", plant=replace(BOILER, start=(1.25, 31)))
    assert (result.reason, result.warnings) == ("no-gain", ())


@pytest.mark.parametrize(
    ("name", "constants"),
    [("nelder-mead", {}), ("fletcher-powell", {"MAX_MOVE": 0.5, "BUDGET": 100})],
)
def test_an_own_fvalue_replaces_the_converters(name, constants):
    own = hilp.Source(
        "own.hilp",
        "GLOBAL FVALUE\nPROC FVALUE(REAL X[]) REAL\n"
        "RETURN (X[0]-0.5)*(X[0]-0.5)+(X[1]+1.0)*(X[1]+1.0)\nENDPROC\nFINISH",
    )
    result = run(name, own, plant="rosenbrock", constants=constants)
    assert result.evaluations == 0
    assert result.x == pytest.approx((0.5, -1), abs=0.02)
