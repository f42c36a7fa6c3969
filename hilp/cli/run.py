"""`hilp run`: build, run on a board, and say what happened."""

from __future__ import annotations

import os
import sys
from contextlib import redirect_stdout
from typing import Any

import click

from emu8080.devices import read_key_script
from emu8080.host.commandline import INPUT_FAULT, Integer, json_option, print_json, warn
from emu8080.host.errors import InputError
from emu8080.host.files import StrPath, check_outputs, write_files
from hilp.cli.bench import bench_options, check_plot_and_outputs, files_read
from hilp.cli.console import Terminal
from hilp.lab.bench.experiment import Experiment
from hilp.lab.bench.recordings import dac_number, recording
from hilp.lab.bench.report import Run
from hilp.lab.bench.session import Session
from hilp.toolchain import included_files


@click.command("run")
@click.argument("sources", metavar="SRC...", nargs=-1, required=True)
@bench_options
@click.option("--seed", type=Integer(0), default=1, help="For the seed ports and the noise.")
@click.option("--input", "keys", metavar="TEXT", help="What the console reads, not standard input.")
@click.option("--keys", "key_script", metavar="FILE", help="Type on the console by a timed script.")
@click.option("--plot", metavar="FILE", help="Draw the run, as .png or .svg.")
@click.option("--csv", metavar="FILE", help="Log the plant's signals.")
@click.option("--vcd", metavar="FILE", help="Log the ports for a waveform viewer.")
@click.option(
    "--record",
    metavar="[DAC=]FILE",
    multiple=True,
    help="Save what a DAC is given, as .csv or .wav.",
)
@click.option(
    "--follow",
    metavar="NAME,...",
    multiple=True,
    help="Add these variables to the plot, the CSV and the VCD.",
)
@click.option("--profile", is_flag=True, help="Give the states by procedure and by source line.")
@click.option(
    "--ranges",
    "measure_ranges",
    is_flag=True,
    help="Give each variable's range, and what overflowed.",
)
@click.option("--debug", is_flag=True, help="Run under the debugger.")
@click.option("--script", metavar="FILE", help="Debug with the commands in this file.")
@json_option
def command(
    sources: tuple[str, ...],
    seed: int,
    keys: str | None,
    key_script: str | None,
    plot: str | None,
    csv: str | None,
    vcd: str | None,
    record: tuple[str, ...],
    follow: tuple[str, ...],
    profile: bool,
    measure_ranges: bool,
    debug: bool,
    script: str | None,
    as_json: bool,
    **settings: Any,
) -> None:
    """Build SRC and run it on a board, against a plant if one is named.

    SRC is a .hilp, .asm or .plm file, a built-in program such as fletcher-reeves or
    absolute-bias, or one .hex or .bin image.
    """
    inputs = [*sources, settings["plant"], settings["board"], settings["score"], script, key_script]
    recorded = [_dac_and_file(text) for text in record]
    logs = [csv, vcd, *(path for _, path in recorded)]
    variables = [name.strip() for text in follow for name in text.split(",") if name.strip()]
    check_plot_and_outputs(plot, logs, inputs)
    if plot and not (settings["plant"] or settings["feed"] or variables):
        raise InputError("there is nothing to plot without a plant; --vcd shows the ports")
    debug = debug or script is not None
    if debug and measure_ranges:
        raise InputError("--ranges cannot be used with the debugger, which has its own breakpoints")
    if debug and variables:
        raise InputError("--follow cannot be used with the debugger, which has its own watches")
    # A plant file may print, and JSON must stand alone.
    with redirect_stdout(sys.stderr if as_json else sys.stdout):
        experiment = Experiment.prepare(sources, settings | {"keys": os.fsencode(keys or "")})
        for dac, path in recorded:
            dac_number(experiment.plant, dac, path)
        session = Session(
            experiment,
            seed,
            record_ports=bool(vcd),
            profile=profile,
            follow=variables,
            record_dacs=bool(recorded),
            measure_ranges=measure_ranges,
        )
        included = included_files(session.program) if session.program else ()
        check_outputs([plot, *logs], [*included, *files_read(experiment.plant)])
        console, is_timed = session.board.console, experiment.seconds or experiment.max_cycles
        with Terminal(console, shows_output=not as_json, may_end_run=not is_timed) as terminal:
            if key_script is not None:
                console.follow(read_key_script(key_script))
            elif keys is None and not debug:
                console.listen(terminal)
            run = session.finish(_debug(session, script) if debug else session.advance())
        result, failure = run.as_dict(), run.failed_assertion
        files = _files(run, plot, csv, vcd)
        write_files(files | {path: recording(run, path, dac) for dac, path in recorded})
    if as_json:
        print_json(result | ({"profile": run.profile().as_json()} if profile else {}))
    else:
        if not debug:  # the debugger has shown it already
            terminal.show_the_rest()
        reports = [run, profile and run.profile().report(), run.ranges]
        click.echo("\n\n".join(map(str, filter(None, reports))))
    for warning in run.warnings:
        warn(warning)
    if failure:
        click.echo(str(failure), err=True)
        sys.exit(INPUT_FAULT)
    if run.stop == "limit":
        click.echo(
            f"error: the program had not halted at its cycle limit, after {run.cycles:,} "
            "states; raise --max-cycles, or give --seconds to one that never stops",
            err=True,
        )
        sys.exit(INPUT_FAULT)


def _dac_and_file(text: str) -> tuple[str, str]:
    dac, equals, path = text.partition("=")
    return (dac.strip(), path) if equals and os.sep not in dac else ("", text)


def _debug(session: Session, script: str | None) -> str:
    from emu8080.debug import run_monitor

    experiment, board, program = session.experiment, session.board, session.program
    stop = run_monitor(
        board.cpu,
        click.echo,
        program.debug if program else None,
        script=script,
        max_cycles=experiment.max_cycles,
        console=board.console.output,
        end=experiment.last_cycle,
    )
    if stop == "halt":
        return "halt"
    return "time" if experiment.is_time_up(board) else "debugger"


def _files(
    run: Run, plot: str | None, csv: str | None, vcd: str | None
) -> dict[StrPath, str | bytes]:
    files: dict[StrPath, str | bytes] = {}
    if plot:
        from hilp.lab.figures import figure_content

        files[plot] = figure_content(run.plot(), plot)
    if csv:
        files[csv] = run.csv()
    if vcd:
        files[vcd] = run.vcd()
    return files
