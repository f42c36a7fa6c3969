"""`hilp identify` and `hilp trajectory`."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from tests.support.commands import invoke
from tests.support.responses import as_csv, triangle

TRIANGLE = as_csv(0.25 * np.arange(40), triangle(0.25, 40))
DECAY = as_csv(np.arange(12), 5 * np.exp(-0.5 * np.arange(12)))
PROBLEM = """\
print("loading")
START, DURATION, CONTROLS = 1, 1, 1
def f(x, u, t): return u
def F(x): return x
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in (("triangle.csv", TRIANGLE), ("decay.csv", DECAY), ("down.py", PROBLEM)):
        Path(name).write_text(text)


def hilp(arguments):
    return invoke(f"hilp {arguments}")


def test_identify_gives_the_model_as_json():
    found = json.loads(hilp("identify triangle.csv --order 2 --json").stdout)
    assert (found["order"], found["stable"], found["converged"]) == (2, True, True)
    assert found["a"] + found["b"] == approx([0.7158, 0.4877, -0.2246, 0.8685], abs=1e-4)
    assert found["loss"] == found["losses"][1] == approx(0.894238, abs=1e-5)


def test_identify_prints_the_model_and_draws_it_under_its_own_name():
    Path("decay.csv").rename("$x$<b>.csv")
    result = hilp("identify $x$<b>.csv --plot fit.svg")
    assert result.stdout.startswith("G(s) = (5) / (s + 0.5)\n")
    assert (result.exit_code, result.stderr) == (0, "")
    assert "$x$&lt;b&gt;.csv: order 1" in Path("fit.svg").read_text(encoding="utf-8")


def test_identify_says_what_it_assumed_about_a_late_start():
    Path("late.csv").write_text(DECAY.replace("\n0,5\n", "\n"))
    result = hilp("identify late.csv --json")
    assert json.loads(result.stdout)["b"] == approx([5])
    assert "late.csv:2:1: warning: the times start at 1" in result.stderr


def step_test(name, columns="{t},{u},{y:.4f}", heading="Time (s),Power (%),Temp (°C)", gain=0.5):
    """A lag of 8 s behind a dead time of 3 s, stepped from 20% to 60% at 10 s."""
    times = np.arange(70)
    outputs = 30 + gain * 40 * -np.expm1(-np.maximum(times - 13, 0) / 8)
    rows = (
        columns.format(t=t, u=60 if t >= 10 else 20, y=y)
        for t, y in zip(times, outputs, strict=True)
    )
    Path(name).write_text("\n".join([heading, *rows]), encoding="utf-8")


def test_identify_fits_a_record_checks_it_and_says_what_it_assumed():
    step_test("first.csv")
    step_test("second.csv", gain=0.6)
    result = hilp(
        "identify first.csv --columns time,power,temp --check second.csv --plot fit.svg --json"
    )
    found = json.loads(result.stdout)
    assert [found[key] for key in ("order", "gain", "delay", "offset", "rest_input")] == approx(
        [1, 0.5, 3, 30, 20], rel=1e-4
    )
    assert found["rms"] < 1e-4 and found["check"]["rms"] > 2
    assert "at rest with Power at 20" in result.stderr and "second record poorly" in result.stderr
    assert "Temp (°C)" in Path("fit.svg").read_text(encoding="utf-8")


def test_identify_takes_a_step_test_without_an_input_column():
    step_test("step.csv", "{t},{y:.4f}", "t (s),Temp (°C)")
    said = hilp("identify step.csv --step-size 40 --step-at 10 --order 1 -o tune.py").stdout
    gain = re.search(r"gain +(\S+).* °C per input", said)
    assert float(gain[1]) == approx(0.5, rel=1e-4)
    assert float(re.search(r"DELAY = (\S+)", Path("tune.py").read_text())[1]) == approx(3, abs=1e-3)


@pytest.mark.parametrize(("unit", "seconds"), [("s", 1), ("min", 60)])
def test_the_written_model_is_a_plant_with_the_columns_names(unit, seconds):
    step_test("step.csv", heading=f"Time ({unit}),Power (%),Temp (°C)")
    hilp("identify step.csv --columns 1,2,3 --order 1 --model model.py")
    Path("full.hilp").write_text("OUTPUT(1)=64\nFINISH\n")  # three quarters up 20% to 60%
    report = json.loads(
        hilp(f"run full.hilp --plant model.py --seconds {11 * seconds} --json").stdout
    )
    assert report["outputs"] == {"Temp": approx(30 + 0.5 * 30 * -np.expm1(-1), abs=0.01)}


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("identify decay.csv --step-at 2", 2, "needs --step-size"),
        ("identify decay.csv --step-size 0", 1, "size 0"),
        ("identify decay.csv --step-size 1 --step-at 50", 1, "outside the times"),
        ("identify decay.csv --step-size 1 --search golden", 1, "impulse responses only"),
        ("identify decay.csv --columns 1,2,3 --model kept.py", 1, "no column '3'"),
        ("identify decay.csv --check kept.py --model kept.py", 1, "already an input"),
        ("identify decay.csv --order 6 -o kept.py", 1, "decay.csv:13:1: error: too few points"),
        ("identify decay.csv -o kept.py --plot fit.gif", 1, ".png or .svg"),
        ("identify decay.csv -o decay.csv", 1, "already an input"),
        ("identify none.csv", 1, "cannot read"),
        ("identify decay.csv --step 0", 2, "above 0"),
        ("identify decay.csv --step nan", 2, "not a number"),
        ("identify decay.csv --order 2 --target 1", 2, "not both"),
        ("trajectory t4", 1, "no problem called 't4'"),
        ("trajectory t1 --grid 7", 2, "even"),
        ("trajectory t1 --rom kept.py", 1, ".hilp"),
        ("trajectory down.py --csv down.py", 1, "already an input"),
        ("trajectory decay.csv --csv kept.py", 1, "decay.csv:1: error"),
    ],
)
def test_faults_are_explained_and_lose_nothing(arguments, status, message):
    Path("kept.py").write_text("kept")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    result = hilp(arguments)
    assert (result.exit_code, message in result.stderr) == (status, True), result.stderr
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize("method", ["gradient", "multiplier"])
def test_trajectory_gives_the_cost_a_table_and_a_picture(method):
    result = hilp(f"trajectory t1 --method {method} --grid 20 --csv t1.csv --plot t1.svg --json")
    assert json.loads(result.stdout)["cost"] == approx(26)
    table = np.genfromtxt("t1.csv", delimiter=",", names=True)
    assert table.dtype.names == ("t", "x1", "x2", "u1")
    assert table["u1"] == approx(6 * np.linspace(0, 2, 21) - 7, abs=0.01)
    assert "t1: cost 26" in Path("t1.svg").read_text(encoding="utf-8")


def test_trajectory_reports_failure_and_still_gives_its_best_point():
    result = hilp("trajectory down.py --grid 4 --csv best.csv --json")
    found = json.loads(result.stdout)
    assert (result.exit_code, found["converged"]) == (1, False)
    assert found["cost"] < 1 and Path("best.csv").exists()
    assert "did not converge: the cost seems to fall without end" in result.stderr


def test_the_cranes_rom_comes_within_two_percent_of_the_optimum():
    assert "cost         0.26708" in hilp("trajectory crane --grid 100 --rom crane.hilp").stdout
    for bits in (12, 8):
        result = hilp(f"run crane.hilp --plant crane --dac-bits {bits} --json")
        run = json.loads(result.stdout)
        assert (run["stop"], run["warnings"]) == ("halt", [])
        assert run["bytes"] <= 2048
        assert 0.26708 < run["loss"] < 1.02 * 0.26708
