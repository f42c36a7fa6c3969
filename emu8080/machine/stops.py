"""The ways in which a run, or a call from Python, can end."""

from enum import StrEnum

from emu8080.host.errors import InputError


class Stop(StrEnum):
    """Why a run ended."""

    HALT = "halt"  # halted, and nothing can wake it
    LIMIT = "limit"
    EXIT = "exit"  # the program left for its operating system, or returned to `call`
    NO_INPUT = "no input"  # the program waits for a key, and the console's input has ended
    BREAKPOINT = "breakpoint"
    WATCH = "watch"
    REQUESTED = "requested"


class CallError(InputError):
    """A routine that was called from Python did not return."""

    halted_at: int | None = None  # PC, if the routine halted


def describe_failure(routine: str | int, stop: Stop, cycles: int, pc: int) -> str:
    name = routine if isinstance(routine, str) else f"the routine at {routine:04X}H"
    cause = {Stop.HALT: "halted", Stop.LIMIT: "reached its cycle limit"}.get(
        stop, f"was stopped ({stop})"
    )
    return f"{name} did not return: it {cause} after {cycles:,} states, with PC at {pc:04X}H"
