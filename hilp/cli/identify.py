"""`hilp identify`: fit a model to a measured response."""

from __future__ import annotations

import csv
import os
from typing import TYPE_CHECKING, Any

import click

from emu8080.host.commandline import Integer, json_option, print_json, warn
from emu8080.host.errors import printable
from emu8080.host.files import StrPath, write_files
from hilp.cli.bench import Reals, check_plot_and_outputs
from hilp.cli.status import status_line

if TYPE_CHECKING:
    from firmware.design import Record, Response


@click.command("identify")
@click.argument("file")
@click.option(
    "--columns", metavar="TIME,[INPUT,]OUTPUT", help="Which columns, by heading or by number."
)
@click.option(
    "--step-size", type=Reals(), metavar="U", help="A step test with no input column: the step."
)
@click.option("--step-at", type=Reals(), metavar="T", help="That step's time in the file.")
@click.option("--rest-input", type=Reals(), metavar="U", help="The input before the record began.")
@click.option("--impulse-at", type=Reals(), metavar="T", help="The impulse's time in the file.")
@click.option(
    "--step", type=Reals(), metavar="T", help="The time between samples, if FILE has no times."
)
@click.option(
    "--decimal", type=click.Choice(["point", "comma"]), help="The decimal mark, if in doubt."
)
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
@click.option("--check", metavar="FILE", help="Try the model on a second record.")
@click.option("--model", metavar="FILE", help="Write a plant: the model, for your own controller.")
@click.option("-o", "--output", metavar="FILE", help="Write a plant: the model in a PI loop.")
@click.option("--plot", metavar="FILE", help="Draw the fit, as .png or .svg.")
@json_option
def command(
    file: str,
    order: int | None,
    target: float | None,
    method: str,
    search: str | None,
    check: str | None,
    model: str | None,
    output: str | None,
    plot: str | None,
    as_json: bool,
    **reading: Any,
) -> None:
    """Fit a model to the measurements in FILE, a table of text.

    With --columns TIME,INPUT,OUTPUT it holds the response to any input, and with --step-size that
    to a step. Otherwise it holds an impulse response: a time and a value on each line.
    """
    from firmware import design
    from firmware.design.identification import report

    if order is not None and target is not None:
        raise click.UsageError("give --order or --target, not both")
    for option, value in (("--step", reading["step"]), ("--target", target)):
        if value is not None and value <= 0:
            raise click.BadParameter("it must be above 0", param_hint=option)
    check_plot_and_outputs(plot, [output, model], [file, *filter(None, [check])])
    measured = _read(file, **reading)
    second = _read(check, **reading) if check else None
    with status_line() as show:
        found = design.identify(
            measured,
            order=order,
            target=target,
            method=method,
            search=search,
            progress=lambda trying: show(f"fitting order {trying}"),
        )
    checked = design.check_model(found, second) if second else None
    for warning in (*found.warnings, *(checked.warnings if checked else ())):
        warn(warning)

    name = os.path.basename(file)
    files: dict[StrPath, str | bytes] = {}
    if output:
        files[output] = design.plant_source(found.model, measured.duration, name, found.delay)
    if model:
        files[model] = design.model_source(found, measured, name)
    if plot:
        from hilp.lab.design_plots import plot_fit
        from hilp.lab.figures import figure_content

        files[plot] = figure_content(plot_fit(measured, found, name=name, check=checked), plot)
    write_files(files)
    if as_json:
        for assumption in found.assumptions:
            click.echo(f"note: {printable(assumption)}", err=True)
        print_json(report.as_dict(found, measured, checked))
    else:
        click.echo(report.summary(found, measured, checked))


def _read(
    file: str,
    columns: str | None,
    step: float | None,
    step_size: float | None,
    step_at: float | None,
    rest_input: float | None,
    impulse_at: float | None,
    decimal: str | None,
) -> Record | Response:
    from firmware.design import read_record, read_response

    chosen = next(csv.reader([" ".join(columns.splitlines())]), []) if columns else []
    if step_at is not None and step_size is None:
        raise click.UsageError("--step-at needs --step-size")
    if step_size is not None and len(chosen) > 2:
        raise click.UsageError("give an input column or --step-size, not both")
    measured: Record | Response
    if step_size is None and len(chosen) < 3 and rest_input is None:
        measured = read_response(
            file, step=step, impulse_at=impulse_at, columns=chosen, decimal=decimal
        )
    elif impulse_at is not None:
        raise click.UsageError("--impulse-at is for an impulse response, which has no input")
    else:
        measured = read_record(
            file,
            chosen,
            step=step,
            step_size=step_size,
            step_at=step_at,
            rest_input=rest_input,
            decimal=decimal,
        )
    for assumption in measured.warnings:
        warn(assumption)
    return measured
