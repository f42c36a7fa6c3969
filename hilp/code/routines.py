"""Compiled procedures, with what the optimiser must know about their surroundings."""

from __future__ import annotations

from dataclasses import dataclass, field

from emu8080.host.errors import Position
from hilp.code.liveness import Summary
from hilp.code.registers import NOTHING, Registers
from hilp.code.symbolic import Data, Instruction, Label

Line = Instruction | Label


@dataclass(eq=False)
class Routine:
    name: str
    lines: list[Line]  # the first is its label
    outside_reads: Registers | None = None  # what unseen callers read afterwards, if it has any
    frozen: bool = False  # code may jump to any place in it, so it stays as it is


@dataclass
class Compiled:
    routines: list[Routine]  # each after all that it calls
    main: Routine | None
    first: Routine | None  # what lies at the origin
    data: list[Label | Data] = field(default_factory=list)
    handlers: dict[int, str] = field(default_factory=dict)  # by restart number
    uses_interrupts: bool = False
    volatile: bool = False  # an interrupt may change any variable at any time
    outside: dict[str, Summary] = field(default_factory=dict)  # library routines left unlinked
    scalars: set[int] = field(default_factory=set)  # RAM offsets that no pointer can reach
    private: dict[int, int] = field(default_factory=dict)  # of those, procedures' own: their starts
    unstored: set[int] = field(default_factory=set)  # the starts of those that hold nothing now
    element_stores: set[Position] = field(default_factory=set)  # statements that store by index
    fast: frozenset[str] = frozenset()  # procedures whose code is never shared
    halt_reads: Registers = NOTHING  # the registers that a halted program leaves on show
