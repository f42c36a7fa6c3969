"""Compiles one formula, and runs it on many operands. Values are exact fractions."""

import itertools
import random
from fractions import Fraction
from functools import cache

import numpy as np

from emu8080 import Cpu
from hilp import Source, build

_INTEGERS = {"BYTE": 8, "WORD": 16, "LONG": 32}


class Format:
    """An integer or fixed-point type, described apart from the compiler's own tables."""

    def __init__(self, name):
        self.name = name
        if name.removeprefix("S") in _INTEGERS:
            self.bits, self.places = _INTEGERS[name.removeprefix("S")], 0
        else:
            whole, self.places = map(int, name.replace("FIXED", "Q8.8")[1:].split("."))
            self.bits = whole + self.places
        self.low = 0 if name in _INTEGERS else -(1 << self.bits - 1)
        self.high = self.low + (1 << self.bits) - 1

    def value(self, stored):
        return Fraction(int(stored), 1 << self.places)

    def wrap(self, number):
        return (number - self.low) % (1 << self.bits) + self.low

    def store(self, value):
        """The stored integer: rounded with ties away from zero, then saturated."""
        return min(max(round_away(value * (1 << self.places)), self.low), self.high)

    def edges(self):
        powers = {1 << k for k in (0, 1, 7, 8, 15, 16, 31, self.places, max(self.places - 1, 0))}
        near = {sign * power + k for power in powers for sign in (1, -1) for k in (-1, 0, 1)}
        near |= {self.low, self.low + 1, self.high - 1, self.high}
        return sorted(n for n in near if self.low <= n <= self.high)

    def any(self, rng):
        """A value of any length, so that small ones are as common as large ones."""
        return self.wrap(rng.choice((1, -1)) * rng.getrandbits(rng.randint(1, self.bits)))


def round_away(value):
    return int(value + Fraction(1, 2)) if value >= 0 else -int(Fraction(1, 2) - value)


def operands(formats, count=300, seed=0):
    """Rows of stored integers: combinations of the formats' edges, and random ones."""
    rng = random.Random(seed)
    edges = [each.edges() for each in formats]
    rows = list(itertools.product(*((each.low, each.high, 0) for each in formats)))
    rows += [tuple(map(rng.choice, edges)) for _ in range(count)]
    return rows + [tuple(each.any(rng) for each in formats) for _ in range(count)]


class Formula:
    """`R=<text>` on the variables X, Y, Z, U, V and W, or any statements that set R."""

    def __init__(self, text, result, *types, optimise=True, real=16):
        self.result, self.formats = Format(result), [Format(name) for name in types]
        self._names = "XYZUVW"[: len(types)]
        body = text.replace(" | ", "\n") if "R=" in text else f"R={text}"
        declared = zip((*types, result), f"{self._names}R", strict=True)
        lines = [f"{type_} {name}" for type_, name in declared]
        lines += [f"GLOBAL RUN,R,{','.join(self._names)}", "PROC RUN()", body, "ENDPROC", "FINISH"]
        self.program = build(Source("formula.hilp", "\n".join(lines)), optimise=optimise, real=real)
        self.cpu = Cpu(self.program)

    def run(self, rows):
        """The stored result for each row of stored operands. `states` then has their times."""
        at = self.program.symbols
        columns = np.array(rows, np.int64).T
        inputs = {
            (at[name], each.bits // 8): (column % (1 << each.bits)).astype(np.uint32)
            for name, each, column in zip(self._names, self.formats, columns, strict=True)
        }
        outputs = [(at["R"], self.result.bits // 8), "cycles"]
        bits, self.states = self.cpu.call_many("RUN", inputs, outputs, max_cycles=2_000_000)
        return self.result.wrap(bits.astype(np.int64)).tolist()

    def check(self, model, rows=None):
        """`model` takes the operands' values, and gives the exact result, or None for any."""
        rows = rows or operands(self.formats)
        for row, got in zip(rows, self.run(rows), strict=True):
            exact = model(*(each.value(n) for each, n in zip(self.formats, row, strict=True)))
            assert exact is None or got == self.result.store(exact), row


formula = cache(Formula)
