import random

import pytest

from emu8080 import Cpu
from emu8080.board import Board
from emu8080.debug import DebugInfo, Monitor, Variable
from emu8080.debug.monitor import COMMANDS
from emu8080.host.errors import InputError
from hilp.assembler import assemble
from hilp.linker import link

SOURCE = """\
MAIN:   LXI SP,0C00H
        MVI B,3
LOOP:   CALL OUTER
        DCR B! JNZ LOOP
; all done
        OUT 7
        HLT
OUTER:  LXI H,LOOP+3! PUSH H
        CALL STORE
        POP H
        RET
STORE:  LXI H,X! MVI M,1! INX H! MOV M,B
        LDA X
        RET
X       EQU 800H
"""

VARIABLES = (
    Variable("X", 0x800, "u16"),
    Variable("R", 0x810, "real16", 2),
    Variable("F", 0x820, "real32"),
    Variable("Q", 0x824, "q8.8"),
    Variable("A", 0x826, "s8"),
    Variable("I", 0x830, "u8", procedure="OUTER"),
    Variable("I", 0x831, "u8", procedure="STORE"),
)


class Session:
    def __init__(self, source=SOURCE, engine="python", board=False, **options):
        program = link([assemble(source, "src/t.asm")])
        self.board = Board(program.image) if board else None
        self.cpu = self.board.cpu if board else Cpu(program.image, engine)
        built = program.debug
        info = DebugInfo(built.symbols, built.labels, built.spans, VARIABLES)
        self.lines = []
        console = self.board.console.output if board else None
        self.monitor = Monitor(self.cpu, self.lines.append, info, console=console, **options)

    def do(self, *commands):
        """The output of the last command."""
        for command in commands:
            self.lines.clear()
            self.monitor.execute(command)
        return "\n".join(" ".join(line.split()) for line in self.lines)

    def line_after(self, *commands):
        return int(self.do(*commands, "where").split()[0].removeprefix("t.asm:"))


@pytest.fixture(params=["python", "native"])
def session(request):
    return Session(engine=request.param)


@pytest.mark.parametrize(
    ("where", "line"),
    [
        ("store", 12),
        ("8", 4),
        ("0x8", 4),
        ("LOOP + 3", 4),
        ("t.asm:9", 9),
        ("T.ASM:5", 6),
        (":7", 7),
    ],
)
def test_a_breakpoint_is_an_address_a_label_or_a_line(session, where, line):
    assert session.line_after(f"break {where}", "continue") == line


def test_a_condition_picks_the_pass_and_delete_lets_the_program_end(session):
    assert "breakpoint 1" in session.do("b OUTER if B == 1", "c")
    assert session.cpu.b == 1
    assert session.do("b STORE", "delete", "c").startswith("halted at 000EH in MAIN at t.asm:7")
    assert session.do("break") == "there are no breakpoints or watches"


def test_step_enters_calls_and_next_does_not(session):
    assert [session.line_after("step") for _ in range(9)] == [2, 3, 8, 9, 12, 13, 14, 10, 11]
    assert [session.line_after("next") for _ in range(3)] == [4, 3, 4]


def test_instructions_are_stepped_into_and_over(session):
    session.do("stepi 3")
    assert session.cpu.pc == 0x0F
    session.do("nexti 3")
    assert (session.cpu.pc, session.cpu.memory[0x800]) == (0x16, 1)


def test_a_breakpoint_inside_a_call_stops_a_step_over_it(session):
    assert session.line_after("break STORE", "next 5") == 12
    assert session.cpu.probes.breakpoints == {0x18}


def test_the_backtrace_and_finish_are_not_misled_by_a_pushed_address(session):
    assert session.do("break :13", "c", "backtrace").splitlines() == [
        "#0 001FH in STORE at t.asm:13",
        "#1 0013H in OUTER at t.asm:9",
        "#2 0005H in MAIN at t.asm:3",
    ]
    assert [session.line_after("finish"), session.line_after("out")] == [10, 4]
    with pytest.raises(InputError, match="no call is in progress"):
        session.do("finish")


def test_stepping_over_a_recursive_call_waits_for_its_own_return():
    session = Session(" LXI SP,0! MVI B,4! CALL F! HLT\nF: DCR B\n CNZ F\n INR C\n RET")
    assert session.line_after("step 2", "next") == 4
    assert (session.cpu.c, session.cpu.sp) == (3, 0xFFFE)


def test_a_caller_that_is_never_returned_to_is_still_in_the_backtrace():
    session = Session("M: LXI SP,100H\n CALL F\n HLT\nF: PUSH B\nL: JMP L")
    assert session.do("c 100", "bt").splitlines()[1:] == ["#1 0003H in M at t.asm:2"]


def test_a_watch_shows_a_whole_new_value_and_the_old(session):
    assert session.do("watch X", "c").startswith(
        "watch 1: X = 769 (0301H), was 0; written at 001BH"
    )
    assert "X = 513 (0201H), was 769" in session.do("c")


def test_overlapping_watches_are_removed_one_by_one(session):
    session.do("watch 800H 2", "watch read X", "delete 1")
    assert session.do("c").startswith("watch 2: X = 769 (0301H); read at 001FH")


def test_a_port_is_watched_in_one_direction_or_both(session):
    assert session.do("watch in 7", "watch port 7", "c").startswith("watch 2: OUT 07H, 01H at")


@pytest.mark.parametrize(
    ("name", "value", "stored", "shown"),
    [
        ("R[0]", "1", "0140", "1.0 (4001H)"),
        ("R[0]", "-1.2", "01b3", "-1.203125 (0B301H)"),
        ("R[0]", "0.01", "fa52", "0.01000977 (52FAH)"),
        ("R[0]", "0.999", "0140", "1.0 (4001H)"),
        ("R[0]", "0", "0000", "0.0 (0000H)"),
        ("F", "0.1", "cdcccc3d", "0.1 (3DCCCCCDH)"),
        ("F", "3.4028234e+38", "ffff7f7f", "3.4028235e+38 (7F7FFFFFH)"),
        ("Q", "-1.5", "80fe", "-1.5 (0FE80H)"),
        ("A", "-2", "fe", "-2 (0FEH)"),
        ("[900H] as s16", "-300", "d4fe", "-300 (0FED4H)"),
    ],
)
def test_variables_are_set_and_printed_by_type(name, value, stored, shown):
    session = Session()
    printed = session.do(f"set {name} = {value}", f"print {name.lower()}")
    address = int(printed.split()[-1][:-1], 16)
    assert f"= {shown} " in printed
    assert session.cpu.memory[address : address + len(stored) // 2].hex() == stored


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("R", "R = [0.0, 1.0] real16 at 0810H"),
        ("R[B-1]", "R[1] = 1.0 (4001H) real16 at 0812H"),
        ("DE as real16", "DE = 1.0 (4001H) real16"),
        ("$A, cy", "A = 9 (09H) u8\nCY = 0 (00H) u8"),
        ("A", "A = 0 (00H) s8 at 0826H"),
        ("[HL+1]", "[0813H] = 64 (40H) u8 at 0813H"),
        ("LOOP", "LOOP = 205 (0CDH) u8 at 0005H"),
        ("LOOP+1", "LOOP+1 = 6 (0006H)"),
    ],
)
def test_print(text, shown):
    setup = ["set R[1]=1", "set b=2", "set de=4001H", "set $a=9", "set hl=812H"]
    assert Session().do(*setup, f"print {text}") == shown


def test_a_local_name_means_that_of_the_innermost_procedure():
    session = Session()
    assert session.do("b OUTER", "b STORE if I=0", "c", "p I").startswith("OUTER.I")
    assert "STORE.I" not in session.do("variables")
    assert session.do("c", "p I").startswith("STORE.I")


def test_views_of_registers_memory_code_and_source():
    session = Session()
    assert "BC=0300" in session.do("si 2", "registers")
    assert session.do("memory LOOP 3") == "0005H CD 0F 00 ..."
    assert session.do("d LOOP 1").splitlines() == [
        "LOOP:", "; 3 LOOP: CALL OUTER", "=> 0005H CD 0F 00 CALL OUTER",
    ]  # fmt: skip
    assert "2 MVI B,3\n=> 3 LOOP: CALL OUTER" in session.do("list")
    assert session.do("history 1") == "0003H 06 03 MVI B,03H MAIN+3"


def test_known_data_is_not_shown_as_instructions():
    rows = Session(" NOP\n DB 0C3H\n RET").do("d 1 2").splitlines()
    assert rows[1::2] == ["0001H C3 DB 0C3H", "0002H C9 RET"]


def test_states_are_counted_between_two_points(session):
    counted = session.do("b STORE", "c", "mark", "finish", "states")
    assert counted == "55 states since the mark, 127 in all"
    assert "127 100.0% total" in session.do("profile")


TIMED = """\
MAIN:   LXI SP,0C00H! MVI A,1! OUT 40H! OUT 42H
        EI
        HLT
        MVI A,'k'! OUT 0
        STA 5
        DI! HLT
        ORG 38H
TICK:   PUSH PSW
        INR C
        POP PSW! EI! RET
"""


def test_on_a_board_steps_pass_over_interrupts_and_show_what_the_program_did():
    session = Session(TIMED, board=True)
    assert session.line_after("step 3") == 4
    assert session.cpu.c == 1
    output = session.do("c")
    assert "console: k" in output
    assert "to 0005H, which is not RAM" in output


def test_the_backtrace_leads_out_of_an_interrupt_handler():
    assert Session(TIMED, board=True).do("b :9", "c", "bt").splitlines() == [
        "#0 0039H in TICK at t.asm:9",
        "#1 000BH in MAIN at t.asm:4, interrupted",
    ]


@pytest.mark.parametrize("command", ["continue", "next", "nexti"])
def test_a_command_that_would_never_end_stops_at_the_limit(command):
    session = Session(" CALL L\nL: JMP L", max_cycles=1000)
    assert "limit of 1,000 states" in session.do(command)
    assert not session.cpu.probes.breakpoints


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("brake", "did you mean break?"),
        ("st", "step or stepi or states"),
        ("print", "usage: print"),
        ("print STOER", "did you mean STORE?"),
        ("print I", "OUTER.I or STORE.I"),
        ("print R[2]", "from 0 to 1"),
        ("print R+1", "is an array"),
        ("print HL as real32", "differ in size"),
        ("print " + "[" * 500, "at most 100 parts"),
        ("break 0100", "write 0100H"),
        ("break 10000H", "an address is"),
        ("break u.asm:3", "one of the sources: t.asm"),
        ("break t.asm:99", "no code at or after"),
        ("break LOOP if Y>1", "no name Y"),
        ("watch HL", "write [HL]"),
        ("watch port 256", "a port is"),
        ("delete 4", "no breakpoint or watch 4"),
        ("set B = 256", "not a value of the type u8"),
        ("set R[0] = 1e+39", "not a value of the type real16"),
        ("set CY = 2", "does not fit"),
        ("step 0", "a count is"),
        ("source missing.txt", "cannot read"),
    ],
)
def test_a_wrong_command_says_why(command, message):
    with pytest.raises(InputError) as caught:
        Session().do(command)
    assert message in str(caught.value)


def test_source_text_cannot_steer_the_terminal():
    assert "\x1b" not in Session(" NOP ; \x1b[2J").do("list")


def test_a_script_that_runs_itself_is_stopped(tmp_path):
    script = tmp_path / "loop.txt"
    script.write_text(f"source {script}\n")
    with pytest.raises(InputError, match="nested more than 8 deep"):
        Session().monitor.run_file(script)


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in range(1, 40))]
)
def test_any_command_gives_output_or_an_error(seed):
    chance, session = random.Random(seed), Session(max_cycles=300)
    commands = [each.name for each in COMMANDS if each.name not in ("continue", "source")]
    words = [
        "X",
        "R",
        "R[1]",
        "F",
        "I",
        "LOOP",
        "HL",
        "pc",
        "sp=",
        "pc=",
        "F=",
        "R[0]=",
        "$A",
        "BCDE",
        "0",
        "1",
        "2",
        "0FFFFH",
        "0.5",
        "1e+999",
        "9e+299",
        "-",
        "+",
        "=",
        "==",
        "[",
        "]",
        "[0FFFFH]",
        ",",
        ":",
        ":3",
        "t.asm:9",
        "if",
        "as",
        "real32",
        "real16",
        "u16",
        "read",
        "in",
        "port",
        "²",
        "٣",
        "#",
        "$",
        ".",
        "\x00",
    ] + [""] * 9
    answered = 0
    for _ in range(600):
        text = " ".join([chance.choice(commands), *chance.choices(words, k=chance.randrange(5))])
        try:
            answered += bool(session.do(text, "c 50"))
        except InputError as error:
            assert error.diagnostics[0].message
    assert answered > 100
