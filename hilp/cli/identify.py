"""`hilp identify`: fit a transfer function to a measured impulse response."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

import click

from emu8080.host.commandline import Integer, json_option, print_json, warn
from emu8080.host.files import StrPath, write_files
from emu8080.host.tables import table_text
from hilp.cli.bench import Reals, check_plot_and_outputs
from hilp.cli.status import status_line

if TYPE_CHECKING:
    from firmware.design import Identification


@click.command("identify")
@click.argument("file")
@click.option("--step", type=Reals(), metavar="T", help="The time between samples of one column.")
@click.option("--columns", metavar="TIME,VALUE", help="Which columns, by heading or by number.")
@click.option("--impulse-at", type=Reals(), metavar="T", help="The impulse's time in the file.")
@click.option("--order", type=Integer(1, 10), help="Fix the model's order.")
@click.option("--target", type=Reals(), metavar="V", help="Raise the order until this loss.")
@click.option(
    "--method",
    type=click.Choice(["newton-raphson", "fletcher-powell"]),
    default="newton-raphson",
    show_default=True,
)
@click.option(
    "--search",
    type=click.Choice(["cubic", "halving", "golden"]),
    help="The line search.  [default: halving; cubic for fletcher-powell]",
)
@click.option("-o", "--output", metavar="FILE", help="Write a plant: the model in a PI loop.")
@click.option("--plot", metavar="FILE", help="Draw the fit, as .png or .svg.")
@json_option
def command(
    file: str,
    step: float | None,
    columns: str | None,
    impulse_at: float | None,
    order: int | None,
    target: float | None,
    method: str,
    search: str | None,
    output: str | None,
    plot: str | None,
    as_json: bool,
) -> None:
    """Fit a transfer function to the impulse response in FILE.

    FILE is a table of text with a time and a value on each line, or only values if --step is given.
    """
    from firmware.design import identify, plant_source, read_response

    if order is not None and target is not None:
        raise click.UsageError("give --order or --target, not both")
    for option, value in (("--step", step), ("--target", target)):
        if value is not None and value <= 0:
            raise click.BadParameter("it must be above 0", param_hint=option)
    check_plot_and_outputs(plot, [output], [file])
    chosen = columns.split(",") if columns else ()
    response = read_response(file, step=step, impulse_at=impulse_at, columns=chosen)
    for assumption in response.warnings:
        warn(assumption)
    with status_line() as show:
        found = identify(
            response,
            order=order,
            target=target,
            method=method,
            search=search,
            progress=lambda trying: show(f"fitting order {trying}"),
        )
    for warning in found.warnings:
        warn(warning)

    name = os.path.basename(file)
    files: dict[StrPath, str | bytes] = {}
    if output:
        files[output] = plant_source(found.model, float(response.times[-1]), name)
    if plot:
        from hilp.lab.design_plots import plot_fit
        from hilp.lab.figures import figure_content

        files[plot] = figure_content(plot_fit(response, found, name=name), plot)
    write_files(files)
    if as_json:
        print_json(_as_json(found) | {"samples": len(response.values), "step": response.step})
    else:
        _print_summary(found, len(response.values), response.step)


def _as_json(found: Identification) -> dict[str, object]:
    model = found.model
    return {
        "order": model.order,
        "a": model.a,
        "b": model.b,
        "loss": found.loss,
        "stable": model.stable,
        "poles": [(pole.real, pole.imag) for pole in model.poles.tolist()],
        "converged": found.converged,
        "losses": list(found.losses.values()),
    }


def _print_summary(found: Identification, samples: int, step: float) -> None:
    model = found.model
    poles = [
        f"{pole.real:.4g}" + (f" +/- {pole.imag:.4g}j" if pole.imag else "")
        for pole in model.poles
        if pole.imag >= 0
    ]
    rows = {
        "samples": f"{samples:,}, {step:g} apart",
        "order": model.order,
        "loss": f"{found.loss:.6g} (rms error {(found.loss / samples) ** 0.5:.3g})",
        "poles": f"{', '.join(poles)} ({'stable' if model.stable else 'not stable'})",
    }
    click.echo(f"G(s) = {model}")
    for label, value in rows.items():
        click.echo(f"  {label:<12} {value}")
    click.echo()
    tried = [
        (str(order), f"{loss:.6g}", "chosen" if order == model.order else "")
        for order, loss in found.losses.items()
    ]
    click.echo(table_text([("order", "loss", ""), *tried]))
