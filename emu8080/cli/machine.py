"""The options that `emu8080 run` and `emu8080 debug` share, and the machine that they describe."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import click

from emu8080.cpm import Console, Drive
from emu8080.cpm.drives import LETTERS
from emu8080.cpm.resident import MEMORY_TOP
from emu8080.cpu import Cpu
from emu8080.engines.choice import ENGINES
from emu8080.host.commandline import ADDRESS, Integer
from emu8080.host.errors import InputError, Position
from emu8080.host.files import writing
from emu8080.image import COM_ORIGIN, Image, format_of, read_image
from emu8080.machine.keyboard import Keyboard

if TYPE_CHECKING:
    from emu8080.board import Board

_Command = TypeVar("_Command", bound=Callable[..., Any])
_Write = Callable[[bytes], object]

_OPTIONS = (
    click.argument("image"),
    click.argument("tail", nargs=-1, metavar="[ARG]..."),
    click.option("--engine", type=click.Choice(ENGINES), default="auto", show_default=True),
    click.option("--origin", type=ADDRESS, help="Where a .bin file is loaded."),
    click.option("--rom", is_flag=True, help="Write-protect the image."),
    click.option("--cpm", is_flag=True, help="Run a .hex or .bin file under CP/M too."),
    click.option(
        "--drive",
        "drives",
        multiple=True,
        metavar="B=FOLDER",
        help="Make a folder a CP/M drive. A is the current folder.",
    ),
    click.option("--read-only", multiple=True, metavar="LETTER", help="Write-protect a drive."),
    click.option("--binary", is_flag=True, help="Read text files with LF endings as they are."),
    click.option("--printer", metavar="FILE", help="Send CP/M's printer output to this file."),
    click.option("--board", metavar="NAME|FILE", help="Run on altair, imsai or a board file."),
    click.option("--switch", type=Integer(0, 0xFF), help="The byte on the board's switches."),
    click.option("--keys", metavar="FILE", help="Type on the console by a timed script."),
)


def machine_options(command: _Command) -> _Command:
    """Give a command one parameter for each field of `MachineOptions`."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


class Machine(NamedTuple):
    """A loaded CPU: on a board, under CP/M, or with nothing but 64 KiB of RAM."""

    cpu: Cpu
    image: Image
    board: Board | None = None
    cpm: Console | None = None


@dataclass(frozen=True)
class MachineOptions:
    image: str
    tail: tuple[str, ...]
    engine: str
    origin: int | None
    rom: bool
    cpm: bool
    drives: tuple[str, ...]
    read_only: tuple[str, ...]
    binary: bool
    printer: str | None
    board: str | None
    switch: int | None
    keys: str | None

    def __post_init__(self) -> None:
        for_cpm = self.tail, self.drives, self.read_only, self.binary, self.printer
        if not self.under_cpm and any(for_cpm):
            raise click.UsageError(
                "arguments after the image, --drive, --read-only, --binary and --printer are for "
                "a CP/M program: a .com file, or one that is run with --cpm"
            )
        if self.board is None and (self.switch is not None or self.keys is not None):
            raise click.UsageError("--switch and --keys belong to a board; add --board")
        if self.board is not None and (self.rom or self.cpm):
            raise click.UsageError("--rom and --cpm are for a bare CPU; a board has its own memory")

    @property
    def under_cpm(self) -> bool:
        return self.cpm or (self.board is None and format_of(self.image) == "com")

    @property
    def reads_keyboard(self) -> bool:
        return self.under_cpm or (self.board is not None and self.keys is None)

    def build(
        self, write: _Write, keyboard: Keyboard, files: ExitStack, max_calls: int | None = None
    ) -> Machine:
        """`write` and `keyboard` are the console. `files` closes the printer's file."""
        if self.board is not None:
            return self._on_board(self.board, write, keyboard)
        image = read_image(self.image, self.origin or 0)
        cpu = Cpu(image, self.engine)
        for segment in image.segments if self.rom else ():
            cpu.memory.protect(segment.address, segment.end)
        if not self.under_cpm:
            return Machine(cpu, image)
        _check_fits_cpm(image, self.image)
        cpm = Console(
            cpu,
            write,
            keyboard,
            max_calls,
            tail=" ".join(self.tail),
            drives=self._drives(),
            convert_text=not self.binary,
            paced=True,
            printer=None if self.printer is None else _printer(self.printer, files),
        )
        return Machine(cpu, image, cpm=cpm)

    def _on_board(self, name: str, write: _Write, keyboard: Keyboard) -> Machine:
        # These are imported here because they take longer than a short run without a board does.
        from emu8080.board import Board, load_board
        from emu8080.devices import read_key_script

        spec = load_board(name)
        origin = spec.program_space.start if self.origin is None else self.origin
        image = read_image(self.image, origin)
        board = Board(image, spec=spec, switch=self.switch or 0, engine=self.engine)
        board.console.screen, board.console.ends_run = write, True
        if self.keys is None:
            board.console.listen(keyboard)
        else:
            board.console.follow(read_key_script(self.keys))
        return Machine(board.cpu, image, board)

    def _drives(self) -> dict[str, Drive]:
        folders = {"A": "."}
        for given in self.drives:
            letter, _, folder = given.partition("=")
            if _drive_letter(letter) not in set(LETTERS) or not folder:
                message = f"--drive takes a letter from A to P, = and a folder: {given}"
                raise click.UsageError(message)
            folders[_drive_letter(letter)] = folder
        protected = set(map(_drive_letter, self.read_only))
        if unknown := sorted(protected - folders.keys()):
            raise click.UsageError(f"--read-only {unknown[0]}: the drives are {', '.join(folders)}")
        return {letter: Drive(folder, letter in protected) for letter, folder in folders.items()}


def _drive_letter(given: str) -> str:
    return given.upper().removesuffix(":")


def _printer(path: str, files: ExitStack) -> _Write:
    """Write to the file at once, so that an interrupted run loses nothing."""
    with writing(path):
        file = files.enter_context(open(path, "wb", buffering=0))  # noqa: SIM115 - `files` closes it

    def write(data: bytes) -> None:
        with writing(path):
            file.write(data)

    return write


def _check_fits_cpm(image: Image, path: str) -> None:
    if image.start < COM_ORIGIN or image.end > MEMORY_TOP:
        message = (
            f"a CP/M program must lie from 0100H to {MEMORY_TOP - 1:04X}H, "
            f"and this one lies from {image.start:04X}H to {image.end - 1:04X}H"
        )
        raise InputError(message, Position(path))
