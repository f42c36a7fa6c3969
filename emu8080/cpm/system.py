"""Enough of CP/M 2.2 to run a .com program that only uses the console.

The system's entry points hold an OUT, whose handler does the work and returns for it. A BDOS
call therefore costs 20 states and leaving costs 10, the usual terms for CPU exercisers.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from typing import Protocol

from emu8080.cpu import Cpu, Stop
from emu8080.host.errors import InputError
from emu8080.isa.instructions import ENCODINGS

MEMORY_TOP = 0xFE00
"""A program may use the memory from 0100H up to here."""

_BDOS = MEMORY_TOP + 6
_BIOS = 0xFF00
_BIOS_STUBS = _BIOS + 0x40
_WARM_BOOT = _BIOS + 3
# `OUT 3` at address 0, followed by FFH, also makes the word at 1 point at the BIOS.
_PORT = _WARM_BOOT & 0xFF
_TRAP = bytes([ENCODINGS["OUT", ()].code, _PORT])
_JUMP = bytes([ENCODINGS["JMP", ()].code])

_CR, _LF, _END_OF_FILE = 0x0D, 0x0A, 0x1A
_ERASERS = (0x08, 0x7F)

_BIOS_NAMES = (
    "BOOT", "WBOOT", "CONST", "CONIN", "CONOUT", "LIST", "PUNCH", "READER", "HOME", "SELDSK",
    "SETTRK", "SETSEC", "SETDMA", "READ", "WRITE", "LISTST", "SECTRAN",
)  # fmt: skip
_BDOS_NAMES = {
    3: "reader input", 4: "punch output", 5: "list output", 7: "get I/O byte", 8: "set I/O byte",
    12: "version number", 13: "reset disks", 14: "select disk", 15: "open file", 16: "close file",
    17: "search for first", 18: "search for next", 19: "delete file", 20: "read sequential",
    21: "write sequential", 22: "make file", 23: "rename file", 24: "login vector",
    25: "current disk", 26: "set DMA address", 27: "allocation vector", 28: "write-protect disk",
    29: "read-only vector", 30: "set file attributes", 31: "disk parameters", 32: "user code",
    33: "read random", 34: "write random", 35: "file size", 36: "set random record",
    37: "reset drive", 40: "write random with zero fill",
}  # fmt: skip


class Keyboard(Protocol):
    def read(self, wait: bool) -> bytes:
        """The bytes typed. Empty at the end of input or, without `wait`, if none has come."""


class Console:
    """Sets up page zero, the stack and the system calls around a program that is loaded.

    `keyboard` is the bytes to be typed, or a source of them; after its end come ^Zs. A run
    stops with Stop.LIMIT once `max_calls` system calls have been made."""

    def __init__(
        self,
        cpu: Cpu,
        write: Callable[[bytes], object],
        keyboard: Keyboard | bytes | None = None,
        max_calls: int | None = None,
    ) -> None:
        self._calls = 0
        self._cpu, self._write, self._max_calls = cpu, write, max_calls
        self._keyboard = None if isinstance(keyboard, bytes) else keyboard
        self._typed: deque[int] = deque()
        self._last_typed = 0
        self._line = bytearray()  # kept here, so that an interrupted call can be repeated
        if isinstance(keyboard, bytes):
            self._accept(keyboard)

        memory = cpu.memory
        memory[0:] = _TRAP + bytes([_WARM_BOOT >> 8, 0, 0]) + _JUMP + _BDOS.to_bytes(2, "little")
        for name_field in (0x5D, 0x6D):
            memory[name_field:] = b" " * 11  # no file names on the command line
        memory[_BDOS:] = _TRAP
        for number in range(len(_BIOS_NAMES)):
            stub = _BIOS_STUBS + number * len(_TRAP)
            memory[_BIOS + 3 * number :] = _JUMP + stub.to_bytes(2, "little")
            memory[stub:] = _TRAP
        cpu.sp = _BDOS - 2
        memory.set_word(cpu.sp, 0)  # a final RET leaves too
        self._other_output = cpu.on_output(_PORT, self._on_trap)

    def _on_trap(self, value: int) -> None:
        cpu = self._cpu
        self._count(1)
        address = cpu.pc - len(_TRAP)
        number = (address - _BIOS_STUBS) // len(_TRAP)
        if address == _BDOS:
            leaving = self._bdos(cpu.c)
        elif 0 <= number < len(_BIOS_NAMES):
            leaving = self._bios(_BIOS_NAMES[number])
        elif address == 0:
            leaving = True
        else:  # the program's own OUT
            if self._other_output:
                self._other_output(value)
            return
        if leaving:
            cpu.halted, cpu.interrupts_enabled = True, False
            cpu.stop(Stop.EXIT)
        else:
            cpu.pc, cpu.sp = cpu.memory.word(cpu.sp), (cpu.sp + 2) & 0xFFFF

    def _count(self, calls: int) -> None:
        self._calls += calls
        if self._max_calls is not None and self._calls >= self._max_calls:
            self._cpu.stop(Stop.LIMIT)

    def _bdos(self, function: int) -> bool:
        cpu = self._cpu
        match function:
            case 0:
                return True
            case 1:
                key = self._next_key()
                if key >= 0x20 or key in b"\b\t\n\r":
                    self._write(bytes([key]))
                self._answer(key)
            case 6 if cpu.e == 0xFF:
                self._answer(self._next_key() if self._key_ready() else 0)
            case 6 | 11 if function == 11 or cpu.e == 0xFE:
                self._answer(0xFF if self._key_ready() else 0)
            case 2 | 6:
                self._write(bytes([cpu.e]))
            case 9:
                self._write(self._string_at(cpu.de))
            case 10:
                self._read_line(cpu.de)
            case _:
                name = f" ({_BDOS_NAMES[function]})" if function in _BDOS_NAMES else ""
                raise self._unsupported(f"BDOS function {function}{name}")
        return False

    def _bios(self, name: str) -> bool:
        if name == "CONST":
            self._cpu.a = 0xFF if self._key_ready() else 0
        elif name == "CONIN":
            self._cpu.a = self._next_key()
        elif name == "CONOUT":
            self._write(bytes([self._cpu.c]))
        elif not name.endswith("BOOT"):
            raise self._unsupported(f"the BIOS entry {name}")
        return name.endswith("BOOT")

    def _unsupported(self, call: str) -> InputError:
        return InputError(
            f"the program called {call}, with {self._cpu.memory.word(self._cpu.sp):04X}H to "
            "return to; only the console is provided (BDOS 0, 1, 2, 6, 9, 10 and 11)"
        )

    def _answer(self, byte: int) -> None:
        self._cpu.a = self._cpu.hl = byte
        self._cpu.b = 0

    def _string_at(self, address: int) -> bytes:
        memory = self._cpu.memory
        text, found, _ = memory[address : address + 256].partition(b"$")
        if not found:
            text, found, _ = (memory[address:] + memory[:address]).partition(b"$")
        if not found:
            raise InputError(f"BDOS function 9 found no $ to end the string at {address:04X}H")
        self._count(len(text) // 64)
        return text

    def _read_line(self, buffer: int) -> None:
        memory, line = self._cpu.memory, self._line
        while len(line) < memory[buffer] and (key := self._next_key()) not in (_CR, _END_OF_FILE):
            if key not in _ERASERS:
                line.append(key)
                self._write(bytes([key]))
            elif line:
                line.pop()
                self._write(b"\b \b")
        self._write(bytes([_CR]))
        for offset, byte in enumerate([len(line), *line], 1):
            memory[(buffer + offset) & 0xFFFF] = byte
        line.clear()

    def _key_ready(self) -> bool:
        if self._keyboard and not self._typed:
            self._accept(self._keyboard.read(wait=False))
        return bool(self._typed)

    def _next_key(self) -> int:
        while self._keyboard and not self._typed and (typed := self._keyboard.read(wait=True)):
            self._accept(typed)
        return self._typed.popleft() if self._typed else _END_OF_FILE

    def _accept(self, typed: bytes) -> None:
        """Every kind of line ending becomes the Return key."""
        for byte in typed:
            if (self._last_typed, byte) != (_CR, _LF):
                self._typed.append(_CR if byte == _LF else byte)
            self._last_typed = byte
