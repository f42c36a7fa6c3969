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


@pytest.mark.parametrize("optimise", [True, False])
@pytest.mark.parametrize("commands", [["break SHOW", "continue"], ["step"]], ids=["break", "step"])
@pytest.mark.parametrize(
    ("kind", "value", "bits"),
    [
        ("BYTE", "200", 16),
        ("SBYTE", "-3", 16),
        ("WORD", "40000", 16),
        ("SWORD", "-300", 16),
        ("FIXED", "1.25", 16),
        ("REAL", "2.5", 16),
        ("REAL", "2.5", 32),
    ],
)
def test_a_procedure_just_entered_shows_its_arguments(
    kind, value, bits, commands, optimise, tmp_path
):
    path = tmp_path / "p.hilp"
    path.write_text(
        f"PROC SHOW({kind} W,{kind} X)\n  IF X>W THEN\n    OUTPUT(0)=1\n  END\nENDPROC\n"
        f"CALL SHOW(1,{value})\nCALL SHOW(2,7)\nOUTPUT(0)=2\nFINISH\n"
    )
    program, lines = build(path, optimise=optimise, real=bits), []
    cpu = Cpu(program)
    monitor = Monitor(cpu, lines.append, program.debug)
    for _ in range(200):  # `step` first goes through the library routines that load a REAL32
        if cpu.pc not in program.debug.entries("SHOW"):
            monitor.run_script(commands, "script")
    monitor.execute("print W,X")
    assert [float(line.split()[2]) for line in lines[-2:]] == [1, float(value)]


def test_a_parameter_that_is_never_stored_is_not_shown_as_current(tmp_path):
    path = tmp_path / "p.hilp"
    path.write_text(
        "PROC SHOW(BYTE X)\n  OUTPUT(0)=X\n  OUTPUT(1)=X\nENDPROC\n"
        "CALL SHOW(5)\nCALL SHOW(9)\nCALL SHOW(3)\nFINISH\n"
    )
    program, lines = build(path), []
    monitor = Monitor(Cpu(program), lines.append, program.debug)
    monitor.run_script(["break SHOW if X == 9", "continue", "print X"], "script")
    assert lines[-1] == "SHOW.X = 9 (09H)  u8 in A"
    monitor.run_script(["delete", "continue", "print X"], "script")
    assert lines[-1] == "SHOW.X has no value here"
