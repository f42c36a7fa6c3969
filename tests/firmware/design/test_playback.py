import numpy as np
import pytest
from pytest import approx

from emu8080.board import BoardSpec
from emu8080.host.errors import InputError
from emu8080.plants import Plant
from firmware.design import Trajectory, playback_source
from hilp.lab import run


def ramps(duration, slopes):
    """Each control rises from 0 to its slope."""
    times = np.linspace(0, duration, 11)
    return Trajectory(times, np.zeros((11, 1)), np.outer(times / duration, slopes), cost=0.0)


def play(folder, trajectory, span, **options):
    path = folder / "play.hilp"
    path.write_text(playback_source(trajectory, "a name\nwith two lines"))
    inputs = trajectory.controls.shape[1]
    plant = Plant("idle", lambda x: 0.0, (0.0,) * inputs, ((-span, span),) * inputs, 1.0)
    return run(path, plant=plant, max_cycles=10**12, **options)


@pytest.mark.parametrize(
    ("duration", "slopes", "span", "optimise"),
    [
        (0.025, (1, -1, 0.5, -0.5), 2, False),
        (0.7321, (1e-3, -2e-3, 3e-3, 0), 0.004, False),
        (9000, (70,), 100, True),
    ],
    ids=["shortest", "largest", "longer than the timer"],
)
def test_the_dacs_follow_the_control_in_time(tmp_path, duration, slopes, span, optimise):
    result = play(tmp_path, ramps(duration, slopes), span, optimise=optimise)
    assert (result.stop, list(result.warnings)) == ("halt", [])
    assert result.seconds == approx(duration, rel=1e-4, abs=1e-3)
    for channel, slope in enumerate(slopes):
        times, values = np.transpose([(t, x) for t, c, x in result.writes if c == channel])
        hold = duration / len(times)
        assert np.diff(times) == approx(hold, rel=0.05)
        due = (np.arange(len(times)) + 0.5) / len(times) * slope
        assert values == approx(due, abs=abs(slope) / 300 + span / 2000)
        assert np.mean(values) == approx(slope / 2, abs=span / 10_000)


@pytest.mark.parametrize(
    "board",
    [
        BoardSpec(clock=4_000_000, timer_interrupt=2, ports={"timer": 0x80, "dac": 0x90}),
        BoardSpec(clock=1_789_773),
        BoardSpec(clock=500_000, timer_unit=1),
        BoardSpec(clock=3_000_000, timer_unit=3000),
        BoardSpec(timer_unit=200_000),
    ],
    ids=["faster", "odd", "fine timer", "coarse timer", "timer slower than the samples"],
)
def test_the_control_keeps_its_time_on_any_board(tmp_path, board):
    result = play(tmp_path, ramps(20, (1, -1)), 2, board=board)
    assert (result.stop, list(result.warnings)) == ("halt", [])
    assert result.seconds == approx(20, abs=0.01)
    times, values = np.transpose([(t, x) for t, channel, x in result.writes if channel == 0])
    assert values == approx(times / 20, abs=0.003)


def test_a_control_beyond_the_span_saturates_and_does_not_wrap(tmp_path):
    result = play(tmp_path, ramps(0.1, (4, -4)), 2)
    assert result.x == approx((2, -2), abs=0.002)
    assert all(x >= 0 for _, channel, x in result.writes if channel == 0)


@pytest.mark.parametrize(
    ("duration", "controls", "message"),
    [(1, 5, "4 DACs"), (0.005, 1, "too short"), (1e9, 1, "too long")],
)
def test_what_the_board_cannot_play_is_refused(duration, controls, message):
    with pytest.raises(InputError, match=message):
        playback_source(ramps(duration, np.ones(controls)))
