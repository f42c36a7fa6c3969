"""The biquad of docs/fixed-point.md, compiled, and its model in integers."""

import re

import numpy as np

from emu8080 import Cpu
from hilp import Source, build
from tests.support.docs import blocks

_PAGE = blocks("fixed-point.md", "hilp")[0]
_TABLE = re.search(r"^TABLE Q2.14 K=(.*)", _PAGE, re.MULTILINE)
COEFFICIENTS = [float(text) for text in _TABLE[1].split(",")]

# The compiler cannot rely on the values in a GLOBAL table, so that sum needs a guard byte.
SOURCES = {"the biquad": _PAGE, "the same with a `GLOBAL` table": f"GLOBAL K\n{_PAGE}"}


def with_coefficients(source, values):
    return source.replace(_TABLE[1], ",".join(f"{value:.12f}" for value in values))


def noise(count):
    return np.random.RandomState(0).randint(-32768, 32768, count).tolist()


def model(coefficients, samples):
    b0, b1, b2, a1, a2 = (round(value * 2**14) for value in coefficients)
    x1 = x2 = y1 = y2 = 0
    for x in samples:
        total = min(max(b0 * x + b1 * x1 + b2 * x2 - a1 * y1 - a2 * y2, -(2**31)), 2**31 - 1)
        y = (abs(total) + 2**13 >> 14) * (-1 if total < 0 else 1)
        x1, x2, y1, y2 = x, x1, min(max(y, -32768), 32767), y1
        yield y1


class Biquad:
    def __init__(self, source, optimise="speed"):
        self.program = build(Source("biquad.hilp", source), optimise=optimise)

    def run(self, samples):
        """The stored outputs. `states` then has each sample's time."""
        cpu = Cpu(self.program)
        cpu.call("RESET")
        calls = [cpu.call("FILTER", hl=sample % 65536) for sample in samples]
        self.states = [call.cycles for call in calls]
        return [(call.hl ^ 0x8000) - 0x8000 for call in calls]
