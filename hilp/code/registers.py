"""Sets of 8080 registers and flags, and what each opcode does to them."""

from __future__ import annotations

from collections.abc import Iterable

from emu8080.isa.effects import EFFECTS
from emu8080.isa.instructions import OPCODES

NAMES = ("A", "B", "C", "D", "E", "H", "L", "S", "Z", "AC", "P", "CY")


class Registers(int):
    """A set of registers and flags. `|`, `&` and `-` mean what they do for Python's sets.

    It is stored as one bit for each of NAMES, so that the liveness solver can pack several.
    `real` is the quickest way to the plain int.
    """

    __slots__ = ()

    def __or__(self, other: int) -> Registers:
        return SETS[self.real | other.real]

    def __and__(self, other: int) -> Registers:
        return SETS[self.real & other.real]

    def __sub__(self, other: int) -> Registers:
        return SETS[self.real & ~other]

    def __repr__(self) -> str:
        return f"{{{spelled(self)}}}"


SETS = tuple(map(Registers, range(1 << len(NAMES))))
"""Every set, by its bits. Looking one up is quicker than making it."""

NOTHING = SETS[0]
A, B, C, D, E, H, L, S, Z, AC, P, CY = (SETS[1 << bit] for bit in range(len(NAMES)))

BC, DE, HL = B | C, D | E, H | L
BCDE = BC | DE
FLAGS = S | Z | AC | P | CY
PSW = A | FLAGS
SCRATCH = A | HL
EVERYTHING = BCDE | HL | PSW

MASKS = {name: SETS[1 << bit] for bit, name in enumerate(NAMES)}
MASKS |= {"BC": BC, "DE": DE, "HL": HL, "BCDE": BCDE}

STACKED = {"PSW": PSW, "B": BC, "D": DE, "H": HL}
"""What PUSH and POP move, by their operand."""

FLAG_WORDS = {"CARRY": CY, "ZERO": Z, "SIGN": S, "PARITY": P}

CONDITIONS = {CY: ("NC", "C"), Z: ("NZ", "Z"), S: ("P", "M"), P: ("PO", "PE")}
"""For each flag, the condition codes that hold when it is clear and when it is set."""

OPPOSITE = {one: other for pair in CONDITIONS.values() for one, other in (pair, pair[::-1])}


def _mask(names: Iterable[str]) -> Registers:
    return SETS[sum(MASKS.get(name, 0) for name in names)]


READS = tuple(_mask(EFFECTS[found.code].reads) for found in OPCODES)

TESTS_A = tuple(found.mnemonic in ("ORA", "ANA") and found.registers == ("A",) for found in OPCODES)
"""By opcode: whether it sets the flags from A, and leaves A as it was."""

WRITES = tuple(
    _mask(EFFECTS[found.code].writes) - (A if TESTS_A[found.code] else NOTHING) for found in OPCODES
)


def spelled(mask: Registers) -> str:
    """The registers and flags of a set, as HILP names them."""
    words = {flag: word for word, flag in FLAG_WORDS.items()}
    return ", ".join(words.get(MASKS[name], name) for name in NAMES if mask & MASKS[name])
