"""`hilp compare`: HILP beside PL/M-like code."""

from __future__ import annotations

import re
import sys
from contextlib import redirect_stdout
from typing import Any

import click
from click.core import ParameterSource

from emu8080.host.commandline import ADDRESS, INPUT_FAULT, Integer, json_option, print_json, warn
from hilp.cli.bench import check_plot_and_outputs
from hilp.cli.options import level_option, real_option, set_option
from hilp.code.cost import Optimise
from hilp.lab.compare import compare
from hilp.lab.compare.comparison import MAX_CYCLES


def _bytes(ctx: click.Context, param: click.Parameter, text: str) -> list[int]:
    return [Integer(0, 0xFF).convert(each, param, ctx) for each in re.findall(r"[^,\s]+", text)]


@click.command("compare")
@click.argument("pair", metavar="[A.hilp B.plm]", nargs=-1)
@click.option(
    "--input",
    "inputs",
    metavar="B1,B2...",
    default="",
    callback=_bytes,
    help="The bytes that IN reads, from any port; zeros follow.",
)
@click.option("--plant", metavar="NAME|FILE", help="Run the pair on the board, against a plant.")
@click.option("--seed", type=Integer(0), default=1, help="The board's seed.")
@click.option("--origin", type=ADDRESS, metavar="ADDRESS", help="Where the code starts.")
@click.option("--rom", type=Integer(1), metavar="N", help="The bytes that -O2 must fit.")
@level_option(default=None, help="Show HILP at this level only.")
@real_option
@set_option
@click.option(
    "--max-cycles",
    type=Integer(0),
    metavar="N",
    default=MAX_CYCLES,
    help="Give up on a run after N states.  [default: 200 million]",
)
@click.option(
    "--detail/--no-detail",
    default=None,
    help="Give the bytes of each procedure and statement.  [default: only for a pair]",
)
@click.option("--markdown", is_flag=True, help="Print the tables as Markdown.")
@click.option("--plot", metavar="FILE", help="Draw a bar chart, as .png or .svg.")
@json_option
@click.pass_context
def command(
    ctx: click.Context,
    /,
    pair: tuple[str, ...],
    optimise: Optimise | None,
    detail: bool | None,
    markdown: bool,
    plot: str | None,
    as_json: bool,
    **settings: Any,
) -> None:
    """Check that a HILP and a PL/M program give the same results, and compare bytes and states.

    With no files: the three comparisons of the 1976 thesis, and the Absolute Bias firmware.
    """
    sources = sorted(pair, key=_is_plm)
    if pair and list(map(_is_plm, sources)) != [False, True]:
        raise click.UsageError("name one HILP program and one .plm file, or no files at all")
    if markdown and as_json:
        raise click.UsageError("choose --markdown or --json, not both")
    for param in ctx.command.params if not pair else ():
        name = param.name or ""
        if name in settings and ctx.get_parameter_source(name) is not ParameterSource.DEFAULT:
            raise click.UsageError(f"{param.opts[0]} is for a pair of your own programs")
    check_plot_and_outputs(plot, [], [*pair, settings["plant"]])
    if pair:
        given = {name: value for name, value in settings.items() if value is not None}
        with redirect_stdout(sys.stderr):  # a plant file may print
            report = compare(*sources, **given)
    else:
        from hilp.lab.compare.built_in import compare_built_in

        report = compare_built_in()
    if optimise is not None:
        report = report.at_level(optimise)
    if plot:
        report.plot(plot)
    detail = bool(pair) if detail is None else detail
    if as_json:
        print_json(report.as_dict())
    else:
        click.echo(report.markdown(detail).rstrip() if markdown else report.text(detail))
    for diagnostic in (*report.warnings, *report.faults):
        warn(diagnostic)
    if report.faults:
        ctx.exit(INPUT_FAULT)


def _is_plm(path: str) -> bool:
    return path.lower().endswith(".plm")
