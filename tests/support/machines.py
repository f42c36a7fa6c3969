"""CPUs for tests: the same program under each engine, and random programs to try them on."""

import random
from dataclasses import dataclass

from emu8080 import Cpu, Image
from emu8080.isa.instructions import ENCODINGS, OPCODES

ENGINES = ("python", "native", "translated")

ROM_SIZE = 0x100
RAM_END = 0x200

_BRANCHES = [op for op in OPCODES if op.immediate == 2 and op.mnemonic[0] in "JC"]
_COMMON = [op for op in OPCODES if op.mnemonic != "MOV" or "M" in op.registers]


def machine(code: str, engine: str = "python", origin: int = 0) -> Cpu:
    """A CPU with these hexadecimal bytes in it. They are ROM where that lets them be translated."""
    image = Image.from_bytes(bytes.fromhex(code), origin)
    cpu = Cpu(image, engine)
    if engine == "translated":
        cpu.memory.protect(image.start, image.end)
    return cpu


def random_code(rng: random.Random, start: int, size: int) -> bytes:
    """Instructions that branch among themselves, into each other's operands and between ROM
    and RAM, and whose pointers aim at code and at the ends of memory."""
    opcodes, starts, end = [], [], start
    while end < start + size:
        opcode = rng.choice(rng.choice([OPCODES, _COMMON, _COMMON, _COMMON, _BRANCHES]))
        if rng.random() < 0.04 or opcode.mnemonic == "DI":
            opcode = rng.choice([ENCODINGS["EI", ()], opcode])
        opcodes.append(opcode)
        starts.append(end)
        end += opcode.size
    code = bytearray()
    for opcode in opcodes:
        anywhere = rng.randrange(RAM_END)
        if opcode.immediate == 1:
            operand = rng.randrange(4 if opcode.mnemonic in ("IN", "OUT") else 256)
        elif opcode in _BRANCHES:
            operand = rng.choice([anywhere, *rng.choices(starts, k=3)])
        else:
            edge = rng.choice([0, 1, 2, 0xFFFE, 0xFFFF, ROM_SIZE - 1, RAM_END - 1])
            operand = rng.choice([anywhere, anywhere, edge, rng.randrange(0x10000)])
        code += bytes([opcode.code]) + operand.to_bytes(2, "little")[: opcode.immediate]
    return bytes(code[:size])


@dataclass(frozen=True)
class Scenario:
    """A ROM, and a seed for everything else that happens to the CPU."""

    rom: bytes
    seed: int
    probing: bool = False

    def play(self, engine: str) -> list[object]:
        """Everything that can be observed of the run."""
        rng = random.Random(self.seed)
        cpu, seen = Cpu(self.rom + random_code(rng, ROM_SIZE, RAM_END - ROM_SIZE), engine), []
        cpu.memory.protect(0, ROM_SIZE)
        cpu.memory.unmap(RAM_END, 0xFF00)
        cpu.on_output(0, lambda value: seen.append((cpu.cycles, cpu.pc, value)))
        cpu.on_output(1, lambda value: cpu.interrupt(0xC7 | value & 0x38))
        cpu.on_input(0, lambda: cpu.cycles % 251)
        written, level = cpu.latch_output(2), cpu.latch_input(2)
        for _ in range(rng.randrange(12)):
            opcode = rng.choice([0, *range(0xC7, 0x100, 8)])
            cpu.schedule(rng.randrange(6000), lambda opcode=opcode: cpu.interrupt(opcode))
        if self.probing:
            cpu.probes.recording = True
            cpu.probes.watch_port(rng.randrange(4))
            for _ in range(6):
                cpu.probes.add_breakpoint(rng.randrange(RAM_END))
                cpu.probes.watch_memory(rng.randrange(RAM_END), read=True)
        for _ in range(8):
            if rng.random() < 0.6 or not seen:
                cpu.bc, cpu.de, cpu.hl, cpu.pc = (rng.randrange(RAM_END) for _ in range(4))
                cpu.a, cpu.f, cpu.halted = rng.randrange(256), rng.randrange(256), False
                cpu.sp = rng.choice([RAM_END, 0, 1, 3, ROM_SIZE + 3])
            stop = cpu.run(rng.choice([rng.randrange(40), rng.randrange(2500)]))
            memory, level[0] = cpu.memory, rng.randrange(256)
            seen.append((stop, cpu.snapshot(), cpu.lowest_sp, cpu.probes.hit, written[0]))
            seen.append((memory.stray_count, memory.stray_writes, cpu.probes.history()))
        if self.probing:
            profile = cpu.probes.profile()
            assert sum(profile.values()) == cpu.cycles
            seen.append(profile)
        return seen
