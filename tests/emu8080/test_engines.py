"""The engines agree with each other, and with an emulator that shares no code with them."""

import random

import pytest
import z80

from emu8080 import Cpu, Stop
from emu8080.engines import flow
from emu8080.isa.instructions import OPCODES
from tests.support.machines import ENGINES, ROM_SIZE, Scenario, machine, random_code


def check_agreement(rom_seed, scenarios):
    rom = random_code(random.Random(rom_seed), 0, ROM_SIZE)
    for number in range(scenarios):
        scenario = Scenario(rom, rom_seed * 1000 + number)
        # "native" goes first: it would use the translation, once there is one.
        interpreted = scenario.play("native")
        assert interpreted == scenario.play("python"), scenario
    for number in range(scenarios):
        scenario = Scenario(rom, rom_seed * 1000 + number)
        assert scenario.play("translated") == scenario.play("python"), scenario
    for number in range(scenarios // 4):
        scenario = Scenario(rom, rom_seed * 1000 + number, probing=True)
        assert scenario.play("translated") == scenario.play("python"), scenario


@pytest.mark.parametrize("rom_seed", range(3))
def test_engines_agree_under_limits_interrupts_and_probes(rom_seed):
    check_agreement(rom_seed, 40)


@pytest.mark.slow
def test_engines_agree_on_many_more_programs():
    for rom_seed in range(3, 108):
        check_agreement(rom_seed, 20)


# LXI SP,0; loop: MVI B,3; inner: CALL sub; DCR B; JNZ inner; JMP loop; sub: ADD B; RC; RAL; RET
NESTED_LOOPS = "310000 0603 CD0F00 05 C20500 C30300 80 D8 17 C9"


def test_every_cycle_limit_stops_each_engine_on_the_same_instruction():
    for limit in range(700):
        cpus = [machine(NESTED_LOOPS, engine) for engine in ENGINES]
        assert {cpu.run(limit) for cpu in cpus} == {Stop.LIMIT}
        assert len({(cpu.registers, cpu.cycles) for cpu in cpus}) == 1
        assert limit <= cpus[0].cycles < limit + 17


def test_translated_code_does_the_work():
    """With the bytes changed behind its back, only a translation still adds 1."""
    cpu = machine("C601 C30000", "translated")
    cpu.run(17)
    cpu._buffer[1] = 0
    cpu.run(17 * 100)
    assert cpu.a >= 99


def test_the_host_may_patch_translated_rom_even_from_a_handler():
    cpu = machine("3E01 D300 C30000", "translated")
    seen = []

    def patch(value):
        seen.append(value)
        cpu.memory[1] = 7

    cpu.on_output(0, patch)
    cpu.run(27 * 20)
    assert seen == [1] + [7] * 19


def test_rom_beyond_the_translators_limit_is_interpreted(monkeypatch):
    monkeypatch.setattr(flow, "MAX_INSTRUCTIONS", 5)
    cpu = machine("3C" * 11 + "C30000", "translated")
    cpu.run(65 * 20)
    assert (cpu.a, cpu.pc, cpu.cycles) == (220, 0, 65 * 20)


@pytest.mark.parametrize("engine", ENGINES)
def test_an_instruction_that_straddles_rom_and_ram_sees_the_ram_change(engine):
    # 0: INR A; STA 5; MVI B,(RAM); JMP 0
    cpu = Cpu(bytes.fromhex("3C 320500 06 00 C30000"), engine)
    cpu.memory.protect(0, 5)
    cpu.run(35 * 9)
    assert cpu.b == cpu.a == 9


REGISTERS = ("a", "bc", "de", "hl", "sp", "pc")


def oracle_for(cpu):
    oracle = z80.I8080Machine()
    oracle.set_memory_block(0, bytes(cpu.memory))
    oracle.set_input_callback(lambda port: 0xFF)
    oracle.set_output_callback(lambda port, value: None)
    for name in (*REGISTERS, "f"):
        setattr(oracle, name, getattr(cpu, name))
    return oracle


def step_beside_oracle(cpu, steps):
    oracle = oracle_for(cpu)
    for _ in range(steps):
        opcode = OPCODES[cpu.memory[cpu.pc]]
        if opcode.mnemonic == "HLT":
            break
        cpu.step()
        oracle.ticks_to_stop = 1
        oracle.run()
        ours = [getattr(cpu, name) for name in REGISTERS] + [cpu.f]
        theirs = [getattr(oracle, name) for name in REGISTERS] + [oracle.f & 0xD7 | 2]
        assert ours == theirs, opcode
    assert bytes(cpu.memory) == bytes(oracle.memory)


@pytest.mark.parametrize("engine", ["python", "native"])
def test_every_opcode_matches_the_z80_package(engine):
    rng = random.Random(1)
    cpu = Cpu(rng.randbytes(0x10000), engine)
    words = [0, 1, 0xFFFE, 0xFFFF, 0x0F0F, 0x8080, 0x9A99]
    for opcode in OPCODES:
        for _ in range(12):
            for name in ("bc", "de", "hl", "sp", "pc"):
                setattr(cpu, name, rng.choice([rng.choice(words), rng.randrange(0x10000)]))
            cpu.a, cpu.f = rng.randbytes(2)
            cpu.memory[cpu.pc] = opcode.code
            step_beside_oracle(cpu, 1)


@pytest.mark.parametrize("engine", ["python", "native"])
def test_random_programs_match_the_z80_package(engine):
    for seed in range(40):
        step_beside_oracle(Cpu(random.Random(seed).randbytes(0x10000), engine), 200)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_pointer_keeps_its_high_byte_when_it_loads_its_own_low_byte(engine):
    """LLVM 22 miscompiles this for x86-64 if it sees that L comes from memory."""
    cpu = machine("6E 7E 210000 C9", engine)  # MOV L,M; MOV A,M; LXI H,0; RET
    cpu.memory[0x1234], cpu.memory[0x1256] = 0x56, 99
    assert cpu.call(0, hl=0x1234).a == 99


def check_straight_code(seed):
    """Random jumps soon trap a program in a few instructions. Here nearly all of them run, on
    changing data, and the compiler is free to combine them between one OUT and the next."""
    rng = random.Random(seed)
    leaving = ("HLT", "PCHL", "RST", "OUT", "CALL", "RET")
    plain = [op for op in OPCODES if op.mnemonic not in leaving and op.states == op.taken_states]
    one_byte = [op.code for op in plain if op.size == 1]
    mnemonics = sorted({op.mnemonic for op in plain})
    code = bytearray()
    for _ in range(400):
        mnemonic = rng.choice(mnemonics)
        opcode = rng.choice(rng.choice([plain, [op for op in plain if op.mnemonic == mnemonic]]))
        if opcode.mnemonic.startswith("J"):
            skipped = bytes(rng.choices(one_byte, k=rng.randrange(4)))
            operand = (len(code) + 3 + len(skipped)).to_bytes(2, "little") + skipped
        else:
            operand = rng.randbytes(opcode.immediate)
        code += bytes([opcode.code]) + operand + bytes.fromhex("D300") * (rng.random() < 0.06)
    memory = code + bytes.fromhex("C30000") + rng.randbytes(0xFFFD - len(code))

    def play(engine):
        cpu, seen, fresh = Cpu(memory, engine), [], random.Random(seed)
        cpu.memory.protect(0, len(code) + 3)

        def note_and_stir(_):
            seen.append((cpu.registers, cpu.cycles))
            cpu.a, cpu.f, cpu.b, cpu.c, cpu.d, cpu.e, cpu.h, cpu.l = fresh.randbytes(8)

        cpu.on_output(0, note_and_stir)
        cpu.run(60_000)
        return seen, cpu.snapshot(), cpu.memory.stray_count

    assert play("native") == play("python") == play("translated"), seed


@pytest.mark.parametrize("seed", [1, 2, 300])
def test_engines_agree_on_long_runs_of_arithmetic(seed):
    check_straight_code(seed)


@pytest.mark.slow
def test_engines_agree_on_much_more_arithmetic():
    for seed in range(100, 400):
        check_straight_code(seed)
