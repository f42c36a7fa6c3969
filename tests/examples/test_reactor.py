"""The manual's search for a maximum, on a noisy plant with named inputs and outputs."""

import json
import re

import pytest
from scipy.optimize import minimize

from emu8080.plants import load_plant
from hilp.lab import run
from tests.support.commands import run_hilp
from tests.support.docs import DOCS
from tests.support.examples import stated_command

REACTOR = load_plant(DOCS / "examples" / "reactor.py")


def test_it_comes_within_the_noise_of_the_best_profit_and_prints_its_recipe(monkeypatch):
    monkeypatch.chdir(DOCS / "examples")
    found = json.loads(run_hilp(f"{stated_command('reactor.hilp')} --json").stdout)
    best = minimize(lambda x: -REACTOR.outputs((), tuple(x), 0)[0], REACTOR.start)
    assert found["outputs"]["profit"] == pytest.approx(-best.fun, abs=0.4)
    assert (found["evaluations"], found["warnings"]) == (40, [])
    minutes, celsius = map(int, re.findall(r"\d+", found["console"]))
    assert [celsius, minutes] == pytest.approx(found["x"], abs=0.55)


def test_too_small_a_budget_gets_a_warning_and_a_picture_in_the_plants_units():
    result = run("nelder-mead", plant=REACTOR, constants={"MAXIMISE": 1, "BUDGET": 5})
    (warning,) = result.warnings
    assert re.search("probably not a maximum: the plant gives 67.7.*raise BUDGET", warning.message)
    labels = {
        text for axes in result.plot().axes for text in (axes.get_xlabel(), axes.get_ylabel())
    }
    assert {"temperature (°C)", "duration (min)", "true profit (€)"} <= labels
