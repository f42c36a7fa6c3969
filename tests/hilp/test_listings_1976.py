"""The thesis's own programs, unchanged: their sizes, and what they compute."""

from fractions import Fraction
from itertools import cycle
from random import Random

import numpy as np
import pytest

from emu8080 import Cpu
from firmware.reference.formats import FORMATS
from hilp import build, compile_modules

ROUTINES = {
    "mult": 30,
    "div": 50,
    "ifix": 88,
    "float": 93,
    "fmult": 113,
    "fdiv": 112,
    "fsub": 136,
    "fadd": 147,
    "fvalue": 46,
}
PUBLISHED = ROUTINES | {
    "fletcher_reeves": 1184,
    "fletcher_reeves_short": 961,
    "absolute_bias": 558,
    "compare1": 171,
    "compare2": 153,
    "sort_high": 101,
    "sort_medium": 60,
}
# The bytes of each, linked with the library by the first release.
RELEASED = {
    "absolute_bias": 883,
    "compare1": 252,
    "compare2": 239,
    "div": 44,
    "fadd": 230,
    "fdiv": 193,
    "fletcher_reeves": 1290,
    "fletcher_reeves_short": 1137,
    "float": 76,
    "fmult": 121,
    "fsub": 111,
    "fvalue": 168,
    "ifix": 183,
    "mult": 24,
    "sort_high": 87,
    "sort_low": 38,
    "sort_medium": 52,
}
REAL16 = FORMATS[16]


@pytest.fixture(scope="module")
def linked(shared):
    def link(*names, optimise=True):
        files = [shared / "listings1976" / f"{name}.hilp" for name in names]
        return build(*files, origin=0x1000, optimise=optimise)

    return link


@pytest.mark.parametrize("name", PUBLISHED)
def test_no_larger_than_in_1976(shared, name):
    [module] = compile_modules(shared / "listings1976" / f"{name}.hilp")
    assert module.size <= PUBLISHED[name]


@pytest.mark.parametrize("name", [*PUBLISHED, "sort_low"])
def test_links_with_the_library_and_has_not_grown(linked, name):
    program = linked(name)
    assert program.entry == 0x1000
    assert program.size <= RELEASED[name]


@pytest.mark.parametrize("optimise", [False, True])
def test_arithmetic_is_right(linked, optimise):
    cpu, random = Cpu(linked(*ROUTINES, optimise=optimise), engine="python"), Random(1976)
    for _ in range(150):
        left, right = random.randrange(32768), random.randrange(1, 16384 >> random.randrange(14))
        assert cpu.call("MULT", bc=left, de=right).de == left * right % 65536
        assert cpu.call("DIV", bc=left, de=right).de == int(Fraction(left, right) + Fraction(1, 2))
        whole = random.choice((-1, 1)) * right
        assert cpu.call("FLOAT", de=whole % 65536).de == REAL16.encode(whole)
        x, y = (REAL16.encode(random.choice((-1, 1)) * random.uniform(1, 120)) for _ in range(2))
        assert cpu.call("FMULT", bc=x, de=y).de == REAL16.mul(x, y)
        assert np.int8(np.uint8(cpu.call("IFIX", de=x).e)) == REAL16.to_integer(x, -128, 127)


@pytest.mark.parametrize("optimise", [False, True])
def test_sort_high_sorts(linked, optimise):
    cpu, values = Cpu(linked("sort_high", optimise=optimise)), Random(3).sample(range(120), 40)
    cpu.memory[0x3C8:0x3F0] = bytes(values)
    cpu.call("SORT", b=len(values), h=3)
    assert list(cpu.memory[0x3C8:0x3F0]) == sorted(values)


@pytest.mark.parametrize(
    ("main", "most"),
    [("fletcher_reeves", 1600), ("fletcher_reeves_short", 1776), ("absolute_bias", 1200)],
)
def test_optimisers_shrink_and_write_the_same(linked, main, most):
    def port_writes(program):
        cpu, writes, readings = Cpu(program), [], cycle(Random(5).choices(range(100), k=997))

        def write(port, value):
            writes.append((port, value))
            if len(writes) == 400:
                cpu.stop()

        for port in (1, 2):
            cpu.on_output(port, lambda value, port=port: write(port, value))
        cpu.on_input(1, lambda: next(readings))
        return cpu.run(200_000_000), writes

    plain, optimised = (linked(main, *ROUTINES, optimise=way) for way in (False, True))
    assert optimised.size <= most
    stop, writes = port_writes(optimised)
    assert len(writes) > 10
    assert (stop, writes) == port_writes(plain)
