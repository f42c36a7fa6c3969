"""The part of CP/M that lies in the 8080's memory: page zero, the entry points and the stack.

An entry holds an OUT, whose handler does the work and returns for it. A poll of the keyboard is
an IN, which native code can answer by itself.
"""

from __future__ import annotations

from emu8080.cpm.names import default_fcbs
from emu8080.cpu import Cpu
from emu8080.host.errors import InputError
from emu8080.isa.instructions import ENCODINGS

MEMORY_TOP = 0xFE00
"""A program may use the memory from 0100H up to here."""

BIOS_NAMES = (
    "BOOT", "WBOOT", "CONST", "CONIN", "CONOUT", "LIST", "PUNCH", "READER", "HOME", "SELDSK",
    "SETTRK", "SETSEC", "SETDMA", "READ", "WRITE", "LISTST", "SECTRAN",
)  # fmt: skip
IO_BYTE = 3
TRAP_PORT, POLL_PORT = 0x03, 0xFD
DISK_TABLES = MEMORY_TOP + 0x60

_FCBS, _TAIL, _LONGEST_TAIL = 0x5C, 0x80, 126
_BDOS, _POLLING_BDOS, _BIOS = MEMORY_TOP + 6, MEMORY_TOP + 0x20, 0xFF00
_BDOS_POLL, _BDOS_TRAP = _POLLING_BDOS + 0x10, _POLLING_BDOS + 0x20
_STUBS = {_BIOS + 0x40 + 4 * number: name for number, name in enumerate(BIOS_NAMES)}
_CCP_STACK = _BDOS - 91


def _op(mnemonic: str, *operands: str, value: int = 0) -> bytes:
    opcode = ENCODINGS[mnemonic, operands]
    return bytes([opcode.code]) + value.to_bytes(opcode.immediate, "little")


TRAP, _POLL = _op("OUT", value=TRAP_PORT), _op("IN", value=POLL_PORT)
ENTRIES = {_BDOS: "BDOS", _BDOS_TRAP: "BDOS", **_STUBS}
"""What the OUT or IN at each address stands for."""
POLLS = (_BDOS_POLL, *(address for address, name in _STUBS.items() if name == "CONST"))

# Functions 11, and 6 with E=FFH, return 0 from here if there is no key. All else goes to the trap.
_POLLING_CODE = {
    _POLLING_BDOS: (
        *(_op("MOV", "A", "C"), _op("CPI", value=11), _op("JZ", value=_BDOS_POLL)),
        *(_op("CPI", value=6), _op("JNZ", value=_BDOS_TRAP)),
        *(_op("MOV", "A", "E"), _op("INR", "A"), _op("JNZ", value=_BDOS_TRAP)),
    ),
    _BDOS_POLL: (
        *(_POLL, _op("ORA", "A"), _op("JNZ", value=_BDOS_TRAP)),
        *(_op("MOV", "L", "A"), _op("MOV", "H", "A"), _op("MOV", "B", "A"), _op("RET")),
    ),
    _BDOS_TRAP: (TRAP,),
}


def install(cpu: Cpu, tail: str) -> None:
    memory = cpu.memory
    typed = (f" {tail}" if tail else "").encode("ascii", "replace").upper()
    if len(typed) > _LONGEST_TAIL or not (tail.isascii() and tail.isprintable()):
        raise InputError(f"a command tail holds at most {_LONGEST_TAIL - 1} characters of ASCII")
    memory[0:] = _op("JMP", value=_BIOS + 3) + bytes(2) + _op("JMP", value=_BDOS)
    memory[_FCBS:] = default_fcbs(typed)
    memory[_TAIL:] = bytes([len(typed)]) + typed + b"\0"
    memory[_BDOS:] = TRAP
    for number, (stub, name) in enumerate(_STUBS.items()):
        memory[_BIOS + 3 * number :] = _op("JMP", value=stub)
        memory[stub:] = _POLL + _op("RET") if name == "CONST" else TRAP
    # A program so large that it lies where the CCP's stack would be gets one above it.
    cpu.sp = (_BDOS if any(memory[_CCP_STACK - 16 : MEMORY_TOP]) else _CCP_STACK) - 2
    memory.set_word(cpu.sp, 0)  # a final RET leaves too


def install_fast_polling(cpu: Cpu) -> None:
    """Route BDOS calls through code that answers a poll without Python.

    This is done at a program's first poll, so that a call takes 20 states in all other programs.
    """
    if cpu.memory[_BDOS : _BDOS + len(TRAP)] == TRAP:
        for address, code in _POLLING_CODE.items():
            cpu.memory[address:] = b"".join(code)
        cpu.memory[_BDOS:] = _op("JMP", value=_POLLING_BDOS)
