"""The options of every command that compiles."""

from __future__ import annotations

import click


def _level(_: click.Context, __: click.Parameter, level: str) -> bool:
    return level != "0"


def _constants(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> dict[str, str]:
    constants = {}
    for setting in given:
        name, _equals, value = map(str.strip, setting.partition("="))
        if not (name and value):
            raise click.BadParameter(f"write NAME=VALUE, not {setting!r}")
        constants[name.upper()] = value
    return constants


optimise_option = click.option(
    "-O",
    "optimise",
    type=click.Choice(["0", "1"]),
    default="1",
    callback=_level,
    help="-O0 gives the plain, statement-by-statement code.",
)
real_option = click.option(
    "--real",
    type=click.Choice([16, 32]),
    default=16,
    show_default=True,
    help="Bits in a REAL.",
)
set_option = click.option(
    "--set",
    "constants",
    multiple=True,
    metavar="NAME=V",
    callback=_constants,
    help="Override a CONST. May be repeated.",
)
