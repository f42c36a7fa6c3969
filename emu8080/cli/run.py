"""`emu8080 run`: run an image until it stops, and say how it ended."""

from __future__ import annotations

import sys
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from emu8080.cli.diagnosis import Diagnosis, describe_absent_port, port_being_polled
from emu8080.cli.keyboard import LEAVE_KEY, StandardInput
from emu8080.cli.machine import Machine, MachineOptions, machine_options
from emu8080.cpu import DEFAULT_MAX_CYCLES, Cpu, Stop
from emu8080.engines.choice import native_available
from emu8080.host.commandline import INPUT_FAULT, Integer, json_option, print_json, warn
from emu8080.host.files import check_outputs, writing

if TYPE_CHECKING:
    from emu8080.debug import DebugInfo

# Without --max-cycles, each of these ends a program that never halts within seconds.
_NATIVE_LIMIT = 2_000_000_000
_NATIVE_CPM_LIMIT = 25_000_000_000  # enough for the longest public exerciser
_TRACE_LIMIT = 1_000_000
_CONSOLE_CALLS = 500_000


class _Screen:
    """The console's output: kept for the JSON object, or else passed on as it comes."""

    def __init__(self, keep: bool) -> None:
        self.kept = bytearray() if keep else None
        self._mid_line = False
        self._interactive = sys.stdout.isatty()

    def write(self, data: bytes) -> None:
        if self.kept is not None:
            self.kept += data
        elif data:
            sys.stdout.buffer.write(data)
            self._mid_line = not data.endswith(b"\n")
            if self._interactive or b"\n" in data:
                self.flush()

    def flush(self) -> None:
        sys.stdout.buffer.flush()

    def finish(self) -> None:
        self.flush()
        if self._mid_line:
            click.echo(err=True)


@click.command("run")
@machine_options
@click.option("--max-cycles", type=Integer(), help="Stop after this many states.")
@click.option("--trace", metavar="FILE", help="Write one line an instruction; - is the screen.")
@click.option("--debug-info", metavar="FILE", help="From `hilp build`: for ASSERT and the trace.")
@json_option
def command(
    max_cycles: int | None, trace: str | None, debug_info: str | None, as_json: bool, **given: Any
) -> None:
    """Run a HEX, BIN or COM image on an 8080 with 64 KiB of RAM, or on a board.

    A COM file runs under CP/M, with the ARGs as its command tail. At a terminal, Ctrl-] leaves.
    """
    options = MachineOptions(**given)
    if trace == "-" and as_json:
        raise click.UsageError("--trace - and --json cannot share standard output")
    check_outputs(
        [None if trace == "-" else trace, options.printer],
        [options.image, debug_info, options.board, options.keys],
    )
    info = None if debug_info is None else _read_info(debug_info)
    screen = _Screen(keep=as_json)
    with ExitStack() as at_end:
        keyboard = at_end.enter_context(StandardInput(screen.flush))
        interactive = keyboard.is_live and options.reads_keyboard
        counts_calls = options.under_cpm and max_cycles is None and not interactive
        max_calls = _CONSOLE_CALLS if counts_calls else None
        machine = options.build(screen.write, keyboard, at_end, max_calls)
        cpu, board = machine.cpu, machine.board
        # The warnings may explain a fault that ends the run, so they are given then too.
        diagnosis = Diagnosis(machine)
        at_end.callback(diagnosis.warn_of_everything)
        at_end.callback(screen.finish)
        if trace:
            limit = _TRACE_LIMIT if max_cycles is None else max_cycles
            run = partial(_run_traced, cpu, trace, limit, info)
        elif max_cycles is None:
            run = partial(_run_without_given_limit, cpu, options, interactive, diagnosis)
        else:
            run = partial(cpu.run, max_cycles)
        stop = _run_at_terminal(run, keyboard) if interactive else run()

    _summarise(machine, stop, screen.kept)
    if board and board.polled_in_vain is not None:
        failure = f"error: {describe_absent_port(board, board.polled_in_vain)}"
    elif info and stop == Stop.HALT and (assertion := info.failed_assertion(cpu.pc)):
        failure = str(assertion)
    elif stop == Stop.LIMIT:
        if not (board or machine.cpm) and (port := port_being_polled(cpu)) is not None:
            warn(f"the program polls input port {port:02X}H, and only a --board has ports")
        failure = _limit_error(cpu, max_cycles, max_calls)
    else:
        if stop == Stop.NO_INPUT:
            click.echo("the program was waiting for a key, and its input has ended", err=True)
        return
    click.echo(failure, err=True)
    sys.exit(INPUT_FAULT)


def _run_at_terminal(run: Callable[[], Stop], keyboard: StandardInput) -> Stop:
    try:
        if keyboard.pass_on_every_key():
            click.echo(f"({LEAVE_KEY} leaves)", err=True)
        return run()
    except KeyboardInterrupt:
        return Stop.REQUESTED


def _run_without_given_limit(
    cpu: Cpu, options: MachineOptions, interactive: bool, diagnosis: Diagnosis
) -> Stop:
    stop = cpu.run(DEFAULT_MAX_CYCLES)
    if stop != Stop.LIMIT or cpu.cycles < DEFAULT_MAX_CYCLES:
        return stop
    diagnosis.warn_of_z80()  # such a program may run wild for ever
    return cpu.run(None if interactive else _default_limit(options) - cpu.cycles)


def _default_limit(options: MachineOptions) -> int:
    if options.engine == "python" or not native_available():
        return DEFAULT_MAX_CYCLES
    return _NATIVE_CPM_LIMIT if options.under_cpm else _NATIVE_LIMIT


def _read_info(path: str) -> DebugInfo:
    from emu8080.debug import read_debug_info

    return read_debug_info(path)


def _run_traced(cpu: Cpu, path: str, max_cycles: int, info: DebugInfo | None) -> Stop:
    from emu8080.debug import trace

    if path == "-":
        return trace(cpu, sys.stdout, max_cycles, info)
    with writing(path), open(path, "w", encoding="utf-8") as file:
        return trace(cpu, file, max_cycles, info)


def _summarise(machine: Machine, stop: Stop, kept: bytearray | None) -> None:
    """`kept` is the console's output, if the summary is to be JSON."""
    cpu, board = machine.cpu, machine.board
    timing = board and board.timing()
    if kept is not None:
        registers, shown = cpu.registers.as_dict(), kept.decode("latin-1")
        result = {"stop": stop, "cycles": cpu.cycles, "registers": registers, "console": shown}
        print_json(result | ({"interrupts": timing and timing.as_dict()} if board else {}))
    else:
        summary = f"{stop} after {cpu.cycles:,} states\n{cpu.registers}"
        summary += f"\ninterrupts: {timing}" if timing else ""
        # Under CP/M and on a board, standard output is the program's.
        click.echo(summary, err=bool(board or machine.cpm))


def _limit_error(cpu: Cpu, max_cycles: int | None, max_calls: int | None) -> str:
    limit = "the default cycle limit" if max_cycles is None else "its cycle limit"
    limit += f" or {max_calls:,} console calls" if max_calls else ""
    return (
        f"error: the program had not halted at {limit}, after {cpu.cycles:,} states, "
        f"at {cpu.pc:04X}H; raise --max-cycles"
    )
