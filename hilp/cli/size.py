"""`hilp size`."""

from __future__ import annotations

import click

from emu8080.host.commandline import json_option, print_json, warn
from emu8080.host.errors import printable
from hilp.cli.options import dialect_option, optimise_option, real_option, set_option
from hilp.code.cost import Optimise


@click.command("size")
@click.argument("source", metavar="SRC")
@optimise_option
@real_option
@set_option
@dialect_option
@json_option
def command(
    source: str,
    optimise: Optimise,
    real: int,
    constants: dict[str, str],
    dialect: str | None,
    as_json: bool,
) -> None:
    """Compile one file without linking, and print its size.

    External names may stay open, and the library routines that it calls are not counted.
    """
    from hilp.toolchain import compile_modules

    modules = compile_modules(
        source, optimise=optimise, real=real, constants=constants, dialect=dialect
    )
    for module in modules:
        for warning in module.warnings:
            warn(warning)
    size = sum(module.size for module in modules)
    external = sorted({name for module in modules for name in module.imports})
    if as_json:
        print_json({"bytes": size, "external": external})
    else:
        without = f", without {', '.join(external)}" if external else ""
        click.echo(f"{printable(source)}: {size:,} bytes{without}")
