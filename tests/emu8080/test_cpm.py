"""The CP/M console, and the public CPU exercisers that run under it."""

import os
from pathlib import Path

import pytest

from emu8080 import Cpu, Image, InputError, Stop
from emu8080.cpm import Console


def run_com(code, typed=b""):
    cpu, screen = Cpu(Image.from_bytes(bytes.fromhex(code), 0x100)), bytearray()
    Console(cpu, screen.extend, typed)
    assert cpu.run() == Stop.EXIT
    return cpu, bytes(screen)


def bdos(function, de=0):
    return f"0E{function:02X} 11{de.to_bytes(2, 'little').hex()} CD0500"


@pytest.mark.parametrize("leave", ["C9", "C30000", "C7", bdos(0), "2A0100 E9"])
def test_every_way_of_leaving(leave):
    cpu, screen = run_com(leave + bdos(2, ord("!")))
    assert screen == b""
    assert cpu.run() == Stop.HALT


def test_characters_and_strings_are_printed():
    code = (
        bdos(2, ord("a")) + bdos(6, ord("b")) + bdos(9, 0x119) + "C9" + (b"c" * 300 + b"$x").hex()
    )
    assert run_com(code)[1] == b"ab" + b"c" * 300


def test_a_program_may_put_its_stack_at_the_top_of_memory():
    cpu, screen = run_com("2A0600 F9" + bdos(2, ord("k")) + "C30000")
    assert (screen, cpu.sp) == (b"k", 0xFE06)


@pytest.mark.parametrize(
    ("call", "typed", "answer", "echo"),
    [
        (bdos(1), b"xy", ord("x"), b"x"),
        (bdos(1) * 2, b"\r\nz", ord("z"), b"\rz"),
        (bdos(1), b"\n", 0x0D, b"\r"),
        (bdos(1), b"", 0x1A, b""),
        (bdos(6, 0xFF), b"x", ord("x"), b""),
        (bdos(6, 0xFF), b"", 0, b""),
        (bdos(11), b"x", 0xFF, b""),
        (bdos(1) + bdos(11), b"x", 0, b"x"),
    ],
)
def test_keyboard_calls_answer_in_a_and_l(call, typed, answer, echo):
    cpu, screen = run_com(call + "C9", typed)
    assert (cpu.a, cpu.hl, screen) == (answer, answer, echo)


@pytest.mark.parametrize(
    ("typed", "line"), [(b"ab\ncd", b"ab"), (b"ax\bb\r\n", b"ab"), (b"abcdef", b"abcd"), (b"", b"")]
)
def test_a_line_is_read_with_editing_up_to_the_buffers_size(typed, line):
    cpu, _ = run_com(bdos(10, 0x109) + "C9 04", typed)
    assert cpu.memory[0x10A:0x110] == (bytes([len(line)]) + line).ljust(6, b"\0")


def test_the_bios_console_is_found_through_address_one():
    # LHLD 1; MVI L,0CH; MVI C,'b'; PCHL
    assert run_com("2A0100 2E0C 0E62 E9")[1] == b"b"


def test_a_programs_own_output_is_not_taken_for_a_system_call():
    assert run_com("D303" + bdos(2, ord("k")) + "C9")[1] == b"k"


@pytest.mark.parametrize(
    ("code", "message"),
    [
        (bdos(15, 0x5C), "Bdos Err On A: Select"),
        ("CD27FF", "the BIOS entry READ"),
        (bdos(9, 0x200), r"no \$ to end the string at 0200H"),
    ],
)
def test_a_call_that_cannot_be_served_stops_with_its_name(code, message):
    with pytest.raises(InputError, match=message):
        run_com(code)


def exerciser(name, engine, states, success, slow=False):
    marks = [pytest.mark.slow] * slow
    return pytest.param(name, engine, states, success, marks=marks, id=f"{name}-{engine}")


@pytest.mark.parametrize(
    ("name", "engine", "states", "success"),
    [
        exerciser("TST8080", "python", 4_924, b"CPU IS OPERATIONAL"),
        exerciser("TST8080", "native", 4_924, b"CPU IS OPERATIONAL"),
        exerciser("8080PRE", "python", 7_817, b"tests complete"),
        exerciser("8080PRE", "native", 7_817, b"tests complete"),
        exerciser("CPUTEST", "native", 255_653_383, b"CPU TESTS OK"),
        exerciser("CPUTEST", "python", 255_653_383, b"CPU TESTS OK", slow=True),
        exerciser("8080EXM", "native", 23_803_381_171, b"Tests complete", slow=True),
    ],
)
def test_public_exercisers_pass_in_the_known_number_of_states(name, engine, states, success):
    if not (folder := os.environ.get("EMU8080_CPU_TESTS")):
        pytest.skip("EMU8080_CPU_TESTS does not name the exercisers' folder")
    cpu, screen = Cpu(Path(folder, f"{name}.COM"), engine), bytearray()
    Console(cpu, screen.extend)
    assert (cpu.run(states + 1), cpu.cycles) == (Stop.EXIT, states)
    assert success in screen
    assert b"ERROR" not in screen
