"""What a CP/M program adds to `emu8080 run` and `emu8080 debug`."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, fields
from typing import Any, TypeVar

import click

from emu8080.cpm import Console, Drive
from emu8080.cpm.drives import LETTERS
from emu8080.cpm.resident import MEMORY_TOP
from emu8080.cpu import Cpu
from emu8080.host.errors import InputError, Position
from emu8080.host.files import writing
from emu8080.image import COM_ORIGIN, Image
from emu8080.machine.waiting import Keyboard

_Command = TypeVar("_Command", bound=Callable[..., Any])

_OPTIONS = (
    click.argument("tail", nargs=-1, metavar="[ARG]..."),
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
    click.option("--printer", metavar="FILE", help="Where CP/M lists; else on the console."),
)


def cpm_options(command: _Command) -> _Command:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


@dataclass(frozen=True)
class CpmOptions:
    tail: tuple[str, ...]
    drives: tuple[str, ...]
    read_only: tuple[str, ...]
    binary: bool
    printer: str | None

    @classmethod
    def take(cls, options: dict[str, Any], under_cpm: bool) -> CpmOptions:
        """Remove CP/M's options from those of a command."""
        taken = cls(**{each.name: options.pop(each.name) for each in fields(cls)})
        if not under_cpm and any(vars(taken).values()):
            raise click.UsageError(
                "arguments after the image, --drive, --read-only, --binary and --printer are for "
                "a CP/M program: a .com file, or one that is run with --cpm"
            )
        return taken

    def install(
        self,
        cpu: Cpu,
        write: Callable[[bytes], object],
        keyboard: Keyboard,
        files: ExitStack,
        max_calls: int | None = None,
    ) -> Console:
        drives = self._drives()
        printer = None if self.printer is None else _printer(self.printer, files)
        return Console(
            cpu,
            write,
            keyboard,
            max_calls,
            tail=" ".join(self.tail),
            drives=drives,
            convert_text=not self.binary,
            paced=True,
            printer=printer,
        )

    def _drives(self) -> dict[str, Drive]:
        folders = {"A": "."}
        for given in self.drives:
            letter, _, folder = given.partition("=")
            if _letter(letter) not in set(LETTERS) or not folder:
                raise click.UsageError(
                    f"--drive takes a letter from A to P, = and a folder: {given}"
                )
            folders[_letter(letter)] = folder
        protected = set(map(_letter, self.read_only))
        if unknown := sorted(protected - folders.keys()):
            raise click.UsageError(f"--read-only {unknown[0]}: the drives are {', '.join(folders)}")
        return {letter: Drive(folder, letter in protected) for letter, folder in folders.items()}


def _letter(given: str) -> str:
    return given.upper().removesuffix(":")


def check_fits(image: Image, path: str) -> None:
    if image.start < COM_ORIGIN or image.end > MEMORY_TOP:
        message = (
            f"a CP/M program must lie from 0100H to {MEMORY_TOP - 1:04X}H, "
            f"and this one lies from {image.start:04X}H to {image.end - 1:04X}H"
        )
        raise InputError(message, Position(path))


def _printer(path: str, files: ExitStack) -> Callable[[bytes], None]:
    """Write to the file at once, so that an interrupted run loses nothing."""
    with writing(path):
        file = files.enter_context(open(path, "wb", buffering=0))  # noqa: SIM115

    def write(text: bytes) -> None:
        with writing(path):
            file.write(text)

    return write
