"""Priorities, and the report of ticks, handler times and load. The states are counted here."""

import pytest

from emu8080.board import Board, BoardSpec, DeviceSpec
from tests.support.bench import rom

START = "LXI SP,0C00H ! MVI A,5 ! OUT 40H ! MVI A,1 ! OUT 42H"  # a tick every 1,000 states
STARTED = 10 + 44  # with the jump to it
IDLE = "EI\nIDLE: HLT ! JMP IDLE"
SPIN = "EI\nIDLE: JMP IDLE"

each_engine = pytest.mark.parametrize("engine", ["python", "native", "translated"])


def delay(passes):
    """7 + 15 * passes states."""
    return f"MVI B,{passes}\nD{passes}: DCR B ! JNZ D{passes}"


def timed(handler, main, ticks=100, engine="python"):
    text = f" JMP MAIN ! ORG 38H ! {handler}\nMAIN: {START} ! {main}"
    board = Board(rom(text).image, engine=engine)
    board.run(STARTED + 1000 * ticks + 990)
    return board


@each_engine
@pytest.mark.parametrize(("main", "busy"), [(IDLE, 0.349), (SPIN, 1)])
def test_a_handler_that_keeps_up(engine, main, busy):
    board = timed(f"{delay(20)} ! EI ! RET", main, engine=engine)
    timing = board.timing()
    assert (timing.served, timing.lost, timing.worst_states) == (100, 0, 307 + 14)
    assert 11 <= timing.worst_latency <= (11 if main is IDLE else 20)
    assert (timing.load, timing.busy) == pytest.approx((0.332, busy), rel=0.011)
    assert board.warnings() == []


@each_engine
def test_a_handler_that_overruns(engine):
    board = timed(f"{delay(165)} ! EI ! RET", IDLE, engine=engine)
    timing = board.timing()
    assert (timing.served, timing.worst_states) == (40, 2496)
    assert timing.served + timing.lost in (99, 100) and timing.load > 0.98
    assert "took up to 2,496 states, in a period of 1,000" in board.warnings()[0]


@each_engine
def test_a_handler_may_call_the_routine_that_it_interrupts(engine):
    routines = "CALL OUTER ! EI ! RET\nOUTER: CALL INNER ! RET\nINNER: RET"
    board = timed(routines, "EI\nAGAIN: CALL OUTER ! JMP AGAIN", engine=engine)
    assert board.timing().worst_states == 54 + 14
    assert board.timing().load == pytest.approx(100 * (11 + 68) / board.cpu.cycles)


@each_engine
def test_a_handler_that_the_program_also_calls_is_timed_to_its_own_return(engine):
    board = timed("INR C ! EI ! RET", "\nAGAIN: RST 7 ! JMP AGAIN", engine=engine)
    assert (board.timing().served, board.timing().worst_states) == (100, 19)


@pytest.mark.parametrize(
    ("handler", "main", "cause"),
    [
        ("RET", SPIN, "interrupts were disabled"),
        ("RET", "\nIDLE: JMP IDLE", "never enabled"),
        ("\nSTUCK: JMP STUCK", IDLE, "its handler took up to 99,9"),
        ("EI ! RET", f"EI\nAGAIN: DI ! {delay(200)} ! EI ! NOP ! JMP AGAIN", "were disabled"),
    ],
)
def test_other_ways_to_lose_ticks(handler, main, cause):
    [warning] = timed(handler, main).warnings()
    assert cause in warning


@pytest.mark.parametrize(
    "main",
    [
        f"EI ! HLT ! DI ! {delay(250)} ! HLT",
        f"EI ! HLT ! DI ! {delay(250)} ! XRA A ! OUT 42H ! {SPIN}",
        "\nPOLL: IN 42H ! JMP POLL",
        f"EI\nAGAIN: DI ! {delay(50)} ! EI ! NOP ! JMP AGAIN",
    ],
    ids=["ends", "stops the timer", "polls", "short critical sections"],
)
def test_a_sound_program_is_not_warned(main):
    assert timed("EI ! RET", main).warnings() == []


def test_a_handler_that_never_returns_is_not_timed():
    timing = timed("LXI SP,0C00H ! EI ! HLT", IDLE).timing()
    assert (timing.served, timing.lost, timing.worst_states) == (100, 0, 0)


def test_a_run_without_interrupts_has_no_report():
    board = Board(rom(" HLT").image)
    board.run()
    assert board.timing() is None


@pytest.mark.parametrize(("order", "expected"), [((0, 1), b"11212"), ((1, 0), b"12121")])
def test_the_device_listed_first_is_served_first(order, expected):
    timers = [DeviceSpec("timer", 0x40, 1, "fast"), DeviceSpec("timer", 0x44, 2, "slow")]
    spec = BoardSpec(devices=(DeviceSpec("console"), *(timers[n] for n in order)))
    text = f""" JMP MAIN ! ORG 8 ! MVI A,'1' ! OUT 0 ! EI ! RET
        ORG 16 ! MVI A,'2' ! OUT 0 ! EI ! RET
MAIN:   {START} ! MVI A,8 ! OUT 44H ! MVI A,1 ! OUT 46H
        EI ! HLT ! DI ! {delay(70)} ! EI ! NOP ! NOP
        DI ! {delay(80)} ! EI ! NOP ! NOP ! DI ! HLT"""
    board = Board(rom(text).image, spec=spec)
    board.run()
    assert board.console.output == expected
    assert {n: each.served for n, each in board.timing().sources.items()} == {"fast": 3, "slow": 2}


def test_a_call_from_python_may_be_interrupted():
    text = f" JMP 0 ! ORG 38H ! INR C ! EI ! RET ! ORG 50H ! EI ! {delay(250)} ! RET"
    board = Board(rom(text).image)
    board.cpu.output_handler(0x40)(5), board.cpu.output_handler(0x42)(1)
    assert board.cpu.call(0x50, sp=0xC00).c == 3
