"""`hilp demo`: four optimisers, from source to minimum."""

from __future__ import annotations

from itertools import starmap

import click

from emu8080.host.commandline import json_option, print_json
from emu8080.host.tables import table_text
from hilp.cli.bench import check_plot, check_plot_and_outputs
from hilp.lab.bench.report import Run
from hilp.lab.bench.session import run

_SHOWN = (
    ("fletcher-powell", "boiler"),
    ("absolute-bias", "rosenbrock"),
    ("nelder-mead", "beale"),
    ("fletcher-reeves", "quartic"),
)

_INTRODUCTION = """\
Four optimisers are compiled from HILP into 2 KB ROMs for a 2 MHz Intel 8080.
Each seeks the minimum of a simulated analog process, which it sees only
through 12-bit DACs and an ADC.
"""

_CONCLUSION = """
The boiler is like a real process: it burns at least 448.61 kg/h, at a point
between the DACs' steps, and the ADC reads that in steps of 0.15. The others
are textbook functions, whose least loss is 0 at a point that the DACs can hit.
"""

_NEXT = """
Next:  hilp run nelder-mead --plant boiler --plot run.png
       hilp sweep absolute-bias --plant rosenbrock --vary SIGMA=0.1,0.4 --seeds 20"""


@click.command("demo")
@click.option(
    "--plot", metavar="FILE", default="hilp-demo.png", show_default=True, help="The picture."
)
@json_option
def command(plot: str, as_json: bool) -> None:
    """Build four optimisers, run them on analog plants, and draw what they did."""
    check_plot(plot)
    from hilp.lab.bench.plot import draw_gallery
    from hilp.lab.figures import saved

    if not as_json:
        click.echo(_INTRODUCTION)
    runs = {plant: run(program, plant=plant, engine="native") for program, plant in _SHOWN}
    if not as_json:  # before the picture, so that a read-only folder does not cost the results
        headings = ["firmware", "bytes", "plant", "loss", "at", "conversions", "8080 time"]
        click.echo(table_text([headings, *starmap(_row, runs.items())]))
        click.echo(_CONCLUSION)
    check_plot_and_outputs(plot, [], [])
    saved(draw_gallery("An 8080 finds the minimum of an analog process", [*runs.values()]), plot)
    if as_json:
        rows = [{"program": r.name, "plant": plant} | r.as_dict() for plant, r in runs.items()]
        print_json({"runs": rows, "plot": plot})
    else:
        click.echo(f"Their paths are drawn in {click.format_filename(plot)}.\n{_NEXT}")


def _row(plant: str, result: Run) -> list[str]:
    return [
        result.name,
        f"{result.bytes:,}",
        plant,
        f"{result.conversions[0].loss:.5g} -> {result.loss:.5g}",
        ", ".join(f"{x:.2f}" for x in result.x),
        f"{result.evaluations:,}",
        f"{result.seconds:.2f} s",
    ]
