"""Flags and states against Intel's data sheet, and the faults that other emulators have had."""

import json
import random

import pytest

from emu8080 import Cpu, Stop
from emu8080.isa.effects import EFFECTS
from emu8080.isa.instructions import ENCODINGS, OPCODES
from emu8080.machine.registers import WIDTHS
from tests.support.machines import ENGINES, machine

every_engine = pytest.mark.parametrize("engine", ENGINES)

STATES = """
4 10  7  5  5  5  7  4  4 10  7  5  5  5  7  4
4 10  7  5  5  5  7  4  4 10  7  5  5  5  7  4
4 10 16  5  5  5  7  4  4 10 16  5  5  5  7  4
4 10 13  5 10 10 10  4  4 10 13  5  5  5  7  4
5  5  5  5  5  5  7  5  5  5  5  5  5  5  7  5
5  5  5  5  5  5  7  5  5  5  5  5  5  5  7  5
5  5  5  5  5  5  7  5  5  5  5  5  5  5  7  5
7  7  7  7  7  7  7  7  5  5  5  5  5  5  7  5
4  4  4  4  4  4  7  4  4  4  4  4  4  4  7  4
4  4  4  4  4  4  7  4  4  4  4  4  4  4  7  4
4  4  4  4  4  4  7  4  4  4  4  4  4  4  7  4
4  4  4  4  4  4  7  4  4  4  4  4  4  4  7  4
5 10 10 10 11 11  7 11  5 10 10 10 11 17  7 11
5 10 10 10 11 11  7 11  5 10 10 10 11 17  7 11
5 10 10 18 11 11  7 11  5  5 10  4 11 17  7 11
5 10 10  4 11 11  7 11  5  5 10  4 11 17  7 11
"""


def test_states_are_those_of_the_data_sheet():
    assert [opcode.states for opcode in OPCODES] == [int(n) for n in STATES.split()]
    dearer = {
        op.code: op.taken_states - op.states for op in OPCODES if op.taken_states != op.states
    }
    assert dearer == dict.fromkeys(range(0xC0, 0x100, 4), 6)


def test_twelve_opcodes_are_undocumented_and_the_rest_have_one_spelling_each():
    spare = {op.code: op.mnemonic for op in OPCODES if not op.documented}
    calls = dict.fromkeys((0xDD, 0xED, 0xFD), "CALL")
    assert spare == dict.fromkeys(range(8, 0x40, 8), "NOP") | {0xCB: "JMP", 0xD9: "RET"} | calls
    assert len(ENCODINGS) == 244
    assert ("MOV", ("M", "M")) not in ENCODINGS


@every_engine
@pytest.mark.parametrize(
    ("code", "expected"),
    [
        pytest.param("3E99 C699 27", {"a": 0x98, "cy": 1}, id="DAA keeps an incoming carry"),
        pytest.param("3E9B 27", {"a": 0x01, "cy": 1, "ac": 1}, id="DAA adjusts both digits"),
        pytest.param("3EF7 E608", {"a": 0, "ac": 1}, id="AND sets AC from bit 3"),
        pytest.param("3EF7 E6F7", {"ac": 0}, id="AND clears AC otherwise"),
        pytest.param("3E35 D612", {"a": 0x23, "ac": 1, "cy": 0}, id="no borrow sets AC"),
        pytest.param("3E30 FE01", {"a": 0x30, "ac": 0, "z": 0}, id="a borrow clears AC"),
        pytest.param("3E10 37 CEFF", {"a": 0x10, "cy": 1, "ac": 1}, id="add FFH with carry"),
        pytest.param("3E10 37 DEFF", {"a": 0x10, "cy": 1, "ac": 0}, id="subtract FFH and borrow"),
        pytest.param("37 0600 05", {"b": 0xFF, "cy": 1, "ac": 0, "s": 1}, id="DCR leaves carry"),
        pytest.param("21FFFF 23", {"hl": 0, "f": 2}, id="INX wraps and leaves the flags"),
        pytest.param("213412 22FFFF 3AFFFF", {"a": 0x34}, id="SHLD at FFFFH"),
        pytest.param("3E5A 32FFFF 2AFFFF", {"hl": 0x3E5A}, id="LHLD wraps to address 0"),
        pytest.param("31FFFF C1", {"bc": 0x3100, "sp": 1}, id="POP wraps"),
        pytest.param("CB0400 76 DD0800 76 3C D9", {"a": 1, "cycles": 49}, id="spare opcodes"),
    ],
)
def test_awkward_cases(engine, code, expected):
    cpu = machine(code + "76", engine)
    assert cpu.run() == Stop.HALT
    assert {name: getattr(cpu, name) for name in expected} == expected


@every_engine
def test_every_flag_byte_survives_pop_and_push_with_its_fixed_bits(engine):
    cpu = machine("C5 F1 F5 D1 C9", engine)
    for byte in range(256):
        result = cpu.call(0, c=byte)
        assert result.e == result.f == byte & 0xD7 | 2


@every_engine
def test_a_word_at_ffff_ends_in_whatever_was_last_stored_at_zero(engine):
    # LXI H,1234H; SHLD 0FFFFH; LDA 0; INR A; STA 0; LHLD 0FFFFH
    cpu = machine("213412 22FFFF 3A0000 3C 320000 2AFFFF 76", engine, origin=0x100)
    cpu.run()
    assert (cpu.hl, cpu.memory[0]) == (0x1334, 0x13)


@every_engine
def test_operands_and_the_program_counter_wrap(engine):
    cpu = machine("21 34", engine, origin=0xFFFE)
    cpu.memory[0:] = b"\x12\x76"
    cpu.run()
    assert (cpu.hl, cpu.pc) == (0x1234, 2)


@pytest.mark.parametrize("engine", ["python", "native"])
def test_a_call_fetches_its_target_before_it_pushes_over_it(engine):
    cpu = machine("310600 CD0700 00 76", engine)
    assert (cpu.run(), cpu.pc) == (Stop.HALT, 8)


@every_engine
def test_known_faults_of_other_emulators(engine, shared):
    cases = [
        c for c in json.loads((shared / "known-faults.json").read_text()) if c["kind"] == "cpu"
    ]
    assert cases
    for case in cases:
        for variant in filter(None, (case, case.get("with_interrupt"))):
            cpu = machine(case["hex_bytes"], engine)
            if opcode := variant.get("opcode"):
                cpu.schedule(variant["request_at_cycle"], lambda c=cpu, o=opcode: c.interrupt(o))
            assert cpu.run() == Stop.HALT
            assert {n: getattr(cpu, n) for n in variant["expect"]} == variant["expect"], case["id"]


NAMES = ("A", "B", "C", "D", "E", "H", "L", "SP", "S", "Z", "AC", "P", "CY")


def test_effects_cover_all_that_an_instruction_reads_and_writes():
    rng = random.Random(2)
    cpu = Cpu(rng.randbytes(0x10000), "python")
    cpu.memory.protect(0, 0x10000)

    def outcome(values):
        cpu.reset()
        cpu.pc = 0x8000
        for name, value in values.items():
            setattr(cpu, name.lower(), value)
        cpu.step()
        return {n: getattr(cpu, n.lower()) for n in NAMES}, (cpu.pc, cpu.memory.stray_writes)

    def fresh():
        return {n: rng.getrandbits(WIDTHS[n.lower()]) for n in NAMES}

    for code, effects in enumerate(EFFECTS):
        cpu.memory[0x8000] = code
        for _ in range(4):
            before = fresh()
            after, elsewhere = outcome(before)
            other, other_elsewhere = outcome(fresh() | {n: before[n] for n in effects.reads})
            assert {n for n in NAMES if after[n] != before[n]} <= effects.writes
            assert all(after[n] == other[n] for n in effects.writes)
            assert elsewhere == other_elsewhere
            assert effects.writes_memory or not elsewhere[1]


@pytest.mark.parametrize(
    ("key", "reads", "writes"),
    [
        (("XRA", ("A",)), "", "A S Z AC P CY"),
        (("INR", ("M",)), "H L", "S Z AC P"),
        (("DAD", ("B",)), "B C H L", "H L CY"),
        (("JPE", ()), "P", ""),
        (("RLC", ()), "A", "A CY"),
    ],
)
def test_effects_claim_no_more_than_is_so(key, reads, writes):
    effects = EFFECTS[ENCODINGS[key].code]
    assert (effects.reads, effects.writes) == (set(reads.split()), set(writes.split()))
