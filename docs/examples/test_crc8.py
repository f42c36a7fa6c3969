from pathlib import Path

import pytest

import hilp
from emu8080 import Cpu

PROGRAM = hilp.build(Path(__file__).with_name("crc8.asm"))
BUFFER = 0x4000


def call(message):
    cpu = Cpu(PROGRAM)
    cpu.memory[BUFFER : BUFFER + len(message)] = message
    return cpu.call("CRC8", hl=BUFFER, b=len(message), de=0x1234)


def remainder(message):
    """The definition: long division of the message by the polynomial, without carries."""
    bits = int.from_bytes(message + b"\0")
    while bits > 0xFF:
        bits ^= 0x107 << (bits.bit_length() - 9)
    return bits


@pytest.mark.parametrize("message", [b"", b"\x80", b"123456789", bytes(range(255))], ids=len)
def test_the_check_byte_is_the_remainder(message):
    assert call(message).a == remainder(message)


def test_the_registers_are_as_promised():
    result = call(b"abc")
    assert (result.hl, result.de) == (BUFFER + 3, 0x1234)


def test_a_byte_takes_under_350_states():
    assert call(bytes(range(100))).cycles < 100 * 350
