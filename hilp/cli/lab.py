"""`hilp lab`."""

from __future__ import annotations

import threading
import webbrowser
from collections.abc import Sequence
from typing import Any

import click
from click.core import ParameterSource

from emu8080.host.commandline import Integer
from emu8080.host.errors import InputError
from hilp.cli.bench import bench_options
from hilp.cli.extras import require_lab


@click.command("lab")
@click.argument("source", metavar="[SRC]", required=False)
@click.option("--plant", metavar="NAME|FILE", help="A built-in plant, or a Python file.")
@click.option("--board", metavar="NAME|FILE", help="altair, imsai, or a board file.")
@click.option(
    "--port",
    type=Integer(0, 0xFFFF),
    metavar="N",
    help="0 takes any that is free.  [default: 8080, or else any]",
)
@click.option(
    "--browser/--no-browser", default=True, help="Open the page, or only say where it is."
)
def command(
    source: str | None, plant: str | None, board: str | None, port: int | None, browser: bool
) -> None:
    """Write, compile, run and compare in one live page.

    SRC is a .hilp, .asm or .plm file, or an example such as motor-pi. The page opens and saves
    the sources of the current folder, or of SRC's if that lies elsewhere.
    """
    require_lab("nicegui")
    from hilp.lab.web.choices import Choices
    from hilp.lab.web.start_up import StartUp
    from hilp.lab.web.workers import warm_up

    start_up = StartUp.checked(source, Choices(plant or "", board or ""), read_options)
    warm_up()
    from hilp.lab.web.server import serve  # slow to import, so the workers start meanwhile

    def announce(address: str) -> None:
        click.echo(address)
        click.echo("The lab is at that address until you press Ctrl-C.", err=True)
        if browser:  # a browser in the terminal would not return until it was closed
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()

    serve(start_up, port, announce)


def read_options(words: Sequence[str]) -> dict[str, Any]:
    """The settings that these options of `hilp run` give."""

    @click.command(add_help_option=False)
    @bench_options
    def options(**_: Any) -> None: ...

    try:
        parsed = options.make_context("hilp run", list(words))
    except click.UsageError as error:
        raise InputError(error.format_message()) from None
    return {
        name: value
        for name, value in parsed.params.items()
        if parsed.get_parameter_source(name) is ParameterSource.COMMANDLINE
    }
