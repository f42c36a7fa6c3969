"""`hilp lab`."""

from __future__ import annotations

import threading
import webbrowser

import click

from emu8080.host.commandline import Integer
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
    from hilp.lab.web.opening import Opening
    from hilp.lab.web.server import serve

    def announce(address: str) -> None:
        click.echo(address)
        click.echo("The lab is at that address until you press Ctrl-C.", err=True)
        if browser:  # a browser in the terminal would not return until it was closed
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()

    serve(Opening.checked(source, plant, board), port, announce)
