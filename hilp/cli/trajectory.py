"""`hilp trajectory`: find the best control for a model, and write firmware that plays it."""

from __future__ import annotations

import os
import sys
from contextlib import redirect_stdout
from typing import TYPE_CHECKING, Any

import click

from emu8080.host.commandline import INPUT_FAULT, Integer, json_option, print_json
from emu8080.host.errors import InputError, Position, printable
from emu8080.host.files import StrPath, write_files
from hilp.cli.bench import check_plot_and_outputs
from hilp.cli.status import status_line

if TYPE_CHECKING:
    from firmware.design import Trajectory


@click.command("trajectory")
@click.argument("name", metavar="PROBLEM")
@click.option(
    "--method", type=click.Choice(["gradient", "multiplier"]), default="gradient", show_default=True
)
@click.option(
    "--grid",
    type=Integer(2, 100_000),
    default=500,
    show_default=True,
    help="The number of intervals of time; even.",
)
@click.option("--max-searches", type=Integer(1), help="[default: 500; 5000 for multiplier]")
@click.option("--csv", metavar="FILE", help="Write the states and controls at each time.")
@click.option("--plot", metavar="FILE", help="Draw them, as .png or .svg.")
@click.option("--rom", metavar="FILE", help="Write .hilp firmware that plays the control.")
@json_option
def command(
    name: str,
    method: str,
    grid: int,
    max_searches: int | None,
    csv: str | None,
    plot: str | None,
    rom: str | None,
    as_json: bool,
) -> None:
    """Find the control that gives PROBLEM its lowest cost.

    PROBLEM is t1, t2, t3, van-der-pol, crane, or a Python file, which runs with your rights.
    """
    from firmware import design

    if grid % 2:
        raise click.BadParameter("Simpson's rule needs an even number", param_hint="--grid")
    check_plot_and_outputs(plot, [csv, rom], [name])
    if rom and not rom.lower().endswith(".hilp"):
        message = "the firmware is source for `hilp run` or `hilp build`; end its name in .hilp"
        raise InputError(message, Position(rom))
    solve = design.solve_by_gradient if method == "gradient" else design.solve_by_multipliers
    limit: dict[str, Any] = {"max_searches": max_searches} if max_searches else {}
    with redirect_stdout(sys.stderr), status_line() as show:  # a problem file may print
        problem = design.load_problem(name)
        found = solve(
            problem,
            intervals=grid,
            progress=lambda searches, cost: show(f"search {searches}: {cost:.7g}"),
            **limit,
        )

    title = os.path.basename(problem.name)
    write_files(_files(found, title, csv, plot, rom))
    if as_json:
        print_json({"method": method} | _as_json(found))
    else:
        _print_summary(found, f"{printable(title)} by the {method} method")
    if not found.converged:
        click.echo(f"error: did not converge: {found.failure}; this is the best found", err=True)
        sys.exit(INPUT_FAULT)


def _files(
    found: Trajectory, title: str, csv: str | None, plot: str | None, rom: str | None
) -> dict[StrPath, str | bytes]:
    from firmware.design import playback_source

    files: dict[StrPath, str | bytes] = {}
    if csv:
        files[csv] = found.csv()
    if rom:
        files[rom] = playback_source(found, title)
    if plot:
        from hilp.lab.design_plots import plot_trajectory
        from hilp.lab.figures import figure_content

        files[plot] = figure_content(plot_trajectory(found, name=title), plot)
    return files


def _as_json(found: Trajectory) -> dict[str, object]:
    result: dict[str, object] = {
        "cost": found.cost,
        "converged": found.converged,
        "searches": found.searches,
        "final_state": found.states[-1].tolist(),
    }
    if found.augmented_cost is not None:
        result |= {"augmented_cost": found.augmented_cost, "residual": found.residual}
    return result


def _print_summary(found: Trajectory, title: str) -> None:
    rows = {"cost": f"{found.cost:.7g}", "searches": f"{found.searches:,}"}
    if found.augmented_cost is not None:
        rows["H"] = f"{found.augmented_cost:.7g} after {found.updates} updates of the multipliers"
        rows["residual"] = f"{found.residual:.2g}"
    rows["final state"] = ", ".join(f"{x:.6g}" for x in found.states[-1])
    rows["peak control"] = ", ".join(f"{u:.6g}" for u in abs(found.controls).max(axis=0))
    click.echo(f"{title} {'converged' if found.converged else 'did not converge'}")
    for label, value in rows.items():
        click.echo(f"  {label:<12} {value}")
