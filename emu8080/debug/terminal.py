"""The monitor on standard input and output: a prompt at a terminal, a script elsewhere."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator

from emu8080.cpu import DEFAULT_MAX_CYCLES, Cpu, Stop
from emu8080.debug.info import DebugInfo
from emu8080.debug.monitor import Monitor
from emu8080.host.files import StrPath, clean_text


def run_monitor(
    cpu: Cpu,
    write: Callable[[str], object],
    info: DebugInfo | None = None,
    *,
    script: StrPath | None = None,
    max_cycles: int | None = None,
    console: bytearray | None = None,
    end: int | None = None,
) -> Stop | None:
    """Debug until the user quits or the script ends. Returns why the CPU last stopped.

    Without `max_cycles`, a run has no limit at the prompt, where Ctrl-C ends it, and the default
    limit in a script. No command runs past state `end`. A fault in a script raises InputError.
    """
    at_terminal = script is None and sys.stdin is not None and sys.stdin.isatty()
    if max_cycles is None and not at_terminal:
        max_cycles = DEFAULT_MAX_CYCLES
    monitor = Monitor(cpu, write, info, max_cycles=max_cycles, console=console, end=end)
    monitor.execute("where")
    if script is not None:
        monitor.run_file(script)
    elif at_terminal:
        from emu8080.debug.prompt import converse  # prompt_toolkit is slow to import

        converse(monitor, info or DebugInfo(), write)
    else:
        monitor.run_script(_piped_lines(), "<stdin>")
    return monitor.last_stop


def _piped_lines() -> Iterator[str]:
    """Yield each line as it arrives, so that another program can drive the monitor."""
    while sys.stdin is not None and (line := sys.stdin.buffer.readline(1 << 16)):
        yield clean_text(line.decode(errors="replace"))
