"""A CP/M system whose BDOS a test calls directly."""

import os
from pathlib import Path

from emu8080 import Cpu
from emu8080.cpm import Console
from emu8080.cpm.names import default_fcbs

FCB, DMA = 0x5C, 0x80


class System:
    def __init__(self, drives, **options):
        self.cpu = Cpu(engine="python")
        self.memory = self.cpu.memory
        Console(self.cpu, lambda _: None, drives=drives, **options)

    def call(self, function, de=FCB):
        cpu = self.cpu
        cpu.memory[0x100:] = bytes.fromhex("CD0500 76")  # CALL 5; HLT
        cpu.pc, cpu.sp, cpu.c, cpu.de, cpu.halted = 0x100, 0x8000, function, de, False
        assert cpu.run() == "halt" and (cpu.a, cpu.b) == (cpu.l, cpu.h)
        return cpu.hl

    def on(self, names, function):
        self.memory[FCB:] = default_fcbs(names.upper().encode()) + bytes(3)
        return self.call(function)

    def read(self, name):
        assert self.on(name, 15) == 0
        content = b""
        while self.call(20) == 0:
            content += self.memory[DMA : DMA + 128]
        return content

    def search(self, pattern):
        found, answer = [], self.on(pattern, 17)
        while answer != 0xFF:
            entry = DMA + 32 * answer
            found.append(self.memory[entry + 1 : entry + 12])
            answer = self.call(18)
        return found


def snapshot_of(folder):
    """Every entry under a folder, with its permissions and content. Links are not followed."""
    paths = [Path(top, name) for top, folders, files in os.walk(folder) for name in folders + files]
    return {
        path: (path.lstat().st_mode, path.is_file() and not path.is_symlink() and path.read_bytes())
        for path in paths
    }
