"""Compiles a few lines of HILP and runs them, at each level."""

import itertools
from dataclasses import dataclass
from textwrap import dedent

import pytest

from emu8080 import Cpu
from emu8080.formats import FORMATS as STORED
from firmware.reference.formats import FORMATS
from hilp import InputError, Program, Source, build

LEVELS = (False, True, "speed")


def sampled(cases, every):
    """The cases as parameters, of which one in `every` is quick and the others are slow tests."""
    return [
        pytest.param(*case, marks=pytest.mark.slow if turn % every else ())
        for turn, case in enumerate(each if isinstance(each, tuple) else (each,) for each in cases)
    ]


def at_each_level(*choices):
    """Every combination of the choices, with a level. Each takes one level in turn by default,
    and the other two among the slow tests."""
    return [
        pytest.param(*case, level, marks=() if (turn - k) % 3 == 0 else pytest.mark.slow)
        for turn, case in enumerate(itertools.product(*choices))
        for k, level in enumerate(LEVELS)
    ]


def source(text, name="test.hilp"):
    """`|` parts lines, and FINISH is added."""
    lines = dedent(text).strip().replace(" | ", "\n")
    return Source(name, lines if lines.endswith("FINISH") else f"{lines}\nFINISH")


@dataclass
class Ran:
    program: Program
    cpu: Cpu
    outputs: list

    def __getitem__(self, name):
        """A variable's value, or the list of an array's."""
        found = next(v for v in self.program.debug.variables if v.name == name)
        size = STORED[found.type].size
        values = []
        for at in range(found.address, found.address + size * (found.count or 1), size):
            signed = found.type[0] in "sq"
            bits = int.from_bytes(self.cpu.memory[at : at + size], "little", signed=signed)
            if found.type.startswith("real"):
                values.append(float(FORMATS[8 * size].decode(bits)))
            else:
                values.append(STORED[found.type].to_number(bits % 256**size))
        return values if found.count else values[0]


def run(text, *others, **options):
    program = build(source(text), *others, **options)
    ran = Ran(program, Cpu(program, engine="python"), [])
    ran.cpu.on_output(1, ran.outputs.append)
    assert ran.cpu.run(20_000_000) == "halt"
    return ran


def results(text, *names, others=(), levels=LEVELS, **options):
    """The named variables at the end, or else what port 1 got; the same at every level."""
    runs = [run(text, *others, optimise=level, **options) for level in levels]
    first, *rest = ([ran[name] for name in names] if names else ran.outputs for ran in runs)
    assert all(each == first for each in rest), (first, *rest)
    return first[0] if len(names) == 1 else first


def printed(text, keys=b"", levels=LEVELS, **options):
    """What the default board's console gets, which must be the same at every level."""
    texts = set()
    for level in levels:
        cpu, sent, waiting = Cpu(build(source(text), optimise=level, **options)), [], iter(keys)
        cpu.on_output(0, sent.append)
        cpu.on_input(0, lambda waiting=waiting: next(waiting, 0))
        assert cpu.run(400_000_000) == "halt"
        texts.add(bytes(sent).decode("latin-1"))
    assert len(texts) == 1, texts
    return texts.pop()


def faults(text, *others, **options):
    with pytest.raises(InputError) as caught:
        build(source(text), *others, **options)
    return caught.value.diagnostics


def warnings(text, **options):
    return [(w.position.line, w.message) for w in build(source(text), **options).warnings]
