"""What PL/M programs mean, where the random programs do not reach."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from emu8080 import Cpu
from hilp.linker import link
from hilp.plm import compile_plm
from tests.support.plm import outputs, run_plm

PRELUDE = """DECLARE (A,B) BYTE, W ADDRESS;
SHOW: PROCEDURE(N); DECLARE N ADDRESS; OUTPUT(1)=HIGH(N); OUTPUT(1)=LOW(N); END SHOW;
"""


def shown(statements):
    written = outputs(PRELUDE + statements)
    return [256 * high + low for high, low in zip(written[::2], written[1::2], strict=True)]


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("1010$0101B", 165), ("17O", 15), ("17Q", 15), ("19D", 19), ("0bEEfh", 0xBEEF), ("09", 9),
        ("'A'", 65), ("'AB'", 0x4142), ("''''", 39), ("200+100", 44), ("-1", 255), ("256-1", 255),
        ("-256", 65280), ("200*100", 20000), ("7/0", 0), ("7 MOD 0", 7), ("2+3*4", 14),
        ("NOT 1=2", 255), ("1 OR 2 AND 4", 1), ("3 OR 1 XOR 1", 2), ("A+(A:=5)", 10),
        ("(A:=300)", 300), ("SHL(1,A:=0)", 0), ("SHL(1,0)", 1), ("DEC(19H+28H)", 0x47),
        ("SCL(255+2,1)", 3), ("SCR(255+2,1)", 128), ("SCL(65535+3,3)", 20),
        ("SCR(65535+3,2)", 0x4000), ("SCL(255+2,9)", 1), ("(255+2) PLUS 0", 2),
        ("(255+1) PLUS 0 AND 0FEH", 0), ("(0-2) MINUS 300", 65489), ("LENGTH(A)", 1),
    ],
)  # fmt: skip
def test_expression(expression, value):
    assert shown(f"CALL SHOW({expression});") == [value]


@pytest.mark.parametrize(
    ("statements", "values"),
    [
        ("DECLARE T DATA (1,300,'AB'); DO A=0 TO LAST(T); CALL SHOW(T(A)); END;",
         [1, 1, 44, 65, 66]),
        ("DECLARE (X,Y)(2) BYTE INITIAL (1,2,3); CALL SHOW(X(1)); CALL SHOW(Y);", [2, 3]),
        ("DECLARE U(3) ADDRESS INITIAL (7,'ABC'); CALL SHOW(U(1)); CALL SHOW(U(2));", [0x4142, 67]),
        ("B=9; CALL SHOW(A(1)); CALL SHOW(.B-.A);", [9, 1]),
        ("DECLARE Z BASED W BYTE; W=.'HI'; CALL SHOW(Z(1)); W=.(4,'A'); CALL SHOW(Z);", [73, 4]),
        ("DECLARE Z BASED P BYTE, P ADDRESS; P=.A; A=3; CALL SHOW(Z); CALL SHOW(.Z=.A);", [3, 255]),
        ("MEMORY(300)=7; CALL SHOW(MEMORY(300)); CALL SHOW(LOW(.MEMORY));", [7, 0]),
        ("A=1; DO; DECLARE A BYTE; A=2; END; CALL SHOW(A);", [1]),
        ("DECLARE (SIZE,TIME,PUBLIC) BYTE; SIZE,TIME,PUBLIC=4; CALL SHOW(TIME);", [4]),
        ("DECLARE LIT LITERALLY 'LITERALLY', N LIT '''A''', M LIT 'N+1'; CALL SHOW(M);", [66]),
        ("DO; DECLARE A LITERALLY '7'; CALL SHOW(A); END; A=1; CALL SHOW(A);", [7, 1]),
        ("DO A=254 TO 255; CALL SHOW(A); END; CALL SHOW(A);", [254, 255, 0]),
        ("DO A=254 TO 255 BY 2; CALL SHOW(A); IF A=2 THEN GOTO L; END; L:;", [254, 0, 2]),
        ("B=5; DO A=1 TO B; B=B-1; END; CALL SHOW(A);", [4]),
        ("DO A=1 TO 3; IF A=2 THEN GO$TO NEXT; CALL SHOW(A); NEXT: END;", [1, 3]),
        ("DECLARE L LABEL; A=0; L: A=A+1; IF A<3 THEN GO TO L; CALL SHOW(A);", [3]),
        ("IF 1 THEN IF 0 THEN CALL SHOW(1); ELSE CALL SHOW(2);", [2]),
        ("DO CASE 1; CALL SHOW(1); ; CALL SHOW(3); END; CALL SHOW(4);", [4]),
        ("P: PROCEDURE(X) BYTE; DECLARE X BYTE; Q: PROCEDURE BYTE; RETURN X+1; END;"
         " RETURN Q+Q; END P; CALL SHOW(P(2));", [6]),
        ("P: PROCEDURE; GO TO L; END; W=STACKPTR; CALL P; HALT; L: CALL SHOW(W=STACKPTR);", [255]),
        ("B=5; A=(STACKPTR:=B)+255; STACKPTR=4000H; CALL SHOW(A);", [4]),
        ("STACKPTR=4000H; CALL SHOW(STACKPTR);", [0x4000]),
        ("P: PROCEDURE; CALL SHOW(8); HALT; END; W=.P; GO TO W;", [8]),
        ("B=5; A=B-5; CALL SHOW(ZERO); A=B-6; CALL SHOW(ZERO);", [255, 0]),
        ("B=5; A=B-6; CALL SHOW(SIGN); A=B-4; CALL SHOW(SIGN);", [255, 0]),
        ("B=5; A=B-2; CALL SHOW(PARITY); A=B-3; CALL SHOW(PARITY);", [255, 0]),
        ("B=5; A=B-6; W=0; B=B+1; CALL SHOW(CARRY); A=B-2; CALL SHOW(CARRY);", [255, 0]),
        ("\n$P=1 'control line\ncall show(1$0); /* it's a\n$comment */ Call Sh$ow(2);", [10, 2]),
        ("CALL SHOW(1); 200H: CALL SHOW(2);", [1, 2]),
    ],
)  # fmt: skip
def test_statements(statements, values):
    assert shown(statements) == values


def test_a_numeric_label_at_the_start_moves_the_whole_program():
    writes, program, _ = run_plm("100H: DECLARE A BYTE; OUTPUT(1)=7; EOF and then anything ' /*")
    assert (program.entry, program.image.start, writes) == (0x100, 0x100, [(1, 7)])


def test_enable_and_disable():
    image = link([compile_plm("DISABLE; ENABLE; GO TO 0; EOF", "t")]).image
    assert image.to_bin(0)[3:8] == bytes([0xF3, 0xFB, 0xC3, 0, 0])


def test_time_waits_in_units_of_100_microseconds():
    short, long = (run_plm(f"CALL TIME({units}); EOF").cpu.cycles for units in (1, 201))
    assert long - short == pytest.approx(200 * 200, rel=0.02)


@pytest.mark.parametrize(
    "text", ["\ufeffOUTPUT(1)=1;\r\n$X\r\nEOF\r\n\x1a", "OUTPUT(1)\t=1;\f\rEOF"]
)
def test_text_as_editors_save_it(text):
    assert run_plm(text).writes == [(1, 1)]


@pytest.fixture(scope="module")
def arithmetic():
    text = """DECLARE (X,Y,PRODUCT,QUOTIENT,REST) ADDRESS;
    P: PROCEDURE(X,Y); DECLARE (X,Y) ADDRESS; PRODUCT=X*Y; QUOTIENT=X/Y; REST=X MOD Y; END; EOF"""
    return Cpu(link([compile_plm(text, "t")]), engine="python")


WORDS = st.integers(0, 0xFFFF) | st.sampled_from([0, 1, 255, 256, 0x7FFF, 0x8000, 0x8001, 0xFFFF])


@given(WORDS, WORDS)
def test_multiply_and_divide(arithmetic, x, y):
    arithmetic.call("P", bc=x, de=y)
    names = ("PRODUCT", "QUOTIENT", "REST")
    results = [arithmetic.memory.word(arithmetic.symbols[name]) for name in names]
    assert results == [x * y % 0x10000, *(divmod(x, y) if y else (0, x))]
