"""CP/M 2.2 around a .com program: the BDOS, and the BIOS's character entries.

A BDOS call costs 20 states and leaving costs 10, the usual terms for CPU exercisers.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping

from emu8080.cpm import resident
from emu8080.cpm.disks import Disks
from emu8080.cpm.drives import Drive
from emu8080.cpm.editing import LineEditor, Reboot
from emu8080.cpm.fcb import deposit
from emu8080.cpm.keys import END_OF_FILE, InputEnded, KeyQueue, KeyReader
from emu8080.cpm.resident import ENTRIES, IO_BYTE, POLL_PORT, POLLS, TRAP, TRAP_PORT
from emu8080.cpu import Cpu, Stop
from emu8080.host.errors import InputError
from emu8080.isa.instructions import ENCODINGS
from emu8080.machine.keyboard import Keyboard
from emu8080.machine.state import FLOATING_BUS
from emu8080.machine.waiting import PollWatch

_VERSION = 0x22
_TRUE = 0xFF
_CLOCK = 2_000_000  # a program that waits for a key does so at about this speed
_TRAP_STATES = ENCODINGS["OUT", ()].states
_JUMPS_TO_WARM_BOOT = 2 * ENCODINGS["JMP", ()].states


class Console:
    """Sets up page zero, the stack and the system calls around a program that is loaded.

    `keyboard` is the bytes to be typed, or a source of them; after its end come ^Zs. With `paced`,
    a poll finds such a key only if the program is waiting for it, and a program that waits after
    the first ^Z stops with Stop.NO_INPUT. A run stops with Stop.LIMIT once `max_calls` console
    calls have been made. What is listed or punched goes to `printer`, or else to `write`."""

    def __init__(
        self,
        cpu: Cpu,
        write: Callable[[bytes], object],
        keyboard: Keyboard | KeyReader | bytes | None = None,
        max_calls: int | None = None,
        *,
        tail: str = "",
        drives: Mapping[str, Drive] | None = None,
        convert_text: bool = True,
        paced: bool = False,
        printer: Callable[[bytes], object] | None = None,
    ) -> None:
        self.unknown_functions: set[int] = set()  # those of later systems, which return 0
        self._calls = 0
        self._cpu, self._write, self._max_calls = cpu, write, max_calls
        self._printer = printer or write
        self._keys, self._watch = KeyQueue(keyboard, paced), PollWatch()
        self._editor = LineEditor(write, self._keys)
        self._disks = Disks(cpu.memory, drives or {}, convert_text, resident.DISK_TABLES)
        resident.install(cpu, tail)
        self._other_output = cpu.on_output(TRAP_PORT, self._on_trap)
        self._other_input = cpu.on_input(POLL_PORT, self._on_poll)

    def _on_trap(self, value: int) -> None:
        cpu = self._cpu
        try:
            match ENTRIES.get(cpu.pc - len(TRAP)):
                case None:  # the program's own OUT
                    if self._other_output:
                        self._other_output(value)
                    return
                case "BDOS":
                    cpu.hl = result = self._bdos(cpu.c, cpu.de)
                    cpu.a, cpu.b = result & 0xFF, result >> 8
                case name:
                    self._bios(name)
        except Reboot:
            cpu.halted, cpu.interrupts_enabled = True, False
            cpu.stop(Stop.EXIT)
        except InputEnded:
            cpu.pc -= len(TRAP)
            cpu.cycles -= _TRAP_STATES
            cpu.stop(Stop.NO_INPUT)
        else:
            cpu.pc, cpu.sp = cpu.memory.word(cpu.sp), (cpu.sp + 2) & 0xFFFF

    def _bdos(self, function: int, de: int) -> int:
        memory, byte = self._cpu.memory, de & 0xFF
        if function == 11 or (function == 6 and byte >= 0xFE):
            resident.install_fast_polling(self._cpu)
            if not self._key_ready():
                return 0
            if function == 11 or byte == 0xFE:
                return _TRUE
        self._note_activity(console_calls=function < 12)
        match function:
            case 0:
                raise Reboot
            case 1:
                return self._editor.read_key()
            case 2:
                self._editor.print(bytes([byte]))
            case 3:
                return END_OF_FILE
            case 4 | 5:
                self._printer(bytes([byte]))
            case 6 if byte == 0xFF:
                return self._keys.take()
            case 6:
                self._write(bytes([byte]))
            case 7:
                return memory[IO_BYTE]
            case 8:
                memory[IO_BYTE] = byte
            case 9:
                self._editor.print(self._string_at(de))
            case 10:
                line = self._editor.read_line(memory[de])
                deposit(memory, de + 1, bytes([len(line)]) + line)
            case 12:
                return _VERSION
            case _ if function in self._disks.functions:
                return self._disks.functions[function](de)
            case _:
                self.unknown_functions.add(function)
        return 0

    def _bios(self, name: str) -> None:
        cpu = self._cpu
        self._note_activity(console_calls=1)
        match name:
            case "BOOT" | "WBOOT":
                cpu.cycles -= _JUMPS_TO_WARM_BOOT
                raise Reboot
            case "CONIN":
                cpu.a = self._keys.take()
            case "CONOUT":
                self._write(bytes([cpu.c]))
            case "LIST" | "PUNCH":
                self._printer(bytes([cpu.c]))
            case "READER":
                cpu.a = END_OF_FILE
            case "LISTST":
                cpu.a = _TRUE
            case _:
                raise InputError(
                    f"the program called the BIOS entry {name}, with {cpu.memory.word(cpu.sp):04X}H"
                    " to return to; a drive is a folder, and has no tracks or sectors"
                )

    def _on_poll(self) -> int:
        if self._cpu.pc - len(TRAP) not in POLLS:  # the program's own IN
            return self._other_input() if self._other_input else FLOATING_BUS
        return _TRUE * self._key_ready()

    def _key_ready(self) -> bool:
        cpu, keys, watch = self._cpu, self._keys, self._watch
        watch.note(cpu, cpu.release_input(POLL_PORT))
        if keys.ready(watch.is_waiting, patience=watch.quiet_states / _CLOCK):
            return True
        if keys.paced and keys.have_ended and watch.is_waiting:
            cpu.stop(Stop.NO_INPUT)
        else:
            cpu.hold_input(POLL_PORT, 0, cpu.cycles + watch.quiet_states)
        return False

    def _note_activity(self, console_calls: int) -> None:
        self._watch.restart()
        self._cpu.release_input(POLL_PORT)
        self._calls += console_calls
        if self._max_calls is not None and self._calls >= self._max_calls:
            self._cpu.stop(Stop.LIMIT)

    def _string_at(self, address: int) -> bytes:
        memory = self._cpu.memory
        text, found, _ = memory[address : address + 256].partition(b"$")
        if not found:
            text, found, _ = (memory[address:] + memory[:address]).partition(b"$")
        if not found:
            raise InputError(f"BDOS function 9 found no $ to end the string at {address:04X}H")
        self._note_activity(console_calls=len(text) // 64)
        return text
