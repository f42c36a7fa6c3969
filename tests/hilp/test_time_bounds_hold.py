"""No run takes longer than its bound: for instructions, library routines and generated programs."""

import random
from itertools import product

import numpy as np
import pytest

from emu8080 import Cpu
from emu8080.isa.control import CONTROL, Transfer
from emu8080.isa.effects import EFFECTS
from emu8080.isa.instructions import OPCODES
from hilp import Source, build
from hilp.code.registers import MASKS
from hilp.library import library_index
from hilp.linker.timing.blocks import Live, Operation
from hilp.linker.timing.execution import Executor
from hilp.linker.timing.state import REGISTERS, State
from hilp.linker.timing.values import (
    ANY,
    ANY_CARRY,
    FOLLOWED,
    among,
    clear,
    flags_in,
    only,
    outcomes,
)
from tests.support.hilp_differential import LEVELS, compiled, started
from tests.support.hilp_programs import generate
from tests.support.numbers import Formula, operands
from tests.support.routines import OPERAND, VERSIONS, linked_alone
from tests.support.stopwatch import longest_runs, overruns

EDGES = (0, 1, 2, 0x3F, 0x40, 0x7F, 0x80, 0x81, 0xFE, 0xFF)
COMPUTING = [
    opcode
    for opcode, control in zip(OPCODES, CONTROL, strict=True)
    if control.transfer is Transfer.NONE and not control.loads_sp
]


def test_an_instruction_gives_no_value_that_the_analysis_rules_out():
    rng, cpu = random.Random(1), Cpu(engine="python")

    def byte():
        return rng.choice((rng.choice(EDGES), rng.randrange(256)))

    def around(value):
        return only(value) | rng.choice((0, 0, ANY, among(byte() for _ in range(5))))

    for opcode in COMPUTING * 12:
        number = byte() if opcode.immediate == 1 else 0x8000 + rng.randrange(4)
        cpu.memory[0x4000:0x4003] = bytes([opcode.code, *number.to_bytes(2, "little")])
        cpu.pc, cpu.sp, cpu.bc, cpu.de, cpu.hl = (
            0x4000,
            0x5000,
            *(byte() << 8 | byte() for _ in "123"),
        )
        cpu.a, cpu.f = byte(), byte()
        cells = {*range(0x8000, 0x8005), cpu.bc, cpu.de, cpu.hl} - {*range(0x4000, 0x5002)}
        for at in (*cells, 0x5000, 0x5001):
            cpu.memory[at] = byte()
        state = State(
            [around(getattr(cpu, name.lower())) for name in REGISTERS],
            flags_in(around(cpu.f)),
            {at: around(cpu.memory[at]) for at in cells},
            (around(cpu.memory[0x5001]), around(cpu.memory[0x5000])),
        )
        operation = Operation(opcode.code, opcode.mnemonic, opcode.registers, number, None, Live())
        sets = sum(int(MASKS[flag]) for flag in EFFECTS[opcode.code].writes & {"S", "Z", "CY"})
        executor = Executor(cells, {}, trusts_stack=True)
        forks = executor.run(state, operation, sets & rng.getrandbits(12)) or [state]
        cpu.step()
        assert any(allows(fork, cpu) for fork in forks), opcode


@pytest.mark.parametrize("operation", ["ADC", "SBB"])
def test_a_sum_of_sets_is_the_set_of_sums(operation):
    rng, sign = random.Random(2), 1 if operation == "ADC" else -1
    for _ in range(30):
        left, right = (rng.sample(range(256), rng.choice((1, 3, 40))) for _ in "lr")
        expected = {}
        for a, b, carry in product(left, right, (0, 1)):
            total = a + sign * (b + carry)
            flags = (total & 0x80, not total & 0xFF, not 0 <= total < 256)
            expected.setdefault(flags, []).append((total & 0xFF, a, b))
        found = outcomes(operation, among(left), among(right), ANY_CARRY, FOLLOWED)
        sets = (tuple(map(among, zip(*each, strict=True))) for each in expected.values())
        assert sorted(each[1:] for each in found) == sorted(sets)


def allows(state, cpu):
    real = [getattr(cpu, name.lower()) for name in REGISTERS]
    real += [cpu.memory[at] for at in state.memory]
    real += [cpu.memory[at] for at in range(0x5001, cpu.sp - 1, -1)]
    thought = [*state.registers, *state.memory.values(), *state.stack]
    flags = flags_in(only(cpu.f)) & (FOLLOWED | clear(FOLLOWED))
    fits = all(values >> value & 1 for value, values in zip(real, thought, strict=True))
    return fits and not flags & ~state.flags


PIECES = (
    *("MOV A,{r}", "MOV {r},A", "MVI {r},{n}", "DCR {r}", "INR {r}", "IN 1", "IN 1 ! ANI {n}"),
    *("CPI {n}", "CMP {r}", "SUI {n}", "ADD {r}", "ADC {r}", "ORA A", "ADD A", "RAR", "CMC"),
    *("LDA V", "STA V", "LXI H,V ! DCR M", "LXI H,V ! CMP M", "DAD D", "DCX D ! MOV A,D ! ORA E"),
    *("PUSH PSW ! DCR {r} ! CMP B ! POP PSW", "PUSH B ! CALL Q ! POP B", "C{c} Q", "R{c}"),
    *("XCHG", "J{c} L{label}", "J{c} L{label}", "DCR {r} ! JNZ L{label}"),
)  # fmt: skip


def tangle(rng):
    """A routine whose jumps go anywhere, so that its loops overlap and have several entries."""
    lines = [" LXI SP,0C00H ! CALL P ! HLT", "Q: DCR C ! RZ ! MOV B,A ! RET", "P: NOP"]
    for label in range(10):
        piece = rng.choice(PIECES).format(
            r=rng.choice("ABCDE"),
            n=rng.choice((1, 2, 3, 7, 8, 200)),
            c=rng.choice(("Z", "NZ", "C", "NC", "P", "M", "PE")),
            label=rng.randrange(10),
        )
        lines.append(f"L{label}: {piece}")
    return "\n".join([*lines, " RET", " ORG 800H", "V: DS 1"])


def check_tangles(seeds):
    """Returns how many had a bound."""
    bounded = 0
    for rng in map(random.Random, seeds):
        text = tangle(rng)
        program = build(Source("tangle.asm", text))
        if bound := program.bounds["P"].states:
            cpu, bounded = Cpu(program, engine="python"), bounded + 1
            cpu.sp = 0xC00
            cpu.on_input(1, lambda rng=rng: rng.choice(EDGES))
            for _ in range(20):
                cpu.memory[0x800] = rng.choice(EDGES)
                start = {name: rng.choice(EDGES) for name in "abcdehlf"}
                assert cpu.call("P", **start).cycles <= bound, text
    return bounded


def test_tangled_assembly_stays_within_its_bound():
    assert check_tangles(range(60)) > 30


# These wait for a device, or take as long as a text is.
UNBOUNDED = {
    *("READ_KEY", "READ_LINE", "READ_NUMBER", "PARSE_NUMBER", "STARTS_WITH", "SAME_TEXT"),
    *("READ_LONG", "READ_FIXED", "READ_REAL", "PARSE_LONG", "PARSE_FIXED", "PARSE_REAL"),
    *("PRINT_TEXT", "PRINT_BYTES", "PRINT_NAME", "PRINT_FIXED16", "PRINT_FIXED32", "PRINT_REAL"),
    *("FVALUE", "READ_ADC"),
}
# These take the sizes of buffers or tables, and are run through the formulas below.
ON_BUFFERS = ("EXACT_", "LONG_DIVIDE", "COPY_", "REAL_SERIES", "REAL_EVEN_", "REAL_ODD_", "WRITE_")
WORD_IN_HL = ("WORD_", "SWORD_", "PRODUCT_", "FIXED_MUL", "FIXED_DIV", "FIXED_SIN", "FIXED_ATAN2")


def mixed_bytes(rng, count):
    """Four bytes each: random ones, and ones made of edges and of many zeros."""
    parts = rng.integers(0, 256, (4, count))
    parts = np.where(
        rng.random((4, count)) < rng.random(count), rng.choice(EDGES, (4, count)), parts
    )
    parts = np.where(rng.random((4, count)) < rng.random(count) ** 3, 0, parts)
    return sum(part.astype(np.uint32) << 8 * place for place, part in enumerate(parts))


SAMPLE = ("REAL_ADD", "REAL_MUL", "REAL_DIV", "REAL_TO_SWORD", "WORD_DIV", "FIXED_MUL", "LONG_MUL")


@pytest.mark.parametrize("sample", [SAMPLE, pytest.param(None, marks=pytest.mark.slow)])
@pytest.mark.parametrize("real", [16, 32])
@pytest.mark.parametrize("version", VERSIONS)
def test_each_library_routine_has_a_bound_that_no_operand_breaks(version, real, sample):
    index = library_index(real)
    names = [n for n in index if n not in UNBOUNDED and (real == 16 or "real" in str(index[n]))]
    names = [name for name in names if not sample or name in sample]
    program = linked_alone(*names, real=real, optimise=VERSIONS[version])
    assert [name for name in names if program.bounds[name].states is None] == []
    cpu, rng = Cpu(program), np.random.default_rng(real)
    cpu.memory.protect(0, program.size)
    x, y, z = (mixed_bytes(rng, 1500) for _ in "xyz")
    y[::5] = x[::5] ^ rng.choice([0, 1, 0x100, 0x80000000, 0x80000001], len(x[::5]))  # these cancel
    for name in (name for name in names if not name.startswith(ON_BUFFERS)):
        takes_word = name.startswith(WORD_IN_HL) or name.endswith(("WORD", "ROUND", "SIGNED"))
        inputs = {"de": x & 0xFFFF, "bc": x >> 16, "a": z >> 24, (OPERAND, 4): y}
        inputs["hl"] = z & 0xFFFF if takes_word else OPERAND
        (states,) = cpu.call_many(name, inputs, ["cycles"])
        assert states.max() <= program.bounds[name].states, name


@pytest.mark.parametrize("optimise", [True, pytest.param("speed", marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("text", "type_"),
    [
        ("X*Y*Z/Y+X", "Q16.16"),
        ("SQRT(X*Y+Z*Z)", "Q16.16"),
        pytest.param("MIN(X*Y,Z*Z)/(X*X*Y)", "Q8.24", marks=pytest.mark.slow),
        pytest.param("ATAN2(X,Y)+SIN(Z)", "Q16.16", marks=pytest.mark.slow),
        ("X/Y+X MOD Z", "SLONG"),
        ("Q16.16(REAL(X*Y*Z))", "Q16.16"),
    ],
)
def test_wide_arithmetic_stays_within_its_bound(text, type_, optimise):
    formula = Formula(text, *[type_] * 4, optimise=optimise)
    formula.run(operands(formula.formats))
    assert max(formula.states) <= formula.program.bounds["RUN"].states


def check_generated(seeds):
    """Returns the share of the programs that have a bound as a whole."""
    bounded = []
    for case in map(generate, seeds):
        for program in filter(None, (compiled(case, level) for level in LEVELS)):
            cpu, rng = started(case, program)[0], random.Random(case.seed)
            cpu.on_input(1, lambda rng=rng: rng.randrange(256))
            assert not overruns(program, longest_runs(program, cpu, 20_000)), case.seed
            bounded.append(program.worst_states["(main)"] is not None)
    return np.mean(bounded)


def test_generated_programs_stay_within_their_bounds():
    assert check_generated(range(6)) > 0.6


@pytest.mark.slow
def test_many_generated_programs_stay_within_their_bounds():
    assert check_generated(range(6, 400)) > 0.7
    assert check_tangles(range(60, 3000)) > 1500
