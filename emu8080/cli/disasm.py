"""`emu8080 disasm`."""

from __future__ import annotations

import re

import click

from emu8080.debug.info import read_debug_info
from emu8080.disassembler import disassemble, parse_symbols
from emu8080.host.commandline import ADDRESS
from emu8080.host.files import check_outputs, read_text, write_file
from emu8080.image import read_image


def _ranges(ctx: click.Context, param: click.Parameter, given: tuple[str, ...]) -> list[range]:
    ranges = []
    for text in given:
        ends = [ADDRESS.convert(part, param, ctx) for part in re.split(r"-|\.\.", text)]
        if len(ends) != 2 or ends[0] > ends[1]:
            raise click.BadParameter(f"write FIRST-LAST, such as 200H-2FFH, not {text!r}")
        ranges.append(range(ends[0], ends[1] + 1))
    return ranges


@click.command("disasm")
@click.argument("image")
@click.option("--origin", type=ADDRESS, default=0, help="Where a .bin file is loaded.")
@click.option("--entry", "entries", type=ADDRESS, multiple=True, help="Code starts here too.")
@click.option("--data", metavar="FIRST-LAST", multiple=True, callback=_ranges, help="Never code.")
@click.option(
    "--table",
    "tables",
    metavar="FIRST-LAST",
    multiple=True,
    callback=_ranges,
    help="Words that are addresses of code.",
)
@click.option("--sweep", is_flag=True, help="Take what the flow does not reach as code too.")
@click.option("--symbols", metavar="FILE", help="Names: a .SYM file, or lines of NAME EQU 100H.")
@click.option("--debug-info", metavar="FILE", help="Names and code, as `hilp build` wrote them.")
@click.option("-o", "--output", metavar="FILE", help="Write the source here.")
def command(
    image: str,
    origin: int,
    entries: tuple[int, ...],
    data: list[range],
    tables: list[range],
    sweep: bool,
    symbols: str | None,
    debug_info: str | None,
    output: str | None,
) -> None:
    """Turn a HEX, BIN or COM image into source that assembles back to it.

    Code is found by following the flow from the entry. --entry, --data and --table may be repeated.
    """
    check_outputs([output], [image, symbols, debug_info])
    names = parse_symbols(read_text(symbols), symbols) if symbols else {}
    if debug_info:
        info = read_debug_info(debug_info)
        stored = {each.full_name: each.address for each in info.variables if each.stored}
        names = {**names, **info.labels, **stored} | names
        entries += tuple(
            span.address
            for span in info.spans
            if span.code and span.address in info.labels.values()
        )
    source = disassemble(
        read_image(image, origin),
        entries=entries,
        symbols=names,
        data=data,
        tables=tables,
        sweep=sweep,
    )
    if output:
        write_file(output, source)
    else:
        click.echo(source, nl=False)
