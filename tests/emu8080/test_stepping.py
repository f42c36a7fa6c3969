import pytest

from emu8080 import Cpu, Stop
from emu8080.debug import Monitor
from hilp import build

DELAY = "MVI B,200\nWAIT: DCR B\nJNZ WAIT\n"
CALLS = {
    "inline text": ("CALL R\nDB 1,2", "XTHL\nINX H\nINX H\nXTHL\nRET"),
    "PCHL after a nested call": ("CALL R\nDB 1", "POP H\nCALL LEAF\nINX H\nPCHL"),
    "replaced address": ("CALL R\nHLT", "POP H\nLXI H,BACK\nPUSH H\nRET"),
    "popped frame": ("CALL R", "CALL INNER\nHLT\nINNER: POP H\nRET"),
    "skipped frame": ("CALL R", "CALL INNER\nHLT\nINNER: INX SP\nINX SP\nRET"),
    "result on the stack": ("CALL R", "POP H\nPUSH B\nPUSH H\nRET"),
    "argument on the stack": ("CALL R", "POP H\nPOP B\nPCHL"),
    "jump table": ("CALL R", "LXI H,LEAF\nPCHL"),
    "recursion": ("CALL R", "INR C\nMOV A,C\nCPI 3\nCNZ R\nRET"),
    "conditional call": ("CNZ R\nDB 0", "XRA A\nRNZ\nXTHL\nINX H\nXTHL\nRZ"),
    "restart": ("RST 7\nDB 0", "XTHL\nINX H\nXTHL\nRET"),
}


@pytest.mark.parametrize("delay", ["", DELAY], ids=["short", "long"])
@pytest.mark.parametrize("kind", CALLS)
def test_nexti_stops_where_the_call_really_returns(kind, delay, tmp_path):
    call, body = CALLS[kind]
    text = f"LXI SP,200H\n{call}\nBACK: NOP\nHLT\nORG 38H\nR:\n{delay}{body}\nLEAF: RET"
    path = tmp_path / "p.asm"
    path.write_text("".join(f"{' ' * (':' not in line)}{line}\n" for line in text.split("\n")))
    cpu = Cpu(build(path))
    Monitor(cpu, lambda line: None).run_script(["stepi", "nexti"], "script")
    assert (cpu.pc, cpu.halted) == (cpu.symbols["BACK"], False)


@pytest.mark.parametrize("engine", ["python", "native"])
def test_a_port_handler_can_set_the_first_breakpoint(engine):
    cpu = Cpu(bytes.fromhex("D300 00 00 76"), engine)
    cpu.on_output(0, lambda value: cpu.probes.add_breakpoint(3))
    assert (cpu.run(), cpu.pc) == (Stop.BREAKPOINT, 3)


def test_changing_a_region_back_and_forth_keeps_one_record_of_it():
    cpu = Cpu()
    for _ in range(100):
        cpu.memory.unmap(0, 16)
        cpu.memory.protect(0, 16)
    assert len(cpu.snapshot().regions) == 1
