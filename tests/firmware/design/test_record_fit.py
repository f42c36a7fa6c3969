"""Models from step tests and other inputs, against processes simulated as sums of steps."""

import numpy as np
import pytest
from pytest import approx
from scipy import signal

from emu8080 import InputError
from firmware.design import (
    Record,
    Response,
    TransferFunction,
    check_model,
    identify,
    pi_cost,
    read_record,
)
from firmware.design.identification.drive import Drive
from tests.support.responses import driven, random_process, sampled

TIMES = 0.5 * np.arange(400)
PULSES = np.repeat(np.random.default_rng(0).choice([0.0, 1.0], 40), 10)
PULSES[:10] = 0
LAG = [0.1], [0.2]  # a gain of 2 and a time constant of 10


def noise(size=0.02, count=400):
    return np.random.default_rng(1).normal(0, size, count)


@pytest.mark.parametrize("poles", [[-1], [-1, -1], [-2, -2, -2], [-1 + 3j, -1 - 3j, -0.2]])
def test_the_simulation_is_exact_even_for_repeated_poles(poles):
    a, b = np.poly(poles).real, [1.0, -0.5, 2.0][: len(poles)]
    expected = signal.lsim((b, a), PULSES, TIMES, interp=False)[1]
    got = Drive.of(TIMES, PULSES, 0.0).response(TransferFunction(a[1:], b), TIMES)
    assert got == approx(expected, abs=1e-6)


@pytest.mark.parametrize(("order", "seed"), [(1, 0), (1, 1), (2, 0), (2, 1), (3, 0)])
def test_order_gain_delay_and_offset_are_recovered(order, seed):
    truth, columns = random_process(np.random.default_rng([order, seed]), order)
    found = identify(record := Record(*columns))
    assert (found.model.order, found.warnings) == (order, ())
    assert found.gain == approx(truth["gain"], rel=0.02)
    assert abs(found.gain - truth["gain"]) < 4 * found.uncertainty.gain < 0.05 * abs(found.gain)
    assert found.delay == approx(truth["delay"], abs=record.step)
    assert found.offset == approx(truth["offset"], rel=0.01, abs=0)


def test_a_delay_of_many_time_constants_is_found():
    found = identify(Record(TIMES, PULSES, driven([0.5], [1], TIMES, PULSES, 41.3) + noise()))
    assert (found.model.order, found.delay, found.offset) == (1, approx(41.3, abs=0.05), 0)


def test_an_inverse_response_gets_its_zero():
    found = identify(Record(TIMES, PULSES, driven([0.3, 0.02], [-0.2, 0.04], TIMES, PULSES)))
    assert [*found.model.a, *found.model.b, found.delay] == approx([0.3, 0.02, -0.2, 0.04, 0])


@pytest.mark.parametrize(
    ("rest", "said"), [(0, "step from 0 to 3"), (3, "at rest with input at 3")]
)
def test_an_input_that_is_on_in_the_first_row(rest, said):
    outputs = 7 + driven(*LAG, TIMES, PULSES + 3, rest=rest) + noise()
    found = identify(Record(TIMES, PULSES + 3, outputs), order=1)
    assert (found.rest_input, found.gain, found.offset) == approx((rest, 2, 7), rel=0.01)
    assert said in found.assumptions[0]


def test_drifting_noise_adds_no_order_and_widens_the_uncertainty():
    drift = signal.lfilter([1], [1, -0.9], noise(0.01))
    plain, drifting = (
        identify(Record(TIMES, PULSES, driven(*LAG, TIMES, PULSES) + errors))
        for errors in (noise(drift.std()), drift)
    )
    assert (plain.model.order, drifting.model.order) == (1, 1)
    assert drifting.uncertainty.gain > 2 * plain.uncertainty.gain


def test_a_smooth_input_does_not_pass_for_more_dynamics():
    inputs = np.sin(0.05 * TIMES) + np.sin(0.31 * TIMES)
    outputs = signal.lsim(([2], [10, 1]), inputs, TIMES)[1] + noise(0.003)
    found = identify(Record(TIMES, inputs, outputs))
    assert (found.model.order, found.delay, found.gain) == (1, 0, approx(2, rel=0.005))


@pytest.mark.parametrize(
    ("outputs", "warning"), [(noise(), "unexplained"), (np.cumsum(PULSES) + noise(), "integrates")]
)
def test_a_doubtful_model_is_warned_of(outputs, warning):
    assert warning in " ".join(identify(Record(TIMES, PULSES, outputs), order=1).warnings)


@pytest.mark.parametrize(
    ("inputs", "outputs", "message"),
    [(0 * TIMES, noise(), "input never changes"), (PULSES, 0 * TIMES, "output never changes")],
)
def test_a_record_without_a_response_is_refused(inputs, outputs, message):
    with pytest.raises(InputError, match=message):
        identify(Record(TIMES, inputs, outputs))


def test_a_second_record_shows_a_changed_gain_but_not_a_changed_offset():
    found = identify(Record(TIMES, PULSES, driven(*LAG, TIMES, PULSES) + noise()), order=1)
    inputs = 1.0 * (TIMES > 20)
    clean = driven(*LAG, TIMES, inputs)
    same, other = (check_model(found, Record(TIMES, inputs, 3 + k * clean)) for k in (1, 1.2))
    assert (same.rms, same.offset, same.warnings) == (approx(0, abs=0.01), approx(3), ())
    assert other.rms > 0.3 and other.warnings


def test_uneven_times_gaps_and_a_step_between_samples(tmp_path):
    times = np.sort(np.random.default_rng(2).uniform(0, 80, 120)).round(1)
    values = 5 + 4 * 2 * -np.expm1(-np.maximum(times - 12.34, 0) / 10)
    rows = [
        f"{t},{y:.6f}" if n % 17 else f"{t},"
        for n, (t, y) in enumerate(zip(times, values, strict=True), 1)
    ]
    (tmp_path / "step.csv").write_text("\n".join(["t (min),level (mm)", *rows]))
    record = read_record(tmp_path / "step.csv", step_size=4, step_at=12.34)
    found = identify(record, order=1)
    assert (found.gain, found.delay, found.offset, *found.model.a) == approx(
        (2, 0, 5, 0.1), rel=1e-5
    )
    assert (str(record.output), record.time.seconds, len(record.warnings)) == ("level (mm)", 60, 2)


@pytest.mark.parametrize("times", [np.delete(TIMES[:80], [1, 30, 31]), np.geomspace(0.01, 40, 60)])
def test_an_impulse_response_at_uneven_times(times):
    a, b = [2.2, 1.4, 0.2 * 5], [0.0, 1.0, 3.0]
    response = Response(sampled(a, b, times), np.median(np.diff(times)), times[0], uneven=times)
    model = identify(response).model
    assert [*model.a, *model.b] == approx([*a, *b], abs=1e-6)


def test_the_cost_of_a_pi_loop_with_dead_time_is_that_of_its_simulation():
    kp, ki, effort, delay, step = 0.6, 0.07, 0.3, 6.0, 0.005
    pipe, output, integral, cost = [0.0] * round(delay / step), 0.0, 0.0, 0.0
    for n in range(60_000):
        error = 1 - output
        pipe.append(control := kp * error + ki * integral)
        cost += step * (error**2 + effort * (control - 0.5) ** 2)
        integral += step * error
        output += step * (0.2 * pipe[n] - 0.1 * output)
    assert pi_cost(TransferFunction(*LAG), kp, ki, effort, delay) == approx(cost, rel=0.002)
    assert pi_cost(TransferFunction(*LAG), 2.0, ki, effort, delay) == np.inf
