"""The `hilp` command. Each subcommand parses its arguments, calls the library and prints."""

from hilp.cli.group import main

__all__ = ["main"]
