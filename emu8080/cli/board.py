"""What `--board` adds to `emu8080 run` and `emu8080 debug`."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

import click

from emu8080.host.commandline import Integer
from emu8080.image import read_image
from emu8080.machine.memory import StrayWrite

if TYPE_CHECKING:
    from emu8080.board import Board
    from emu8080.machine.waiting import Keyboard

_Command = TypeVar("_Command", bound=Callable[..., Any])

_PAGE = 0x100
_OPTIONS = (
    click.option("--board", metavar="NAME|FILE", help="Run on altair, imsai or a board file."),
    click.option("--switch", type=Integer(0, 0xFF), help="The byte on the board's switches."),
    click.option("--keys", metavar="FILE", help="Type on the board's console, by a timed script."),
)


def board_options(command: _Command) -> _Command:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def check_board_options(
    board: str | None, switch: int | None, keys: str | None, *, rom: bool, cpm: bool
) -> None:
    if board is None and (switch is not None or keys is not None):
        raise click.UsageError("--switch and --keys belong to a board; add --board")
    if board is not None and (rom or cpm):
        raise click.UsageError("--rom and --cpm are for a bare CPU; a board has its own memory")


def board_machine(
    path: str,
    origin: int | None,
    engine: str,
    write: Callable[[bytes], object],
    keyboard: Keyboard,
    *,
    board: str,
    switch: int | None,
    keys: str | None,
) -> Board:
    """A board whose console writes with `write`, and reads the script or else the keyboard."""
    from emu8080.board import Board, load_board
    from emu8080.devices import read_key_script

    spec = load_board(board)
    image = read_image(path, spec.program_space.start if origin is None else origin)
    machine = Board(image, spec=spec, switch=switch or 0, engine=engine)
    machine.console.screen, machine.console.ends_run = write, True
    if keys is None:
        machine.console.listen(keyboard)
    else:
        machine.console.follow(read_key_script(keys))
    return machine


def is_sizing_memory(board: Board, write: StrayWrite) -> bool:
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
