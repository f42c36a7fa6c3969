"""The serial ports, as programs written from their data sheets use them."""

import pytest

from emu8080 import InputError
from emu8080.board import Board, BoardSpec, DeviceSpec
from emu8080.devices import read_key_script
from tests.support.bench import rom

# Its set-up, the wait for a key, the wait to send, its data port, and how to interrupt on a key.
CHIPS = {
    "6850": ("MVI A,3 ! OUT 10H ! MVI A,15H ! OUT 10H", "IN 10H ! ANI 1 ! JZ",
             "IN 10H ! ANI 2 ! JZ", "11H", "MVI A,95H ! OUT 10H"),
    "8251": ("XRA A ! OUT 11H ! OUT 11H ! OUT 11H ! MVI A,40H ! OUT 11H ! "
             "MVI A,4EH ! OUT 11H ! MVI A,37H ! OUT 11H", "IN 11H ! ANI 2 ! JZ",
             "IN 11H ! ANI 1 ! JZ", "10H", "NOP"),
    "88-sio": ("NOP", "IN 10H ! RRC ! JC", "IN 10H ! RLC ! JC", "11H", "MVI A,1 ! OUT 10H"),
}  # fmt: skip
CHARACTER = 2083  # states for ten bits at 9,600 baud

each_chip = pytest.mark.parametrize("chip", CHIPS)


def board_with(chip, text, keys=b"", **settings):
    spec = BoardSpec(devices=(DeviceSpec(chip, 0x10, 1, "line", settings),))
    return Board(rom(text).image, spec=spec, keys=keys, record_ports=True)


def echo(chip):
    setup, key, send, data, _ = CHIPS[chip]
    return f""" {setup}
KEY:    {key} KEY ! IN {data} ! MOV B,A
SEND:   {send} SEND ! MOV A,B ! OUT {data} ! CPI '.' ! JNZ KEY ! HLT"""


def data_times(board, chip, direction):
    port = int(CHIPS[chip][3][:-1], 16)
    return [t * 2e6 for t, way, at, _ in board.log.ports if (way, at) == (direction, port)]


@each_chip
@pytest.mark.parametrize("waits", [False, True])
def test_a_polling_echo_gets_every_key_at_the_lines_speed(chip, waits):
    board = board_with(chip, echo(chip), b"\0\xffecho.", wait_for_prompt=waits)
    assert (board.run(10**5), board.console.output, board.warnings()) == (
        "halt",
        b"\0\xffecho.",
        [],
    )
    assert 7 * CHARACTER < board.cpu.cycles < 8 * CHARACTER


@each_chip
def test_the_transmitter_holds_one_byte_behind_the_one_it_sends(chip):
    setup, _, send, data, _ = CHIPS[chip]
    text = f" {setup} ! MVI B,5\nSEND: {send} SEND ! OUT {data} ! DCR B ! JNZ SEND ! HLT"
    board = board_with(chip, text)
    board.run()
    first, *later = data_times(board, chip, "out")
    assert [t - first for t in later] == pytest.approx([n * CHARACTER for n in range(4)], abs=60)


@pytest.mark.parametrize(
    ("chip", "setup", "bits", "sent"),
    [
        ("6850", "MVI A,11H ! OUT 10H", 11, 0xFF),
        ("6850", "MVI A,09H ! OUT 10H", 10, 0x7F),
        ("8251", "MVI A,0FEH ! OUT 11H ! MVI A,5 ! OUT 11H", 12, 0xFF),
        ("8251", "MVI A,82H ! OUT 11H ! MVI A,5 ! OUT 11H", 7.5, 0x1F),
    ],
)
def test_the_word_format_decides_a_characters_time(chip, setup, bits, sent):
    _, _, send, data, _ = CHIPS[chip]
    text = f" {setup}\nSEND: {send} SEND ! MVI A,0FFH ! OUT {data} ! JMP SEND"
    board = board_with(chip, text, baud=1000)
    board.run(10**5)
    times = data_times(board, chip, "out")
    assert (times[3] - times[2], board.console.output[0]) == (
        pytest.approx(bits * 2000, abs=30),
        sent,
    )


@each_chip
def test_writing_without_waiting_is_a_warning(chip):
    board = board_with(chip, f" OUT {CHIPS[chip][3]} !" * 5 + " HLT")
    board.run()
    assert board.warnings() == [
        "at line, 3 bytes were written before it was ready, which a real one would lose"
    ]


@each_chip
def test_keys_interrupt_a_halted_cpu_until_they_run_out(chip):
    setup, _, _, data, enable = CHIPS[chip]
    text = f""" JMP MAIN ! ORG 8 ! IN {data} ! MOV M,A ! INX H ! EI ! RET
MAIN:   LXI SP,0C00H ! LXI H,800H ! {setup} ! {enable} ! EI
IDLE:   HLT ! JMP IDLE"""
    board = board_with(chip, text, b"ab")
    board.console.follow([(0.5, b"c")])
    assert board.run() == "halt"
    assert board.cpu.cycles == pytest.approx(10**6 + CHARACTER, abs=100)
    board.console.type(b"de")
    assert (board.run(), board.cpu.memory[0x800:0x806]) == ("halt", b"abcde\0")
    assert (board.timing().served, board.timing().worst_states) == (5, 36)


def test_an_empty_transmitter_interrupts_until_it_is_told_not_to():
    text = """ JMP MAIN ! ORG 8 ! MOV A,B ! OUT 11H ! DCR B ! JNZ MORE ! MVI A,15H ! OUT 10H
MORE:   EI ! RET
MAIN:   LXI SP,0C00H ! MVI B,4 ! MVI A,35H ! OUT 10H ! EI
IDLE:   HLT ! JMP IDLE"""
    board = board_with("6850", text)
    assert (board.run(), board.console.output, board.warnings()) == ("halt", b"\4\3\2\1", [])


@pytest.mark.parametrize(
    ("chip", "status", "flag"), [("6850", 0x10, 0x20), ("8251", 0x11, 0x10), ("88-sio", 0x10, 0x10)]
)
def test_scripted_keys_overrun_a_program_that_is_not_reading(chip, status, flag):
    wait = "WAIT: DCX B ! MOV A,B ! ORA C ! JNZ WAIT"
    board = board_with(chip, f"{wait} ! IN {status} ! MOV B,A ! IN {CHIPS[chip][3]} ! HLT")
    board.console.follow([(0.1, b"xyz")])
    board.run()
    assert (board.cpu.b & flag, chr(board.cpu.a)) == (flag, "z")
    assert "2 keys were lost" in board.warnings()[0]


@pytest.mark.parametrize(("waits", "expected"), [(True, b"go."), (False, b"")])
def test_a_look_for_a_break_key_need_not_eat_what_was_typed_ahead(waits, expected):
    busy = """ MVI C,200
BUSY:   IN 10H ! RRC ! JNC WORK ! IN 11H
WORK:   MVI B,50
MORE:   DCR B ! JNZ MORE ! DCR C ! JNZ BUSY
"""
    board = board_with("6850", busy + echo("6850"), b"go.", wait_for_prompt=waits)
    board.run(300_000)
    assert board.console.output == expected


def test_a_port_that_is_not_the_console_has_a_terminal_of_its_own():
    board = board_with("8251", echo("8251"), b"no.", console=False)
    board.devices["line"].terminal.type(b"yes.")
    board.run(10**5)
    assert (board.devices["line"].terminal.output, board.console.output) == (b"yes.", b"")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_key_script(tmp_path, encoding):
    lines = ["# start", "", r'0,5 "A \"b\"\r"  # said', r"+1e-1	“\x03\\é”", ' 2 "#"']
    (tmp_path / "keys").write_text("\r\n".join(lines), encoding)
    assert read_key_script(tmp_path / "keys") == [(0.5, b'A "b"\r'), (0.6, b"\3\\\xe9"), (2, b"#")]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('"RUN"', "write a time"),
        ("2 RUN", "between two quotes"),
        ('0.5 "a"', "0.5 s is before the 1 s"),
        ('1e99 "a"', "too far off"),
        (r'2 "\q"', r"\q is not one of"),
        ('2 "€"', "not one byte"),
    ],
)
def test_a_wrong_key_script(tmp_path, line, cause):
    (tmp_path / "keys").write_text(f'1 "a"\n{line}\n', "utf-8")
    with pytest.raises(InputError) as caught:
        read_key_script(tmp_path / "keys")
    [fault] = caught.value.diagnostics
    assert cause in fault.message and fault.position.line == 2
