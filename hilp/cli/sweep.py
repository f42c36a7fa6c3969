"""`hilp sweep`: many runs over a grid of parameters and seeds."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, redirect_stdout, suppress
from typing import Any

import click

from emu8080.host.commandline import (
    INPUT_FAULT,
    INTERRUPTED,
    Integer,
    json_option,
    print_json,
    warn,
)
from emu8080.host.errors import InputError
from emu8080.host.files import StrPath, write_files
from emu8080.plants.signal_files import split_choices
from hilp.cli.bench import bench_options, check_plot_and_outputs
from hilp.cli.status import progress_bar
from hilp.lab.sweeps.grid import SweepInterrupted, setting_named, sweep
from hilp.lab.sweeps.report import Sweep
from hilp.lab.sweeps.workers import dask_executor
from hilp.toolchain import compile_modules

_MOST_ERRORS_SHOWN = 5


def _grid(ctx: click.Context, param: click.Parameter, given: tuple[str, ...]) -> dict[str, Any]:
    """A setting's values are read as its own option reads them; a CONST's stay text."""
    types = {each.name: each.type for each in ctx.command.params}
    grid = {}
    for text in given:
        name, _, listed = (part.strip() for part in text.partition("="))
        values = [value.strip() for value in listed.removesuffix(",").split(",")]
        if not name or not all(values):
            raise click.BadParameter(f"{text!r} is not of the form NAME=V1,V2,...", ctx, param)
        if name in grid:
            raise click.BadParameter(f"{name!r} is varied twice", ctx, param)
        kind = types[setting] if (setting := setting_named(name)) else click.STRING
        grid[name] = list(dict.fromkeys(kind.convert(value, param, ctx) for value in values))
    return grid


@click.command("sweep")
@click.argument("programs", metavar="SRC...", nargs=-1, required=True)
@click.option(
    "--vary",
    metavar="NAME=V1,V2...",
    multiple=True,
    callback=_grid,
    help="A CONST, or in lower case an option such as noise, adc-bits, real, plant, set-point "
    "or start (a point is written 2:0.2). Repeat it for a grid.",
)
@click.option("--seeds", type=Integer(1), default=1, help="Run each point with seeds 1 to this.")
@click.option("--link", metavar="FILE", multiple=True, help="A source to link with each SRC.")
@bench_options
@click.option("--csv", metavar="FILE", help="Write a row for each run.")
@click.option("--plot", metavar="FILE", help="Draw the medians and spreads, as .png or .svg.")
@click.option("--workers", type=Integer(1, 1024), help="Processes.  [default: one for each core]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on a Dask cluster.")
@json_option
def command(
    programs: tuple[str, ...],
    vary: dict[str, Any],
    seeds: int,
    link: tuple[str, ...],
    csv: str | None,
    plot: str | None,
    workers: int | None,
    scheduler: str | None,
    as_json: bool,
    **settings: Any,
) -> None:
    """Run each SRC over a grid of values and seeds, and give the medians and quartiles.

    Ctrl-C keeps the finished runs, and the same command then resumes.
    """
    inputs = [*programs, *link, settings["plant"], settings["board"], *vary.get("plant", ())]
    inputs += [settings["score"], *_signal_files(settings, vary)]
    if csv and os.path.isfile(csv):
        inputs += _included([*programs, *link])
    check_plot_and_outputs(plot, [csv], inputs)
    interruption = executor = None
    with ExitStack() as stack:
        stack.enter_context(redirect_stdout(sys.stderr))  # a plant file may print
        if scheduler:
            executor, workers = stack.enter_context(dask_executor(scheduler))
        try:
            results = sweep(
                *([program, *link] for program in programs),
                vary=vary,
                seeds=seeds,
                executor=executor,
                workers=workers,
                resume=True,
                progress=stack.enter_context(progress_bar()),
                **settings,
            )
        except SweepInterrupted as error:
            interruption, results = error, error.sweep
    failed = results.errors.total()
    if results.finished > failed:
        write_files(_files(results, csv, plot))
    elif results.finished and csv and not os.path.isfile(csv):  # a typo must not cost old results
        write_files({csv: results.csv()})
    _report(results, as_json)
    if interruption:
        advice = "; the same command resumes" if interruption.can_resume else ""
        click.echo(
            f"interrupted after {results.finished:,} of {results.total:,} runs{advice}", err=True
        )
        sys.exit(INTERRUPTED)
    if failed == results.total:
        sys.exit(INPUT_FAULT)


def _signal_files(*tables: dict[str, Any]) -> Iterator[str]:
    for table in tables:
        for name, given in table.items():
            if (setting_named(name) or name) in ("set_point", "disturbance", "feed"):
                yield from (split_choices(str(each).rpartition("=")[2])[0] for each in given or ())


def _included(sources: Iterable[str]) -> Iterator[str]:
    for source in sources:
        with suppress(InputError):  # the sweep reports it
            for module in compile_modules(source, optimise=False):
                yield from module.included


def _files(results: Sweep, csv: str | None, plot: str | None) -> dict[StrPath, str | bytes]:
    files: dict[StrPath, str | bytes] = {csv: results.csv()} if csv else {}
    if plot:
        from hilp.lab.figures import figure_content

        files[plot] = figure_content(results.plot(), plot)
    return files


def _report(results: Sweep, as_json: bool) -> None:
    if as_json:
        counts = {"total": results.total, "resumed": results.resumed}
        print_json(counts | {"summary": results.summary(), "runs": results.rows()})
    elif results.finished:
        click.echo(str(results))
        resumed = f", {results.resumed:,} of them from the interrupted sweep" * bool(
            results.resumed
        )
        click.echo(f"Medians (and quartiles) of {results.finished:,} runs{resumed}.")
    for warning in results.warnings:
        warn(warning)
    errors = results.errors
    for message, count in errors.most_common(_MOST_ERRORS_SHOWN):
        click.echo(f"{count:,} failed with:\n{message}", err=True)
    if len(errors) > _MOST_ERRORS_SHOWN:
        click.echo(f"{errors.total():,} runs failed in all; --csv gives each cause", err=True)
