"""The ADC's channels, the converters' errors, the parallel port, and a whole board's snapshot."""

import math

import pytest

from emu8080 import InputError, Snapshot
from emu8080.board import Board, BoardSnapshot, BoardSpec, DeviceSpec
from emu8080.plants import load_plant
from tests.support.bench import rom

PLANT = """
from emu8080.plants import Dynamics
INPUTS = {"drive": (-2.0, 6.0, "V")}
OUTPUTS = {"same": (-8.0, 8.0, "V"), "fixed": (10.0, 20.0, "m"), "lagging": (-8.0, 8.0, "V", 0.5)}
DIGITAL_INPUTS = ("relay",)
DIGITAL_OUTPUTS = ("echo", "late")
DYNAMICS = Dynamics((0.0,), lambda state, x, time: (100 * (x[0] - state[0]),))
def outputs(state, x, time):
    return x[0], 17.5, state[0]
def digital_outputs(state, x, time):
    return x[1], time >= 0.01
"""
READ = "IN 20H ! MOV L,A ! IN 21H ! MOV H,A"


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    path = tmp_path_factory.mktemp("analog") / "plant.py"
    path.write_text(PLANT)
    return load_plant(path)


def finished(text, plant, **settings):
    devices = [DeviceSpec(name, settings=settings.get(name, {})) for name in ("dac", "adc")]
    spec = BoardSpec(dac_bits=16, adc_bits=16, devices=(*devices, DeviceSpec("parallel")))
    board = Board(rom(f" {text} ! HLT").image, plant, spec)
    assert board.run() == "halt"
    return board


def test_each_channel_spans_its_own_range(plant):
    board = finished(f"{READ} ! XCHG ! MVI A,1 ! OUT 21H ! {READ}", plant)
    assert (board.cpu.de, board.cpu.hl) == (0xA000, 0xC000)
    assert [(each.channel, each.loss) for each in board.log.conversions] == [(0, 2), (1, 17.5)]
    assert [each.reading for each in board.log.conversions] == [0xA000, 0xC000]


def test_a_channel_that_is_not_there_is_noted(plant):
    board = finished(f"MVI A,3 ! OUT 21H ! {READ}", plant)
    assert (board.cpu.hl, board.unconnected) == (0, {"ADC channel 3": 4})


def test_offset_and_gain_error(plant):
    errors = {"offset": -3, "gain_error": 0.01}
    assert finished(READ, plant, adc=errors).cpu.hl == round(0xA000 * 1.01) - 3
    [value] = finished("MVI A,40H ! OUT 12H", plant, dac=errors).process.inputs
    assert value == pytest.approx(2 + 2 * 1.01 - 3 * 8 / 65536)


@pytest.mark.parametrize("nops", [0, 10, 50])
def test_the_adc_settles_after_a_change_of_channel(plant, nops):
    text = f"{READ} ! MVI A,1 ! OUT 21H ! {'NOP ! ' * nops} {READ}"
    board = finished(text, plant, adc={"settling": 100e-6})
    left = 2 ** (-17 * (10 + 4 * nops) / 200)
    assert board.cpu.hl == round(0xC000 - 0x2000 * left)


def test_a_dac_settles_with_the_area_of_an_exponential(plant):
    text = "MVI A,40H ! OUT 12H\nWAIT: DCR B ! JNZ WAIT"
    times, _, values = zip(*finished(text, plant, dac={"settling": 1e-3}).log.writes, strict=True)
    missing = sum((4 - x) * (b - a) for x, a, b in zip(values, times, times[1:], strict=False))
    assert missing == pytest.approx(2 * 1e-3 / math.log(2**17), rel=0.03)
    assert (values[-1], times[-1] - times[0]) == (4, pytest.approx(1e-3, rel=0.01))
    assert finished("MVI A,40H ! OUT 12H", plant, dac={"settling": 1}).process.inputs == [4]


def test_the_parallel_port_is_wired_to_the_plants_lines(plant):
    board = finished("MVI A,1 ! OUT 50H\nWAIT: IN 50H ! CPI 3 ! JNZ WAIT", plant)
    assert board.time == pytest.approx(0.01, abs=1e-4)
    assert [each[1:] for each in board.log.lines] == [("out", 1), ("in", 1), ("in", 3)]


def test_a_change_of_the_lines_interrupts(plant):
    spec = BoardSpec(devices=(DeviceSpec("parallel", 0x50, 1, settings={"inputs": 0x83}),))
    board = Board(rom(" LXI SP,0C00H ! EI ! HLT ! ORG 8 ! IN 50H ! HLT").image, plant, spec)
    assert (board.run(), board.cpu.a) == ("halt", 0x82)
    assert 0.01 <= board.time < 0.0111


BUSY = """ JMP MAIN ! ORG 38H ! PUSH PSW ! MVI A,2 ! OUT 21H ! IN 20H ! IN 21H
        OUT 50H ! CMA ! OUT 12H ! IN 80H ! RRC ! JNC DONE ! IN 81H ! OUT 81H
DONE:   POP PSW ! EI ! RET
MAIN:   LXI SP,0C00H ! MVI A,3 ! OUT 40H ! MVI A,1 ! OUT 42H ! EI
IDLE:   HLT ! JMP IDLE"""


def busy_board(plant, seed=1, clock=2_000_000):
    devices = [DeviceSpec(name, settings={"settling": 2e-4}) for name in ("dac", "adc")]
    devices += [DeviceSpec("timer"), DeviceSpec("parallel"), DeviceSpec("6850", 0x80)]
    board = Board(rom(BUSY).image, plant, BoardSpec(clock, devices=tuple(devices)), seed=seed)
    board.console.follow([(0.001, b"snapshots")])
    return board


def ending(board):
    since = board.time
    board.run(30_000 - board.cpu.cycles)
    readings = [each for each in board.log.conversions if each.time > since]
    return board.snapshot(), board.timing(), board.evaluations, readings


@pytest.mark.parametrize("states", [0, 5000, 7313, 7350, 7400, 7470])
def test_a_run_goes_on_the_same_from_a_snapshot(plant, tmp_path, states):
    board, other = busy_board(plant), busy_board(plant)
    board.run(states)
    board.snapshot().save(tmp_path / "board.json")
    expected, entries = ending(board), len(board.log.conversions)
    other.run(12_345)
    for each in (other, board):
        each.restore(BoardSnapshot.load(tmp_path / "board.json"))
        assert ending(each) == expected
    assert (len(board.log.conversions), board.console.output) == (entries, b"snapshots")
    assert Snapshot.load(tmp_path / "board.json").cycles >= states


def test_a_snapshot_that_does_not_fit_changes_nothing(plant, tmp_path):
    board = busy_board(plant)
    damaged = board.snapshot()
    del damaged.state["devices"]["timer"]
    board.run(5000)
    before = board.snapshot()
    for snapshot in (busy_board(plant, clock=10**6).snapshot(), damaged):
        with pytest.raises(InputError, match="this snapshot"):
            board.restore(snapshot)
        assert board.snapshot() == before
    before.cpu.save(tmp_path / "cpu.json")
    with pytest.raises(InputError, match="a CPU alone"):
        BoardSnapshot.load(tmp_path / "cpu.json")
