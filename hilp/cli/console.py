"""The console of `hilp run`: standard input is its keyboard, unless keys are given otherwise."""

from __future__ import annotations

import click

from emu8080.cli.keyboard import StandardInput
from emu8080.devices import Console
from emu8080.host.errors import printable


class Terminal(StandardInput):
    """A person who types sees the output as it comes. Otherwise it is shown after the run."""

    def __init__(self, console: Console, *, shows_output: bool, may_end_run: bool) -> None:
        super().__init__(self._show_new_output)
        self._console, self._shows_output, self._may_end_run = console, shows_output, may_end_run
        self._shown = 0

    def poll(self, seconds: float) -> bytes | None:
        keys = super().poll(seconds)
        # With no input at all, a program that polls the console is not taken to wait for any.
        self._console.ends_run |= self._may_end_run and bool(keys)
        return keys

    def _show_new_output(self) -> None:
        output = self._console.output
        if self._shows_output and len(output) > self._shown and self.is_live:
            text = _text(output[self._shown :])
            click.echo("".join(c if c in "\r\n\t\b" else printable(c) for c in text), nl=False)
            self._shown = len(output)

    def show_the_rest(self) -> None:
        """The output with its lines and tabs, and other control characters escaped."""
        output = self._console.output
        text = _text(output[self._shown :]).replace("\r\n", "\n")
        if text or (output and not output.endswith(b"\n")):
            lines = text.removesuffix("\n").split("\n")
            click.echo("\n".join(printable(line.expandtabs()) for line in lines))


def _text(output: bytearray) -> str:
    return output.decode(errors="backslashreplace")
