"""What the `emu8080` and `hilp` commands share: numbers, JSON output and the way they fail."""

from __future__ import annotations

import errno
import importlib
import io
import json
import os
import re
import sys
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import click

from emu8080.host.errors import Diagnostic, InputError

INPUT_FAULT = 1
INTERRUPTED = 130
CLOSED_PIPE = 141

_OWES_JSON = "emu8080.owes_json"


def parse_integer(text: str) -> int:
    """Read `4096`, `0x1000`, `1000H` or `1e9`. Raises ValueError for anything else."""
    text = text.strip().upper()
    if re.fullmatch(r"[-+]?0X[0-9A-F_]+", text):
        return int(text, 16)
    if re.fullmatch(r"[-+]?[0-9A-F]+H", text):
        return int(text[:-1], 16)
    if power := re.fullmatch(r"(\d+)E(\d\d?)", text):
        return int(power[1] + "0" * int(power[2]))
    return int(text)


class Integer(click.ParamType):  # type: ignore[type-arg, unused-ignore]
    """An option's whole number, within a range."""

    name = "number"

    def __init__(self, low: int = 0, high: int | None = None) -> None:
        self.low, self.high = low, high

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        try:
            number = value if isinstance(value, int) else parse_integer(value)
        except ValueError:
            self.fail(f"{value!r} is not a number such as 4096, 0x1000 or 1000H", param, ctx)
        if number < self.low:
            self.fail(f"{value} is below the least value, {self.low}", param, ctx)
        if self.high is not None and number > self.high:
            self.fail(f"{value} is above the greatest value, {self.high}", param, ctx)
        return number


ADDRESS = Integer(0, 0xFFFF)


json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")


def print_json(result: Mapping[str, object]) -> None:
    text = json.dumps(result, allow_nan=False)
    click.get_current_context().meta[_OWES_JSON] = False
    click.echo(text)


def warn(message: str | Diagnostic) -> None:
    click.echo(str(message) if isinstance(message, Diagnostic) else f"warning: {message}", err=True)


class Commands(click.Group):
    """A group that imports a command only when it is used, and turns faults into messages."""

    def __init__(self, *args: Any, modules: Mapping[str, str], **kwargs: Any) -> None:
        """`modules` maps each command's name to the module that defines it as `command`."""
        kwargs.setdefault("context_settings", {"help_option_names": ["-h", "--help"]})
        super().__init__(*args, **kwargs)
        self._modules = modules

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self._modules)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self._modules:
            return None
        command: click.Command = importlib.import_module(self._modules[cmd_name]).command
        return command

    def main(self, *args: Any, **kwargs: Any) -> Any:
        _escape_what_cannot_be_encoded()
        try:
            return super().main(*args, **kwargs)
        except OSError as error:  # --help and --version print before any command is invoked
            if _is_closed_pipe(error):
                _abandon_output()
                sys.exit(CLOSED_PIPE)
            click.echo(f"error: {error}", err=True)
            _abandon_output()
            sys.exit(INPUT_FAULT)

    def invoke(self, ctx: click.Context) -> Any:
        # Read here, because wrong usage ends the parsing before the option has its turn.
        ctx.meta[_OWES_JSON] = "--json" in ctx.args
        sys.stdout = sys.stdout or open(os.devnull, "w")  # noqa: SIM115 - it was closed
        ctx.with_resource(warnings.catch_warnings())
        warnings.showwarning = lambda message, *_: warn(str(message))
        try:
            result = super().invoke(ctx)
            sys.stdout.flush()
        except click.UsageError as error:
            _print_errors(ctx, [Diagnostic(error.format_message())])
            raise
        except InputError as error:
            click.echo(str(error), err=True)
            _print_errors(ctx, error.diagnostics)
            ctx.exit(INPUT_FAULT)
        except KeyboardInterrupt:
            click.echo("interrupted", err=True)
            _print_errors(ctx, [Diagnostic("interrupted")])
            ctx.exit(INTERRUPTED)
        except OSError as error:
            if _is_closed_pipe(error):
                _abandon_output()
                ctx.exit(CLOSED_PIPE)
            click.echo(f"error: {error}", err=True)
            _print_errors(ctx, [Diagnostic(str(error))])
            _abandon_output()
            ctx.exit(INPUT_FAULT)
        return result


def _escape_what_cannot_be_encoded() -> None:
    """Write a character that the output's code page lacks as an escape, and do not fail."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.errors in ("strict", "surrogateescape"):
            stream.reconfigure(errors="backslashreplace")


def _is_closed_pipe(error: OSError) -> bool:
    """Windows reports a write to a closed pipe as an invalid argument."""
    invalid_write = error.errno == errno.EINVAL and error.filename is None
    return isinstance(error, BrokenPipeError) or (os.name == "nt" and invalid_write)


def _print_errors(ctx: click.Context, diagnostics: Iterable[Diagnostic]) -> None:
    """The one object of a command that was asked for JSON and failed before printing any."""
    if ctx.meta[_OWES_JSON]:
        try:
            print_json({"errors": [_as_json(found) for found in diagnostics]})
        except OSError:
            _abandon_output()


def _abandon_output() -> None:
    """Keep Python's own last flush from failing a second time."""
    if sys.stdout is sys.__stdout__ and sys.stdout is not None:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _as_json(found: Diagnostic) -> dict[str, object]:
    entry: dict[str, object] = {"severity": found.severity, "message": found.message}
    if place := found.position:
        entry |= {"file": place.file, "line": place.line, "column": place.column}
    return entry
