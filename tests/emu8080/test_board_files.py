"""Board files that list their memory and devices, and the commands that run on them."""

import json
import pickle
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from click.testing import CliRunner

import emu8080.cli
from emu8080 import Image, InputError, write_image
from emu8080.board import Board, BoardSpec, load_board, read_board
from tests.support.bench import rom
from tests.support.docs import DOCS


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(DOCS / "examples" / "watchdog.py", tmp_path)


def read(text):
    Path("board.toml").write_text(text.replace("|", "\n"))
    return read_board("board.toml")


def test_any_number_of_regions():
    Path("monitor.bin").write_bytes(b"\x3e\x07\xc9")  # MVI A,7; RET
    spec = read(
        "ram = [{start = 0x8000, size = 256}, {start = 0x4000, size = 16}]"
        "|[[rom]]|start = 0|size = 64|[[rom]]|start = 0xF000|size = 8|image = 'monitor.bin'"
    )
    text = " LXI SP,8100H ! CALL 0F000H ! STA 400FH ! STA 4010H ! STA 0F003H ! HLT"
    board = Board(rom(text).image, spec=spec)
    board.run()
    assert [board.cpu.memory[at] for at in (0x400F, 0x4010, 0xF003)] == [7, 0xFF, 0]
    assert spec.link_options() == {"origin": None, "rom": 64, "ram": (0x8000, 256)}


def test_a_program_and_its_stack_keep_clear_of_devices_in_memory():
    spec = read(
        "[[device]]|type = '6850'|address = 0x0700|[[device]]|type = 'panel'|address = 0x0BFF"
    )
    assert spec.link_options() == {"origin": None, "rom": 0x700, "ram": (0x800, 0x3FF)}


def test_a_board_without_rom_takes_a_program_in_ram():
    spec = read("rom = []|ram.start = 0x1000")
    assert Board(rom(" HLT", origin=0x1000).image, spec=spec).run() == "halt"
    with pytest.raises(InputError, match=r"board's RAM at 1000H\.\.13FFH"):
        Board(Image.from_bytes(b"v"), spec=spec)


def test_listed_devices_are_the_only_ones_unless_there_is_a_base():
    device = "[[device]]|type = 8251|port = 0x50|[[device]]|type = 'adc'|bits = 8"
    assert [part.name for part in read(device).parts] == ["serial", "adc"]
    spec = read(f"base = 'default'|{device}")
    names = ["console", "byte_converters", "dac", "adc", "switches", "timer", "serial"]
    assert ([part.name for part in spec.parts], spec.adc_bits) == (names, 8)
    assert replace(spec, adc_bits=4).constants["ADC_BITS"] == 4


def test_each_device_names_its_constants():
    spec = read(
        "[[device]]|type = '88-SIO'|name = 'aux'|port = 6|console = false"
        "|[[device]]|type = '6850'|address = 0xF000"
        "|[[device]]|type = 'timer'|name = 'fast'|unit = 2|[[device]]|type = 'timer'|port = 0x70"
    )
    expected = {"AUX_PORT": 7, "CONSOLE_STATUS_PORT": 0xF000, "CONSOLE_SEND_MASK": 2}
    expected |= {"FAST_RATE": 10**6, "TIMER_RATE": 10**6, "TIMER2_LOW_PORT": 0x70}
    assert spec.facts.items() >= expected.items()


def test_a_users_device_in_memory_interrupts_and_is_in_the_snapshot():
    spec = read(
        "[[device]]|type = 'watchdog.py:Watchdog'|address = 0xE000|interrupt = 2|seconds = 3"
    )
    text = " LXI SP,0C00H ! STA 0E000H ! EI ! HLT ! ORG 10H ! LDA 0E000H ! HLT"
    board = Board(rom(text).image, spec=pickle.loads(pickle.dumps(spec)))
    board.run(100)
    armed = board.snapshot()
    for _ in range(2):
        assert (board.run(), board.cpu.a, round(board.time, 3)) == ("halt", 1, 3)
        board.restore(armed)
    assert spec.facts.items() >= {"WATCHDOG_PORT": 0xE000, "WATCHDOG_INTERRUPT": 2}.items()


@pytest.mark.parametrize(
    ("body", "line", "cause"),
    [
        ("def read(self, register):\n  return 1 // register", 4, "raised ZeroDivisionError"),
        ("def read(self, register):\n  return 1.5", 2, "gave 1.5 for register 0"),
        ("def __init__(self):\n  raise ValueError('no')", 4, "raised ValueError: no"),
        ("def attach(self):\n  raise SystemExit", 4, "the device Own"),
        ("def constants(self):\n  return {'A': [1]}", 2, "must give numbers by name"),
        ("registers = 'two'", 2, "must be a whole number"),
        ("def read(self", 3, "not valid Python"),
    ],
)
def test_a_fault_in_a_users_device_has_its_line(body, line, cause):
    Path("own.py").write_text(f"from emu8080.devices import Device\nclass Own(Device):\n {body}\n")
    with pytest.raises(InputError) as caught:
        spec = read("[[device]]|type = 'own.py:Own'|port = 9")
        assert spec.facts
        Board(rom(" IN 9").image, spec=spec).run()
    [fault] = caught.value.diagnostics
    assert cause in fault.message and str(fault.position).startswith(f"own.py:{line}")


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("[[device]]|type = '6805'|port = 1", 6, "did you mean 6850?"),
        ("[[device]]|port = 1", 5, "needs a type"),
        ("[[device]]|type = '6850'", 5, "needs a port or an address"),
        ("[[device]]|type = '6850'|port = 0xFF", 7, "from 0 to 254"),
        ("[[device]]|type = '6850'|port = 0xE000", 7, "port must be"),
        ("[[device]]|type = '6850'|address = 0xFFFF", 7, "to 65,534"),
        ("[[device]]|type = '6850'|port = 1|address = 0x4000", 8, "not both"),
        ("[[device]]|type = '6850'|port = 0x11", 7, "serial2 (11H..12H) overlap those of one"),
        ("[[device]]|type = '6850'|port = 1|name = 'ONE'", 8, "two devices are called"),
        ("[[device]]|type = '6850'|port = 1|name = 'a b'", 8, "name must be a letter"),
        ("[[device]]|type = '6850'|port = 1|interrupt = 8", 8, "from 0 to 7"),
        ("[[device]]|type = '6850'|port = 1|boud = 300", 8, "did you mean baud?"),
        ("[[device]]|type = '6850'|port = 1|baud = 'fast'", 8, "must be a number"),
        ("[[device]]|type = 'adc'|[[device]]|type = 'adc'|port = 1", 8, "has one adc"),
        ("[[device]]|type = 'byte_converters'", 6, "needs a dac and an adc"),
        ("[[device]]|type = 'absent.py:X'", 6, "no file 'absent.py'"),
        ("[[device]]|type = 'watchdog.py'", 6, "watchdog.py:CLASS"),
        ("[[device]]|type = 'watchdog.py:Watchdog'|port = 1|second = 1", 8, "mean seconds?"),
        ("[device]|type = 'adc'", 5, "double brackets"),
        ("[[ram]]|start = 0x1000|size = 16|[[ram]]|start = 0x100F|size = 1", 9, "overlaps ram"),
        ("baud = 9,600", 5, "with underscores"),
        ("[[device]]|type = \u201cadc\u201d", 6, "straight quotes"),
        ("[adc]|bits = 8", 6, "this board has no adc"),
        ("[[device]]|type = 'adc'|bits = 10|[adc]|bits = 8", 9, "own table sets it"),
        ("[[ram]]|start = 0x1000|size = 1|fill = 256", 8, "fill"),
        ("[[ram]]|start = 0x1000", 5, "needs a start and a size"),
        ("[[ram]]|start = 0x1000|length = 1", 7, "no key length"),
        ("[[rom]]|start = 0|size = 1|image = 'absent.hex'", 8, "no file"),
    ],
)
def test_a_fault_is_located(text, line, cause):
    with pytest.raises(InputError) as caught:
        read(f"[[device]]|type = '6850'|name = 'one'|port = 0x10|{text}")
    [fault] = caught.value.diagnostics
    assert cause in fault.message
    assert fault.position.line == line


def test_boards_by_name():
    assert load_board("default") == BoardSpec()
    assert read("base = 'imsai'|clock = 3e6") == replace(load_board("imsai"), clock=3_000_000)
    with pytest.raises(InputError, match="did you mean altair"):
        load_board("altar")


ECHOES = {
    ("altair", "6850"): "KEY: IN 10H ! RRC ! JNC KEY ! IN 11H ! ORI 80H ! OUT 11H ! JMP KEY",
    ("altair", "88-SIO"): "KEY: IN 0 ! RRC ! JC KEY ! IN 1 ! OUT 1 ! JMP KEY",
    ("imsai", "8251"): "KEY: IN 3 ! ANI 2 ! JZ KEY ! IN 2 ! OUT 2 ! JMP KEY",
}


def command(line, text, keys=""):
    write_image(rom(text).image, "program.hex")
    result = CliRunner().invoke(emu8080.cli.main, line.split(), keys, catch_exceptions=False)
    return result.exit_code, result.stdout_bytes, result.stderr


@pytest.mark.parametrize(("board", "chip"), ECHOES)
def test_standard_input_and_output_are_the_serial_port(board, chip):
    status, out, err = command(f"run program.hex --board {board}", ECHOES[board, chip], "a\r\nb\n")
    assert (status, out) == (0, b"a\rb\r")
    assert err.lstrip().startswith("no input after") and "warning" not in err


@pytest.mark.parametrize("board", ["altair", "imsai"])
def test_an_empty_prom_socket_reads_as_ffh(board):
    """Monitors call an extension ROM if its first byte is anything else."""
    _, _, summary = command(f"run program.hex --board {board}", " LHLD 0FC00H ! HLT")
    assert "HL=FFFF" in summary


def test_a_rom_basic_may_cover_the_altairs_upper_ram():
    write_image(Image.from_bytes(b"\x76" * 0x4000, 0xC000), "basic.hex")
    result = CliRunner().invoke(emu8080.cli.main, "run basic.hex --board altair")
    assert result.exit_code == 0 and "PC=C001" in result.stderr


def test_sizing_memory_reading_the_switches_and_a_script():
    Path("keys").write_text('0.01 "k"')
    text = """ LXI H,0BF00H ! IN 0FFH ! MOV B,A ! STA 0D000H
SIZE:   INR H ! MOV M,B ! MOV A,M ! CMP B ! JZ SIZE
KEY:    IN 10H ! RRC ! JNC KEY ! IN 11H ! OUT 11H ! HLT"""
    status, out, err = command("run program.hex --board altair --switch 9 --keys keys --json", text)
    result = json.loads(out)
    assert (status, result["console"], result["interrupts"]) == (0, "k", None)
    assert (result["registers"]["b"], result["registers"]["h"]) == (9, 0xC0)
    assert err.count("warning") == 1 and "to D000H" in err


def test_the_debugger_shares_its_terminal_with_the_board():
    text = "KEY: IN 3 ! ANI 2 ! JZ KEY ! IN 2 ! INR A ! OUT 2 ! HLT"
    Path("script").write_text("continue\n")
    status, out, _ = command("debug program.hex --board imsai --script script", text, "y\n")
    assert status == 0 and b"z\nhalted at" in out
