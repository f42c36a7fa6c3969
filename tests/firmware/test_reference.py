"""The reference optimisers in double precision, against the theses' tables."""

import math
from dataclasses import replace
from statistics import median

import pytest

from emu8080.host.errors import InputError
from emu8080.plants import Plant, load_plant
from firmware.reference.optimisers import minimise
from tests.support.marks import slow
from tests.support.plants import BEALE_STARTS, GIBSON_STARTS

HILL_CLIMBERS = [
    ("steepest-descent", {}),
    ("fletcher-reeves", {}),
    *(("partan", {"VARIANT": variant}) for variant in range(3)),
]


def on_the_pdp15(method, name, seed=1, start=None, **constants):
    """No converters, no limits on the inputs and no restarts."""
    plant = load_plant(name)
    plant = replace(plant, start=start or plant.start, ranges=((-1e6, 1e6),) * plant.inputs)
    constants = {"EPS1": 1e-5, "EPS2": 1e-7, "RESTARTS": 0, **constants}
    return minimise(method, plant, real=64, converters=False, constants=constants, seed=seed)


def iterations(result):
    """A last search that found nothing is not an iteration."""
    return len(set(result.history))


def test_forward_differences_stop_short_on_the_quartic():
    result = on_the_pdp15("fletcher-reeves", "quartic", CENTRAL=0, HF=0.05, IND=0)
    assert iterations(result) == 6
    assert result.x == pytest.approx((-0.047, 0.010, -0.009), abs=1e-3)
    assert result.loss == pytest.approx(1.39e-3, abs=1e-5)


def test_central_differences_solve_the_quartic():
    result = on_the_pdp15("fletcher-reeves", "quartic", HF=0.05, IND=0)
    assert iterations(result) == 13
    assert result.loss == pytest.approx(4.17e-8, abs=1e-10)


@pytest.mark.parametrize(
    ("ind", "losses", "tolerance"),
    [
        (1, [7.63, 4.13, 4.12, 4.11, 3.66, 2.99, 2.96, 2.65], {"rel": 0.01}),
        (0, [5.68, 4.20, 4.15, 4.12, 4.08, 3.90, 3.76, 3.75, 3.70, 3.60], {"abs": 0.01}),
    ],
)
def test_the_first_iterations_on_rosenbrock(ind, losses, tolerance):
    result = on_the_pdp15("fletcher-reeves", "rosenbrock", HF=1e-3, IND=ind)
    assert result.history[: len(losses)] == pytest.approx(losses, **tolerance)


def test_the_headline_run_is_typical_of_its_neighbours():
    """It cannot be repeated: a change in the start's last bit gives 66 iterations for 105."""
    runs = [
        on_the_pdp15("fletcher-reeves", "rosenbrock", start=(-1.2 + k * 1e-12, 1), HF=1e-5)
        for k in range(20)
    ]
    counts, losses = [iterations(run) for run in runs], [run.loss for run in runs]
    assert min(counts) <= 40 <= max(counts)
    assert min(losses) < 2.15e-6 < max(losses)
    assert median(losses) < 1e-5


def test_absolute_bias_brackets_the_published_run():
    constants = {"SIGMA": 0.2, "SIKO": 0.2, "ISMAX": 15, "KNMAX": 40, "KLAR": 3}
    runs = [on_the_pdp15("absolute-bias", "rosenbrock", seed, **constants) for seed in range(1, 21)]
    losses, evaluations = [run.loss for run in runs], [run.evaluations for run in runs]
    assert min(losses) < 2.09e-5 < max(losses)
    assert median(losses) < 3e-3
    assert min(evaluations) < 353 < max(evaluations)


def accurate_searches(name, start, sigma, method, constants, target):
    """How many it takes. Stretching x2 by √σ is the same as weighting its slope by σ."""
    plant, stretch = load_plant(name), math.sqrt(sigma)
    stretched = Plant(
        name,
        lambda y: plant.loss((max(y[0], 0.01), stretch * y[1])),  # gibson needs w1 > 0
        (start[0], start[1] / stretch),
        ((-10, 10),) * 2,
        plant.full_scale,
    )
    fine = {"HF": 1e-6, "EPS1": 1e-7, "EPS2": target / 1e8, "RESTARTS": 0, "IND": 100, **constants}
    result = minimise(method, stretched, real=64, converters=False, accurate=True, constants=fine)
    return next(count for count, f in enumerate(result.history, 1) if f <= target)


@pytest.mark.parametrize(("method", "constants"), HILL_CLIMBERS)
@pytest.mark.parametrize("start", BEALE_STARTS)
def test_accurate_searches_solve_beale(method, constants, start):
    searches = accurate_searches("beale", start, 0.1, method, constants, 1e-6)
    assert searches <= (300 if method == "steepest-descent" else 60)


@pytest.mark.parametrize(("method", "constants"), HILL_CLIMBERS)
@pytest.mark.parametrize(
    "start", [GIBSON_STARTS[2], *map(slow, GIBSON_STARTS[:2] + GIBSON_STARTS[3:])]
)
def test_accurate_searches_tune_gibson(method, constants, start):
    searches = accurate_searches("gibson", start, 50, method, constants, 0.018712)
    assert searches <= (150 if method == "steepest-descent" else 25)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "newton"}, "no reference for newton"),
        ({"real": 24}, "not 24"),
        ({"constants": {"SIGMAA": 1}}, "no constant SIGMAA"),
        ({"plant": "crane"}, "no clock"),
    ],
)
def test_what_it_cannot_model_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        minimise(**{"method": "partan", "plant": "beale", **arguments})
