import math
import statistics
from dataclasses import replace

import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import minimize

from emu8080.host.errors import InputError
from emu8080.plants import Dynamics, Plant, Process, load_plant, mean_loss

LINE = Plant("line", lambda x: x[0], (0.0,), ((-2.0, 2.0),), 4.0)


@pytest.mark.parametrize(
    ("name", "x", "loss", "tolerance"),
    [
        ("rosenbrock", (-1.2, 1), 24.2, 1e-12),
        ("rosenbrock", (1, 1), 0, 0),
        ("quartic", (1, 1, 1), 8.5, 0),
        ("quartic", (2, 3, 5), 241, 0),
        ("beale", (3, 0.5), 0, 0),
        ("beale", (5, 0.2), 18.204725, 1e-6),
        ("beale", (2, 0.2), 0.529781, 1e-6),
        ("beale", (5, 0.8), 0.486725, 1e-6),
        ("beale", (2, 0.8), 6.270101, 1e-6),
        ("gibson", (0.41, 11), 0.02510047, 1e-7),
        ("gibson", (0.31, 10), 0.02246012, 1e-7),
        ("gibson", (0.31, 20), 0.02630778, 1e-7),
        ("gibson", (0.41, 20), 0.01969579, 1e-7),
        ("gibson", (0.36, 1e6), 1e30, 0),
        ("gibson", (0.36, 17), 0.0187125, 2e-6),
    ],
)
def test_known_values(name, x, loss, tolerance):
    assert load_plant(name).loss(x) == pytest.approx(loss, abs=tolerance)


def test_gibsons_minimum_lies_inside_its_converters_ranges():
    plant = load_plant("gibson")
    best = minimize(
        plant.loss, plant.start, method="Nelder-Mead", bounds=plant.ranges, options={"fatol": 1e-12}
    )
    assert best.fun == pytest.approx(0.0187109, abs=2e-6)
    assert best.x[0] == pytest.approx(0.35816, abs=0.003)
    assert best.x[1] == pytest.approx(16.783, abs=0.3)
    assert plant.adc_offset < best.fun < plant.adc_offset + plant.full_scale


def test_firmware_units_are_normalised_only_for_unequal_ranges():
    beale, gibson = load_plant("beale"), load_plant("gibson")
    assert (beale.span, beale.scaled_start) == (8, (2, 0.2))
    assert (gibson.span, gibson.scaled_start) == (2, pytest.approx((0.1, -0.8)))


def test_the_cranes_cost_agrees_with_an_adaptive_integrator():
    def rates(_, s, u1, u2):
        swing = -(9.81 * math.sin(s[2]) + 2 * s[3] * s[5] + u1 * math.cos(s[2])) / s[4]
        return s[1], u1, s[3], swing, s[5], u2

    process, state = Process(load_plant("crane")), (0, 0, 0, 0, 12, 0)
    for time, u in ((0, (0.12, -0.06)), (10, (-0.12, 0.06))):
        state = solve_ivp(rates, (0, 10), state, args=u, rtol=1e-11, atol=1e-12).y[:, -1]
        process.set_input(0, u[0], time)
        process.set_input(1, u[1], time)
    cost = 20 * (0.12**2 + 0.06**2) + 10 * math.dist(state, (12, 0, 0, 0, 6, 0)) ** 2
    assert process.loss(20) == pytest.approx(cost, abs=1e-8)
    assert process.loss(25) == pytest.approx(cost, abs=1e-8)


def test_a_crane_without_rope_is_a_fault():
    process = Process(load_plant("crane"))
    process.set_input(1, -2.0)
    with pytest.raises(InputError, match=r"rope .* at 3\.4\d s"):
        process.loss(20)


def test_a_state_that_runs_away_is_a_fault():
    plant = replace(LINE, dynamics=Dynamics((1.0,), lambda s, x, t: (s[0] * s[0],)))
    with pytest.raises(InputError, match="ran away"):
        Process(plant).loss(2)


def test_an_input_lags_behind_its_dac():
    process = Process(replace(LINE, lag=0.5))
    process.set_input(0, 1.0, 1.0)
    assert process.loss(1.5) == pytest.approx(1 - math.exp(-1))
    assert process.settled_loss(1.5) == 1
    process.set_input(0, 0.0, 2.0)
    assert process.loss(3.0) == pytest.approx((1 - math.exp(-2)) * math.exp(-2))


def test_the_optimum_drifts():
    process = Process(replace(load_plant("rosenbrock"), drift=(0.01, -0.02)))
    process.set_input(0, 1.1)
    process.set_input(1, 0.8)
    assert process.loss(0) > 1
    assert process.loss(10) == pytest.approx(0)


def test_noise_is_seeded_and_has_its_deviation():
    def errors(seed):
        process = Process(replace(LINE, noise=0.25), seed)
        return [process.noise() for _ in range(4000)]

    assert errors(1) == errors(1) != errors(2)
    assert statistics.pstdev(errors(1), 0) == pytest.approx(0.25, rel=0.05)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, 0.75),
        ({"drift": 0.1}, 0.75 - 0.2),
        ({"lag": 0.2}, (3 - 0.2 * (1 - math.exp(-15))) / 4),
        ({"lag": 1e-300}, 0.75),
        ({"dynamics": Dynamics((0.0,), lambda state, x, time: x)}, 4.5 / 4),
    ],
)
def test_the_mean_loss_is_the_integral_over_time(changes, expected):
    mean = mean_loss(replace(LINE, **changes), [(1.0, 0, 1.0), (5.0, 0, 2.0)], 0, 4)
    assert mean == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "hint"), [("rosenbrok", "did you mean rosenbrock"), ("x", "choose rosenbrock, ")]
)
def test_an_unknown_name_gets_a_hint(name, hint):
    with pytest.raises(InputError, match=hint):
        load_plant(name)
