"""The `emu8080` command. Each subcommand parses its arguments, calls the library and prints."""

from emu8080.cli.group import main

__all__ = ["main"]
