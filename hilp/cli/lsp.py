"""`hilp lsp`."""

import io
import logging
import os
import signal
import sys
from typing import Any, NoReturn

import click

from emu8080.host.commandline import CLOSED_PIPE, INTERRUPTED
from emu8080.host.errors import InputError
from hilp.cli.extras import require_lab

_ADVICE = "hilp lsp is for an editor to start, and speaks the language server protocol"


@click.command("lsp")
@click.option("--stdio", is_flag=True, expose_value=False, hidden=True)  # some editors add this
def command() -> None:
    """Serve an editor with the language server protocol, on standard input and output."""
    require_lab("pygls")
    from hilp.editor.server import server

    if not sys.stdin:
        raise InputError(f"standard input is closed; {_ADVICE}")
    if sys.stdin.isatty():
        click.echo(f"{_ADVICE}. Ctrl-C ends it.", err=True)
    logging.getLogger("pygls").addHandler(_OneLine(logging.ERROR))
    signal.signal(signal.SIGINT, _interrupted)
    try:
        # pygls closes the stream that it is given, so it gets a copy.
        server.start_io(sys.stdin.buffer, _Output(io.FileIO(os.dup(sys.stdout.fileno()), "wb")))
    except (MemoryError, OverflowError, ValueError):
        raise InputError("a message's Content-Length is impossibly large") from None
    if not server.has_client:
        raise InputError(f"the input ended without an initialize request; {_ADVICE}")


# The next two end the process at once. Python's own exit would wait for the thread that reads
# standard input, and the server has nothing to save.


def _interrupted(*_: object) -> NoReturn:
    click.echo("interrupted", err=True)
    os._exit(INTERRUPTED)


class _Output(io.BufferedWriter):
    def write(self, data: Any) -> int:
        try:
            count = super().write(data)
            self.flush()
        except OSError:
            os._exit(CLOSED_PIPE)
        return count


class _OneLine(logging.Handler):
    """Reports a request that could not be served without a traceback."""

    def emit(self, record: logging.LogRecord) -> None:
        cause = f": {record.exc_info[1]!r}" if record.exc_info else ""
        message = record.getMessage().partition("\n")[0]
        click.echo(f"error: {message}{cause}"[:300], err=True)
