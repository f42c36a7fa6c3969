"""The files in docs/examples, and the pages that use them, do what those pages say."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from pytest import approx
from scipy import optimize

from emu8080.plants import load_plant
from tests.support.commands import run_hilp
from tests.support.docs import DOCS, blocks

THERMOSTAT = "--plant oven.py --real 32"


@pytest.fixture(autouse=True)
def copy_of_the_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(DOCS / "examples", tmp_path / "examples"))


def hilp(arguments):
    return run_hilp(arguments).stdout


@pytest.mark.parametrize(
    ("option", "degrees"),
    [("", 150), pytest.param("--set SETPOINT=80", 80, marks=pytest.mark.slow)],
)
def test_the_thermostat_holds_its_set_point(option, degrees):
    run = json.loads(hilp(f"run thermostat.hilp {THERMOSTAT} --seconds 90 --json {option}"))
    assert run["outputs"]["temperature"] == approx(degrees, abs=0.3)


def test_the_debugger_script_finds_the_planted_mistake():
    right, wrong = re.search(r"sed 's/(.*)/(.*)/'", "".join(blocks("tutorial.md", "sh"))).groups()
    Path("faulty.hilp").write_text(Path("thermostat.hilp").read_text().replace(right, wrong))
    run = json.loads(hilp(f"run faulty.hilp {THERMOSTAT} --seconds 90 --json"))
    assert run["outputs"]["temperature"] > 219
    assert "heater was saturated at the upper end" in run["warnings"][-1]

    session = hilp(f"run faulty.hilp {THERMOSTAT} -O0 --debug --script thermostat.dbg")
    assert re.search(r"#0 .* in HEAT .*\n#1 .* in TICK", session)
    assert 38400 < int(re.search(r"READING = (\d+)", session)[1]) < 38700
    assert float(re.search(r"ERROR = (\S+)", session)[1]) > 254


@pytest.mark.slow
def test_the_debugger_script_finds_nothing_in_the_sound_program():
    session = hilp(f"run thermostat.hilp {THERMOSTAT} -O0 --debug --script thermostat.dbg")
    assert "breakpoint 1:" in session and "breakpoint 1, after" not in session


def test_the_assembly_routines_tests_pass_and_notice_a_fault():
    faulty = shutil.copytree(".", "../faulty") + "/crc8.asm"
    Path(faulty).write_text(Path("crc8.asm").read_text().replace("JNC", "JC"))
    options = ["-q", "-rA", "--tb=no", "--import-mode=importlib", "examples", "faulty"]
    report = subprocess.run(
        [sys.executable, "-m", "pytest", *options],
        cwd="..",
        env=os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
        capture_output=True,
        text=True,
    ).stdout
    assert "PASSED examples" in report and "FAILED faulty" in report
    assert "FAILED examples" not in report and "ERROR" not in report


@pytest.mark.parametrize(
    "firmware", ["absolute-bias", pytest.param("partan", marks=pytest.mark.slow)]
)
def test_the_tank_is_identified_and_tuned(firmware):
    found = json.loads(hilp("identify tank.csv -o tank.py --json"))
    assert found["a"] == approx([1.45, 2.1, 0.45], rel=0.03)  # the tank that was simulated
    plant = load_plant("tank.py")
    best = optimize.minimize(plant.loss, plant.start, method="Nelder-Mead")
    run = json.loads(hilp(f"run {firmware} --plant tank.py --json"))
    assert run["stop"] == "halt"
    assert run["loss"] < min(0.5, 1.02 * best.fun)


def test_the_tutorial_quotes_the_examples_as_they_are():
    files = [path.read_text("utf-8", "replace") for path in Path().glob("*.*")]
    for excerpt in blocks("tutorial.md", "text"):
        assert any(excerpt in text for text in files), excerpt


@pytest.mark.parametrize("set_point", [80, pytest.param(100, marks=pytest.mark.slow)])
def test_a_fixed_point_controller_holds_the_identified_kiln(set_point):
    found = json.loads(hilp("identify kiln.csv --columns 1,2,3 --order 2 --model kiln.py --json"))
    figures = [found["gain"], *found["time_constants"], found["delay"]]
    assert figures == approx([2.4, 45, 12, 6], rel=0.02)
    run = f"run kiln.hilp --plant kiln.py --seconds 300 --set SETPOINT={set_point} --json"
    report = json.loads(hilp(run))
    assert report["outputs"] == {"Temperature": approx(set_point, abs=0.1)}
    assert report["warnings"] == []
