"""`hilp demo`: both optimisers, from source to minimum."""

from __future__ import annotations

import click

from hilp.cli.bench import check_outputs, print_table
from hilp.lab.experiment import run

_SHOWN = (
    ("absolute-bias", "rosenbrock"),
    ("fletcher-reeves", "quartic"),
    ("fletcher-reeves", "beale"),
)

_INTRODUCTION = """\
Two optimisers are compiled from HILP into 2 KB ROMs for a 2 MHz Intel 8080.
Each seeks the minimum of a simulated analog process, which it sees only
through 12-bit DACs and an ADC.
"""

_CONCLUSION = """
Fletcher-Reeves is shown on quartic and beale, and Absolute Bias on rosenbrock,
in whose narrow valley plain conjugate gradients stall with 16-bit reals.
Each plant's least loss is 0, at a point that the DACs can hit exactly.
"""

_NEXT = """
Next:  hilp run absolute-bias --plant beale --seed 7 --plot run.png
       hilp sweep absolute-bias --plant rosenbrock --vary SIGMA=0.1,0.4 --seeds 20"""


@click.command("demo")
@click.option(
    "--plot", metavar="FILE", default="hilp-demo.png", show_default=True, help="The picture."
)
def command(plot: str) -> None:
    """Build both optimisers, run them on analog plants, and draw what they did."""
    click.echo(_INTRODUCTION)
    runs = [run(program, plant=plant, engine="native") for program, plant in _SHOWN]
    print_table(
        [
            ["firmware", "bytes", "plant", "loss", "at", "8080 time"],
            *(
                [
                    each.name,
                    f"{each.bytes:,}",
                    plant,
                    f"{each.conversions[0].loss:.3g} -> {each.loss:.2g}",
                    ", ".join(f"{x:.2f}" for x in each.x),
                    f"{each.seconds:.2f} s",
                ]
                for each, (_, plant) in zip(runs, _SHOWN, strict=True)
            ),
        ]
    )
    click.echo(_CONCLUSION)
    check_outputs(plot, [], [])
    from hilp.lab.figures import saved
    from hilp.lab.run_plot import draw_gallery

    saved(draw_gallery("An 8080 finds the minimum of an analog process", runs), plot)
    click.echo(f"Their paths are drawn in {click.format_filename(plot)}.\n{_NEXT}")
