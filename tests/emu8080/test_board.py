import math
import pickle
from dataclasses import replace

import pytest

import emu8080.board.board
import emu8080.devices.packed_list
from emu8080 import Image, InputError
from emu8080.board import Board, BoardSpec
from emu8080.devices import seed_word
from emu8080.plants import Plant
from tests.support.bench import rom

SUM = Plant("sum", sum, (0.0, 0.0), ((-2.0, 2.0), (0.0, 8.0)), 32.0)
READ = "IN 20H ! MOV L,A ! IN 21H ! MOV H,A"
WAIT_10_MS = "MVI A,100 ! OUT 40H ! MVI A,2 ! OUT 42H ! EI ! HLT"


def finished(text, plant=None, spec=None, **options):
    board = Board(rom(f" {text} ! HLT").image, plant, spec, **options)
    assert board.run(10**8) == "halt"
    return board


def test_the_high_byte_latches_the_selected_dac():
    write = "MVI A,1 ! OUT 10H ! MVI A,3FH ! OUT 11H"
    assert finished(write, SUM).process.inputs == [0, 4]
    board = finished(f"{write} ! MVI A,0C0H ! OUT 12H", SUM)
    assert board.process.inputs == [0, 4 + 4 * (0xC030 - 0x10000) / 0x8000]
    assert board.log.writes == [(51 / 2e6, 1, board.process.inputs[1])]


def test_the_byte_ports_are_the_same_converters():
    board = finished("MVI A,-32 ! OUT 1 ! MVI A,64 ! OUT 2 ! IN 1", SUM)
    assert board.process.inputs == [-0.5, 6]
    assert (board.cpu.a, board.evaluations) == (5.5 / 32 * 256, 1)


@pytest.mark.parametrize(
    ("gain", "offset", "reading"), [(0, 0, 0x2000), (2, 0, 0x8000), (3, 0, 0xFFF0), (4, 3, 0x8000)]
)
def test_the_adc_has_a_gain_and_an_offset(gain, offset, reading):
    board = finished(f"MVI A,{gain} ! OUT 20H ! {READ}", replace(SUM, adc_offset=offset))
    assert (board.cpu.hl, board.evaluations) == (reading, 1)
    assert board.log.conversions[0].saturated == (reading == 0xFFF0)


def test_recording_the_ports_changes_nothing_else():
    text = f"MVI A,1 ! OUT 10H ! OUT 20H ! MVI A,50H ! OUT 11H ! OUT 12H ! {READ}"
    plain, recorded = (finished(text, SUM, record_ports=flag) for flag in (False, True))
    assert plain.cpu.registers == recorded.cpu.registers
    assert plain.log.conversions == recorded.log.conversions
    assert [access.port for access in recorded.log.ports] == [0x10, 0x20, 0x11, 0x12, 0x20, 0x21]


def test_a_measurement_holds_the_cpu_for_its_time():
    board = finished("IN 20H", replace(SUM, measure_time=0.25))
    assert board.cpu.cycles == 10 + 500_000 + 7


def test_firmware_that_waits_sees_the_lag_die_out():
    plant = replace(SUM, lag=0.01)
    board = finished(f"MVI A,64 ! OUT 1 ! {WAIT_10_MS} ! DI ! {READ}", plant)
    assert board.cpu.hl / 2048 == pytest.approx(5 - math.exp(-1), abs=0.01)


def test_noise_follows_the_seed():
    readings = [finished(READ, replace(SUM, noise=1), seed=seed).cpu.hl for seed in (1, 1, 2)]
    assert readings[0] == readings[1] != readings[2]


def test_switches_and_console():
    text = "IN 30H ! MOV L,A ! IN 31H ! MOV H,A ! IN 32H ! OUT 0 ! IN 0 ! OUT 0 ! IN 0 ! OUT 0"
    board = finished(text, seed=9, switch=65, keys=b"z")
    assert (board.cpu.hl, board.console.output) == (seed_word(9), b"Az\0")


def test_a_one_shot_wakes_the_cpu_once_without_a_handler():
    board = finished(f"{WAIT_10_MS} ! INR B ! EI ! HLT ! INR B")
    assert board.cpu.b == 1
    assert board.cpu.cycles == 34 + 20_000 + 4 + 5 + 4 + 7


@pytest.mark.parametrize("vector", [7, 2])
def test_periodic_interrupts_do_not_drift(vector):
    text = f"""LXI SP,0C00H ! JMP MAIN ! ORG {8 * vector} ! INX B ! RET
MAIN:   MVI A,3 ! OUT 40H ! MVI A,1 ! OUT 42H
AGAIN:  EI ! HLT ! MOV A,B ! CPI 2 ! JNZ AGAIN"""
    board = finished(text, spec=BoardSpec(timer_interrupt=vector))
    assert board.cpu.cycles == 54 + 512 * 600 + 11 + 5 + 10 + 5 + 7 + 10 + 7


def test_stopping_the_timer_withdraws_its_request():
    text = (
        "MVI A,1 ! OUT 40H ! OUT 42H\nPOLL: IN 42H ! ORA A ! JZ POLL ! XRA A ! OUT 42H ! EI ! NOP"
    )
    assert finished(text).cpu.lowest_sp is None


def test_a_polled_timer_does_not_keep_a_halted_cpu_alive():
    assert finished("MVI A,3 ! OUT 42H ! EI").cpu.cycles == 28


def test_only_ram_can_be_written():
    text = "MVI A,5 ! STA 7FFH ! STA 0BFFH ! STA 0C00H"
    memory = finished(text).cpu.memory
    assert [memory[address] for address in (0x7FF, 0xBFF, 0xC00)] == [0, 5, 0xFF]
    assert [write.address for write in memory.stray_writes] == [0x7FF, 0xC00]


def test_another_board():
    spec = BoardSpec(1000, 0xF000, 256, 0, 256, adc_bits=4, ports={"adc": 0x80})
    image = rom(" IN 80H ! IN 81H ! STA 10H ! IN 20H ! HLT", origin=0xF000).image
    board = Board(image, replace(SUM, adc_offset=-1.5), spec, record_ports=True)
    assert board.run() == "halt"
    assert (board.cpu.memory[0x10], board.time) == (0x30, 0.05)
    assert board.unconnected == {"input port 20H": 0xF007}
    assert board.log.ports == [
        (0.01, "in", 0x80, 0),
        (0.02, "in", 0x81, 0x30),
        (0.043, "in", 32, 255),
    ]


@pytest.mark.parametrize(
    ("image", "cause"),
    [
        (Image.from_bytes(bytes(2050)), "2 bytes too large"),
        (Image.from_bytes(b"v", 0x800), "lies at 0800H and"),
        (Image.from_bytes(b"v", 0x1000), "lies at 1000H and .* link it at 0000H"),
    ],
)
def test_an_image_must_fit_the_rom(image, cause):
    with pytest.raises(InputError, match=cause):
        Board(image)


def test_reading_the_adc_needs_a_plant():
    with pytest.raises(InputError, match="needs a plant"):
        finished("IN 20H")


def test_the_default_limit_leaves_out_waiting_but_still_ends(monkeypatch):
    monkeypatch.setattr(emu8080.board.board, "DEFAULT_MAX_CYCLES", 2000)
    monkeypatch.setattr(emu8080.board.board, "_FREE_WAITING", 10**7)
    slow = replace(SUM, measure_time=1)
    assert Board(rom(" IN 1 ! IN 1 ! IN 1 ! HLT").image, slow).run() == "halt"
    endless = Board(rom("AGAIN: IN 1 ! JMP AGAIN").image, slow)
    assert (endless.run(), endless.evaluations) == ("limit", 6)
    spinning = Board(rom("AGAIN: JMP AGAIN").image, slow)
    assert (spinning.run(), spinning.cpu.cycles) == ("limit", 2000)


def test_the_default_limit_comes_sooner_for_a_flood(monkeypatch):
    monkeypatch.setattr(emu8080.devices.packed_list, "MAX_ENTRIES", 10)
    monkeypatch.setattr(emu8080.board.board, "_STATES_BETWEEN_LOOKS", 1000)
    board = Board(rom("AGAIN: IN 1 ! JMP AGAIN").image, SUM)
    assert (board.run(), board.cpu.cycles) == ("limit", 1000)


def test_the_log_is_bounded_but_the_count_is_not(monkeypatch):
    monkeypatch.setattr(emu8080.devices.packed_list, "MAX_ENTRIES", 10)
    board = Board(rom("AGAIN: OUT 1 ! IN 1 ! JMP AGAIN").image, SUM, record_ports=True)
    board.run(3000)
    assert board.evaluations == 100
    assert len(board.log.writes) == len(board.log.conversions) == len(board.log.ports) == 10


@pytest.mark.parametrize("has_disk", [True, False])
def test_a_long_log_reads_back_whole_and_in_order(monkeypatch, has_disk):
    monkeypatch.setattr(emu8080.devices.packed_list, "_ENTRIES_IN_MEMORY", 7)
    monkeypatch.setattr(emu8080.devices.packed_list, "MAX_ENTRIES", 60)
    if not has_disk:
        monkeypatch.setattr("tempfile.tempdir", "no such folder")
    board = Board(rom("AGAIN: OUT 1 ! IN 1 ! JMP AGAIN").image, SUM)
    board.run(3000)
    times = [(30 * n + 10) / 2e6 for n in range(60)]
    assert [each.time for each in board.log.packed_writes] == times
    assert [each.time for each in board.log.writes] == times


def test_a_boards_logs_are_lists_that_grow_with_the_run():
    board = Board(rom("AGAIN: OUT 1 ! IN 1 ! JMP AGAIN").image, SUM, record_ports=True)
    board.run(300)
    assert pickle.loads(pickle.dumps(board.log)) == board.log
    logs = board.log.writes, board.log.conversions, board.log.ports
    assert [(type(each), len(each)) for each in logs] == [(list, 10), (list, 10), (list, 20)]
    board.log.conversions.clear()
    board.run(300)
    assert list(map(len, logs)) == [20, 10, 40]
