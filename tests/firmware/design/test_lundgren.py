"""The figures of Lundgren's thesis (1969), as recomputed in double precision."""

from functools import partial

import numpy as np
import pytest
from pytest import approx

from firmware.design import Response, identify
from firmware.design.identification.minimiser import METHODS, minimise
from firmware.design.identification.misfit import Misfit
from firmware.design.line_search import SEARCHES, cubic, halving
from tests.support.responses import sampled, triangle

NEWTON, FLETCHER = METHODS
early_cubic = partial(cubic, forward_steps=0)  # the thesis's "A0"

FIRST_ORDER = np.array([100, 60.65, 36.79, 22.31, 13.53, 8.20, 4.98, 3.02])
SECOND_ORDER = np.array([0, 106.80, 83.80, 26.70, -9.85, -17.60, -10.25, -1.54])
FIRST_START = np.array([0.55, 115])
SECOND_START = np.array([0.9, 1.1, 5, 220])
TRIANGLE_FITS = {
    2: (0.894238, (0.7185, 0.4886), (-0.2259, 0.8708)),
    3: (0.381740, (1.3360, 1.9569, 0.8126), (0.1247, -0.4496, 1.6891)),
    4: (0.162830, (2.0671, 5.4213, 5.2036, 2.8279), (-0.0637, 1.1891, -1.7244, 5.5205)),
    5: (
        0.069409,
        (2.9354, 11.5065, 18.2088, 21.5901, 10.2246),
        (0.0299, -0.5419, 4.7188, -6.8051, 20.7246),
    ),
}
SECOND_A = (1.3937, 1.9904, 1.1855, 0.5198, 0.0848)
SECOND_B = (0.0113, -0.1555, 0.4633, -0.3044, 0.0899)


class Rosenbrock:
    def value(self, point):
        x, y = point
        return 100 * (y - x * x) ** 2 + (1 - x) ** 2

    def expansion(self, point):
        x, y = point
        gradient = [-400 * x * (y - x * x) - 2 * (1 - x), 200 * (y - x * x)]
        hessian = [[1200 * x * x - 400 * y + 2, -400 * x], [-400 * x, 200]]
        return self.value(point), np.array(gradient), np.array(hessian)


def raise_order(values, step, start, order):
    """The thesis's way up: append a zero to a and to b, which makes the Newton matrix singular."""
    misfit, theta = Misfit(values, step), np.array(start)
    while True:
        descent = minimise(misfit, theta, NEWTON, halving)
        if len(theta) == 2 * order:
            return descent
        theta = np.insert(descent.points[-1], [len(theta) // 2, len(theta)], 0.0)


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize("method", METHODS)
def test_every_method_and_search_finds_both_small_optima(method, search):
    first = identify(Response(FIRST_ORDER, 1.0), method=method, search=search)
    assert first.model.a + first.model.b == approx((0.500040, 100.00048), abs=1e-4)
    assert first.loss == approx(8.143e-5, abs=1e-8)
    second = identify(Response(SECOND_ORDER, 1.0), method=method, search=search)
    assert second.model.a + second.model.b == approx(
        (1.00076, 0.99992, 0.01639, 200.1495), abs=1e-3
    )
    assert second.loss == approx(0.017705, abs=1e-5)


@pytest.mark.parametrize("search", ["cubic", "golden"])
@pytest.mark.parametrize("method", METHODS)
def test_the_optima_are_reached_from_the_published_starts(method, search):
    first = minimise(Misfit(FIRST_ORDER, 1.0), FIRST_START, method, SEARCHES[search])
    assert first.points[-1] == approx((0.500040, 100.00048), abs=1e-4)
    second = minimise(Misfit(SECOND_ORDER, 1.0), SECOND_START, method, SEARCHES[search])
    assert second.values[-1] == approx(0.017705, abs=1e-5)


@pytest.mark.parametrize(
    ("method", "search", "iterate"),
    [(NEWTON, halving, (0.5032, 99.9366)), (FLETCHER, early_cubic, (0.5873, 114.9982))],
)
def test_first_iterates(method, search, iterate):
    descent = minimise(Misfit(FIRST_ORDER, 1.0), FIRST_START, method, search)
    assert descent.points[1] == approx(iterate, abs=1e-3)


def test_losses_by_iteration():
    misfit = Misfit(SECOND_ORDER, 1.0)
    newton = minimise(misfit, SECOND_START, NEWTON, halving)
    assert newton.values[1:4] == approx([6.3302, 0.0213, 0.0177], abs=1e-3)
    fletcher = minimise(misfit, SECOND_START, FLETCHER, early_cubic)
    assert fletcher.values[1:7] == approx([86.12, 71.46, 29.89, 5.555, 0.0488, 0.0179], rel=0.01)


@pytest.mark.parametrize(
    ("method", "search", "tolerance", "fewest", "most"),
    [
        (NEWTON, early_cubic, 0.01, 15, 19),
        (NEWTON, halving, 0.01, 17, 21),
        (FLETCHER, early_cubic, 0.01, 1, 35),
        (FLETCHER, early_cubic, 1e-4, 1, 35),
    ],
)
def test_iterations_on_rosenbrock(method, search, tolerance, fewest, most):
    descent = minimise(Rosenbrock(), np.array([-1.2, 1.0]), method, search, tolerance)
    assert descent.converged
    assert fewest <= descent.iterations <= most
    assert descent.points[-1] == approx((1, 1), abs=0.01)


def test_a_descent_that_runs_out_of_iterations_says_so():
    descent = minimise(Rosenbrock(), np.array([-1.2, 1.0]), NEWTON, halving, max_iterations=5)
    assert not descent.converged
    assert descent.values[-1] == min(descent.values) < descent.values[0]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("order", TRIANGLE_FITS)
def test_published_fits_of_the_triangle(order, method):
    loss, a, b = TRIANGLE_FITS[order]
    found = identify(Response(triangle(0.25, 40), 0.25), order=order, method=method)
    assert found.loss == approx(loss, abs=1e-5)
    assert found.model.a + found.model.b == approx(a + b, abs=0.01)
    assert found.model.stable and found.converged


def test_the_coarse_triangle():
    losses = identify(Response(triangle(0.5, 16), 0.5), order=5).losses
    expected = [0.495854, 0.222790, 0.100059, 0.041864]
    assert [losses[order] for order in (2, 3, 4, 5)] == approx(expected, abs=1e-5)


def test_raising_the_order_through_a_singular_matrix_reaches_the_published_loss():
    descent = raise_order(triangle(0.25, 40), 0.25, (0.10, 0.25, 0, 0.40), 5)
    assert descent.values[-1] == approx(0.069409, abs=1e-5)


def test_the_surviving_fit_of_the_second_response_is_recovered():
    values = sampled(SECOND_A, SECOND_B, 0.4 * np.arange(56))
    descent = raise_order(values, 0.4, (0.12, 0.75, 0.10, 0.12), 5)
    assert descent.points[-1] == approx(SECOND_A + SECOND_B, abs=1e-4)
    model = identify(Response(values, 0.4)).model
    assert model.a + model.b == approx(SECOND_A + SECOND_B, abs=1e-4)
