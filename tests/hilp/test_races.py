"""The warnings about what a handler shares appear when they are true, and only then."""

import pytest

from hilp import Source, build
from tests.support.hilp import source

DATA = "BYTE I,J | WORD W,V,T[4] | REAL R,S | "
START = "I=INPUT(1) | J=INPUT(1) | W=0 | V=0 | T[0]=0 | R=0 | S=1 | "


def messages(text, *others, **options):
    plain, optimised = (
        [w.message for w in build(source(text), *others, optimise=level, **options).warnings]
        for level in (False, True)
    )
    assert plain == optimised
    return plain


def test_the_librarys_readers_are_warned_of_but_not_its_printing():
    handler = "SWORD X | SLONG Y | PROC TICK INTERRUPT 7 | {} | ENDPROC | X=0 | ENABLE | {}"
    assert not messages(handler.format("PRINT 1+X", "PRINT X"))
    found = messages(handler.format('CALL PARSE_NUMBER("1",X)', 'CALL PARSE_LONG("2",Y)'))
    assert found and all("static variables" in message for message in found)


def racing(handler, main, procedures="", **options):
    text = f"{DATA}{procedures}PROC TICK INTERRUPT 7 | {handler} | ENDPROC | {START}{main}"
    return messages(text, **options)


@pytest.mark.parametrize(
    ("handler", "main", "real", "fault"),
    [
        ("W=W*5", "V=V*V", 16, None),
        ("W=W+1", "V=W", 16, None),
        ("V=W", "W=W+1", 16, None),
        ("W=W+1", "I=HIGH(W)", 16, None),
        ("R=R+1", "S=R", 16, None),
        ("W=T[1]", "V=T[J]", 16, None),
        ("T[1]=W", "V=T[1]", 16, None),
        ("R=R+1", "S=S*R", 16, "R is read a byte"),
        ("R=R+1", "S=R", 32, "R is read a byte"),
        ("S=R", "R=2", 32, "R is written a byte"),
        ("T[1]=W", "V=T[J]", 16, "T is read a byte"),
        ("V=T[I]", "T[J]=9", 16, "T is written a byte"),
        ("W=W+1", "I=HIGH(W) | J=LOW(W)", 16, "W is read a byte"),
        ("W=W+1", "W=W-1", 16, "W is read and then written"),
    ],
)
def test_a_value_that_can_be_torn(handler, main, real, fault):
    found = racing(handler, f"ENABLE | {main}", real=real)
    assert [message[: len(fault or "")] for message in found] == ([fault] if fault else [])
    assert not racing(handler, f"{main} | ENABLE | DISABLE | {main} | ENABLE", real=real)


@pytest.mark.parametrize(
    ("procedure", "shared"),
    [
        ("PROC P | OUTPUT(1)=I", False),
        ("PROC P | BYTE K | K=I | OUTPUT(1)=K", True),
        ("PROC P | FOR B=1 TO I+J DO | OUTPUT(1)=B | ENDFOR", True),
        ("PROC P | OUTPUT(1)=BYTE((S+S)*(S+R))", True),
        ("PROC P | BYTE K | DISABLE | K=I | OUTPUT(1)=K", False),
    ],
)
def test_static_variables(procedure, shared):
    found = racing("CALL P", "ENABLE | CALL P", f"{procedure} | ENDPROC | ")
    assert ["both use P" in message for message in found] == [True] * shared
    assert not racing("CALL P", "CALL P | ENABLE", f"{procedure} | ENDPROC | ")


def test_interrupts_are_followed_through_calls_and_array_parameters():
    procedures = "PROC ON | ENABLE | ENDPROC | PROC GET(WORD X[]) | V=X[J] | ENDPROC | "
    assert not racing("T[I]=1", "CALL GET(T) | CALL ON", procedures)
    assert racing("T[I]=1", "CALL ON | CALL GET(T)", procedures)


@pytest.mark.parametrize("nests", [False, True])
def test_two_handlers_clash_only_if_one_enables_interrupts(nests):
    other = f"PROC SLOW INTERRUPT 6 | {'ENABLE | ' * nests}S=R | ENDPROC | "
    assert len(racing("R=1", "ENABLE", other, real=32)) == nests


def test_a_handler_in_assembly():
    handler = Source("h.asm", " EXTRN P\n ORG 38H\n CALL P\n EI\n RET\n")
    text = "GLOBAL P | PROC P | BYTE K | K=INPUT(1) | OUTPUT(1)=K | ENDPROC | ENABLE | CALL P"
    [message] = messages(text, handler)
    assert "both use P" in message


def test_a_definition_that_does_not_replace_the_librarys_is_warned_of():
    own = Source("m.asm", " PUBLIC REAL_MUL\nREAL_MUL: RET\n")
    [message] = messages("REAL R | R=2 | R=R*R", own)
    assert "the library's REAL_MUL" in message
    assert not messages("OUTPUT(1)=2", own)


def test_an_argument_that_is_never_read_is_not_shared():
    assert not racing("I=F(2)", "ENABLE | J=F(3)", "PROC F(BYTE X) BYTE | RETURN 1 | ENDPROC | ")


def test_a_register_saved_in_a_hidden_cell_is_shared():
    crowded = "PROC P | H=8 | L=I | A=↑L.OR ↑L | OUTPUT(1)=A"
    [message] = racing("CALL P", "ENABLE | CALL P", f"{crowded} | ENDPROC | ")
    assert "both use P" in message


RECORDS = (
    "RECORD AXIS | BYTE FLAG,MODE | WORD SPEED,GOAL | ENDRECORD | AXIS ONE,TWO,ALL[3] | "
    "PROC GET(REF WORD X) | V=X | ENDPROC | PROC AIM(AXIS X) | X.GOAL=V | ENDPROC | "
)


@pytest.mark.parametrize(
    ("handler", "main", "torn"),
    [
        ("ONE.SPEED=W", "V=ONE.SPEED", None),
        ("ONE.FLAG=1 | ONE.MODE=1", "I=ONE.FLAG+ONE.MODE", None),
        ("ONE.SPEED=W", "ONE.SPEED=ONE.SPEED+1", "ONE.SPEED is read and then written back"),
        ("ALL[J].SPEED=W", "V=ALL[I].SPEED", "ALL.SPEED is read a byte at a time"),
        ("ALL[J].SPEED=W | ALL[J].FLAG=1", "V=ALL[I].GOAL+ALL[I].FLAG", None),
        ("ALL[J].SPEED=W", "FOR I=0 TO 2 DO | ALL[I].GOAL=ALL[I].FLAG | ENDFOR", None),
        ("ALL[J].GOAL=W", "FOR I=0 TO 2 DO | V=V+ALL[I].GOAL | ENDFOR", "ALL.GOAL is read"),
        ("ONE.GOAL=W", "TWO=ONE", "ONE.GOAL is read a byte at a time"),
        ("ALL[0].GOAL=W", "TWO=ALL[1]", None),
        ("W=W+1", "CALL GET(W) | CALL GET(V)", "W is read a byte at a time"),
        ("ONE.SPEED=W", "CALL GET(ONE.GOAL) | CALL GET(V)", None),
        ("W=ALL[1].GOAL", "CALL AIM(ALL[I])", "ALL.GOAL is written a byte at a time"),
        ("W=ALL[1].SPEED", "CALL AIM(ALL[I])", None),
    ],
)
def test_each_field_races_by_itself(handler, main, torn):
    found = racing(handler, f"ONE.FLAG=0 | ALL[0].FLAG=0 | ENABLE | {main}", RECORDS)
    assert [message[: len(torn or message)] for message in found] == ([torn] if torn else [])
