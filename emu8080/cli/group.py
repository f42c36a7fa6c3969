"""The group of subcommands. Each is imported only when it is used."""

import click

from emu8080.host.commandline import Commands

_NAMES = ("run", "debug", "disasm")


@click.group(cls=Commands, modules={name: f"emu8080.cli.{name}" for name in _NAMES})
@click.version_option(package_name="hilp8080")
def main() -> None:
    """Run, debug and disassemble Intel 8080 programs."""
