import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import integrate

from emu8080.host.errors import InputError
from firmware.design import Problem, load_problem, solve_by_gradient, solve_by_multipliers
from firmware.design.control.grid import Grid

both = pytest.mark.parametrize("solve", [solve_by_gradient, solve_by_multipliers])


def test_the_grid_integrates_parabolas_exactly_and_its_two_integrals_are_adjoint():
    grid = Grid(3.0, 10)
    assert grid.since_start(grid.times[:, None] ** 2)[:, 0] == approx(grid.times**3 / 3)
    left, right = np.random.default_rng(1).normal(size=(2, 11, 2))
    assert grid.inner(grid.since_start(left), right) == approx(
        grid.inner(left, grid.until_end(right))
    )


@both
@pytest.mark.parametrize(("seed", "weight"), [(1, 1), (2, 1e3), (3, 1e-4)])
def test_linear_quadratic_problems_agree_with_riccatis_equation(solve, seed, weight):
    random = np.random.default_rng(seed)
    a, b, start = random.normal(size=(3, 3)), random.normal(size=(3, 2)), random.normal(size=3)

    def riccati(time, flat):
        p = flat.reshape(3, 3)
        return (a.T @ p + p @ a - p @ b @ b.T @ p + np.eye(3)).ravel()

    p = integrate.solve_ivp(riccati, (0, 1), 2 * np.eye(3).ravel(), rtol=1e-9).y[:, -1]
    problem = Problem(
        start,
        duration=1,
        controls=2,
        f=lambda x, u, t: a @ x + b @ u,
        L=lambda x, u, t: weight * (sum(x**2) + sum(u**2)),
        F=lambda x: 2 * weight * (x @ x),
    )
    found = solve(problem, intervals=100)
    assert found.converged
    assert found.cost == approx(weight * start @ p.reshape(3, 3) @ start, rel=1e-3)


@both
@pytest.mark.parametrize(
    "changes",
    [
        {"f": lambda x, u, t: [u[0], x[0] ** 2 + 2 * x[0] * math.exp(t)]},
        {"L": lambda x, u, t: np.sum(u**2)},
        {"L": lambda x, u, t: np.square(u, out=u)},
        {
            "f_x": lambda x, u, t: [[0, 0], [2 * x[0] + 2 * np.exp(t), 0]],
            "f_u": lambda x, u, t: [1, 0],
            "L_u": lambda x, u, t: 2 * u,
            "F_x": lambda x: (0, 1),
        },
    ],
    ids=["no arrays", "only seems to take arrays", "changes its argument", "derivatives"],
)
def test_the_way_a_problem_is_written_does_not_matter(solve, changes):
    problem = load_problem("t3")
    expected = solve(problem, intervals=20).cost
    assert solve(replace(problem, **changes), intervals=20).cost == approx(expected, abs=1e-6)


@both
def test_a_trial_outside_the_models_domain_is_only_a_failed_trial(solve):
    refusals = []

    def tank(x, u, t):
        refusals.append(bool(np.min(x) < 0))
        return u[0] - 0.1 * math.sqrt(x[0])

    problem = Problem(
        (1,), 1, 1, tank, lambda x, u, t: u[0] ** 2, lambda x: 200 * (x[0] - 0.2) ** 2
    )
    found = solve(problem, intervals=20)
    assert any(refusals) and found.converged
    assert found.states[-1] == approx(0.2036, abs=1e-3)


@both
def test_an_optimum_of_nothing_converges(solve):
    problem = Problem((0,), 1, 1, lambda x, u, t: u - x, lambda x, u, t: x**2 + u**2, guess=1)
    found = solve(problem, intervals=20)
    assert found.converged and found.cost == approx(0, abs=1e-9)


@both
def test_running_out_of_searches_is_reported_with_the_best_point(solve):
    found = solve(load_problem("crane"), intervals=40, max_searches=3)
    assert not found.converged and "3 searches" in found.failure
    assert 0.267 < found.cost <= 1800


@both
@pytest.mark.parametrize(
    "cost",
    [
        {"L": lambda x, u, t: -(u**2)},
        {"F": lambda x: x},
        {"F": lambda x: x, "allowed": lambda x: x > 0},
    ],
    ids=["concave", "linear", "against a wall"],
)
def test_a_cost_without_a_minimum_is_reported_and_stays_finite(solve, cost):
    problem = Problem((1,), 1, 1, lambda x, u, t: u, guess=1, **cost)
    found = solve(problem, intervals=4, max_searches=12)
    assert not found.converged
    assert np.all(np.isfinite([found.cost, *found.controls.flat, *found.states.flat]))


GOOD = """\
START = (0, 1)
DURATION = 2
CONTROLS = 1
def f(x, u, t):
    return x[1], u[0]
def L(x, u, t):
    return u[0] ** 2
def F(x):
    return 3 * x[1] ** 2
"""


@both
def test_a_problem_file(tmp_path, solve):
    path = tmp_path / "stop.py"
    path.write_bytes(GOOD.replace("\n", "\r\n").encode("utf-8-sig"))
    assert solve(load_problem(path), intervals=10).cost == approx(3 / 7, rel=1e-4)


@both
@pytest.mark.parametrize(
    ("old", "new", "line", "message"),
    [
        ("DURATION = 2", "DURATION = -2", 2, "DURATION must be above zero"),
        ("DURATION = 2", "DURATOIN = 2", 2, "is DURATOIN meant"),
        ("CONTROLS = 1", "CONTROLS = 1.5", 3, "whole number"),
        ("(0, 1)", "(0, 'one')", 1, "START needs a finite number"),
        ("CONTROLS = 1", "CONTROLS = 1; GUESS = 1, 2", 3, "one for each control"),
        ("CONTROLS = 1", "CONTROLS = 1; PROBLEM_FORMAT = 2", 3, "format 2"),
        ("def F(x):", "def F(x)", 8, "not valid Python"),
        ("def F(x):", "def F(x, t):", 8, "F raised TypeError"),
        ("x[1], u[0]", "x[1], u[1]", 5, "f raised IndexError"),
        ("x[1], u[0]", "x[1], u[0], 0", 4, "f must return 2 numbers"),
        ("x[1], u[0]", "x[1], u[0] / x[0]", 4, "f .* finite"),
        ("return u[0] ** 2", "u[0] ** 2", 6, "L must return one number, but returned None"),
        ("u[0] ** 2", "1j", 6, "L must return one number"),
        ("u[0] ** 2", "float('nan')", 6, "L is not finite at x = "),
        ("u[0] ** 2", "1 / 0", 7, "L raised ZeroDivisionError"),
        ("def F", "def L_u(x, u, t): return u\ndef F", 8, "L_u is not the derivative of L"),
        ("def F", "def allowed(x): return x[1] < 0\ndef F", 8, "allowed is false at"),
    ],
)
def test_faults_in_a_problem_file_name_their_line(tmp_path, solve, old, new, line, message):
    path = tmp_path / "stop.py"
    path.write_text(GOOD.replace(old, new))
    with pytest.raises(InputError, match=message) as caught:
        solve(load_problem(path), intervals=10)
    assert caught.value.diagnostics[0].position.line == line


def test_an_unknown_name_gets_a_suggestion():
    with pytest.raises(InputError, match="did you mean van-der-pol"):
        load_problem("vanderpol")
