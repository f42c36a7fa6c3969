"""The linker's and the debugger's view of compiled HILP, and the manual's examples."""

import re
from pathlib import Path

import pytest

import hilp
from emu8080 import Cpu
from emu8080.board import Board
from emu8080.cpm import Console
from emu8080.debug import Monitor, profile, read_debug_info
from emu8080.plants import load_plant
from tests.support.docs import blocks

SQUARES = """\
REAL X[3],TOTAL
BYTE I
PROC SQUARE(REAL V) REAL
  RETURN V*V
ENDPROC
TOTAL=0.0
FOR I=0 TO 2 DO
  X[I]=SQUARE(REAL(I)+0.5)
  TOTAL=TOTAL+X[I]
ENDFOR
FINISH
"""


def debug(commands, **options):
    program, lines = hilp.build(hilp.Source("squares.hilp", SQUARES), **options), []
    Monitor(Cpu(program), lines.append, program.debug).run_script(commands, "script")
    return "\n".join(lines)


@pytest.mark.parametrize("real", [16, 32])
def test_a_hilp_program_is_debugged_by_line_and_by_name(real):
    commands = ["b squares.hilp:4 if I==1", "c", "p V", "bt", "finish", "next", "print X"]
    output = debug(commands, optimise=False, real=real)
    assert "SQUARE.V = 1.5 (" in output
    assert re.search(r"#1 .* at squares.hilp:8\n", output)
    assert "squares.hilp:9 in (main): TOTAL=TOTAL+X[I]" in output
    assert "X = [0.25, 2.25, 0.0]" in output


@pytest.mark.parametrize("optimise", [False, True])
@pytest.mark.parametrize("real", [16, 32])
def test_a_watch_on_a_real_shows_only_whole_values(real, optimise):
    output = debug(["watch X", "c", "c", "c"], optimise=optimise, real=real)
    assert re.findall(r"watch 1: X\[\d\] = (\S+)", output) == ["0.25", "2.25", "6.25"]


@pytest.mark.parametrize("optimise", [False, True])
def test_real_firmware_keeps_within_its_stack_depth_and_its_profile_adds_up(optimise):
    program = hilp.build("absolute-bias", optimise=optimise)
    cpu = Board(program.image, load_plant("rosenbrock")).cpu
    cpu.probes.recording = True
    cpu.run(500_000)
    assert program.stack_depth / 2 < program.stack_top - cpu.lowest_sp <= program.stack_depth
    found = profile(cpu.probes.profile(), program.debug)
    assert found.total == cpu.cycles
    assert found.procedures.keys() <= program.procedure_sizes.keys()


def test_assembly_calls_the_firmware_library():
    source = " EXTRN FMULT\n LXI SP,0\n LXI B,6002H\n LXI D,4002H\n CALL FMULT\n HLT\n"
    cpu = Cpu(hilp.build(hilp.Source("main.asm", source)))
    assert (cpu.run(), cpu.de) == ("halt", 0x6003)


def test_hilp_calls_assembly():
    main = hilp.Source("main.hilp", "GLOBAL TWICE\nE=21\nCALL TWICE\nOUTPUT(1)=E\nFINISH\n")
    helper = hilp.Source("twice.asm", "TWICE:: MOV A,E\n ADD A\n MOV E,A\n RET\n")
    cpu, written = Cpu(hilp.build(helper, main)), []
    cpu.on_output(1, written.append)
    assert (cpu.run(), written) == ("halt", [42])


def test_the_assembler_example_in_the_manual_prints_its_greeting():
    cpu, screen = Cpu(hilp.build(hilp.Source("hello.asm", *blocks("assembler.md", "asm")))), []
    Console(cpu, screen.append)
    assert (cpu.run(), b"".join(screen)) == ("exit", b"Hello, 8080\r\n")


def test_of_two_files_with_one_name_a_breakpoint_takes_the_one_that_has_the_line():
    program, lines = hilp.build("absolute-bias", optimise=False), []
    Monitor(Cpu(program), lines.append, program.debug).execute("break absolute_bias.hilp:40")
    address = int(re.search(r"([0-9A-F]{4})H", lines[0])[1], 16)
    assert Path(program.debug.span_at(address).file).parent.name == "methods"


MOTORS = """\
ENUM MODE=OFF,RUN
RECORD MOTOR
  MODE MODE
  SWORD SPEED
  FIXED GAIN[2]
  STRING NAME
ENDRECORD
TABLE MOTOR START=(OFF,-5,(0.5,2),"left"),(RUN,300,(1,-1),"right")
TABLE BYTE GRID=(1,2,3),(4,5,6)
MOTOR M[2],SPARE
PROC STEP(MOTOR ONE,REF SWORD CHANGE,BYTE ROW[])
  ONE.SPEED=ONE.SPEED+CHANGE+ROW[1]
ENDPROC
M=START
SPARE=M[0]
CALL STEP(M[1],SPARE.SPEED,GRID[1])
FINISH
"""


@pytest.mark.parametrize(
    ("commands", "shown"),
    [
        ("print M[1].SPEED", "M[1].SPEED = 300 (012CH)  s16 at "),
        ("print SPARE", 'SPARE = (MODE=OFF, SPEED=-5, GAIN=[0.5, 2.0], NAME="left")  MOTOR at'),
        ("print SPARE.GAIN[1]", "SPARE.GAIN[1] = 2.0"),
        ("print M[M[1].MODE].NAME[0]", "M[1].NAME[0] = 114"),
        ("print GRID,GRID[1,2]", "GRID[1][2] = 6"),
        ("print GRID", "GRID = [[1, 2, 3], [4, 5, 6]]"),
        ("print ONE.MODE", "STEP.ONE.MODE = RUN (1)  MODE at"),
        ("print STEP.ONE.SPEED+CHANGE+ROW[1]", "= 300"),
        ("set SPARE.MODE=RUN | print SPARE.MODE", "= RUN (1)"),
        ("watch M[1].SPEED | continue | continue | print M[1].SPEED", "watch 2: "),
    ],
)
def test_the_debugger_knows_records_references_and_strings(commands, shown, tmp_path):
    program, lines = hilp.build(hilp.Source("m.hilp", MOTORS), optimise=False), []
    (tmp_path / "m.json").write_text(program.debug.to_json())
    monitor = Monitor(Cpu(program), lines.append, read_debug_info(tmp_path / "m.json"))
    monitor.run_script(["break m.hilp:12", "continue", *commands.split(" | ")], "script")
    assert shown in "\n".join(lines)


def test_the_debugger_prints_longs_and_fixed_point():
    text = "LONG U\nSLONG S\nQ1.7 X\nQ16.16 Y[2]\n"
    text += "U=4000000000\nS=-70000\nX=-0.5\nY[1]=300.25\nFINISH"
    program, lines = hilp.build(hilp.Source("numbers.hilp", text)), []
    monitor = Monitor(Cpu(program), lines.append, program.debug)
    for command in ("c", "p U", "p S", "p X", "p Y"):
        monitor.execute(command)
    for shown in ("U = 4000000000", "S = -70000", "X = -0.5", "Y = [0.0, 300.25]"):
        assert any(shown in line for line in lines), lines


@pytest.mark.parametrize(
    ("old", "new"), [('"count": 2', '"count": 9'), ('"s16"', '"s17"'), ('"members"', '"x"')]
)
def test_a_damaged_layout_is_refused(old, new, tmp_path):
    text = hilp.build(hilp.Source("m.hilp", MOTORS)).debug.to_json()
    (tmp_path / "m.json").write_text(text.replace(old, new))
    with pytest.raises(hilp.InputError, match="this debug file is damaged"):
        read_debug_info(tmp_path / "m.json")
