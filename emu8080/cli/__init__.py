"""The `emu8080` command. Each subcommand parses its arguments, calls the library and prints."""

import warnings

import click

from emu8080.commandline import Commands, warn

_NAMES = ("run", "debug", "disasm")


@click.group(cls=Commands, modules={name: f"emu8080.cli.{name}" for name in _NAMES})
@click.version_option(package_name="hilp8080")
@click.pass_context
def main(context: click.Context) -> None:
    """Run, debug and disassemble Intel 8080 programs."""
    context.with_resource(warnings.catch_warnings())
    warnings.showwarning = lambda message, *_: warn(str(message))
