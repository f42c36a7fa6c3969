"""The `emu8080` command. Each subcommand parses its arguments, calls the library and prints."""

import click

from emu8080.host.commandline import Commands

_NAMES = ("run", "debug", "disasm")


@click.group(cls=Commands, modules={name: f"emu8080.cli.{name}" for name in _NAMES})
@click.version_option(package_name="hilp8080")
def main() -> None:
    """Run, debug and disassemble Intel 8080 programs."""
