"""The CP/M console, and the public CPU exercisers that run under it."""

import os
from pathlib import Path

import pytest

from emu8080 import Cpu, Image, InputError, Stop
from emu8080.cpm import Console


def run_com(code, typed=b"", stop=Stop.EXIT, **options):
    cpu, screen = Cpu(Image.from_bytes(bytes.fromhex(code), 0x100)), bytearray()
    Console(cpu, screen.extend, typed, **options)
    assert cpu.run(1e9) == stop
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


def test_the_tail_is_parsed_into_the_default_fcbs():
    cpu, _ = run_com("C9", tail="b:abc*.x longfilename.text")
    assert cpu.memory[0x80:0x9D] == b"\x1b B:ABC*.X LONGFILENAME.TEXT\0"
    assert cpu.memory[0x5C:0x78] == b"\2ABC?????X  \0\0\0\0\0LONGFILETEX"
    assert cpu.memory[0] == cpu.memory[5] == 0xC3


def test_a_call_takes_twenty_states_and_leaving_ten():
    assert run_com(bdos(2, ord("k")) + "C30000")[0].cycles == 7 + 10 + 17 + 20 + 10 + 10


@pytest.mark.parametrize(
    ("typed", "line", "echo"),
    [
        (b"a\tb\r", b"a\tb", b"a       b\r"),
        (b"a\x01\x7fb\r", b"ab", b"a^A\b \b\b \bb\r"),
        (b"ab\x18c\r", b"c", b"ab\b \b\b \bc\r"),
        (b"ab\x15c\r", b"c", b"ab#\r\nc\r"),
        (b"ab\x12c\r", b"abc", b"ab#\r\nabc\r"),
        (b"a\x05b\x03\r", b"ab\x03", b"a\r\nb^C\r"),
        (b"\x03a\r", b"", b"^C"),
    ],
)
def test_the_editing_keys(typed, line, echo):
    cpu, screen = run_com(bdos(10, 0x109) + "C9 20", typed)
    assert (cpu.memory[0x10B : 0x10B + cpu.memory[0x10A]], screen) == (line, echo)


def test_a_program_that_polls_as_it_works_loses_no_piped_key():
    # LXI H,5000; loop: PUSH H; poll, dropping the key; POP H; DCX H; MOV A,H; ORA L; JNZ loop
    code = "218813 E5" + bdos(6, 0xFF) + "E1 2B 7C B5 C20301" + bdos(1) + "C9"
    assert run_com(code, b"k", paced=True)[1] == b"k"


@pytest.mark.parametrize(
    "meanwhile",
    ["", "2A0002 23 220002", "2A0002 23 220002 0620 05 C20901", "0620 05 C20201"],
    ids=["nothing", "a seed", "a seed, slowly", "a delay"],
)
def test_a_program_that_waits_gets_its_keys_and_then_stops(meanwhile):
    code = meanwhile + bdos(6, 0xFF) + "B7 CA0001 5F 0E02 CD0500 C30001"
    assert run_com(code, b"abc", Stop.NO_INPUT, paced=True)[1] == b"abc"


@pytest.mark.parametrize("read", [bdos(1), bdos(10, 0x5), "CD09FF"])
def test_a_program_that_reads_past_the_end_of_its_input_stops(read):
    assert run_com(read + "C30001", b"", Stop.NO_INPUT, paced=True)[0].cycles < 200


@pytest.mark.parametrize("engine", ["python", "native"])
def test_the_first_undocumented_opcode_is_noted(engine):
    cpu = Cpu(bytes.fromhex("00 18 08 76"), engine)
    assert cpu.first_undocumented is None
    assert (cpu.run(), cpu.first_undocumented) == (Stop.HALT, 1)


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
    assert (cpu.run(states + 20), cpu.cycles) == (Stop.EXIT, states)
    assert success in screen
    assert b"ERROR" not in screen
