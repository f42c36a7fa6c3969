"""Controllers' runs: their scores, logs and plots, and sessions that are advanced in slices."""

import csv
import io
import math

import numpy as np
import pytest
from vcd.reader import TokenKind, tokenize

from emu8080.host.errors import InputError
from emu8080.plants import Plant, linear, ramp
from hilp import Source
from hilp.lab import run, start, sweep
from hilp.lab.bench import track
from hilp.lab.bench.scores import Scorer
from tests.support.bench import BOWL, SCAN, rom

# An integrating controller that finds its channels by name, and ticks every 10 ms.
INTEGRATOR = Source(
    "integrator.hilp",
    """\
INCLUDE "board.hilp"
CONST SPEED_CHANNEL=9, SPEED_SET_POINT_CHANNEL=9, GAIN=8
SWORD ERROR,DRIVE
REAL TICKS
BYTE PAIR[2]
PROC MEASURE(BYTE CHANNEL) SWORD
  OUTPUT(ADC_CHANNEL_PORT)=CHANNEL
  RETURN SWORD(INPUT(1))
ENDPROC
PROC TICK INTERRUPT 7
  ERROR=MEASURE(SPEED_SET_POINT_CHANNEL)
  ERROR=ERROR-MEASURE(SPEED_CHANNEL)
  DRIVE=DRIVE+GAIN*ERROR
  TICKS=TICKS+0.25
  PAIR[1]=HIGH(DRIVE)
  OUTPUT(DAC_LOW_PORT)=LOW(DRIVE)
  OUTPUT(DAC_HIGH_PORT)=HIGH(DRIVE)
ENDPROC
OUTPUT(TIMER_LOW_PORT)=100
OUTPUT(TIMER_MODE_PORT)=TIMER_PERIODIC
ENABLE
LOOP
  .HLT
ENDLOOP
FINISH
""",
)
MOTOR = {"plant": "motor", "seconds": 1, "real": 32, "disturbance": {0.7: 0.05}}
HALF_ON = rom(" MVI A,64 ! OUT 1 ! HLT")


@pytest.fixture(scope="module")
def motor():
    return run(INTEGRATOR, follow=["ticks", "DRIVE", "PAIR[1]"], **MOTOR)


def test_the_scores_of_a_second_order_step_are_the_textbooks():
    damping, frequency = 0.3, 10
    plant = linear(([2 * frequency**2], [1, 2 * damping * frequency, frequency**2]))
    result = run(HALF_ON, plant=plant, set_point=1, seconds=4)
    times = np.linspace(0, 4, 400_001)
    angle = math.acos(damping)
    error = np.exp(-damping * frequency * times) / math.sin(angle)
    error *= np.sin(frequency * math.sin(angle) * times + angle)
    expected = (
        100 * math.exp(-math.pi / math.tan(angle)),
        times[abs(error) > 0.02][-1],
        abs(error).sum() * 1e-5,
    )
    assert result.scores["y"] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("targets", "outputs", "expected"),
    [
        ("0 0 4 4 4 2 2 2", "0 0 0 5 4 4 1 2", (50, 2.96)),
        ("4 4 4", "0 1 2", (0, None)),
        ("0 0 1 2 2 2", "0 0 0 1 3 2", (50, 3.96)),
        ("0 1 0 -1", "0 0 1 0", (None, None)),
        ("3 3 3", "3 4 3", (None, None)),
    ],
    ids=["the worst step", "unsettled", "a ramp", "never held", "no step"],
)
def test_steps_are_scored_while_the_set_point_holds(targets, outputs, expected):
    first, *rest = (
        (time, float(y), float(r))
        for time, (y, r) in enumerate(zip(outputs.split(), targets.split(), strict=True))
    )
    scorer = Scorer(*first)
    for sample in rest:
        scorer.add(*sample)
    assert scorer.scores()[:2] == pytest.approx(expected)


def test_the_error_is_integrated_across_steps_and_ramps():
    def error(set_point):
        return run(HALF_ON, plant=linear(([2], [1])), set_point=set_point, seconds=3).scores["y"][2]

    assert error({0: 1, 1.234: 3}) == pytest.approx(2 * (3 - 1.234), abs=1e-4)
    assert error(ramp({0: 0, 3: 3})) == pytest.approx(2.5, abs=1e-4)


def test_a_controller_is_not_titled_with_a_loss(motor):
    current, speed = motor.board.process.state
    assert motor.as_dict()["outputs"] == {"current": current, "speed": speed}
    assert motor.as_dict()["loss"] is None and not motor.warnings
    oven = run(HALF_ON, plant="tests/release/files/oven.py", seconds=9)
    for result in (motor, oven):
        figure = result.plot()
        words = [str(result), figure.get_suptitle(), *(axes.get_ylabel() for axes in figure.axes)]
        assert "loss" not in " ".join(words)
    assert [axes.get_ylabel().split() for axes in motor.plot().axes][:5] == [
        ["speed", "(rad/s)"],
        ["current", "(A)"],
        ["voltage", "(V)"],
        ["load", "(N", "m)"],
        ["TICKS"],
    ]


def test_logs_have_the_plants_names_and_units(motor):
    rows = list(csv.DictReader(io.StringIO(motor.csv())))
    assert (float(rows[-1]["seconds"]), float(rows[-1]["speed (rad/s)"])) == (
        motor.end,
        motor.outputs["speed"],
    )
    for row in rows[-50:]:
        assert float(row["speed measured (rad/s)"]) == pytest.approx(
            float(row["speed (rad/s)"]), abs=1
        )
    tokens = tokenize(io.BytesIO(motor.vcd().encode()))
    names = {token.var.reference for token in tokens if token.kind is TokenKind.VAR}
    assert names > {"speed_rad_per_s", "current_A", "voltage_V", "TICKS"}


def test_following_shows_each_whole_value_and_changes_nothing(motor):
    assert list(motor.signals["TICKS"].values) == [n / 4 for n in range(100)]
    written = [math.floor(drive / 16) * 24 / 2048 for drive in motor.signals["DRIVE"].values[1:]]
    assert written == [each.value for each in motor.writes]
    assert motor.signals["PAIR[1]"].values[-1] == motor.signals["DRIVE"].values[-1] // 256
    plain = run(INTEGRATOR, **MOTOR)
    assert (plain.as_dict(), plain.writes) == (motor.as_dict(), motor.writes)


@pytest.mark.parametrize("optimise", [False, True, "speed"])
def test_a_variable_is_followed_into_registers(optimise):
    text = "BYTE N\nWORD SUM\nSUM=0\nFOR N=1 TO 5 DO\nSUM=SUM+INPUT(32H)\nOUTPUT(0)=N\nENDFOR\n"
    source = Source("sum.hilp", text + "OUTPUT(0)=HIGH(SUM)\nFINISH\n")
    result = run(source, switch=100, follow=["SUM", "N"], optimise=optimise)
    assert list(dict.fromkeys(result.signals["SUM"].values)) == [0, 100, 200, 300, 400, 500]
    assert list(dict.fromkeys(result.signals["N"].values))[:6] == [0, 1, 2, 3, 4, 5]


@pytest.mark.parametrize(
    ("name", "cause"), [("DRIV", "mean DRIVE"), ("PAIR", "an array"), ("GAIN", "GAIN")]
)
def test_only_a_variable_can_be_followed(name, cause):
    with pytest.raises(InputError, match=cause):
        start(INTEGRATOR, plant="motor", follow=[name])


@pytest.mark.parametrize(
    ("source", "settings"),
    [
        (INTEGRATOR, MOTOR),
        (HALF_ON, {"plant": "heater", "seconds": 20}),
        (rom(SCAN), {"plant": BOWL, "noise": 0.1, "lag": 0.001}),
    ],
    ids=["motor", "halted", "search"],
)
def test_a_session_in_slices_equals_a_run(source, settings):
    whole, session = run(source, **settings), start(source, **settings)
    for _ in range(40):
        if not session.advance(whole.end / 37.3) or "seconds" in settings:
            session.signals(0.01)
        else:
            break
    sliced = session.finish()
    assert (sliced.scores, sliced.cycles, sliced.writes) == (
        whole.scores,
        whole.cycles,
        whole.writes,
    )
    assert sliced.as_dict() == whole.as_dict() and sliced.csv() == whole.csv()


def test_a_session_is_changed_while_it_runs():
    session = start(INTEGRATOR, plant="motor", follow=["DRIVE"])
    session.advance(1)
    session.set_point("speed", -40)
    session.disturb("load", 0.1)
    session.set_noise("speed", 0)
    assert session.advance(4) is None
    recent = session.signals(0.5)
    assert recent["speed"].times[0] < 4.5 <= recent["speed"].times[1]
    assert recent["speed"].times[-1] == session.time == pytest.approx(5)
    assert recent["speed"].values[-1] == pytest.approx(-40, abs=1)
    assert recent["current"].values[-1] == pytest.approx((0.1 - 40 * 0.0002) / 0.1, abs=0.05)
    assert len(recent["DRIVE"].values) in (50, 51, 52)
    assert session.finish().stop == "paused"


def test_digital_lines_reach_the_plant_and_back():
    plant = Plant(
        "relay",
        sensors={"volts": (0, 8)},
        outputs=lambda state, x, time: (5 * x[1],),
        digital_inputs=("spare", "coil"),
        digital_outputs=("contact",),
        lines=lambda state, x, time: (x[1],),
    )
    result = run(rom(" IN 50H ! OUT 0 ! MVI A,2 ! OUT 50H ! IN 50H ! OUT 0 ! HLT"), plant=plant)
    assert (result.console, result.outputs) == ("\0\1", {"volts": 5})
    assert result.plot().axes[-1].get_ylabel() == "contact"


def test_a_long_track_is_thinned_evenly(monkeypatch):
    monkeypatch.setattr(track, "MAX_ROWS", 8)
    table = track.Track([("y", "", "output")])
    for n in range(99):
        table.add((n, -n))
    [series] = table.series()
    assert list(series.times) == [-y for y in series.values] == [*range(0, 99, 16), 98]


def test_a_sweep_gives_each_runs_scores(tmp_path):
    (tmp_path / "peak.py").write_text("def score(signals):\n    return signals['current'].max()\n")
    settings = MOTOR | {"score": tmp_path / "peak.py", "seconds": 2, "disturbance": 0}
    results = sweep(INTEGRATOR, vary={"GAIN": [1, 8], "set-point": [50]}, workers=1, **settings)
    alone = run(INTEGRATOR, set_point=50, **settings)
    assert alone.score == max(alone.signals["current"].values)
    expected = alone.scores["speed"]._asdict() | {"score": alone.score}
    assert results.rows()[1].items() > expected.items()
    assert results.table()[0][3:] == [
        "unsettled",
        "overshoot (%)",
        "settling time (s)",
        "integrated error (rad/s·s)",
        "score",
    ]
    assert results.plot().axes[0].get_xlabel() == "overshoot (%)"


def test_readings_and_overflows_outlast_the_boards_log(monkeypatch):
    monkeypatch.setattr("emu8080.devices.packed_list.MAX_ENTRIES", 20)
    result = run("motor-pi", plant="motor", seconds=1, disturbance={0.6: -2})
    assert len(result.conversions) == 20 and result.outputs["speed"] > 200
    [_, measured] = result.readings.values()
    assert measured.values[-1] == pytest.approx(128, abs=0.1)
    assert result.csv().endswith(f",{measured.values[-1]}\n")
    assert any("conversions of speed, which reached" in each.message for each in result.warnings)


def test_a_session_goes_on_from_a_restored_snapshot():
    first, second = (start("motor-pi", plant="motor", follow=["DEMAND"]) for _ in "12")
    first.advance(0.1)
    saved = first.board.snapshot()
    first.advance(0.1)
    expected = first.signals()["speed"].values[-1]
    for session in (first, second):
        session.board.restore(saved)
        session.advance(0.1)
        for series in session.signals().values():
            assert list(series.times) == sorted(series.times) and series.times[0] >= 0.1
        assert session.signals()["speed"].values[-1] == pytest.approx(expected, rel=1e-6)
    assert first.scores() == second.scores()
