"""Translated code in RAM does what the Python engine does, however the code is changed."""

import random

import pytest

from emu8080 import Cpu, Stop
from emu8080.engines import hot, jit
from tests.support.machines import random_code


@pytest.fixture(autouse=True)
def eager(monkeypatch, tmp_path):
    Cpu(engine="native").run(1)  # the interpreter still comes from the usual cache
    monkeypatch.setenv("EMU8080_CACHE", str(tmp_path))
    monkeypatch.setattr(hot, "REVIEW_STATES", 2_000)
    monkeypatch.setattr(hot, "COMPILE_STATES", 20_000)


def warm(code):
    """The program under both engines, once it has been translated under the second."""
    cpus = [Cpu(bytes.fromhex(code), engine) for engine in ("python", "native")]
    while not cpus[1]._state.hot:
        assert advance(cpus, 500) == Stop.LIMIT and cpus[1].cycles < 200_000
    return cpus


def advance(cpus, states):
    stop, other = (cpu.run(states) for cpu in cpus)
    plain, translated = ((cpu.snapshot(), cpu.lowest_sp, cpu.first_undocumented) for cpu in cpus)
    assert (stop, plain) == (other, translated)
    return stop


# 0: JMP 10H. 10H: LXI SP,100H; 13H: CALL 20H; JMP 13H. 20H: ADI 1; INR B; RET
COUNTING = "C31000" + "00" * 13 + "310001 CD2000 C31300" + "00" * 7 + "C601 04 C9"


def test_the_translation_does_the_work():
    """With a byte changed behind its back, only a translation still adds 1."""
    _, cpu = warm(COUNTING)
    cpu._buffer[0x21], cpu.a = 0, 0
    cpu.run(49 * 100)
    assert cpu.a >= 95


def test_every_limit_stops_on_the_same_instruction():
    cpus = warm(COUNTING)
    for limit in range(300):
        advance(cpus, limit)


@pytest.mark.parametrize(
    "patch",
    [
        "3E07 322100",  # STA into an operand
        "212200 34",  # INR M makes INR B a DCR B
        "210C0C 222100",  # SHLD across two instructions
        "21D6D6 221F00",  # SHLD with only its second byte in the code
        "112200 3E14 12",  # STAX
        "312300 01090C C5",  # PUSH
        "312100 21050C E3",  # XTHL
        "312300 CD1000",  # CALL
    ],
)
def test_a_store_into_the_code_drops_it(patch):
    cpus = warm(COUNTING)
    for cpu in cpus:
        cpu.memory[0x40:], cpu.pc = bytes.fromhex(patch + "C31000"), 0x40
    advance(cpus, 100)
    assert not cpus[1]._state.hot
    for _ in range(40):
        advance(cpus, 3000)


@pytest.mark.parametrize(
    "change",
    [
        lambda cpu: cpu.memory.__setitem__(0x21, 9),
        lambda cpu: cpu.memory.unmap(0x22, 0x23),
        lambda cpu: cpu.memory.protect(0xFE, 0x100),
        lambda cpu: cpu.load(bytes.fromhex(COUNTING.replace("C601", "C602"))),
        lambda cpu: cpu.restore(Cpu(bytes.fromhex(COUNTING.replace("C601", "D603"))).snapshot()),
        lambda cpu: (setattr(cpu, "sp", 0x23), cpu.call(0x23)),
        lambda cpu: cpu.call(0x20),
    ],
)
def test_the_host_may_change_it(change):
    cpus = warm(COUNTING)
    assert change(cpus[0]) == change(cpus[1])
    advance(cpus, 5000)


def test_a_loop_that_overwrites_its_own_next_instruction_from_within_the_translation():
    # 10H: LXI H,4000H; 13H: MVI M,0CH; 15H: INR B; DCX H; JMP 13H. HL comes down to 17H and below.
    cpus = warm("C31000" + "00" * 13 + "210040 360C 04 2B C31300")
    while cpus[0].cycles < 520_000:
        advance(cpus, 9001)
    assert not cpus[1]._state.hot


def test_an_operand_that_keeps_changing_is_read_as_the_code_runs():
    # 10H: INR A; STA 15H; MVI B,0; ADD B; INR A; JMP 10H
    cpus = warm("C31000" + "00" * 13 + "3C 321500 0600 80 3C C31000")
    advance(cpus, 50_000)
    assert cpus[1]._state.hot


def test_a_later_run_of_the_program_finds_the_translation_without_compiling(monkeypatch):
    code = COUNTING + "AA"
    warm(code)
    monkeypatch.setattr(jit, "compile_ir", None)
    cpu = Cpu(bytes.fromhex(code), "native")
    cpu.run(3000)
    assert cpu._state.hot


def check_random_program(seed):
    """Returns the share of the run for which there was a translation."""
    rng = random.Random(seed)
    code = random_code(rng, 0, 0x200)
    cpus = [Cpu(code, engine) for engine in ("python", "native")]
    starts = [[rng.randrange(0x200) for _ in range(4)] for _ in range(6)]
    for cpu in cpus:
        cpu.memory.unmap(0x400, 0xFF00)
        cpu.on_output(1, lambda value, cpu=cpu: cpu.interrupt(0xC7 | value & 0x38))
        cpu.on_input(0, lambda cpu=cpu: cpu.cycles % 251)
    translated, rounds = 0, 300
    for _ in range(rounds):
        # Putting the code back brings the translation back, for the program to damage again.
        registers, sp = rng.choice(starts), rng.choice([0x400, 0x400, 0x400, 0x200, 1])
        for cpu in cpus:
            cpu.memory[0:], cpu.halted, cpu.sp = code, False, sp
            cpu.bc, cpu.de, cpu.hl, cpu.pc = registers
        cpus[1]._engine.account(hot.REVIEW_STATES)
        translated += bool(cpus[1]._state.hot)
        advance(cpus, rng.randrange(600))
    return translated / rounds


def test_random_programs_that_write_all_over_themselves():
    assert sum(map(check_random_program, range(3))) > 0.6


@pytest.mark.slow
def test_many_more_random_programs():
    assert sum(map(check_random_program, range(100, 400))) > 75
