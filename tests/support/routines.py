"""The compiled library, called with arrays of operands."""

from functools import cache

import numpy as np

import hilp
from emu8080 import Cpu
from tests.support.reals import real16_pairs

OPERAND = 0x9000
VERSIONS = {"small": True, "fast": "speed"}  # the optimiser level that links each


def linked_alone(*names, **options):
    return hilp.build(
        hilp.Source("routines.hilp", f"GLOBAL {','.join(names)}\nFINISH\n"), **options
    )


@cache
def library(*names, real=16, optimise=True):
    """A CPU whose ROM holds the named routines and what they need."""
    program = linked_alone(*names, real=real, optimise=optimise)
    cpu = Cpu(program)
    cpu.memory.protect(0, program.size)
    return cpu


class Accumulator:
    """The routines that compiled code calls, with the accumulator as one bit pattern."""

    ARITHMETIC = (
        *("ADD", "SUB", "MUL", "DIV", "RDIV", "CMP", "SIGN", "MIN", "MAX", "NEG", "ABS"),
        *("SQRT", "EXP", "FROM_WORD", "FROM_SWORD"),
        *("TO_WORD", "TO_SWORD", "TO_BYTE", "TO_SBYTE"),
    )
    FUNCTIONS = ("SIN", "COS", "ATAN2", "RATAN2", "LOG")

    def __init__(self, bits, optimise=True, names=ARITHMETIC):
        self.bits = bits
        self.cpu = library(*(f"REAL_{name}" for name in names), real=bits, optimise=optimise)

    def call(self, name, outputs, x=0, y=0, hl=OPERAND):
        x, y = np.broadcast_arrays(np.atleast_1d(x).astype(np.uint32), np.asarray(y, np.uint32))
        inputs = {"de": x & 0xFFFF, "bc": x >> 16, "hl": hl, (OPERAND, self.bits // 8): y}
        return self.cpu.call_many(f"REAL_{name}", inputs, outputs, max_cycles=300_000)

    def result(self, name, x=0, y=0, hl=OPERAND):
        high, low = self.call(name, ["bc", "de"], x, y, hl)
        return high.astype(np.uint32) << 16 | low if self.bits == 32 else low


def assert_same(got, expected, *operands):
    """On failure, shows the first few operands beside both results."""
    columns = np.broadcast_arrays(*np.atleast_1d(*operands, got, expected))
    wrong = np.flatnonzero(columns[-2] != columns[-1])
    rows = [" ".join(f"{int(column[k]):X}" for column in columns) for k in wrong[:8]]
    assert not rows, "\n".join([f"{len(wrong):,} wrong (operands, got, expected):", *rows])


def mean_states(cpu, name, distances):
    """Over every pair of normalised mantissas, at these differences of exponent."""
    x, y = real16_pairs((0, d) for d in distances)
    normalised = (x > 255) & (y > 255)
    (states,) = cpu.call_many(name, {"bc": x[normalised], "de": y[normalised]}, ["cycles"])
    return states.mean()
