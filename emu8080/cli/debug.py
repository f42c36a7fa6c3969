from __future__ import annotations

import sys
from contextlib import ExitStack
from typing import Any

import click

from emu8080.cli.board import board_machine, board_options, check_board_options
from emu8080.cli.cpm import CpmOptions, cpm_options
from emu8080.cli.run import bare_machine
from emu8080.cpu import Stop
from emu8080.debug import DebugInfo, read_debug_info, run_monitor
from emu8080.engines.choice import ENGINES
from emu8080.host.commandline import ADDRESS, INPUT_FAULT, Integer, warn
from emu8080.image import Image, format_of, read_image


class _SharedTerminal:
    """The monitor and the program take turns at one screen and one keyboard."""

    is_live = False

    def __init__(self) -> None:
        self._mid_line = False

    def say(self, line: str) -> None:
        click.echo("\n" * self._mid_line + line)
        self._mid_line = False

    def write(self, data: bytes) -> None:
        if data:
            click.echo(data, nl=False)
            self._mid_line = not data.strip(b"\r").endswith(b"\n")

    def poll(self, seconds: float) -> bytes | None:
        """The program gets a line whenever it has nothing to do but wait for a key."""
        if not seconds:
            return b""
        line = sys.stdin.buffer.readline(4096) if sys.stdin else b""
        return line.replace(b"\r\n", b"\r").replace(b"\n", b"\r") or None


@click.command("debug")
@click.argument("image")
@click.option("--debug-info", metavar="FILE", help="Names and lines, from hilp build --debug-info.")
@click.option("--script", metavar="FILE", help="Do the commands in this file, then leave.")
@click.option("--engine", type=click.Choice(ENGINES), default="auto", show_default=True)
@click.option("--max-cycles", type=Integer(1), help="The most states that one command may run.")
@click.option("--origin", type=ADDRESS, help="Where a .bin file is loaded.")
@click.option("--rom", is_flag=True, help="Write-protect the image.")
@cpm_options
@board_options
def command(
    image: str,
    debug_info: str | None,
    script: str | None,
    engine: str,
    max_cycles: int | None,
    origin: int | None,
    rom: bool,
    cpm: bool,
    **options: Any,
) -> None:
    """Step through a HEX, BIN or COM image in the monitor; `help` there lists its commands."""
    under_cpm = cpm or (options["board"] is None and format_of(image) == "com")
    system = CpmOptions.take(options, under_cpm)
    check_board_options(**options, rom=rom, cpm=cpm)
    terminal = _SharedTerminal()
    if options["board"] is None:
        origin = origin or 0
        cpu = bare_machine(image, origin, engine, cpm=under_cpm, rom=rom)
        if under_cpm:
            files = click.get_current_context().with_resource(ExitStack())
            system.install(cpu, terminal.write, terminal, files)
    else:
        board = board_machine(image, origin, engine, terminal.write, terminal, **options)
        cpu, origin = board.cpu, board.spec.program_space.start if origin is None else origin
    info = None if debug_info is None else read_debug_info(debug_info)
    if info and not _belong_together(info, read_image(image, origin)):
        warn("the debug file does not end where the image does; is it from another build?")
    if run_monitor(cpu, terminal.say, info, script=script, max_cycles=max_cycles) is Stop.LIMIT:
        sys.exit(INPUT_FAULT)


def _belong_together(info: DebugInfo, image: Image) -> bool:
    return not info.spans or info.spans[-1].address + info.spans[-1].size == image.end
