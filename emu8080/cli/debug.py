"""`emu8080 debug`: an image under the monitor."""

from __future__ import annotations

import sys
from contextlib import ExitStack
from typing import Any

import click

from emu8080.cli.machine import MachineOptions, machine_options
from emu8080.cpu import Stop
from emu8080.debug import DebugInfo, read_debug_info, run_monitor
from emu8080.host.commandline import INPUT_FAULT, Integer, warn
from emu8080.image import Image
from emu8080.machine.keyboard import LineEndings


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
        return LineEndings().as_returns(line) or None


@click.command("debug")
@machine_options
@click.option("--debug-info", metavar="FILE", help="Names and lines, from hilp build --debug-info.")
@click.option("--script", metavar="FILE", help="Do the commands in this file, then leave.")
@click.option("--max-cycles", type=Integer(1), help="The most states that one command may run.")
def command(
    debug_info: str | None, script: str | None, max_cycles: int | None, **given: Any
) -> None:
    """Step through a HEX, BIN or COM image in the monitor; `help` there lists its commands."""
    terminal, files = _SharedTerminal(), click.get_current_context().with_resource(ExitStack())
    cpu, image, *_ = MachineOptions(**given).build(terminal.write, terminal, files)
    info = None if debug_info is None else read_debug_info(debug_info)
    if info and not _belong_together(info, image):
        warn("the debug file does not end where the image does; is it from another build?")
    if run_monitor(cpu, terminal.say, info, script=script, max_cycles=max_cycles) is Stop.LIMIT:
        sys.exit(INPUT_FAULT)


def _belong_together(info: DebugInfo, image: Image) -> bool:
    return not info.spans or info.spans[-1].address + info.spans[-1].size == image.end
