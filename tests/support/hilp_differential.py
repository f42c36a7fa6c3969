"""Runs a generated program three ways: evaluated directly, compiled plainly, and optimised."""

from copy import deepcopy
from functools import cache
from itertools import count

from hypothesis import strategies as st

from emu8080 import Cpu
from hilp import InputError, Source, build
from tests.support import hilp_model as model
from tests.support.hilp_programs import PAGE, POINTED, Programs

# The optimiser's levels, each with its options for `build`.
LEVELS = {"-O0": {"optimise": False}, "default": {"optimise": True}}


class _Draws:
    """The part of `random.Random` that the generator uses, with Hypothesis making the choices."""

    def __init__(self, draw):
        self._draw = draw

    def randrange(self, stop):
        return self._draw(_below(stop))

    def randint(self, low, high):
        return low + self.randrange(high - low + 1)

    def choice(self, options):
        return options[self.randrange(len(options))]


@cache
def _below(stop):
    return st.sampled_from(range(stop)) if stop <= 128 else st.integers(0, stop - 1)


@st.composite
def cases(draw):
    return Programs(_Draws(draw)).case()


# The language lets the compiler refuse to keep a parked value, if it names both lines.
_REFUSALS = ("cannot also keep", "holds a value that is read later")


def check_case(case):
    """Asserts that all three agree. Returns False if the program is rightly refused."""
    expected = deepcopy(case.start, {id(case.start.real): case.start.real})
    case.main.run(expected)
    for optimise in (False, True):
        try:
            program = build(
                Source("case.hilp", case.source), optimise=optimise, real=case.real_bits
            )
        except InputError as error:
            [fault] = error.diagnostics
            assert any(words in fault.message for words in _REFUSALS), str(error)
            assert fault.notes[0].position.line
            return False
        assert _observe(case, program) == _expect(case, expected), f"optimise={optimise}"
    return True


def _size(case, type_):
    return case.real_bits // 8 if type_ == "REAL" else model.width(type_) // 8


def _value(case, type_, bits):
    return case.start.real.decode(bits) if type_ == "REAL" else bits


def _expect(case, state):
    variables = {
        name: [_value(case, type_, bits) for bits in state.variables[name]]
        for name, (type_, _) in case.declared.items()
    }
    return state.outputs, state.inputs, variables, bytes(state.page[POINTED.start :])


def _observe(case, program):
    cpu, start, outputs, reads = Cpu(program, engine="python"), case.start, [], count(1)
    for name, value in start.registers.items():
        setattr(cpu, name.lower(), value)
    pointed = slice(256 * PAGE + POINTED.start, 256 * PAGE + POINTED.stop)
    cpu.memory[pointed] = bytes(start.page[POINTED.start :])
    cells, onward = {}, 256 * PAGE
    for name, (type_, elements) in case.declared.items():
        size, first = _size(case, type_), onward if case.paged else program.symbols[name]
        onward = first + size * (elements or 1)
        cells[name] = [slice(at, at + size) for at in range(first, onward, size)]
        cpu.memory[first:onward] = b"".join(
            b.to_bytes(size, "little") for b in start.variables[name]
        )
    for port in (2, 3, 4):
        cpu.on_output(port, lambda value, port=port: outputs.append((port, value)))
    cpu.on_input(1, lambda: model.input_byte(next(reads)))
    assert cpu.run(50_000_000) == "halt"
    variables = {
        name: [_value(case, type_, int.from_bytes(cpu.memory[at], "little")) for at in cells[name]]
        for name, (type_, _) in case.declared.items()
    }
    return outputs, next(reads) - 1, variables, bytes(cpu.memory[pointed])
