"""Compiled procedures, with what the optimiser must know about their surroundings."""

from __future__ import annotations

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass

from emu8080.host.errors import Position
from hilp.code.liveness import Summary
from hilp.code.registers import Registers
from hilp.code.symbolic import Data, Instruction, Label

Line = Instruction | Label


@dataclass(eq=False)
class Routine:
    name: str
    lines: list[Line]  # the first is its label
    outside_reads: Registers | None = None  # None, or what unknown callers read after it returns
    frozen: bool = False  # the optimiser leaves it as it is
    entries: Set[str] = frozenset()  # its further labels that unknown code may jump to or call
    timed: bool = False  # it has a deadline, so it is not inlined

    @property
    def is_open(self) -> bool:
        """True if it may be entered elsewhere than at its start, and so may return anywhere."""
        return self.frozen or bool(self.entries)


@dataclass(frozen=True)
class Interrupts:
    handlers: Mapping[int, str]  # the name of each interrupt procedure, by its restart number
    enabled: bool  # the HILP code has a handler, or an EI
    volatile: bool  # a handler may change any variable at any time


@dataclass(frozen=True)
class Storage:
    """What lowering knows about the variables. Each byte is named by its offset in RAM."""

    scalars: Set[int]  # the bytes that no pointer can reach
    private: Mapping[int, int]  # the scalar bytes that only one procedure names -> variable's start
    element_stores: Set[Position]  # the statements that store to an array's element


@dataclass(frozen=True)
class Compiled:
    """What lowering hands to the optimiser, whose passes change nothing but the routines."""

    routines: list[Routine]  # each after all that it calls
    main: Routine | None
    first: Routine | None  # the routine that lies at the origin
    data: Sequence[Label | Data]  # tables and constants
    interrupts: Interrupts
    storage: Storage
    outside: Mapping[str, Summary]  # the library routines that are called but not linked
    fast: frozenset[str]  # the procedures whose code is never shared
    halt_reads: Registers  # the registers whose values a user may look at after a halt

    @property
    def lines(self) -> list[Line]:
        """The code of all routines, as it is now."""
        return [line for routine in self.routines for line in routine.lines]
