"""`hilp lsp`."""

import os
import sys

import click

from hilp.cli.extras import require_lab


@click.command("lsp")
@click.option("--stdio", is_flag=True, expose_value=False, hidden=True)  # some editors add this
def command() -> None:
    """Serve an editor with the language server protocol, on standard input and output."""
    require_lab("pygls")
    from hilp.editor.server import server

    # pygls closes the stream that it is given, so it gets a copy.
    server.start_io(sys.stdin.buffer, os.fdopen(os.dup(sys.stdout.fileno()), "wb"))
