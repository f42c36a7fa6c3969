import math

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, optimize

from emu8080.host.errors import InputError
from emu8080.plants import load_plant
from firmware.design import TransferFunction, pi_cost, plant_source

MODELS = {
    "one lag": (TransferFunction((0.5,), (100,)), 8),
    "negative gain": (TransferFunction((3, 3, 1), (0, 0, -2)), 15),
    "resonant": (TransferFunction((0.1, 1), (0, 1)), 60),
    "fast, with an inverse response": (TransferFunction((3e3, 2e6), (-1e3, 2e6)), 0.006),
    "unstable": (TransferFunction((-1,), (1,)), 3),
}


def test_the_cost_agrees_with_a_simulated_step():
    kp, ki, effort = 0.4, 0.3, 0.7

    def rates(time, state):
        """(s + 2)/(s³ + 3s² + 4s + 1.5), whose control settles at 0.75."""
        x, dx, ddx, integral, _ = state
        error = 1 - dx - 2 * x
        u = kp * error + ki * integral
        return dx, ddx, u - 3 * ddx - 4 * dx - 1.5 * x, error, error**2 + effort * (u - 0.75) ** 2

    simulated = integrate.solve_ivp(rates, (0, 100), np.zeros(5), rtol=1e-10, atol=1e-12).y[-1, -1]
    assert pi_cost(TransferFunction((3, 4, 1.5), (0, 1, 2)), kp, ki, effort) == approx(simulated)


def test_the_cost_is_infinite_just_where_the_loop_is_unstable():
    model = TransferFunction((3, 3, 1), (0, 0, 1))
    for kp in np.linspace(-2.1, 9, 12):
        for ki in np.linspace(-0.5, 3, 12):
            stable = np.all(np.roots([1, 3, 3, 1 + kp, ki]).real < 0)
            assert math.isfinite(pi_cost(model, kp, ki, 0.1)) == stable


@pytest.mark.parametrize("kind", MODELS)
def test_the_plant_starts_stable_and_has_its_optimum_within_range(tmp_path, kind):
    path = tmp_path / "plant.py"
    path.write_text(plant_source(*MODELS[kind]))
    plant = load_plant(path)
    assert plant.loss(plant.start) == 1
    best = optimize.minimize(plant.loss, plant.start, method="Nelder-Mead")
    assert best.fun < 0.6
    assert all(low < x < high for x, (low, high) in zip(best.x, plant.ranges, strict=True))
    assert plant.loss((0.0, 0.0)) == plant.full_scale


def test_a_file_name_cannot_become_code():
    names = {}
    exec(plant_source(*MODELS["one lag"], "x\nINJECTED = 1 #"), names)
    assert "INJECTED" not in names


@pytest.mark.parametrize("model", [((2, 1), (1, 0)), ((-1, 1), (0, 1))])
def test_a_model_that_no_controller_holds_is_refused(model):
    with pytest.raises(InputError, match="no PI controller"):
        plant_source(TransferFunction(*model), 10)
