"""The native engines serve the converters themselves. They must do just what the handlers do."""

import random

import pytest

from emu8080.board import Board, BoardSpec
from emu8080.plants import Plant
from tests.support.bench import rom

RANGES = ((-2.0, 2.0), (0.1, 0.7), (-30.0, 5.0), (1e-3, 1e6))
ENGINES = ("python", "native", "translated")


def plant_of(loss, inputs=1):
    ranges = RANGES[:inputs]
    return Plant("test", loss, tuple(low for low, _ in ranges), ranges, 3.3, adc_offset=-0.7)


def random_accesses(rng):
    """Loops over random uses of the converters, some of them wrong, adding up what it reads."""
    lines = ["MVI B,9\nAGAIN: NOP"]
    for _ in range(150):
        port, most = rng.choice(
            [(0x10, 4), (0x11, 255), (0x12, 255), (0x12, 255), (0x20, 2), (0x20, 17), (1, 255)]
            + [(0x21, 0)] * 2
            + [(0x21, 1)]
        )
        lines.append(f"MVI A,{rng.randint(0, most)} ! OUT {port}")
        lines.append(f"IN {rng.choice([0x20] * 6 + [0x21] * 2 + [1])} ! ADD C ! RLC ! MOV C,A")
    return " " + " ! ".join([*lines, "DCR B ! JNZ AGAIN ! HLT"])


def outcome(board):
    log, readings = board.log, [(*each, each.channel) for each in board.log.conversions]
    state = board.cpu.registers, board.cpu.cycles, board.process.inputs, board.evaluations
    return state, list(log.writes), readings, board.unconnected


@pytest.mark.parametrize("seed", range(4))
def test_every_engine_gives_the_same_run_however_it_is_sliced(seed):
    rng = random.Random(seed)
    image, plant = rom(random_accesses(rng)).image, plant_of(lambda x: x[0] * 1.5, 1 + seed)
    spec = BoardSpec(1_789_773, dac_bits=rng.randint(1, 16), adc_bits=rng.randint(1, 16))
    plain, whole, sliced = (
        Board(image, plant, spec, engine=e) for e in ("python", *["native"] * 2)
    )
    plain.run(), whole.run()
    while sliced.run(rng.randint(1, 90)) == "limit":
        pass
    assert outcome(plain) == outcome(whole) == outcome(sliced)
    assert {each.saturated for each in plain.log.conversions} == {False, True}


def test_a_long_run_logs_everything_and_handlers_see_the_present_inputs():
    text = """ LXI B,2000
AGAIN:  MOV A,C ! OUT 12H ! IN 20H ! DCX B ! MOV A,B ! ORA C ! JNZ AGAIN ! OUT 0F0H ! HLT"""
    results = []
    for engine in ENGINES:
        board, seen = Board(rom(text).image, plant_of(sum), engine=engine), []
        board.cpu.on_output(0xF0, lambda _, b=board, s=seen: s.extend(b.process.inputs))
        board.run()
        assert (seen, board.evaluations) == ([2 / 128], 2000)
        results.append(outcome(board))
    assert results[0] == results[1] == results[2]


@pytest.mark.parametrize("engine", ENGINES)
def test_a_loss_that_raises_undoes_the_conversion(engine):
    image = rom(" IN 20H ! MVI A,40H ! OUT 12H ! IN 20H ! HLT").image
    board = Board(image, plant_of(lambda x: 1 / (x[0] - 1)), engine=engine)
    with pytest.raises(ZeroDivisionError):
        board.run()
    assert (board.cpu.pc, board.cpu.cycles, board.evaluations) == (6, 27, 1)
    assert board.process.inputs == [1.0]


@pytest.mark.parametrize("engine", ENGINES)
def test_a_users_handler_replaces_the_adc(engine):
    board = Board(rom(" IN 20H ! HLT").image, plant_of(sum), engine=engine)
    board.cpu.on_input(0x20, lambda: 42)
    board.run()
    assert (board.cpu.a, board.evaluations) == (42, 0)
