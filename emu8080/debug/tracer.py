"""A run that is written out as it goes, one line an instruction."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import IO

from emu8080.cpu import DEFAULT_MAX_CYCLES, Cpu, Stop
from emu8080.debug.flow import step
from emu8080.debug.info import DebugInfo
from emu8080.disassembler import decode
from emu8080.host.errors import printable
from emu8080.isa.instructions import OPCODES


def trace(
    cpu: Cpu,
    file: IO[str],
    max_cycles: int | None = DEFAULT_MAX_CYCLES,
    info: DebugInfo | None = None,
) -> Stop:
    """Like `cpu.run`, but each instruction is written to `file` as a line:
    the states before it, its address, bytes and text, and the registers after it."""
    known = info or DebugInfo()

    @lru_cache(maxsize=4096)
    def shown(address: int, _content: bytes) -> tuple[str, str]:
        """The cache is keyed by the instruction's bytes too, since code in RAM can change."""
        line, label = decode(cpu.memory, address, known.names), known.describe(address)
        text = f"{address:04X}  {line.data.hex(' ').upper():8}  {printable(line.text):18}"
        return text, f"  {printable(label)}" if label else ""

    limit = math.inf if max_cycles is None else cpu.cycles + max_cycles
    stop = Stop.LIMIT
    while stop is Stop.LIMIT and (before := cpu.cycles) < limit:
        pc = cpu.pc
        text, label = shown(pc, cpu.memory[pc : pc + OPCODES[cpu.memory[pc]].size])
        stop, action, _ = step(cpu)
        if action == "interrupt":
            text = f"{pc:04X}  {'':8}  {'(interrupt)':18}"
        if action != "wait":
            file.write(f"{before:>10}  {text}  {cpu.registers}{label}\n")
    return stop
