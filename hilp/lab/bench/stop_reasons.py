"""Why an optimiser stopped, as its firmware left it in STOP_REASON."""

from __future__ import annotations

from emu8080.board import Board
from hilp.library import is_shipped
from hilp.linker import Program

# In the order of their values in firmware/lib/methods/process.hilp.
REASONS = {
    "no-gain": "no trial was better than its first point",
    "converged": "its steps became too small to gain anything",
    "iterations": "it reached its limit of iterations",
    "budget": "it used up its BUDGET of conversions",
}


def _has_library_variable(program: Program, name: str) -> bool:
    """A variable of the program's own does not count, though it may have the same name."""
    return any(
        variable.name == name and variable.position and is_shipped(variable.position.file)
        for module in program.modules
        for variable in module.variables
    )


def is_optimiser(program: Program | None) -> bool:
    return program is not None and _has_library_variable(program, "STOP_REASON")


def maximises(program: Program | None) -> bool:
    return program is not None and _has_library_variable(program, "SEEKS_MAXIMUM")


def stop_reason(program: Program | None, board: Board) -> str | None:
    """A key of REASONS, once an optimiser has halted."""
    if program is None or not is_optimiser(program):
        return None
    return dict(enumerate(REASONS)).get(board.cpu.memory[program.symbols["STOP_REASON"]])
