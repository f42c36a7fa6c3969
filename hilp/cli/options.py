"""The options of every command that compiles."""

from __future__ import annotations

from functools import partial

import click

from hilp.code.cost import Optimise

_LEVELS: dict[str, Optimise] = {"0": False, "1": True, "2": "speed"}


def _level(_: click.Context, __: click.Parameter, level: str | None) -> Optimise | None:
    return None if level is None else _LEVELS[level]


def _constants(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> dict[str, str]:
    constants = {}
    for setting in given:
        name, _equals, value = map(str.strip, setting.partition("="))
        if not (name and value):
            raise click.BadParameter(f"write NAME=VALUE, not {setting!r}")
        constants[name.upper()] = value
    return constants


level_option = partial(
    click.option, "-O", "optimise", type=click.Choice(list(_LEVELS)), callback=_level
)
optimise_option = level_option(
    default="1",
    help="-O0: plain, statement-by-statement code. -O1, the default: small. -O2: fast.",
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
    help="Override a CONST, or define a name in assembly. May be repeated.",
)
dialect_option = click.option(
    "--dialect",
    type=click.Choice(["dri", "intel", "m80"], case_sensitive=False),
    help="Read assembly as Digital Research's, Intel's or Microsoft's assembler did.",
)
