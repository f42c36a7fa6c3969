"""Why an optimiser stopped, as its firmware left it in STOP_REASON."""

from __future__ import annotations

from emu8080.board import Board
from hilp.linker import Program

# In the order of their values in firmware/lib/methods/process.hilp.
REASONS = {
    "no-gain": "no trial was better than its first point",
    "converged": "its steps became too small to gain anything",
    "iterations": "it reached its limit of iterations",
    "budget": "it used up its BUDGET of conversions",
}


def is_optimiser(program: Program | None) -> bool:
    """True if the program is built on the optimisers' common ground."""
    return program is not None and {"STOP_REASON", "MAXIMISE"} <= program.symbols.keys()


def maximises(program: Program | None) -> bool:
    return program is not None and is_optimiser(program) and program.symbols["MAXIMISE"] == 1


def stop_reason(program: Program | None, board: Board) -> str | None:
    """A key of REASONS, once an optimiser has halted."""
    if program is None or not is_optimiser(program):
        return None
    return dict(enumerate(REASONS)).get(board.cpu.memory[program.symbols["STOP_REASON"]])
