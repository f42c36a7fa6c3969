"""What HILP programs mean, by running them."""

import math

import pytest

from emu8080 import Cpu
from hilp import Source, build
from tests.support.hilp import faults, results, run, sampled, source

VALUES = [
    # 1976 expressions go strictly left to right, and wrap
    ("SINGLE", "", "1+2.AND 6", 2),
    ("SINGLE", "B=200", "B+100", 44),
    ("SINGLE", "B=3", "-B+1", 254),
    ("SINGLE", "B=0201", "B.RLC.RLC", 6),
    ("SINGLE", "B=255 | C=B+1", "0.ADDC 0", 1),
    ("SINGLE", "", "255+1.ADDC 7", 8),
    ("DOUBLE", "B=200 | C=100", "B+C", 300),
    ("DOUBLE", "DREG DE=1", "-DE", 65535),
    # numbers
    ("WORD", "", "0377+0FFH+0x10+101B+17Q+'A'", 255 + 255 + 16 + 5 + 15 + 65),
    ("BYTE", "CONST N=7/2, M=N*N", 'M+LENGTH(T) | TABLE BYTE T="abc",0', 13),
    # precedence, and widening to the target
    ("WORD", "BYTE P,Q | P=200 | Q=3", "1+P*Q", 601),
    ("SWORD", "SBYTE P | P=-7", "P/2", -3),
    ("SWORD", "SWORD P | P=-7", "P MOD 2", -1),
    ("SWORD", "SWORD P | P=-7", "P SHR 1", -4),
    ("WORD", "WORD P,Q | P=9 | Q=0", "P/Q+P MOD Q", 9),
    ("SWORD", "SBYTE P | BYTE Q | P=-1 | Q=255", "P+Q", 254),
    ("FIXED", "FIXED P | P=100.5", "P+P", 32767 / 256),
    ("FIXED", "FIXED P | P=-1.5", "P*P/2", 1.125),
    ("REAL", "", "1/2", 0.5),
    ("REAL", "REAL P | P=7.0", "P-2.0", 5.0),
    ("REAL", "REAL P | P=6.5", "P-2.5", 4.0),
    ("REAL", "REAL P | P=3", "-(P+1)*(P-1)/4+SQRT(P*P)", 1.0),
    # conversions round to nearest, away from zero on a tie, and saturate
    ("SBYTE", "REAL P | P=-2.5", "SBYTE(P)", -3),
    ("BYTE", "REAL P | P=1000", "BYTE(P)", 255),
    ("WORD", "REAL P | P=-4", "WORD(P)", 0),
    ("FIXED", "REAL P | P=0.75", "FIXED(P)", 0.75),
    ("REAL", "WORD P | P=49152", "REAL(P)", 49152),
    ("BYTE", "WORD P | P=1234H", "HIGH(P)+LOW(P)", 0x46),
    # 1976 programs keep reals in words
    ("REAL", "DOUBLE P | DX P=040002 | CALL FADD(BC=P,DE=1.5)", "DE", 3.5),
]


@pytest.mark.parametrize(("type_", "before", "expression", "expected"), VALUES)
def test_expression_has_its_value(type_, before, expression, expected):
    lines = filter(None, [f"{type_} X", before, f"X={expression}"])
    assert results(" | ".join(lines), "X") == expected


@pytest.mark.parametrize("real", [16, 32])
def test_one_source_serves_both_real_widths(real):
    text = """
        CONST N=3
        REAL W[N],X[N],DIR[N],LAMBDA,Y
        SINGLE I
        LAMBDA=0.5
        FOR I=0 TO N-1 DO
          X[I]=REAL(I)
          DIR[I]=4
          W[I]=X[I]+LAMBDA*DIR[I]
        ENDFOR
        Y=EXP(LAMBDA)
    """
    w, y = results(text, "W", "Y", real=real)
    assert w == [2, 3, 4]
    assert y == pytest.approx(math.exp(0.5), rel=0.02 if real == 16 else 1e-6)


RELATIONS = [
    ("SBYTE", -100, "<", 100, True),
    ("SBYTE", 100, "<", -100, False),
    ("SWORD", -30000, "<", 30000, True),
    ("SWORD", 30000, "<", -30000, False),
    ("BYTE", 200, ">", 3, True),
    ("SINGLE", 200, ">", 3, False),  # 1976: by the sign of the difference
    ("SINGLE", 0, ">", 200, True),
    ("WORD", 65535, ">=", 1, True),
    ("FIXED", -0.5, "<=", -0.25, True),
    ("REAL", 1e-30, "/=", 1.1e-30, True),
    ("REAL", -2.0, ">", -3.0, True),
]


@pytest.mark.parametrize(("type_", "left", "relation", "right", "holds"), RELATIONS)
def test_relation(type_, left, relation, right, holds):
    tests = (f"P{relation}Q", f"P{relation}{right}", f"{left}{relation}Q")
    lines = [f"IF {test} THEN | OUTPUT(1)=1 | END" for test in tests]
    assert results(" | ".join([f"{type_} P,Q | P={left} | Q={right}", *lines])) == [1] * 3 * holds


def test_mixed_bytes_and_wide_constants_compare_exactly():
    text = """
        BYTE P | SBYTE Q | WORD W | P=200 | Q=-1 | W=9000H
        IF Q<P AND P<300 AND P>-1 AND NOT HIGH(W)<8 THEN | OUTPUT(1)=1 | END
    """
    assert results(text) == [1]


@pytest.mark.parametrize("carry", [".STC", ".ORA A"])
def test_a_signed_test_ignores_an_old_carry(carry):
    assert results(f"SWORD N | N=-7 | {carry} | IF N+7<=0 THEN | OUTPUT(1)=1 | END") == [1]


@pytest.mark.parametrize(
    ("type_", "bounds", "expected"),
    [
        ("BYTE", "253 TO 255", [253, 254, 255]),
        ("BYTE", "2 DOWNTO 0", [2, 1, 0]),
        ("BYTE", "0 TO 255", list(range(256))),
        ("BYTE", "5 TO 4", []),
        ("BYTE", "250 TO 255 BY 4", [250, 254]),
        ("SINGLE", "0 TO 200 BY 100", [0, 100, 200]),
        ("SBYTE", "-127 DOWNTO -128", [129, 128]),
        ("SWORD", "32766 TO 32767", [254, 255]),
        ("WORD", "65534 TO 65535", [254, 255]),
    ],
)
def test_for_is_right_at_the_ends_of_the_range(type_, bounds, expected):
    first, way, last, *step = bounds.split()
    body = "DO | OUTPUT(1)=LOW(I) | ENDFOR"
    assert results(f"{type_} I | FOR I={bounds} {body}") == expected
    varying = f"PROC P({type_} M,{type_} N) | {type_} I | FOR I=M {way} N {' '.join(step)} {body}"
    assert results(f"{varying} | ENDPROC | CALL P({first},{last})") == expected


def test_a_for_limit_is_worked_out_once():
    text = "PROC P(BYTE N) | BYTE I | FOR I=1 TO N DO | N=9 | OUTPUT(1)=I | ENDFOR | ENDPROC"
    assert results(f"{text} | CALL P(2)") == [1, 2]


def test_conditions_stop_as_soon_as_they_are_settled():
    text = """
        PROC SAY(BYTE N) BYTE | OUTPUT(1)=N | RETURN N | ENDPROC
        IF SAY(1)=0 AND SAY(2)=2 OR SAY(3)=3 OR SAY(4)=4 THEN | OUTPUT(1)=9 | END
    """
    assert results(text) == [1, 3, 9]


def test_arrays_pass_by_reference_and_calls_nest():
    text = """
        TABLE SWORD T=1,-2,
          3,4
        SWORD V[3],S
        PROC SUM(SWORD X[],BYTE N) SWORD
          BYTE I | SWORD R | R=0
          FOR I=1 TO N DO | R=R+X[I-1] | X[I-1]=X[I-1] | ENDFOR
          RETURN R
        ENDPROC
        PROC LESS(SWORD P,SWORD Q) SWORD | RETURN P-Q | ENDPROC
        V=T
        S=LESS(LESS(100,SUM(V,3)),LESS(SUM(V[1],2),10))
    """
    assert results(text, "V", "S") == [[1, -2, 3], 107]


@pytest.mark.parametrize("length", sampled([128, 256, 129, 700], every=2))
def test_a_long_array_is_copied_whole_and_no_further(length):
    text = f"""
        WORD X[{length}],Y[{length + 1}],Z[{length + 1}],I
        FOR I=0 TO {length} DO | Y[I]=I+1 | Z[I]=7 | ENDFOR
        PROC INTO(WORD T[]) | T=X | ENDPROC
        X=Y
        CALL INTO(Z)
    """
    assert results(text, "Z") == [*range(1, length + 1), 7]


def test_a_jump_may_enter_and_leave_blocks():
    text = """
        B=0 | GOTO IN
        WHILE 3>B DO | OUTPUT(1)=B | IN: B=B+1 | GOTO OUT IF B=3 | ENDWHILE
        OUTPUT(1)=99
        OUT: FINISH
    """
    assert results(text) == [1, 2]


def test_units_that_name_a_bank_share_its_cells():
    text = """
        BANK 32 | SINGLE X,K↑10,Y | GLOBAL P
        CALL P | OUTPUT(1)=Y | CALL Q(B↑K) | OUTPUT(1)=D | FINISH
        PROC P | BANK 32 | DOUBLE W^10 | GLOBAL P | DX W=0102H | ENDPROC | FINISH
        PROC Q | BANK 32 | REG D=↑B+1 | REG E=↑L-1 | D=D+E | ENDPROC | FINISH
    """
    assert results(text) == [1, 3]


def test_an_undefined_bank_is_the_page_in_h():
    text = """
        SET BANK 40H | CALL P(B=1) | SET BANK 41H | CALL P(B=2) | OUTPUT(1)=H | FINISH
        PROC P | BANK UNDEFINED | DOUBLE W↑5 | DX W=B+256 | DX W=W+W | ENDPROC | FINISH
    """
    for optimise in (False, True):
        ran = run(text, optimise=optimise)
        assert [ran.cpu.memory.word(0x4005), ran.cpu.memory.word(0x4105)] == [514, 516]
        assert ran.outputs == [0x41]


@pytest.mark.parametrize("bounds", ["0 TO N-2", "N-2 DOWNTO 0", "256 TO 255"])
def test_a_loop_with_no_pass_may_have_a_bound_that_does_not_fit(bounds):
    assert results(f"CONST N=1 | BYTE I | FOR I={bounds} DO | OUTPUT(1)=I | ENDFOR") == []


def test_a_subscript_of_singles_reaches_all_of_a_long_array():
    text = "SINGLE M[400],I | M[399]=0 | I=19 | M[I*20+I]=7 | OUTPUT(1)=M[399]"
    assert results(text) == [7]


def test_newer_keywords_remain_free_as_names():
    names = ["FOR", "TO", "BY", "MOD", "REAL", "BYTE", "NOT", "AND", "TABLE", "LOOP", "EXIT", "DX"]
    lines = [f"{name}={number}" for number, name in enumerate(names)]
    text = " | ".join([f"SINGLE {','.join(names)}", *lines, "HALT: IF NOT=6 THEN", "END"])
    assert results(f"{text} | OUTPUT(1)={'+'.join(names)}") == [66]


@pytest.mark.parametrize(
    "between",
    [
        "X=Y[X.AND 1]",
        "DX W=W",
        "R=R*R",
        "CALL P",
        "IF X>3 THEN | X=0 | END",
        "FOR X=0 TO 3 DO | ENDFOR",
        "PUSH DE | CALL FMULT | POP DE",
    ],
)
def test_parked_values_are_kept(between):
    text = f"""
        SINGLE X,Y[2] | DOUBLE W | REAL R
        PROC P | Y[X.AND 1]=X | ENDPROC
        A=1 | B=2 | C=3 | D=4 | E=5 | H=6 | L=7 | .STC
        {between}
        OUTPUT(1)=A | OUTPUT(1)=B | OUTPUT(1)=C | OUTPUT(1)=D | OUTPUT(1)=E
        OUTPUT(1)=H | OUTPUT(1)=L | OUTPUT(1)=0.ADDC 0
    """
    assert results(text) == [1, 2, 3, 4, 5, 6, 7, 1]


def test_a_value_that_cannot_be_kept_is_refused_with_both_lines():
    [lost] = faults("PROC P | A=9 | B=A | ENDPROC | A=5 | CALL P | OUTPUT(1)=A")
    assert (lost.position.line, lost.notes[0].position.line) == (6, 5)
    [clash] = faults("B=B-1 | DX HL=HL-DE | GOTO Z IF ZERO TRUE | C=C.RAL | Z: FINISH")
    assert (clash.position.line, clash.notes[0].position.line) == (2, 1)


def test_inline_code_may_call_a_label_and_jump_through_a_table():
    text = """
        .CALL SUB | DX HL=TARGETS[B] | .PCHL
        ONE: OUTPUT(1)=1 | HALT
        TWO: OUTPUT(1)=2 | HALT
        SUB: B=1 | .RET
        TABLE WORD TARGETS=ADDRESS(ONE),ADDRESS(TWO)
    """
    assert results(text) == [2]


def test_hilp_and_assembly_call_each_other():
    assembly = Source(
        "twice.asm",
        "\tPUBLIC TWICE,SEEN\n\tEXTRN NEXT,N\nTWICE:\tADD A\n\tMOV B,A\n\tCALL NEXT\n"
        "\tLDA N\n\tADD B\n\tRET\nSEEN:\tDB 7\n",
    )
    text = """
        GLOBAL TWICE,NEXT,N,SEEN | SINGLE N
        PROC NEXT | B=B+1 | ENDPROC
        A=20 | N=SEEN | CALL TWICE | OUTPUT(1)=A
    """
    assert results(text, others=[assembly]) == [48]


def test_a_source_replaces_a_library_routine_of_its_name():
    text = "REAL X | X=1 | X=X+X | CALL FADD | OUTPUT(1)=E | FINISH"
    own = source("PROC FADD | GLOBAL FADD | E=9 | ENDPROC", "own.hilp")
    assert results(text, others=[own]) == [9]
    assert results(text, "X", others=[own]) == 2


@pytest.mark.parametrize("optimise", [False, True])
@pytest.mark.parametrize("vector", [1, 4, 7])
def test_an_interrupt_procedure_disturbs_nothing(vector, optimise):
    text = f"""
        WORD TICKS,SUM,I | REAL R
        PROC TICK INTERRUPT {vector} | TICKS=TICKS+1 | RETURN IF TICKS>9 | R=R*2.0 | ENDPROC
        TICKS=0 | SUM=0 | R=1 | ENABLE
        FOR I=1 TO 100 DO | SUM=SUM+I*I | ENDFOR
        WHILE TICKS<20 DO | ENDWHILE
    """
    program = build(source(text), optimise=optimise)
    cpu = Cpu(program, engine="python")
    for count in range(1, 21):
        cpu.schedule(7001 * count, lambda: cpu.interrupt(0xC7 + 8 * vector))
    assert cpu.run(1_000_000) == "halt"
    words = [cpu.memory.word(program.symbols[name]) for name in ("TICKS", "SUM", "R")]
    assert words == [20, 338350 % 65536, 0x400A]


def test_set_overrides_a_constant_and_what_follows_from_it():
    text = "CONST N=2, M=N*2, S=0.5 | BYTE X | REAL R | X=M | R=S/2"
    assert results(text, "X", "R", constants={"n": "010", "S": 3}) == [16, 1.5]


def test_a_constant_condition_links_nothing_for_its_dead_branch():
    text = "CONST F=0.0 | REAL R | R=1 | IF F>0.0 THEN | R=SQRT(R)*(1/F) | END"
    assert build(source(text)).size < 12
    assert results(text, "R", constants={"F": "0.25"}) == 4


def test_include_finds_a_file_beside_its_source(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts" / "say.hilp").write_text('INCLUDE "n.hilp"\nOUTPUT(1)=N')
    (tmp_path / "parts" / "n.hilp").write_text("CONST N=5")
    (tmp_path / "main.hilp").write_text('INCLUDE "parts/say.hilp"\nFINISH')
    cpu, seen = Cpu(build(tmp_path / "main.hilp")), []
    cpu.on_output(1, seen.append)
    cpu.run()
    assert seen == [5]


@pytest.mark.parametrize(
    ("statement", "value"), [("Y=F()+↑B+↑C", 9), ("Y=X+(F()+↑B+↑C)", 10), ("↑C=F()+↑B", 4)]
)
def test_pointers_are_read_in_their_turn_beside_a_call(statement, value):
    start = "BANK 9 | BYTE X,Y | PROC F() BYTE | X=X+1 | RETURN 2 | ENDPROC | X=1 | Y=5 | B=0 | C=1"
    assert results(f"{start} | {statement}", "Y") == value
