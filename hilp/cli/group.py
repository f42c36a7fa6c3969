"""The `hilp` command. Each subcommand parses its arguments, calls the library and prints."""

import click

from emu8080.host.commandline import Commands

_NAMES = (
    "demo",
    "lab",
    "build",
    "size",
    "run",
    "sweep",
    "compare",
    "identify",
    "trajectory",
    "lsp",
)


@click.group(cls=Commands, modules={name: f"hilp.cli.{name}" for name in _NAMES})
@click.version_option(package_name="hilp8080")
def main() -> None:
    """Compile HILP, PL/M and assembly for the 8080, and run it against analog plants."""
