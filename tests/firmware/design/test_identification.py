import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from emu8080.host.errors import InputError
from firmware.design import Response, TransferFunction, identify
from firmware.design.identification.misfit import Misfit
from tests.support.responses import sampled, triangle

A, B = (1.4, 4.4, 4.0), (0.0, 3.0, 8.0)  # a lag and a resonance
TIMES = 0.1 * np.arange(200)
CLEAN = sampled(A, B, TIMES)


def noise(count, seed=1):
    return np.random.default_rng(seed).normal(size=count)


def test_the_impulse_response_agrees_with_partial_fractions():
    assert TransferFunction(A, B).impulse(0.1, 200, 0.35) == approx(sampled(A, B, TIMES + 0.35))


def test_sensitivities_agree_with_differences():
    misfit, theta = Misfit(CLEAN, 0.1, 0.2), np.array(A + B)
    differences = [
        (misfit.residuals(theta + shift) - misfit.residuals(theta - shift)) / 2e-6
        for shift in 1e-6 * np.eye(6)
    ]
    assert misfit.linearised(theta)[1] == approx(np.transpose(differences), abs=1e-7)


def test_a_model_prints_as_a_fraction():
    assert str(TransferFunction((1, 0, -2.5), (0, -1, 3))) == "(-s + 3) / (s^3 + s^2 - 2.5)"


@pytest.mark.parametrize(("time_unit", "gain"), [(1, 1), (1e-7, 1e9), (1e5, -1e-9)])
def test_units_do_not_matter(time_unit, gain):
    model = identify(Response(gain * CLEAN, 0.1 * time_unit)).model.faster(time_unit)
    assert model.a == approx(A)
    assert np.divide(model.b, gain) == approx(B, abs=1e-6)


def test_samples_that_begin_after_the_impulse():
    model = identify(Response(CLEAN[7:], 0.1, first=0.7)).model
    assert model.a + model.b == approx(A + B, abs=1e-6)


@pytest.mark.parametrize(
    "values",
    [
        pytest.param(CLEAN + 0.02 * noise(200), id="white noise"),
        pytest.param(CLEAN + 0.01 * np.convolve(noise(200), np.ones(4), "same"), id="coloured"),
        pytest.param(CLEAN * (1 + 0.02 * noise(200)), id="proportional noise"),
        pytest.param(CLEAN.round(2), id="two decimals"),
        pytest.param([float(f"{value:.5g}") for value in CLEAN], id="five digits"),
    ],
)
def test_errors_in_the_samples_do_not_raise_the_order(values):
    found = identify(Response(values, 0.1))
    assert found.model.a == approx(A, rel=0.05)
    assert found.loss <= np.sum((values - CLEAN) ** 2)
    assert not found.warnings


@pytest.mark.parametrize(
    ("poles", "step", "count"),
    [
        ((-0.01, -1, -30), 0.02, 5000),
        ((-1, -2, -3, -4), 0.1, 80),
        ((-0.02 + 1j, -0.02 - 1j, -0.05 + 2.9j, -0.05 - 2.9j), 1.0, 150),
        ((-1 + 3j, -1 - 3j), 0.1, 3000),
        ((-0.3, -2, *(-0.2 + sign * w * 1j for w in (1, 2, 4, 7) for sign in (1, -1))), 0.1, 300),
    ],
    ids=["stiff", "close lags", "near the sampling limit", "mostly silence", "order ten"],
)
def test_hard_processes_are_recovered(poles, step, count):
    a = np.poly(poles)[1:].real
    values = sampled(a, np.ones(len(a)) if len(a) > 4 else [1], step * np.arange(count))
    assert identify(Response(values, step)).model.a == approx(a, rel=1e-4)


def test_a_repeated_pole():
    model = identify(Response(TIMES**2 * np.exp(-TIMES), 0.1)).model
    assert model.a + model.b == approx((3, 3, 1, 0, 0, 2), abs=1e-6)


@settings(max_examples=8)
@given(st.integers(1, 3), st.integers(0, 10**6))
def test_no_fit_is_worse_than_the_process_that_made_the_samples(pairs, seed):
    random = np.random.default_rng(seed)
    poles = random.uniform(-1.5, -0.1, pairs) + 1j * random.uniform(0, 8, pairs)
    weights = random.normal(size=pairs) + 1j * random.normal(size=pairs)
    errors = 0.02 * noise(200, seed)
    response = Response((np.exp(np.outer(TIMES, poles)) @ weights).real + errors, 0.1)
    found = identify(response, order=2 * pairs)
    assert found.loss <= errors @ errors
    assert found.loss == approx(np.sum((found.model.impulse(0.1, 200) - response.values) ** 2))


def test_a_target_picks_the_first_order_that_meets_it():
    response = Response(triangle(0.25, 40), 0.25)
    assert identify(response, target=0.2).model.order == 4
    short = identify(Response(triangle(1, 8), 1), target=1e-9)
    assert short.model.order == 3
    assert "no order up to 3 reaches" in short.warnings[-1]


def test_a_delay_is_approximated_by_a_higher_order():
    late = np.maximum(TIMES[::3] - 2, 0)
    values = late * np.exp(-late)
    found = identify(Response(values, 0.3))
    assert found.model.stable and found.loss < 0.02 * (values @ values)


def test_a_sensors_offset_is_pointed_out():
    assert "offset" in identify(Response(CLEAN + 0.1, 0.1)).warnings[-1]


def test_an_unstable_process_is_reported():
    found = identify(Response(np.exp(0.1 * TIMES) * np.sin(TIMES), 0.1))
    assert found.model.a == approx((-0.2, 1.01))
    assert not found.model.stable
    assert "not stable" in found.warnings[0]


def test_noise_alone_is_reported():
    assert "unexplained" in identify(Response(noise(100), 1.0)).warnings[-1]


@pytest.mark.parametrize(
    "values",
    [np.ones(12), np.eye(12)[0], np.eye(12)[-1], (-1.0) ** np.arange(12), 1e9 ** np.arange(12)],
    ids=["constant", "first only", "last only", "alternating", "exploding"],
)
@pytest.mark.parametrize("order", [None, 3])
def test_odd_records_give_a_finite_model_no_worse_than_none(values, order):
    found = identify(Response(values, 1.0), order=order)
    assert np.all(np.isfinite(found.model.a + found.model.b))
    assert found.loss <= values @ values


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (np.zeros(9), {}, "every value is zero"),
        (CLEAN[:3], {}, "too few points"),
        (CLEAN[:7], {"order": 3}, "order 3 needs at least 8"),
        (CLEAN, {"order": 11}, "from 1 to 10"),
        (CLEAN, {"order": 1, "target": 1}, "not both"),
        (CLEAN, {"method": "simplex"}, "no method"),
        (CLEAN, {"search": "blind"}, "no search"),
        ([1, np.nan, 2, 3], {}, "finite numbers"),
    ],
)
def test_refusals(values, options, message):
    with pytest.raises(InputError, match=message):
        identify(Response(values, 1.0), **options)
