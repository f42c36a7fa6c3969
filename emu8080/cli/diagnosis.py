"""What `emu8080 run` can tell the user about a run that may have gone wrong."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from types import SimpleNamespace
from typing import TYPE_CHECKING

from emu8080.cli.machine import Machine
from emu8080.cpu import Cpu
from emu8080.host.commandline import warn
from emu8080.machine.memory import StrayWrite
from emu8080.machine.state import FLOATING_BUS

if TYPE_CHECKING:
    from emu8080.board import Board

_MOST_SHOWN = 5  # of each kind of warning
_PAGE = 0x100
_STATES_TO_FIND_POLLING = 20_000


class Diagnosis:
    def __init__(self, machine: Machine) -> None:
        self._machine, self._has_warned_of_z80 = machine, False

    def warn_of_z80(self) -> None:
        address = self._machine.cpu.first_undocumented
        if address is not None and not self._has_warned_of_z80:
            self._has_warned_of_z80 = True
            warn(
                f"the instruction at {address:04X}H has an undocumented opcode, "
                "so the program may be for a Z80"
            )

    def warn_of_everything(self) -> None:
        self.warn_of_z80()
        for message in _other_warnings(self._machine):
            warn(message)


def _other_warnings(machine: Machine) -> Iterator[str]:
    cpu = machine.cpu
    if machine.cpm and (unknown := sorted(machine.cpm.unknown_functions)):
        numbers = ", ".join(map(str, unknown[:_MOST_SHOWN]))
        yield f"the program called BDOS function {numbers}, which CP/M 2.2 answers only with 0"
    if machine.board:
        yield from _board_warnings(machine.board)
        return
    shown = cpu.memory.stray_writes[:_MOST_SHOWN]
    yield from map(str, shown)
    if cpu.memory.stray_count > len(shown):
        yield f"{cpu.memory.stray_count:,} writes to ROM were ignored in all"


def _board_warnings(board: Board) -> Iterator[str]:
    strays = [each for each in board.cpu.memory.stray_writes if not _is_sizing_memory(board, each)]
    yield from map(str, strays[:_MOST_SHOWN])
    for what, address in list(board.unconnected.items())[:_MOST_SHOWN]:
        yield f"the instruction at {address:04X}H used {what}, which is not connected"
    yield from map(str, board.warnings())


def _is_sizing_memory(board: Board, write: StrayWrite) -> bool:
    """True for a write just past the end of RAM, which is how period software finds that end."""
    return any(0 <= write.address - span.stop < _PAGE for span in board.spec.rams)


def describe_absent_port(board: Board, port: int) -> str:
    from emu8080.devices.serial import SerialPort

    consoles = [
        f"{device.slot.port + device.STATUS:02X}H"
        for device in board.devices.values()
        if isinstance(device, SerialPort) and device.is_console
    ]
    hint = f"; this board's console has its status at {' and '.join(consoles)}" * bool(consoles)
    return f"the program keeps polling input port {port:02X}H, which is not connected{hint}"


def port_being_polled(cpu: Cpu) -> int | None:
    """The port that a CPU without devices reads most, found by running a copy for a moment."""
    copy, reads = Cpu(engine="python"), Counter[int]()

    def read(port: int) -> int:
        reads[port] += 1
        return FLOATING_BUS

    copy.restore(cpu.snapshot())
    copy.attach(SimpleNamespace(read=read))
    copy.run(_STATES_TO_FIND_POLLING)
    return next((port for port, count in reads.most_common(1) if count > 1), None)
