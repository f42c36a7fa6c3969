"""Integration, dead time, disturbances and linear systems, against closed forms and scipy."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal
from scipy.integrate import solve_ivp

from emu8080.host.errors import InputError
from emu8080.plants import Dynamics, Plant, Process, linear, load_plant, ramp


def plant_of(rates, state, **settings):
    sensors = {f"y{n}": (-1, 1) for n in range(len(state))}
    return Plant(
        "test",
        ranges=[(-2, 2)],
        sensors=sensors,
        outputs=lambda state, x, time: state,
        dynamics=Dynamics(state, rates),
        **settings,
    )


def step_response(plant, times, size=1.0):
    process = Process(plant)
    process.set_input(0, size)
    return np.array([process.outputs(time) for time in times])


@pytest.mark.parametrize("constant", [1, 0.01, 0.0035, 1e-4, 1e-6, 1e-10])
def test_a_lag_is_right_however_short(constant):
    plant = plant_of(lambda s, x, t: ((200 * x[0] - s[0]) / constant,), (0.0,))
    times = sorted([constant / 2, 3 * constant, 0.02, 1.0])
    exact = [200 * -math.expm1(-time / constant) for time in times]
    assert step_response(plant, times)[:, 0] == pytest.approx(exact, rel=1e-5)


def robertson(s, x, t):
    slow, fast = 0.04 * s[0] - 1e4 * s[1] * s[2], 3e7 * s[1] ** 2
    return -slow, slow - fast, fast


@pytest.mark.parametrize(
    ("rates", "state", "end"),
    [
        (robertson, (1.0, 0.0, 0.0), 4),
        (lambda s, x, t: (s[1], 1e4 * ((1 - s[0] ** 2) * s[1] - s[0])), (2.0, 0.0), 1.2),
        (lambda s, x, t: (s[1], 9e6 * (x[0] - s[0]) - 20 * s[1]), (0.0, 0.0), 0.05),
        (lambda s, x, t: (600 * math.cos(200 * math.pi * t),), (0.0,), 0.1025),
        (lambda s, x, t: (1e4 * (x[0] - math.sqrt(s[0])),), (9.0,), 0.1),
    ],
    ids=["chemistry", "relaxation", "ringing", "fast forcing", "undefined after a long step"],
)
def test_hard_equations_agree_with_a_tight_solver(rates, state, end):
    exact = solve_ivp(
        lambda t, s: rates(s, (1.0,), t), (0, end), state, "LSODA", rtol=1e-10, atol=1e-13
    )
    process = Process(plant_of(rates, state))
    process.set_input(0, 1.0)
    for time in np.linspace(0, end, 8):
        found = process.outputs(time)
    assert (abs(found - exact.y[:, -1]) < 1e-4 * abs(exact.y).max(axis=1)).all()
    assert process.integrator.unchecked_from is None


def test_dry_friction_is_integrated_and_owned_up_to():
    process = Process(plant_of(lambda s, x, t: (-math.copysign(1, s[0]),), (0.5,)))
    assert process.outputs(1.0)[0] == pytest.approx(0, abs=1e-3)
    assert process.integrator.unchecked_from == pytest.approx(0.5, abs=0.01)


def test_a_stiff_motor_sticks_and_then_slips():
    def rates(s, x, t):
        current, speed = s
        return (x[0] * (t > 0.02) + 0.1 - current) / 1e-6, current - 0.3 * np.sign(speed)

    assert step_response(plant_of(rates, (0.0, 0.0)), [0.02, 0.1]) == pytest.approx(
        np.array([[0.1, 0], [1.1, 0.8 * 0.08]]), abs=1e-3
    )


def test_each_input_has_its_dead_time_and_is_at_its_start_until_then():
    plant = Plant("sum", sum, (0.25, 0), [(0, 2), (-2, 2)], 8, dead_time=(1.0, 0.25))
    process = Process(plant)
    process.set_input(0, 2.0, 0.5)
    process.set_input(1, -1.0, 0.5)
    assert [process.loss(t) for t in (0.6, 0.75, 1.0, 1.49, 1.5)] == [0.25, -0.75, 0, 0, 1]


@pytest.mark.parametrize(
    ("disturbance", "integral"),
    [
        (3, 6),
        ({0.3333: 3, 1.5: -1}, 3 * (1.5 - 0.3333) - 0.5),
        ("0:1,1.005:2", 1.005 + 2 * 0.995),
        (ramp({0.5: 0, 1.5: 2}), 2),
        (math.sin, 1 - math.cos(2)),
    ],
)
def test_a_disturbance_acts_in_time(disturbance, integral):
    settings = {"disturbances": {"push": disturbance}}
    for plant in (
        plant_of(lambda s, x, t: (x[1],), (0.0,), **settings),
        linear(([[0]], [[0, 1]], [[1]], 0), **settings),
    ):
        assert Process(plant).outputs(2.0)[0] == pytest.approx(integral, rel=1e-8)


@pytest.mark.parametrize(
    "system",
    [
        signal.lti([2], [3, 1]),
        signal.lti([1, 2], [1, 3]),
        signal.lti([1], [1, 0, 0]),
        signal.lti([1], [1, 3, 3, 1]),
        signal.lti([1e9], np.poly([-1, -1e9])),
        signal.lti([], [-1 + 9j, -1 - 9j], 82),
        signal.lti(*signal.butter(8, 10, analog=True)).to_ss(),
    ],
    ids=["lag", "lead", "double integrator", "triple pole", "stiff", "zpk", "eighth order"],
)
def test_a_linear_system_follows_its_step_response(system):
    times = np.linspace(0, 4, 21)
    plant = linear(system, dead_time=0.7, offset=20, input_offset=0.5)
    before, *found = step_response(plant, [0.69, *(times + 0.7)], 1.5)[:, 0]
    assert (before, found) == (20, pytest.approx(20 + signal.step(system, T=times)[1], abs=1e-6))


def test_a_discrete_system_is_its_difference_equation():
    system = signal.dlti([0.2, 0.1], [1, -1.1, 0.4], dt=0.1)
    inputs = np.random.default_rng(1).uniform(-1, 1, 40)
    process, found = Process(load_plant(system)), []
    for k, u in enumerate(inputs):
        found.append(process.read(0, k * 0.1))
        process.set_input(0, u, k * 0.1 + 0.01)
    assert found == pytest.approx(signal.dlsim(system, inputs)[1][:, 0])


def test_python_controls_systems():
    control = pytest.importorskip("control")
    several = control.tf([[[1], [2]], [[3], [1, 0]]], [[[1, 1], [1, 2]], [[2, 1], [1, 4]]])
    process = Process(linear(several))
    process.set_input(0, 1.0)
    process.set_input(1, -0.5)
    e = math.exp(-1)
    assert process.outputs(1) == pytest.approx(
        (1 - e - (1 - e**2) / 2, 3 * (1 - e**0.5) - e**4 / 2)
    )
    lag = control.tf([1], [1, 1])
    for system in (lag, control.ss(lag), control.c2d(lag, 0.25)):
        assert step_response(linear(system), [1])[0, 0] == pytest.approx(1 - e)
    assert step_response(linear(control.tf(3, 1)), [1])[0, 0] == 3


@pytest.mark.parametrize(
    ("system", "settings", "cause"),
    [
        (([1, 0, 0], [1, 1]), {}, "Improper"),
        (([math.nan], [1, 1]), {}, "cannot be simulated"),
        ("1/(s+1)", {}, "not a linear system"),
        (signal.dlti([1], [1, 0.5]), {}, "period is not known"),
        (([1], [1, 1]), {"outputs": {"a": (0, 1), "b": (0, 1)}}, "the system's: 1, not 2"),
    ],
)
def test_a_wrong_system_is_refused(system, settings, cause):
    with pytest.raises(InputError, match=cause):
        linear(system, **settings)


def test_each_output_has_noise_of_its_own():
    process, alone = Process(load_plant("motor")), Process(load_plant("motor"))
    current, speed = np.array([(process.noise(0), process.noise(1)) for _ in range(4000)]).T
    assert (current.std(), speed.std()) == pytest.approx((0.02, 0.05), rel=0.05)
    assert abs(np.corrcoef(current, speed)[0, 1]) < 0.05
    assert [alone.noise(1) for _ in range(9)] == list(speed[:9])


def test_a_restored_process_goes_on_as_the_saved_one_does():
    def drive(process, times):
        for time in times:
            yield process.read(0, time) + process.noise(0)
            process.set_input(0, 7.0 * time, time)

    plant = replace(load_plant("heater"), lag=2.0)
    first, second = Process(plant, 5), Process(plant, 5)
    list(drive(first, range(11)))
    second.restore(json.loads(json.dumps(first.save())))
    assert list(drive(second, range(11, 30))) == list(drive(first, range(11, 30)))
    with pytest.raises(InputError, match="another plant"):
        Process(load_plant("motor")).restore(first.save())


@pytest.mark.parametrize("unit", [1e-12, 1.0, 1e12])
def test_accuracy_does_not_depend_on_a_states_unit(unit):
    plant = plant_of(lambda s, x, t: (500 * (unit * x[0] - s[0]),), (0.0,))
    assert step_response(plant, [0.004])[0] / unit == pytest.approx(-math.expm1(-2), rel=1e-5)


def test_a_jump_in_the_rates_of_a_plant_at_rest_is_followed_with_error_control():
    process = Process(plant_of(lambda s, x, t: ((t > 1.003) - s[0], s[0] - s[1]), (0.0, 0.0)))
    assert process.outputs(2.003)[1] == pytest.approx(1 - 2 / math.e, rel=1e-5)
    assert process.integrator.unchecked_from is None
