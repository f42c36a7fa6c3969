"""The figures of Persson's (1974) and Johansson's (1975) theses, recomputed in double precision."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from firmware.design import Schedule, load_problem, solve_by_gradient, solve_by_multipliers

OPTIMA = {"t1": 26, "t2": 2, "t3": (1 - 3 * math.e**2) / 8, "van-der-pol": 2.866952}
CONTROLS = {
    "t1": lambda t: [6 * t - 7],
    "t2": lambda t: [(t - 2) * np.exp(-3 * t), (t - 1) * np.exp(-3 * t)],
    "t3": lambda t: [(t - 1) * np.exp(t) / 2],
}
SCHEDULES = {"t1": (1, 10), "t2": (10, 0.01), "t3": (8, 0.1), "van-der-pol": (1, 0.35)}


def from_one(name, **options):
    return solve_by_gradient(replace(load_problem(name), guess=1), **options)


@pytest.mark.parametrize(
    ("name", "intervals", "searches", "cost", "tolerance"),
    [
        ("t1", 500, 1, 26.0, 1e-6),
        ("t2", 100, 2, 2.003615, 2e-5),
        ("t3", 20, 2, -2.645719, 2e-5),
        ("t3", 100, 2, -2.645884, 2e-5),
        ("t3", 500, 2, -2.645890, 2e-5),
    ],
)
def test_cost_after_the_first_searches(name, intervals, searches, cost, tolerance):
    found = from_one(name, intervals=intervals, max_searches=searches)
    assert (found.searches, found.cost) == (searches, approx(cost, abs=tolerance))


def test_t2_after_two_searches_and_converged():
    assert from_one("t2", intervals=100, max_searches=2).gradient == approx(0.021853, abs=1e-4)
    found = from_one("t2", intervals=100, tolerance=1e-4)
    assert found.converged and found.cost == approx(1.999853, abs=2e-4)


def test_van_der_pol_by_gradient():
    found = from_one("van-der-pol", tolerance=1e-4)
    assert found.converged and found.searches <= 40
    assert found.cost == approx(2.866985, abs=1e-4)


def test_crane_by_gradient():
    found = solve_by_gradient(load_problem("crane"), intervals=100, tolerance=1e-5)
    assert found.converged and found.searches <= 200
    assert found.cost == approx(0.267088, abs=1e-4)
    assert found.controls[0] == approx((0.1842, -0.0911), abs=1e-3)
    assert np.max(np.abs(found.states[:, 2])) == approx(0.0355, abs=5e-4)


def test_the_published_crane_cost_belongs_to_a_longer_move():
    crane = replace(load_problem("crane"), start=(-8, 0, 0, 0, 12, 0))
    assert solve_by_gradient(crane, intervals=100).cost == approx(0.647246, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "augmented"),
    [("t1", 26.00003), ("t2", 2.00019), ("t3", -2.64307), ("van-der-pol", 2.86591)],
)
def test_multipliers_with_the_published_settings(name, augmented):
    found = solve_by_multipliers(load_problem(name), schedule=Schedule(*SCHEDULES[name], 0.01))
    assert found.converged and found.augmented_cost == approx(augmented, abs=0.01)


@pytest.mark.parametrize("name", OPTIMA)
def test_multipliers_with_a_small_residual(name):
    found = solve_by_multipliers(load_problem(name), schedule=Schedule(*SCHEDULES[name], 1e-4))
    assert found.residual < 1e-4
    assert (found.augmented_cost, found.cost) == approx((OPTIMA[name],) * 2, abs=1e-3)


def test_crane_by_multipliers_with_the_published_settings():
    schedule = Schedule(1, 100, 0.01)
    found = solve_by_multipliers(load_problem("crane"), intervals=100, schedule=schedule)
    assert found.augmented_cost == approx(0.26524, abs=0.005)
    assert found.augmented_cost < 0.267084 < found.cost


@pytest.mark.parametrize("solve", [solve_by_gradient, solve_by_multipliers])
@pytest.mark.parametrize("name", CONTROLS)
def test_default_settings_find_the_exact_solution(name, solve):
    found = solve(load_problem(name))
    assert found.converged and found.cost == approx(OPTIMA[name], abs=2e-5)
    assert found.controls == approx(np.transpose(CONTROLS[name](found.times)), abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("solve", [solve_by_gradient, solve_by_multipliers])
@pytest.mark.parametrize(("name", "cost"), [("van-der-pol", 2.866952), ("crane", 0.267084)])
def test_default_settings_solve_the_nonlinear_problems(name, cost, solve):
    found = solve(load_problem(name))
    assert found.converged and found.cost == approx(cost, rel=2e-5)
