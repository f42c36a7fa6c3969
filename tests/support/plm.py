"""Compile a PL/M program and run it on the emulator."""

from collections import namedtuple

from emu8080 import Cpu
from hilp.linker import link
from hilp.plm import compile_plm

Outcome = namedtuple("Outcome", "writes program cpu")


def run_plm(text, inputs=()):
    """`writes` has the (port, value) pairs. Port 0 reads the `inputs` in turn."""
    program = link([compile_plm(text, "test.plm")])
    cpu, writes = Cpu(program, engine="python"), []
    for port in range(8):
        cpu.on_output(port, lambda value, port=port: writes.append((port, value)))
    cpu.on_input(0, iter(inputs).__next__)
    assert cpu.run(50_000_000) == "halt"
    return Outcome(writes, program, cpu)


def outputs(text, inputs=()):
    return [value for _, value in run_plm(f"{text}\nEOF", inputs).writes]
