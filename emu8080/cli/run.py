from __future__ import annotations

import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from emu8080.cli.board import (
    board_machine,
    board_options,
    check_board_options,
    is_sizing_memory,
)
from emu8080.cli.keyboard import StandardInput
from emu8080.cpm import Console
from emu8080.cpm.system import MEMORY_TOP, Keyboard
from emu8080.cpu import DEFAULT_MAX_CYCLES, Cpu, Stop
from emu8080.engines.choice import ENGINES, native_available
from emu8080.host.commandline import ADDRESS, INPUT_FAULT, Integer, json_option, print_json, warn
from emu8080.host.errors import InputError, Position
from emu8080.host.files import check_outputs, writing
from emu8080.image import COM_ORIGIN, format_of, read_image

if TYPE_CHECKING:
    from emu8080.board import Board
    from emu8080.debug import DebugInfo

# Without --max-cycles, each of these ends a program that never halts within seconds.
_NATIVE_LIMIT = 2_000_000_000
_NATIVE_CPM_LIMIT = 25_000_000_000  # enough for the longest public exerciser
_TRACE_LIMIT = 1_000_000
_CONSOLE_CALLS = 500_000

_SHOWN_STRAYS = 5


def bare_machine(
    path: str,
    origin: int,
    engine: str,
    write: Callable[[bytes], object],
    keyboard: Keyboard | None = None,
    *,
    cpm: bool = False,
    rom: bool = False,
    max_calls: int | None = None,
) -> Cpu:
    """64 KiB of RAM that holds an image; a .com file also gets the CP/M console."""
    image = read_image(path, origin)
    cpu = Cpu(image, engine)
    if cpm or format_of(path) == "com":
        if image.start < COM_ORIGIN or image.end > MEMORY_TOP:
            message = (
                f"a CP/M program must lie from 0100H to {MEMORY_TOP - 1:04X}H, "
                f"and this one lies from {image.start:04X}H to {image.end - 1:04X}H"
            )
            raise InputError(message, Position(path))
        Console(cpu, write, keyboard, max_calls)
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
@click.option("--cpm", is_flag=True, help="Give a .hex or .bin file the CP/M console too.")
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
    **on_board: Any,
) -> None:
    """Run a HEX, BIN or COM image on an 8080 with 64 KiB of RAM, or on a board."""
    check_board_options(**on_board, rom=rom, cpm=cpm)
    if trace == "-" and as_json:
        raise click.UsageError("--trace - and --json cannot share standard output")
    check_outputs(
        [] if trace == "-" else [trace], [image, debug_info, on_board["board"], on_board["keys"]]
    )
    info = None if debug_info is None else _read_info(debug_info)
    screen = _Screen(keep=as_json)
    max_calls = _CONSOLE_CALLS if max_cycles is None else None
    with StandardInput(screen.flush) as keyboard:
        keyboard.callback(screen.finish)
        if on_board["board"] is None:
            machine = image, origin or 0, engine, screen.write, keyboard
            board, cpu = None, bare_machine(*machine, cpm=cpm, rom=rom, max_calls=max_calls)
            cpm = cpm or format_of(image) == "com"
        else:
            board = board_machine(image, origin, engine, screen.write, keyboard, **on_board)
            cpu = board.cpu
        if trace:
            limit = _TRACE_LIMIT if max_cycles is None else max_cycles
            stop = _run_traced(cpu, trace, limit, info)
        elif max_cycles is None and not (board and board.console.keyboard and keyboard.is_live):
            stop = _run_to_default_limit(cpu, engine, cpm)
        else:
            stop = cpu.run(max_cycles)

    timing = board and board.timing()
    if board:
        _warn_of_board(board)
    else:
        _warn_of_strays(cpu)
    if screen.kept is not None:
        registers, console = cpu.registers.as_dict(), screen.kept.decode("latin-1")
        result = {"stop": stop, "cycles": cpu.cycles, "registers": registers, "console": console}
        print_json(result | ({"interrupts": timing and timing.as_dict()} if board else {}))
    else:
        summary = f"{stop} after {cpu.cycles:,} states\n{cpu.registers}"
        summary += f"\ninterrupts: {timing}" if timing else ""
        # Under CP/M and on a board, standard output is the program's.
        click.echo(summary, err=cpm or board is not None)
    if info and stop == Stop.HALT and (failure := info.failed_assertion(cpu.pc)):
        click.echo(str(failure), err=True)
        sys.exit(INPUT_FAULT)
    if stop == Stop.LIMIT:
        which = "the default cycle limit" if max_cycles is None else "its cycle limit"
        if cpm and max_calls:
            which += f" or {max_calls:,} console calls"
        click.echo(
            f"error: the program had not halted when it reached {which}, after "
            f"{cpu.cycles:,} states, at {cpu.pc:04X}H; --max-cycles can allow more",
            err=True,
        )
        sys.exit(INPUT_FAULT)


def _run_to_default_limit(cpu: Cpu, engine: str, cpm: bool) -> Stop:
    stop = cpu.run(DEFAULT_MAX_CYCLES)
    out_of_states = stop == Stop.LIMIT and cpu.cycles >= DEFAULT_MAX_CYCLES
    if out_of_states and engine != "python" and native_available():
        return cpu.run((_NATIVE_CPM_LIMIT if cpm else _NATIVE_LIMIT) - cpu.cycles)
    return stop


def _read_info(path: str) -> DebugInfo:
    from emu8080.debug import read_debug_info

    return read_debug_info(path)


def _run_traced(cpu: Cpu, path: str, max_cycles: int, info: DebugInfo | None) -> Stop:
    from emu8080.debug import trace

    if path == "-":
        return trace(cpu, sys.stdout, max_cycles, info)
    with writing(path), open(path, "w", encoding="utf-8") as file:
        return trace(cpu, file, max_cycles, info)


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
