"""The library's side of a process: ranging, settling, the filter, random numbers, live tracking."""

from functools import reduce
from statistics import mean, stdev

import numpy as np
import pytest

import hilp
from emu8080 import Cpu
from emu8080.board import Board
from firmware.reference.formats import FORMATS
from firmware.reference.process import Generator
from hilp.lab import run
from tests.support.plants import LIVE_FEATURES, LIVE_PLANT, plant_of

ONE_READING = hilp.Source(
    "reading.hilp",
    """
    REAL X[1],Y
    X[0]=1.0
    Y=FVALUE(X)
    FINISH
    """,
)


def reading(program, board):
    at = program.symbols["Y"]
    return float(FORMATS[32].decode(int.from_bytes(board.cpu.memory[at : at + 4], "little")))


@pytest.fixture(scope="module")
def one_reading():
    return hilp.build(ONE_READING, real=32, facts={"INPUTS": 1}, ram=(0x800, 0x400))


@pytest.mark.parametrize("ram", [0x00, 0x55, 0xFF])
@pytest.mark.parametrize("loss", [31.9, 29.9, 1.9, 1.001, 0.999, 0.07, 0.004, 0.00025])
def test_ranging_keeps_seven_bits_whatever_ram_holds_at_power_up(one_reading, loss, ram):
    board = Board(one_reading.image, plant_of(lambda x: loss, [0]))
    board.cpu.memory[0x800:0xC00] = bytes([ram]) * 0x400
    board.run()
    assert reading(one_reading, board) == pytest.approx(loss, rel=1 / 256)
    assert board.evaluations <= 4


@pytest.mark.parametrize("settle", [0.05, 20.0])
def test_settling_waits_on_the_timer(settle):
    plant, constants = plant_of(lambda x: 10 * x[0], [0]), {"SETTLE": settle}
    result = run(ONE_READING, plant=plant, real=32, lag=settle / 2, constants=constants)
    assert result.stop == "halt"
    assert result.conversions[0].time - result.writes[0].time == pytest.approx(settle, abs=1e-3)
    assert reading(result.program, result.board) == pytest.approx(10 * (1 - np.exp(-2)), rel=0.01)


def test_the_filter_cuts_the_noise():
    plant = plant_of(lambda x: 10, [0])
    program = run(ONE_READING, plant=plant, real=32, constants={"BETA": 0.1}).program
    values = [reading(program, run(program, plant=plant, noise=1, seed=s).board) for s in range(16)]
    assert mean(values) == pytest.approx(10, abs=0.2)
    assert stdev(values) < 0.35


@pytest.mark.parametrize("beta", [0.25, 0.3, 0.02])
def test_the_optimisers_filter_in_integers_as_the_formula_says(beta):
    source = hilp.Source("begin.hilp", 'INCLUDE "methods/common.hilp"\nCALL BEGIN\nFINISH')
    constants = {"BETA": beta, "AUTORANGE": 0}
    result = run(source, plant=plant_of(lambda x: 10, [0]), noise=1, constants=constants)
    first, *rest = (each.reading for each in result.conversions)
    expected = reduce(lambda y, x: (1 - beta) * y + beta * x, rest, first)
    at = result.program.symbols["HERE"]
    found = int.from_bytes(result.board.cpu.memory[at : at + 4], "little") / 2**13
    assert (len(rest) + 1, found) == (round(2 / beta), pytest.approx(expected, abs=1))


def test_the_generator_has_full_period_and_normal_sums():
    source = hilp.Source("random.hilp", "GLOBAL SEED_RANDOM,RANDOM_BYTE,RANDOM_NORMAL\nFINISH")
    cpu = Cpu(hilp.build(source))
    cpu.on_input(0x30, lambda: 0)
    cpu.on_input(0x31, lambda: 0)
    cpu.call("SEED_RANDOM")
    (drawn,) = cpu.call_many("RANDOM_BYTE", {"a": np.zeros(65535, np.uint8)}, ["a"])
    assert np.bincount(drawn).tolist() == [255] + [256] * 255
    (normal,) = cpu.call_many("RANDOM_NORMAL", {"a": np.zeros(20000, np.uint8)}, ["de"])
    values = FORMATS[16].values(normal)
    assert (values.mean(), values.std()) == pytest.approx((0, 1), abs=0.02)
    assert abs(np.corrcoef(values[1:], values[:-1])[0, 1]) < 0.03


def test_each_seed_has_a_sequence_of_its_own():
    assert len({tuple(g.byte() for _ in range(4)) for g in map(Generator, range(1, 101))}) == 100


@pytest.mark.parametrize("seeds", [2, pytest.param(20, marks=pytest.mark.slow)])
def test_the_live_features_follow_a_noisy_drifting_plant(seeds):
    def mean_loss(stop, constants):
        program = run(
            "absolute-bias", constants={"SETTLE": 0.04, **constants}, **LIVE_PLANT
        ).program
        runs = [run(program, seed=seed, **LIVE_PLANT) for seed in range(1, seeds + 1)]
        assert {result.stop for result in runs} <= stop
        return mean(result.mean_loss() for result in runs)

    assert mean_loss({"time"}, LIVE_FEATURES) < mean_loss({"halt", "time"}, {}) / 3
