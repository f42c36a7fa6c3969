"""One flat buffer that holds a whole machine, laid out so that every engine can work on it."""

from __future__ import annotations

import ctypes
from ctypes import c_int64, c_uint8, c_uint16, c_uint32, c_uint64
from functools import cache
from typing import Any

from emu8080.image import ADDRESS_SPACE
from emu8080.isa.meaning import SIGN_BITS, flag_byte, result_for

# Each address has a byte of marks. A store takes the slow path if it meets one of GUARDED.
ROM = 0x01
UNMAPPED = 0x02
COPIED = 0x04  # the mirror, or the translation of hot code, has a copy of this byte
WATCH_WRITE = 0x08
WATCH_READ = 0x10
BREAKPOINT = 0x20
REPORTED = 0x40  # the instruction here already has an entry among the stray writes
DEVICE = 0x80  # always with UNMAPPED, so that stores take the slow path
PROTECTED = ROM | UNMAPPED
GUARDED = PROTECTED | COPIED | WATCH_WRITE

# The first two bytes of memory are repeated after its end, so that reads need not wrap.
MIRROR_SIZE = 2

FLOATING_BUS = 0xFF

NOWHERE = ADDRESS_SPACE  # the value of a field that holds no address
HOST_ADDRESS = 0xFFFF  # the return address of a routine that Python calls
STRAY_CAPACITY = 64
HISTORY_LENGTH = 256
SAMPLES = 2048  # a power of two
INTERPRETER_COPIES = 32  # a power of two; see engines/interpreter.py


class State(ctypes.Structure):
    """Upper-case fields are the registers of `meaning.Machine`. Pairs lie low byte first."""

    _fields_ = (
        ("memory", c_uint8 * (ADDRESS_SPACE + 0x800)),
        ("marks", c_uint8 * (ADDRESS_SPACE + 0x40)),
        *((name, c_uint8) for name in ("C", "B", "E", "D", "L", "H", "A", "CY", "HALF", "INTE")),
        *((name, c_uint16) for name in ("RESULT", "SP", "PC")),
        ("lowest", c_uint32),  # the lowest address pushed to
        ("trap", c_uint32),  # a computed jump to this address raises Signal.RETURN
        ("outcome", c_int64),  # where the native interpreter leaves its result
        ("hit", c_uint64),  # the first watched access, as an `access` word
        ("stray_count", c_uint64),
        ("strays_kept", c_uint64),
        ("strays", c_uint64 * STRAY_CAPACITY),
        ("dispatch", c_uint64),  # the address of the native interpreter's table of handlers
        ("translation", c_uint64),  # the address of the translated ROM's code, or 0
        ("records", c_uint64),  # the address of a `Records`, or 0
        ("device_writes", c_uint64 * 2),  # `mapped.py` explains this and the next three
        ("device_address", c_uint16),
        ("device_write_count", c_uint8),
        ("device_supplied", c_uint8),
        ("waiting", c_uint8),  # an interrupt is requested, so EI must be reported
        ("output_served", c_uint8 * 256),  # `ports.Direction` explains this and the next three
        ("output_latches", c_uint8 * 256),
        ("input_served", c_uint8 * 256),
        ("input_latches", c_uint8 * 256),
        ("held_until", c_int64 * 256),  # `Wiring.hold_input` explains this and the next
        ("held_reads", c_int64 * 256),
        ("end", c_int64),  # the count of states at which the engine's fuel runs out
        ("hot", c_uint64),  # the address of translated hot code, or 0; see engines/hot.py
        ("hot_entries", c_uint64),  # the address of its table of a function for each address
        ("interpreted", c_int64),  # states of code in RAM that no translation ran
        ("sample_count", c_uint64),
        ("samples", c_uint16 * SAMPLES),  # the latest values of PC
        ("rewritten", c_uint32),  # the address whose change dropped that code
        ("undocumented", c_uint32),  # the address of the first such opcode that ran
    )


class Records(ctypes.Structure):
    """What the probing engines note for a profiler or a debugger."""

    _fields_ = (
        ("profile", c_uint64 * ADDRESS_SPACE),
        ("executed", c_uint64),
        ("history", c_uint16 * HISTORY_LENGTH),
    )


def field(name: str) -> Any:
    """A field of `State`, with its `offset` and `size`."""
    return getattr(State, name)


def view(buffer: bytearray, name: str) -> memoryview:
    """The bytes of a field."""
    return memoryview(buffer)[_extent(name)]


@cache
def _extent(name: str) -> slice:
    return slice(field(name).offset, field(name).offset + field(name).size)


MARKS: int = field("marks").offset
REGISTERS = slice(field("C").offset, field("lowest").offset)


def access(mark: int, pc: int, address: int, value: int) -> int:
    """A memory access packed into one integer, as native code stores it. See `split_access`."""
    return mark << 40 | value << 32 | pc << 16 | address


def split_access(word: int) -> tuple[int, int, int, int]:
    """The mark, the instruction's address, the address accessed and the value."""
    return word >> 40, word >> 16 & 0xFFFF, word & 0xFFFF, word >> 32 & 0xFF


def pack_flags(result: int, half: int, carry: int) -> int:
    """The flag byte, as PUSH PSW stores it."""
    flags = {
        "S": result & SIGN_BITS != 0,
        "Z": result & 0xFF == 0,
        "AC": half >> 4 & 1,
        "P": result.bit_count() % 2 == 0,
        "CY": carry,
    }
    return flag_byte(flags.__getitem__)


def unpack_flags(byte: int) -> tuple[int, int, int]:
    """RESULT, HALF and CY for a flag byte."""
    return result_for(byte), byte & 0x10, byte & 1


def allocate() -> tuple[bytearray, State]:
    """A new machine's buffer, and a `State` that names the fields within it."""
    buffer = bytearray(ctypes.sizeof(State))
    state = State.from_buffer(buffer)
    state.trap = state.lowest = state.undocumented = state.rewritten = NOWHERE
    ctypes.memset(state.input_latches, FLOATING_BUS, len(state.input_latches))
    # The mark past the end sends a word store at FFFFH down the slow path.
    for address in (*range(MIRROR_SIZE), ADDRESS_SPACE):
        buffer[MARKS + address] = COPIED
    return buffer, state


def guarded_store(state: State, pc: int, address: int, value: int) -> None:
    """Store a byte for the instruction at `pc`, honouring write protection and watches."""
    mark = state.marks[address]
    if mark & WATCH_WRITE and not state.hit:
        state.hit = access(WATCH_WRITE, pc, address, value)
    if mark & DEVICE:
        state.device_writes[state.device_write_count & 1] = access(0, pc, address, value)
        state.device_write_count += 1
        return
    if not mark & PROTECTED:
        if address < MIRROR_SIZE:
            state.memory[ADDRESS_SPACE + address] = value
        elif mark & COPIED and state.hot and state.memory[address] != value:
            state.hot, state.rewritten = 0, address
        state.memory[address] = value
        return
    state.stray_count += 1
    if not state.marks[pc] & REPORTED and state.strays_kept < STRAY_CAPACITY:
        state.marks[pc] |= REPORTED
        state.strays[state.strays_kept] = access(0, pc, address, value)
        state.strays_kept += 1
