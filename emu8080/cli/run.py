from __future__ import annotations

import sys
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import click

from emu8080.cli.board import (
    board_machine,
    board_options,
    check_board_options,
    describe_absent_port,
    is_sizing_memory,
)
from emu8080.cli.cpm import CpmOptions, check_fits, cpm_options
from emu8080.cli.keyboard import LEAVE_KEY, StandardInput
from emu8080.cpm import Console
from emu8080.cpu import DEFAULT_MAX_CYCLES, Cpu, Stop
from emu8080.engines.choice import ENGINES, native_available
from emu8080.host.commandline import ADDRESS, INPUT_FAULT, Integer, json_option, print_json, warn
from emu8080.host.files import check_outputs, writing
from emu8080.image import format_of, read_image
from emu8080.machine.state import FLOATING_BUS

if TYPE_CHECKING:
    from emu8080.board import Board
    from emu8080.debug import DebugInfo

# Without --max-cycles, each of these ends a program that never halts within seconds.
_NATIVE_LIMIT = 2_000_000_000
_NATIVE_CPM_LIMIT = 25_000_000_000  # enough for the longest public exerciser
_TRACE_LIMIT = 1_000_000
_CONSOLE_CALLS = 500_000

_SHOWN_STRAYS = 5
_LOOK_FOR_POLLS = 20_000  # states


def bare_machine(path: str, origin: int, engine: str, *, cpm: bool, rom: bool) -> Cpu:
    """64 KiB of RAM that holds an image."""
    image = read_image(path, origin)
    if cpm:
        check_fits(image, path)
    cpu = Cpu(image, engine)
    for segment in image.segments if rom else ():
        cpu.memory.protect(segment.address, segment.end)
    return cpu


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
@click.argument("image")
@click.option("--engine", type=click.Choice(ENGINES), default="auto", show_default=True)
@click.option("--max-cycles", type=Integer(), help="Stop after this many states.")
@click.option("--origin", type=ADDRESS, help="Where a .bin file is loaded.")
@click.option("--rom", is_flag=True, help="Write-protect the image, so that it can be translated.")
@cpm_options
@board_options
@click.option("--trace", metavar="FILE", help="Write one line an instruction; - is the screen.")
@click.option("--debug-info", metavar="FILE", help="From `hilp build`: for ASSERT and the trace.")
@json_option
def command(
    image: str,
    engine: str,
    max_cycles: int | None,
    origin: int | None,
    rom: bool,
    cpm: bool,
    trace: str | None,
    debug_info: str | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Run a HEX, BIN or COM image on an 8080 with 64 KiB of RAM, or on a board.

    A COM file runs under CP/M, with the ARGs as its command tail. At a terminal, Ctrl-] leaves.
    """
    under_cpm = cpm or (options["board"] is None and format_of(image) == "com")
    system = CpmOptions.take(options, under_cpm)
    check_board_options(**options, rom=rom, cpm=cpm)
    if trace == "-" and as_json:
        raise click.UsageError("--trace - and --json cannot share standard output")
    check_outputs(
        [None if trace == "-" else trace, system.printer],
        [image, debug_info, options["board"], options["keys"]],
    )
    info = None if debug_info is None else _read_info(debug_info)
    screen = _Screen(keep=as_json)
    board = console = None
    with ExitStack() as at_end:
        keyboard = at_end.enter_context(StandardInput(screen.flush))
        if options["board"] is None:
            cpu = bare_machine(image, origin or 0, engine, cpm=under_cpm, rom=rom)
        else:
            board = board_machine(image, origin, engine, screen.write, keyboard, **options)
            cpu = board.cpu
        interactive = keyboard.is_live and (under_cpm or bool(board and board.console.keyboard))
        max_calls = _CONSOLE_CALLS if max_cycles is None and not interactive else None
        if under_cpm:
            console = system.install(cpu, screen.write, keyboard, at_end, max_calls)
        at_end.callback(_warn_of_other_systems, cpu, console)
        at_end.callback(screen.finish)
        if trace:
            limit = _TRACE_LIMIT if max_cycles is None else max_cycles
            run = partial(_run_traced, cpu, trace, limit, info)
        elif max_cycles is None and not interactive:
            run = partial(_run_to_default_limit, cpu, engine, under_cpm)
        else:
            run = partial(cpu.run, max_cycles)
        stop = _run_at_terminal(run, keyboard) if interactive else run()

    timing = board and board.timing()
    if board:
        _warn_of_board(board)
    else:
        _warn_of_strays(cpu)
    if screen.kept is not None:
        registers, shown = cpu.registers.as_dict(), screen.kept.decode("latin-1")
        result = {"stop": stop, "cycles": cpu.cycles, "registers": registers, "console": shown}
        print_json(result | ({"interrupts": timing and timing.as_dict()} if board else {}))
    else:
        summary = f"{stop} after {cpu.cycles:,} states\n{cpu.registers}"
        summary += f"\ninterrupts: {timing}" if timing else ""
        # Under CP/M and on a board, standard output is the program's.
        click.echo(summary, err=under_cpm or board is not None)
    if board and board.polled_in_vain is not None:
        click.echo(f"error: {describe_absent_port(board, board.polled_in_vain)}", err=True)
        sys.exit(INPUT_FAULT)
    if stop == Stop.NO_INPUT:
        click.echo("the program was waiting for a key, and its input has ended", err=True)
    if info and stop == Stop.HALT and (failure := info.failed_assertion(cpu.pc)):
        click.echo(str(failure), err=True)
        sys.exit(INPUT_FAULT)
    if stop == Stop.LIMIT:
        if not (board or under_cpm) and (port := _port_being_polled(cpu)) is not None:
            warn(f"the program polls input port {port:02X}H, and only a --board has ports")
        which = "the default cycle limit" if max_cycles is None else "its cycle limit"
        if under_cpm and max_calls:
            which += f" or {max_calls:,} console calls"
        click.echo(
            f"error: the program had not halted when it reached {which}, after "
            f"{cpu.cycles:,} states, at {cpu.pc:04X}H; --max-cycles can allow more",
            err=True,
        )
        sys.exit(INPUT_FAULT)


def _run_at_terminal(run: Callable[[], Stop], keyboard: StandardInput) -> Stop:
    try:
        if keyboard.pass_on_every_key():
            click.echo(f"({LEAVE_KEY} leaves)", err=True)
        return run()
    except KeyboardInterrupt:
        return Stop.REQUESTED


def _run_to_default_limit(cpu: Cpu, engine: str, cpm: bool) -> Stop:
    stop = cpu.run(DEFAULT_MAX_CYCLES)
    out_of_states = stop == Stop.LIMIT and cpu.cycles >= DEFAULT_MAX_CYCLES
    if out_of_states and engine != "python" and native_available():
        return cpu.run((_NATIVE_CPM_LIMIT if cpm else _NATIVE_LIMIT) - cpu.cycles)
    return stop


def _port_being_polled(cpu: Cpu) -> int | None:
    """Found by running a copy for a moment."""
    copy, reads = Cpu(engine="python"), Counter[int]()

    def read(port: int) -> int:
        reads[port] += 1
        return FLOATING_BUS

    copy.restore(cpu.snapshot())
    copy.attach(SimpleNamespace(read=read))
    copy.run(_LOOK_FOR_POLLS)
    return next((port for port, count in reads.most_common(1) if count > 1), None)


def _read_info(path: str) -> DebugInfo:
    from emu8080.debug import read_debug_info

    return read_debug_info(path)


def _run_traced(cpu: Cpu, path: str, max_cycles: int, info: DebugInfo | None) -> Stop:
    from emu8080.debug import trace

    if path == "-":
        return trace(cpu, sys.stdout, max_cycles, info)
    with writing(path), open(path, "w", encoding="utf-8") as file:
        return trace(cpu, file, max_cycles, info)


def _warn_of_other_systems(cpu: Cpu, console: Console | None) -> None:
    if (address := cpu.first_undocumented) is not None:
        warn(
            f"the instruction at {address:04X}H has an undocumented opcode, "
            "so the program may be for a Z80"
        )
    if console and (unknown := sorted(console.unknown_functions)):
        numbers = ", ".join(map(str, unknown[:_SHOWN_STRAYS]))
        warn(f"the program called BDOS function {numbers}, which CP/M 2.2 answers only with 0")


def _warn_of_board(board: Board) -> None:
    strays = [each for each in board.cpu.memory.stray_writes if not is_sizing_memory(board, each)]
    unconnected = [
        f"the instruction at {address:04X}H used {what}, which is not connected"
        for what, address in board.unconnected.items()
    ]
    for message in (*strays[:_SHOWN_STRAYS], *unconnected[:_SHOWN_STRAYS], *board.warnings()):
        warn(str(message))


def _warn_of_strays(cpu: Cpu) -> None:
    shown = cpu.memory.stray_writes[:_SHOWN_STRAYS]
    for write in shown:
        warn(str(write))
    if cpu.memory.stray_count > len(shown):
        warn(f"{cpu.memory.stray_count:,} writes to ROM were ignored in all")
