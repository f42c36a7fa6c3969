"""Devices in memory, judged against plain RAM for every instruction."""

import random

import pytest

from emu8080 import Cpu
from emu8080.isa.instructions import OPCODES
from tests.support.bench import rom

each_engine = pytest.mark.parametrize("engine", ["python", "native", "translated"])


@each_engine
@pytest.mark.parametrize("addresses", [(0x8000,), (0x8001, 0x7FFF), range(0x7FFE, 0x8002)])
def test_a_device_that_acts_as_ram_cannot_be_told_from_it(engine, addresses):
    rng, touched = random.Random(1), 0
    plain, mapped, cells = Cpu(engine="python"), Cpu(engine=engine), {}
    for address in addresses:
        mapped.on_read(address, lambda at=address: cells[at])
        mapped.on_write(address, lambda value, at=address: cells.update({at: value}))
    for opcode in OPCODES:
        data, a, flags = rng.randbytes(4), rng.randrange(256), rng.randrange(256)
        for cpu in (plain, mapped):
            cpu.reset()
            cpu.memory[0:3], cpu.memory[0x7FFE:0x8002] = [opcode.code, 0x00, 0x80], data
            cpu.bc = cpu.de = cpu.hl = cpu.sp = 0x8000
            cpu.a, cpu.f = a, flags
        cells.update({at: plain.memory[at] for at in addresses})
        for at in addresses:
            mapped.memory[at] = 0xFF
        before = dict(cells)
        assert (plain.step(), plain.registers) == (mapped.step(), mapped.registers), opcode
        seen = [cells.get(at, mapped.memory[at]) for at in range(0x7FFE, 0x8002)]
        assert (bytes(seen), mapped.cycles) == (plain.memory[0x7FFE:0x8002], plain.cycles)
        touched += cells != before
    assert touched > 10 and mapped.memory.stray_count == 0


@each_engine
def test_each_access_is_made_once_and_on_time(engine):
    cpu, seen = Cpu(rom(" LXI H,9000H ! INR M ! LDA 9000H ! STA 9000H ! HLT"), engine), []
    cpu.memory.protect(0, 0x100)
    cpu.on_read(0x9000, lambda: seen.append(("read", cpu.cycles)) or 6)
    cpu.on_write(0x9000, lambda value: seen.append((value, cpu.cycles)))
    cpu.probes.recording = True
    cpu.run()
    assert seen == [("read", 10), (7, 20), ("read", 20), (6, 46)]
    assert cpu.probes.history() == [0, 3, 4, 7, 10]
    assert (sum(cpu.probes.profile().values()), cpu.memory[0x9000]) == (cpu.cycles, 0xFF)


@each_engine
def test_a_breakpoint_on_a_device_read_stops_once_and_a_failed_read_is_not_run(engine):
    cpu, values = Cpu(rom(" NOP ! LDA 9000H ! LDA 9000H ! HLT"), engine), [5]
    cpu.on_read(0x9000, values.pop)
    cpu.probes.add_breakpoint(1)
    assert (cpu.run(), values) == ("breakpoint", [5])
    with pytest.raises(IndexError):
        cpu.run()
    assert (cpu.a, cpu.pc, cpu.cycles) == (5, 4, 17)
