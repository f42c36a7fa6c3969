"""The built-in controllers on their plants, and the manual's plants and filter."""

import re

import numpy as np
import pytest
from scipy import signal

from hilp.lab import run
from tests.support.bench import rom
from tests.support.docs import DOCS, blocks


@pytest.mark.parametrize("speed", [80, -30])
def test_the_motor_holds_its_speed_under_load_within_its_current_limit(speed):
    result = run("motor-pi", plant="motor", seconds=2, set_point=speed, disturbance={1: 0.15})
    signals = result.arrays()
    assert not result.warnings and result.scores["speed"].overshoot < 25
    assert signals["speed"][(signals["time"] > 0.6) & (signals["time"] < 1)] == pytest.approx(
        speed, rel=0.02
    )
    torque = 0.15 + 0.0002 * speed
    assert result.outputs == pytest.approx({"speed": speed, "current": torque / 0.1}, abs=0.2)
    assert abs(signals["current"]).max() < 6.5


@pytest.mark.parametrize("optimise", [True, pytest.param("speed", marks=pytest.mark.slow)])
def test_the_motor_obeys_a_serial_command_line_and_keeps_its_deadline(optimise, tmp_path):
    board = (DOCS / "examples/rom4k.toml").read_text()
    (tmp_path / "b.toml").write_text(f"{board}[[device]]\ntype='8251'\nname='console'\nport=0x80")
    keys = b"start\nspeed 200\nspeed -60\ntune 1\nwait 150\nstatus\nfly\nquit\n"
    settings = {"board": tmp_path / "b.toml", "plant": "motor", "optimise": optimise}
    result = run(DOCS / "examples/motor_console.hilp", keys=keys, **settings)
    assert not result.warnings and result.outputs["speed"] == pytest.approx(-60, abs=1)
    shown = re.search(r"RUNNING, NO_FAULT .* SPEED (\S+) rad/s", result.console)
    assert float(shown[1]) == pytest.approx(-60, abs=1)
    assert "out of range" in result.console and "no such command" in result.console
    tick, measured = result.program.bounds["TICK"], result.board.timing().worst_states
    assert measured <= tick.states <= min(1.5 * measured, tick.deadline)
    assert tick.deadline == 20_000


def test_the_heaters_predictor_beats_the_same_gains_without_it():
    settings = {"plant": "heater", "seconds": 300, "set_point": {0: 60, 150: 70}}
    result = run("heater-smith", **settings)
    overshoot, settling_time, _ = result.scores["temperature"]
    assert not result.warnings and overshoot < 3 and settling_time < 60
    assert result.outputs["temperature"] == pytest.approx(70, abs=0.2)
    plain = run("heater-smith", constants={"MODEL_GAIN": 0.0}, **settings)
    assert plain.scores["temperature"].overshoot > 20


def test_the_smoothing_filter_is_its_difference_equation(tmp_path):
    samples = np.random.default_rng(1).uniform(-0.9, 0.9, 200)
    np.savetxt(tmp_path / "in.csv", samples)
    result = run(DOCS / "examples/smooth.hilp", feed=tmp_path / "in.csv", adc_bits=16, dac_bits=16)
    expected = signal.lfilter([0.25], [1, -0.75], samples)
    assert [each.value for each in result.writes] == pytest.approx(expected, abs=2e-4)


def test_the_manuals_plant_files(tmp_path):
    tank, lag, bowl, _ = blocks("plants.md", "python")
    for name, text in (("tank.py", tank), ("lag.py", lag), ("bowl.py", bowl)):
        (tmp_path / name).write_text(text, encoding="utf-8")
    three_quarters = rom(" MVI A,64 ! OUT 1 ! HLT")
    tank_run = run(three_quarters, plant=tmp_path / "tank.py", seconds=400)
    assert tank_run.outputs == pytest.approx({"level": 3.6, "outflow": 1.8})
    lag_run = run(three_quarters, plant=tmp_path / "lag.py", seconds=11.5)
    assert lag_run.outputs["y"] == pytest.approx(1 - np.exp(-1), rel=1e-5)
    assert run("absolute-bias", plant=tmp_path / "bowl.py").loss < 0.02
