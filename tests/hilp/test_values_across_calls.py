"""No argument, counter or parked value is lost through a call of any kind."""

import pytest

from hilp import Source
from tests.support.hilp import faults, results, run, warnings

SUB = "PROC SUB(BYTE X,BYTE Y) BYTE | RETURN X-Y | ENDPROC | "
INNER = "GLOBAL INNER | " + SUB + "PROC INNER | C=SUB(20,15) | ENDPROC | "
VIA = "PROC VIA | .PCHL | ENDPROC | "
BACK = Source("b.asm", " PUBLIC BACK\n EXTRN INNER\nBACK: JMP INNER\n")


@pytest.mark.parametrize(
    "way",
    [
        "CALL VIA(HL=ADDRESS(INNER))",
        "CALL BY_RETURN(HL=ADDRESS(INNER))",
        "CALL ONWARD",
        "CALL BACK",
    ],
)
def test_an_argument_survives_an_indirect_call_of_the_same_procedure(way):
    text = (
        f"GLOBAL BACK | {INNER}{VIA}PROC BY_RETURN | PUSH HL | ENDPROC | "
        "PROC ONWARD | GOTO BACK | ENDPROC | "
        f"PROC G() BYTE | {way} | RETURN C | ENDPROC | OUTPUT(1)=SUB(50,G())"
    )
    assert results(text, others=[BACK]) == [45]


@pytest.mark.parametrize(
    ("type_", "real"), [("BYTE", 16), ("WORD", 16), ("REAL", 16), ("REAL", 32)]
)
@pytest.mark.parametrize("r", "BCDEHL")
def test_an_unused_result_spares_a_counter(r, type_, real):
    f = f"PROC F({type_} X) {type_} | RETURN X+X | ENDPROC | PROC P | CALL F(9) | ENDPROC | "
    loops = (
        f"FOR {r}=1 TO 2 DO | CALL F(9) | OUTPUT(1)={r} | ENDFOR | "
        f"{r}=2 | REPEAT | CALL P | OUTPUT(1)={r} | {r}={r}-1 | UNTIL {r}=0"
    )
    assert results(f + loops, real=real) == [1, 2, 2, 1]


def test_an_unused_result_spares_a_parked_value():
    text = "PROC F(REAL X) REAL | RETURN X+X | ENDPROC | D=7 | CALL F(9) | OUTPUT(1)=D"
    assert results(text) == results(text, real=32) == [7]


def test_a_result_can_still_be_read_from_the_accumulator():
    text = "PROC F(BYTE X) BYTE | RETURN X+X | ENDPROC | A=4 | CALL F(A) | A=A+1 | OUTPUT(1)=A"
    assert results(text) == [9]


DEEP = "REAL R | PROC WORK | R=R*R+R | ENDPROC | " + VIA + "R=3 | CALL VIA(HL=ADDRESS(WORK))"


@pytest.mark.parametrize("optimise", [False, True])
def test_the_stack_is_bounded_through_a_computed_jump(optimise):
    ran = run(DEEP, optimise=optimise)
    assert 0 <= ran.program.stack_depth - (ran.program.stack_top - ran.cpu.lowest_sp) <= 4
    [fault] = faults("BYTE Q[250] | " + DEEP, optimise=optimise, ram=(0x800, 256))
    assert "stack" in fault.message


def test_a_stack_of_unknown_depth_is_warned_of_only_when_it_has_little_room():
    text = "BYTE Q[240] | FOR B=1 TO 20 DO | PUSH HL | ENDFOR"
    assert "only 16 bytes" in warnings(text, ram=(0x800, 256))[0][1]
    assert not warnings(text, ram=(0x800, 512))
