"""`hilp build`."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import click

from emu8080.host.commandline import ADDRESS, Integer, json_option, print_json, warn
from emu8080.host.errors import printable
from emu8080.host.files import StrPath, check_outputs, write_files
from hilp.cli.options import dialect_option, optimise_option, real_option, set_option
from hilp.code.cost import Optimise

_ENDINGS = (".hex", ".bin", ".com")


def _ram(ctx: click.Context, param: click.Parameter, text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    start, colon, size = text.partition(":")
    if not colon:
        raise click.BadParameter("write START:SIZE, such as 0800H:1024")
    return ADDRESS.convert(start, param, ctx), Integer(1, 0x10000).convert(size, param, ctx)


def _placing(board: str | None, **given: Any) -> dict[str, Any]:
    """What a board tells the build, unless an option says otherwise."""
    if board is None:
        return given
    from emu8080.board import load_board

    spec = load_board(board)
    chosen = {name: value for name, value in given.items() if value is not None}
    return spec.link_options() | {"facts": spec.facts} | chosen


@click.command("build")
@click.argument("sources", metavar="SRC...", nargs=-1, required=True)
@click.option("-o", "--output", metavar="OUT", help="The image: .hex, .bin or .com.")
@click.option("--origin", type=ADDRESS, help="Where the code starts.  [default: 0; .com: 100H]")
@optimise_option
@click.option("--rom", type=Integer(1, 0x10000), help="Refuse an image of more bytes than this.")
@click.option("--ram", metavar="START:SIZE", callback=_ram, help="Where variables and stack go.")
@click.option("--board", metavar="NAME|FILE", help="Build for this board's memory and devices.")
@real_option
@set_option
@dialect_option
@click.option("--fill", type=Integer(0, 0xFF), help="The byte in gaps.  [default: 0; --pad: 0FFH]")
@click.option("--pad", type=Integer(1, 0x10000), help="Fill the image up to this many bytes.")
@click.option("--listing", "listing_file", metavar="F", help="Write each line over its code.")
@click.option("--map", "map_file", metavar="F", help="Write sizes, worst times and RAM use.")
@click.option("--debug-info", "debug_file", metavar="F", help="Write what the debugger needs.")
@json_option
def command(
    sources: tuple[str, ...],
    output: str | None,
    origin: int | None,
    optimise: Optimise,
    rom: int | None,
    ram: tuple[int, int] | None,
    board: str | None,
    real: int,
    constants: dict[str, str],
    dialect: str | None,
    fill: int | None,
    pad: int | None,
    listing_file: str | None,
    map_file: str | None,
    debug_file: str | None,
    as_json: bool,
) -> None:
    """Compile and link .hilp, .asm and .plm files, or a built-in program.

    Without -o, the program is checked and measured but no image is written.
    """
    from hilp.linker.listing import listing, memory_map
    from hilp.toolchain import build, included_files

    ending = Path(output or "").suffix.lower()
    if output is not None and ending not in _ENDINGS:
        raise click.BadParameter(
            f"its ending must be one of {', '.join(_ENDINGS)}", param_hint="-o"
        )
    program = build(
        *sources,
        optimise=optimise,
        real=real,
        constants=constants,
        dialect=dialect,
        cpm=ending == ".com",
        **_placing(board, origin=origin, rom=rom, ram=ram),
    )
    inputs: list[StrPath] = [*sources, *included_files(program), *([board] if board else [])]
    check_outputs([output, listing_file, map_file, debug_file], inputs)
    for warning in program.warnings:
        warn(warning)
    contents: dict[StrPath, str | bytes] = {}
    if output:
        contents[output] = program.file_content(output, fill, pad)
    if listing_file:
        contents[listing_file] = listing(program)
    if map_file:
        contents[map_file] = memory_map(program)
    if debug_file:
        contents[debug_file] = program.debug.to_json()
    write_files(contents)
    if as_json:
        print_json(
            {
                "bytes": program.size,
                "entry": program.entry,
                "symbols": dict(program.symbols),
                "ram": program.ram_used,
                "stack": program.stack_depth,
                "worst_states": program.worst_states,
            }
        )
    else:
        name = printable(os.fspath(output or sources[0]))
        click.echo(f"{name}: {program.size:,} bytes, entry {program.entry:04X}H")
