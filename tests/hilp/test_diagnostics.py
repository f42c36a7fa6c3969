"""Bad source gets its place and its cause; good source reads the same however it was saved."""

import re

import lark
import pytest

from hilp import InputError, Source, build
from hilp.syntax.lines import GRAMMAR
from tests.support.hilp import faults, source, warnings

FAULTS = [
    ("B=09", (1, 3), "octal has no digit 8 or 9"),
    ("B=1X", (1, 3), "not a number"),
    ("IF B=1 | END", (1, 7), "expected THEN"),
    ("WHLE B=1 DO | ENDWHILE", (1, 1), "did you mean WHILE?"),
    ("B=(1+2", (1, 7), "closing )"),
    ("B==1", (1, 3), "equality is written ="),
    ("B=$", (1, 3), "expected a value, found $"),
    ("B='a", (1, 3), "no closing quote"),
    ("GO(1)", (1, 1), "CALL GO"),
    ("IF B=1 THEN | ENDWHILE", (2, 1), "the IF on line 1 needs its END"),
    ("UNTIL B=1", (1, 1), "no REPEAT"),
    ("SINGLE COUNT | B=CONT", (2, 3), "did you mean COUNT?"),
    ("SINGLE X | SINGLE X", (2, 8), "declared twice"),
    ("REAL H", (1, 6), "is a register"),
    ("GOTO L2 | L1:", (1, 6), "no label L2"),
    ("CALL FMUL", (1, 6), "did you mean FMULT?"),
    ("GLOBAL NOWHERE | CALL NOWHERE", (2, 6), "no source defines it"),
    ("SINGLE X[3] | X[3]=1", (2, 3), "from 0 to 2"),
    ("SINGLE X[3] | B=X", (2, 3), "is an array"),
    ("SINGLE X[3] | B=X(1)", (2, 3), "X[...]"),
    ("REAL R | BYTE I | R=R*I", (3, 4), "REAL and BYTE cannot be mixed"),
    ("WORD W | SWORD S | W=W+S", (3, 4), "cannot be mixed"),
    ("DOUBLE W | B=W", (2, 3), "LOW(...)"),
    ("B=0.5", (1, 3), "real number"),
    ("SINGLE X | DX X=1", (2, 4), "DX assigns a word"),
    ("B=C+(D.RAL)", (1, 7), "carry"),
    ("CONST N=1 | N=2", (2, 1), "is a constant"),
    ("CONST N=1/0", (1, 10), "divided by zero"),
    ("TABLE BYTE T=1 | T[0]=2", (2, 1), "in ROM"),
    ("BYTE I | FOR I=0 TO 3 DO | I=1 | ENDFOR", (3, 1), "counter cannot be changed"),
    ("BYTE I | FOR I=0 TO 256 DO | ENDFOR", (2, 12), "from 0 to 255"),
    ("BANK 1 | DOUBLE X[100]↑60", (2, 8), "4 bytes past its bank"),
    ("PROC P | CALL Q | ENDPROC | PROC Q | CALL P | ENDPROC | CALL P", (5, 1), "P calls Q calls P"),
    ("PROC F BYTE | RETURN 1 IF B=0 | ENDPROC", (3, 1), "without a RETURN"),
    ("PROC P(BYTE N) | ENDPROC | CALL P", (3, 1), "takes 1 (N)"),
    ("PROC P(REAL X[]) | ENDPROC | BYTE Y[2] | CALL P(Y)", (4, 8), "array of REAL"),
    ("TABLE BYTE T=1,2, | B=T[0]", (1, 18), "ends in a comma"),
    ("TABLE BYTE T=1,2,", (1, 18), "ends in a comma"),
    ("CONST M=N | CONST N=1", (1, 9), "N is not declared"),
    ("PROC P | GOTO OUT | ENDPROC | OUT: CALL P", (2, 6), "write GLOBAL OUT"),
    ("PROC P BYTE | RETURN 1 | ENDPROC | PROC Q WORD | GOTO P | ENDPROC", (5, 6), "return a WORD"),
    ("PROC T INTERRUPT 1 | .RET | ENDPROC | B=0", (2, 1), "by RETURN"),
    ("PROC T INTERRUPT 1 | RESULT B | ENDPROC | B=0", (2, 1), "no parameters or result"),
    ("IF B=1 THEN B=2", (1, 13), "THEN ends its line"),
    ("IF B=1 THEN | ELSE IF B=2 THEN | END", (2, 6), "ELSEIF"),
    ("LOOP | END LOOP", (2, 5), "ENDLOOP"),
    ("FOR B=1 TO 5 STEP 2 DO | ENDFOR", (1, 14), "BY"),
    ("BYTE X=3", (1, 7), "starts unset"),
    ("GOTO X IF B.LT.3", (1, 12), "relations are written"),
    ("B=.NOT B", (1, 3), ".XOR"),
    ("B=C^2", (1, 4), "no power operator"),
    (".MOV M,M", (1, 1), "no MOV M,M"),
    (".MVI A,256", (1, 8), "from -128 to 255"),
    (".XHCG", (1, 1), "did you mean XCHG?"),
    ("PUSH A", (1, 6), "one of B, D, H, PSW"),
    ("OUTPUT(256)=1", (1, 8), "a port"),
    ("EXIT", (1, 1), "none around it"),
    ("B=1 | FINISH | B=2", (3, 1), "second main program"),
    ('INCLUDE "absent.hilp"', (1, 9), "no file absent.hilp"),
    ("B=" + "(" * 150 + "1" + ")" * 150, (1, 1), "operations deep"),
    ("B=1" + "+C" * 150, (1, 1), "operations deep"),
    ("REPEAT | " * 65 + "B=1", (65, 1), "at most 64 deep"),
]


@pytest.mark.parametrize(("text", "place", "cause"), FAULTS, ids=[f[2] for f in FAULTS])
def test_fault_is_located_and_explained(text, place, cause):
    [fault] = faults(text)
    assert cause in fault.message
    assert (fault.position.line, fault.position.column) == place


def test_a_fault_is_shown_over_a_caret():
    [fault] = faults("SINGLE X\n\tX=Y+1")
    assert str(fault).split("\n") == [
        "test.hilp:2:4: error: Y is not declared",
        "     X=Y+1",
        "       ^",
    ]


def test_one_build_reports_several_faults_and_each_once():
    found = faults("SINGLE X | X=09 | X=Y | X=1+ | IF Y=Z THEN | X=Q | END | GOTO NOWHERE")
    assert [fault.position.line for fault in found] == [2, 3, 4, 6, 8]


@pytest.mark.parametrize(
    ("text", "cause"),
    [("", "no program"), ("B=1\n", "without FINISH"), ("B=1\n" * 50_001, "at most 50,000 lines")],
    ids=["empty", "cut short", "endless"],
)
def test_a_file_that_is_no_program_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        build(Source("x.hilp", text))


def test_includes_cannot_circle_or_nest_without_end(tmp_path):
    for number in range(20):
        (tmp_path / f"{number}.hilp").write_text(f'INCLUDE "{number + 1}.hilp"')
    (tmp_path / "self.hilp").write_text('INCLUDE "self.hilp"')
    with pytest.raises(InputError, match="at most 16 deep"):
        build(tmp_path / "0.hilp")
    with pytest.raises(InputError, match="includes itself"):
        build(tmp_path / "self.hilp")


def test_the_deepest_allowed_program_builds():
    chain = [f"PROC P{n}\nB=B+1\nCALL P{n + 1}\nC=B\nENDPROC" for n in range(95)]
    deep = "SINGLE X[2]\nB=" + "X[" * 90 + "0" + "]" * 90 + "\nB=" + "C+(" * 48 + "1" + ")" * 48
    deep += "\nX[0]=" + "F(1," * 30 + "0" + ")" * 30
    chain.append("PROC F(BYTE M,BYTE N) BYTE\nRETURN M+N\nENDPROC")
    nested = "IF B=0 THEN\n" * 62 + deep + "\nEND" * 62
    text = "\n".join([*chain, f"PROC P95\n{nested}\nENDPROC", "CALL P0"])
    assert build(source(text)).size > 500


def test_an_unknown_constant_cannot_be_set():
    [fault] = faults("CONST SIGMA=1 | B=SIGMA", constants={"SIGNA": 2})
    assert "did you mean SIGMA?" in fault.message


def test_a_stack_that_would_reach_the_variables_is_refused():
    [fault] = faults("BANK 8 | SINGLE X[252] | SET STACK 8:255 | PUSH BC | PUSH DE | X[0]=1")
    assert "stack" in fault.message


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("SINGLE X | B=X", 2, "X may be read here before it is set"),
        ("SINGLE X | IF B=0 THEN | X=1 | END | B=X", 5, "X may be read"),
        ("BANK 9 | SINGLE X | X=X+1", 3, "X may be read"),
        ("PROC P | BYTE N | B=N | N=1 | ENDPROC | CALL P", 3, "N may be read"),
        ("REAL X[2],Y | Y=X[0]", 2, "X may be read"),
        (
            "BYTE I | PROC P | I=0 | ENDPROC | PROC Q | CALL P | ENDPROC"
            " | CALL Q | FOR I=0 TO 3 DO | CALL Q | ENDFOR",
            10,
            "Q assigns I, which is the counter of a FOR loop",
        ),
        (
            "TABLE BYTE T=1 | PROC P(BYTE X[]) | X[0]=2 | ENDPROC | PROC R(BYTE X[]) | B=X[0]"
            " | ENDPROC | PROC Q(BYTE Y[]) | CALL P(Y) | ENDPROC | CALL R(T) | CALL Q(T)",
            12,
            "Q assigns T, which is a TABLE in ROM",
        ),
        ("GOTO X | GOTO Y | X: | Y:", 2, "a table of jumps is written with .JMP"),
        ("B=300", 1, "300 does not fit in a SINGLE; it becomes 44"),
        ("B=C+300", 1, "300 does not fit"),
        ("BYTE X | X=-1", 2, "it becomes 255"),
        ("FIXED X | X=200", 2, "does not fit in a FIXED"),
        ("REAL X | X=1E50", 2, "does not fit in a REAL"),
        ("IF 200>0 THEN | END", 1, "compared as SINGLEs"),
    ],
)
def test_warning(text, line, cause):
    [(place, message)] = warnings(text)
    assert place == line
    assert cause in message


def test_sound_programs_get_no_warning():
    text = """
        SINGLE X,Y[2],I | SBYTE S
        PROC SET_UP | X=-128 | ENDPROC
        CALL SET_UP | FOR I=0 TO 1 DO | Y[I]=X | ENDFOR | S=Y[1] | S=S.AND 0F0H
    """
    assert warnings(text) == []


CLEAN = """; Räkna ut
BANK 9
SINGLE X↑3,Y
L1: X=Y+1.AND 7
IF X/=0 THEN
REG D=↑B+1
GOTO L1 IF CARRY FALSE
END
FINISH
"""
SAVED_AS = {
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "cr": CLEAN.replace("\n", "\r").encode(),
    "bom": CLEAN.encode("utf-8-sig"),
    "tabs": CLEAN.replace(" ", "\t").encode(),
    "lower case": CLEAN.lower().encode(),
    "spaces": re.sub(r"(/=|[=+↑,:]|\.AND)", r" \1 ", CLEAN).encode(),
    "no last newline": CLEAN.rstrip().encode(),
    "control-z": CLEAN.encode() + b"\x1a\x1ajunk",
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "latin-1": CLEAN.replace("↑", "^").encode("latin-1"),
    "form feed": CLEAN.replace("L1: ", "\f\nL1:\xa0").encode(),
}


@pytest.mark.parametrize("way", SAVED_AS)
def test_the_way_a_file_was_saved_changes_nothing(way, tmp_path):
    (tmp_path / "saved.hilp").write_bytes(SAVED_AS[way])
    assert build(tmp_path / "saved.hilp").image == build(Source("clean.hilp", CLEAN)).image


def test_a_sign_test_of_an_unsigned_type_gets_a_warning():
    [(line, message)] = warnings("DX BC=1 | IF 0>BC THEN | END")
    assert (line, "SWORD(...)" in message) == (2, True)


def test_the_grammar_has_no_conflicts(caplog):
    lark.logger.addHandler(caplog.handler)
    with caplog.at_level("DEBUG", lark.logger.name):
        lark.Lark(GRAMMAR.read_text("utf-8"), parser="lalr", start="line", debug=True)
    lark.logger.removeHandler(caplog.handler)
    assert "conflict" not in caplog.text
