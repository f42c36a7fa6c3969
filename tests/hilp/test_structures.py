"""Records, arrays of several dimensions, references, enumerations, strings and CASE."""

import pytest

from hilp import build
from hilp.linker.listing import listing
from tests.support.hilp import faults, printed, results, sampled, source, warnings

MOTOR = """
RECORD GAINS
  SWORD P,I
ENDRECORD
RECORD MOTOR
  BYTE MODE
  GAINS K
  SBYTE LOG[3]
  STRING NAME
ENDRECORD
TABLE MOTOR START=(1,(10,-20),(1,2,3),"left"),
                  (2,(300,400),"ab","right")
"""


def test_records_nest_and_are_assigned_whole():
    text = f"""{MOTOR}
MOTOR M[3],SPARE
BYTE I,J
FOR I=0 TO 1 DO
  M[I+1]=START[I]
ENDFOR
SPARE=M[2]
SPARE.K=M[1].K
M[0]=SPARE
M[1].LOG[2]=-5
FOR I=0 TO 2 DO
  PRINT M[I].NAME,CHAR(M[I].NAME[1]),M[I].MODE," ",M[I].K.P+M[I].K.I
  FOR J=0 TO LENGTH(SPARE.LOG)-1 DO
    PRINT ",",M[I].LOG[J]
  ENDFOR
  PRINT ";"
ENDFOR
PRINT SIZE(MOTOR),"/",SIZE(M),"/",ADDRESS(M[1].K.I)-ADDRESS(M)
"""
    assert printed(text) == "righti2 -10,97,98,0;lefte1 -10,1,2,-5;righti2 700,97,98,0;10/30/13"


@pytest.mark.parametrize(("rows", "columns"), sampled([(3, 5), (4, 4), (2, 300), (20, 13)], 2))
def test_the_last_subscript_varies_fastest(rows, columns):
    text = f"""
        WORD G[{rows},{columns}],I,J
        FOR I=0 TO LENGTH(G)-1 DO
          FOR J=0 TO LENGTH(G[0])-1 DO
            G[I,J]=1000*I+J
          ENDFOR
        ENDFOR
    """
    assert results(text, "G") == [1000 * i + j for i in range(rows) for j in range(columns)]


def test_rows_and_matrices_pass_by_reference():
    text = """
        TABLE BYTE T=(1,2,3),(4,5,6)
        BYTE G[2,3]
        PROC SUM(BYTE ROW[3]) BYTE
          RETURN ROW[0]+ROW[1]+ROW[LENGTH(ROW)-1]
        ENDPROC
        PROC CORNER(BYTE M[,3],BYTE ROW) BYTE
          RETURN M[ROW,2]
        ENDPROC
        G[0]=T[1]
        G[1]=T[0]
        PRINT SUM(G[0]),",",SUM(T[0]),",",CORNER(G,1),",",CORNER(T,1)
    """
    assert printed(text) == "15,6,3,6"


def test_scalars_and_records_pass_by_reference():
    text = f"""{MOTOR}
MOTOR M[2]
SWORD X
PROC SWAP(REF SWORD U,REF SWORD V)
  SWORD OLD
  OLD=U
  U=V
  V=OLD
ENDPROC
PROC TURN(GAINS K)
  CALL SWAP(K.P,K.I)
ENDPROC
M=START
X=7
CALL TURN(M[1].K)
CALL SWAP(X,M[1].K.P)
CALL SWAP(X,X)
PRINT X," ",M[1].K.P," ",M[1].K.I
"""
    assert printed(text) == "400 7 300"


def test_a_limit_is_read_once_though_a_reference_changes_it():
    text = """
        PROC CLEAR(REF BYTE V)
          V=0
        ENDPROC
        PROC COUNT(BYTE N)
          BYTE I
          FOR I=1 TO N DO
            CALL CLEAR(N)
            PRINT I,N
          ENDFOR
        ENDPROC
        CALL COUNT(3)
    """
    assert printed(text) == "102030"


def test_enumerations_count_on_and_print_by_name():
    text = """
        ENUM MODE=OFF,RUN,FAULT=300,WORSE
        MODE MODE
        TABLE MODE AFTER=RUN,WORSE
        PROC NEXT(MODE NOW) MODE
          RETURN AFTER[NOW]
        ENDPROC
        MODE=NEXT(OFF)
        PRINT MODE,WORD(MODE),NEXT(MODE),WORSE+0,FAULT,SIZE(MODE),LENGTH(MODE)
        MODE=7
        PRINT " ",MODE
    """
    assert printed(text) == "RUN1WORSE301FAULT24 7"


def test_strings_are_passed_kept_and_returned():
    text = """
        TABLE STRING WORDS="no","yes",""
        STRING LAST
        BYTE BUFFER[3]
        PROC ANSWER(BYTE N) STRING
          RETURN "maybe" IF N>2
          RETURN WORDS[N]
        ENDPROC
        PROC SAY(STRING TEXT)
          PRINT "<",TEXT,">"
          LAST=TEXT
        ENDPROC
        PROC FIRST(BYTE TEXT[]) BYTE
          RETURN TEXT[0]
        ENDPROC
        BUFFER[0]=FIRST("x")
        BUFFER[1]=FIRST(WORDS[1])
        BUFFER[2]=0
        CALL SAY(BUFFER)
        BUFFER[0]='z'
        PRINT CHAR(LAST[0])
        CALL SAY(ANSWER(2))
        CALL SAY("it's")
        CALL SAY(ANSWER(9))
        PRINT LAST,ANSWER(0)
    """
    assert printed(text) == "<xy>z<><it's><maybe>maybeno"


def test_an_array_of_bytes_takes_text():
    assert printed('BYTE T[5] | T="four" | PRINT T | T="a" | PRINT T,LENGTH("abc")') == "foura3"


def test_records_may_lie_in_a_bank_that_is_chosen_at_run_time():
    text = """
        BANK UNDEFINED
        RECORD PAIR
          BYTE X
          WORD Y
        ENDRECORD
        PAIR V[3]
        BYTE I
        SET BANK 9
        I=2
        V[I].Y=500
        V[1].X=3
        V[0]=V[I]
        PRINT V[0].Y,V[1].X
    """
    assert printed(text) == "5003"


def test_a_dense_case_jumps_through_a_table_and_keeps_its_stack_depth():
    whens = " | ".join(f"WHEN {n} THEN | OUTPUT({n})=A" for n in range(12))
    dense, sparse = (
        build(source(f"CASE INPUT(1) OF | {parts} | ENDCASE"))
        for parts in (whens, "WHEN 1,100,200 THEN | OUTPUT(1)=A")
    )
    assert "PCHL" in listing(dense) and "PCHL" not in listing(sparse)
    assert dense.stack_depth is not None


CASES = {
    "BYTE": [(0, 0), (1, 1), (2, 4), (6, 6), (7, 7), (8, 8), (9, 9), (11, 11), (200, 255)],
    "SBYTE": [(-128, -100), *((n, n) for n in range(-6, 9)), (127, 127)],
    "WORD": [(3, 3), *((n, n) for n in range(250, 270)), (65000, 65535)],
    "SWORD": [(-32768, -32768), (-300, -5), *((n, n) for n in range(-3, 12)), (300, 32767)],
}


@pytest.mark.parametrize("type_", CASES)
def test_case_goes_to_the_part_that_has_the_value(type_):
    spans = CASES[type_]
    low, high = (-128, 127) if type_ == "SBYTE" else (0, 255)
    if type_.endswith("WORD"):
        low, high = (-32768, 32767) if type_ == "SWORD" else (0, 65535)
    near = {end + step for span in spans for end in span for step in (-256, -1, 0, 1, 256)}
    values = sorted(value for value in near | {low, high} if low <= value <= high)
    whens = "\n".join(f"WHEN {a} TO {b} THEN\nPRINT {n}" for n, (a, b) in enumerate(spans))
    text = f"""TABLE {type_} T={",".join(map(str, values))}
BYTE I
FOR I=0 TO LENGTH(T)-1 DO
  HL=1234
  CASE T[I] OF
  {whens}
  ELSE
    PRINT "-"
  ENDCASE
  PRINT ",",HL," "
ENDFOR"""
    parts = [next((n for n, (a, b) in enumerate(spans) if a <= v <= b), "-") for v in values]
    assert printed(text).split() == [f"{part},1234" for part in parts]


def test_no_word_is_reserved_and_dots_keep_their_operators():
    text = """
        RECORD PAIR
          BYTE CASE,ANDY,RALLY
        ENDRECORD
        BYTE PRINT,CASE,WHEN[1],ENUM,ASSERT,OF,REF,STRING,SIZE,PRINTLN
        PAIR RECORD
        PRINT=6
        CASE=PRINT.AND 3
        WHEN[0]=CASE.RLC
        RECORD.ANDY=WHEN[0].OR 1
        RECORD.RALLY=RECORD.ANDY.RLC.XOR CASE
        ENDCASE: OF=RECORD.RALLY
        CASE OF OF
        WHEN 8 THEN
          PRINT PRINT,CASE
        ENDCASE
    """
    assert printed(text) == "62"


def test_a_case_on_an_enumeration_should_cover_it():
    text = "ENUM M=P,Q,R | M X | X=INPUT(1) | CASE X OF | WHEN Q THEN | {}ENDCASE"
    assert warnings(text.format("")) == [
        (4, "this CASE has no WHEN for P, R; if that is meant, add an ELSE")
    ]
    assert warnings(text.format("ELSE | ")) == []


def test_a_string_that_is_never_set_gets_a_warning():
    assert warnings("STRING S | PRINT S") == [(2, "S may be read here before it is set")]


SET = "PROC SET1(REF BYTE V) | V=1 | ENDPROC | "


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("TABLE BYTE T=1 | CALL SET1(T[0])", "a TABLE in ROM"),
        ("BYTE I | FOR I=0 TO 3 DO | CALL SET1(I) | ENDFOR", "the counter of a FOR loop"),
    ],
)
def test_a_reference_that_does_harm_gets_a_warning(text, words):
    [(_, message)] = warnings(SET + text)
    assert words in message


POINT = "RECORD POINT | BYTE X,SPEED | ENDRECORD | POINT P,Q[2] | "


@pytest.mark.parametrize(
    ("text", "place", "words"),
    [
        (POINT + "P.SPED=1", (5, 2), "no field SPED; did you mean SPEED?"),
        (POINT + "P.Z=1", (5, 2), "it has X, SPEED"),
        (POINT + "Q.X=1", (5, 2), "as in Q[0].X"),
        (POINT + "B=P", (5, 3), "name a field, as in P.X"),
        (POINT + "P=1", (5, 1), "P is a record"),
        (POINT + "P=Q", (5, 3), "P is a POINT, not an array of 2 POINT"),
        (POINT + "B=P[0]", (5, 3), "P is not an array"),
        (POINT + "B=Q[2].X", (5, 5), "from 0 to 1"),
        (POINT + "PRINT P", (5, 7), "P is a record"),
        (POINT + "TABLE POINT T=(1,2),(3,4,5)", (5, 22), "2 values in brackets, as (X,SPEED)"),
        (POINT + "TABLE POINT T=1,2", (5, 15), "2 values in brackets"),
        (POINT + "TABLE POINT T=(1,2) | T[0].X=1", (6, 1), "in ROM"),
        (POINT + "PROC F() POINT | ENDPROC", (5, 6), "cannot be a record"),
        (POINT + "PROC F(POINT V) | ENDPROC | CALL F(Q)", (7, 8), "V needs a POINT"),
        (POINT + "PONT R", (5, 1), "did you mean POINT?"),
        ("BYTE X | X=X.ANDD", (2, 4), "did you mean .AND?"),
        ("RECORD R | BYTE OR | ENDRECORD", (2, 6), "read as an operator"),
        ("RECORD R | BYTE X,X | ENDRECORD", (2, 8), "declared twice"),
        ("RECORD R | R NEXT | ENDRECORD", (2, 1), "cannot hold itself"),
        ("RECORD R | ENDRECORD", (1, 1), "at least one field"),
        ("RECORD R | BYTE X | B=1", (3, 1), "needs its ENDRECORD"),
        ("ENUM TABLE=P,Q", (1, 6), "choose another name"),
        ("BYTE G[2,2] | G[1]=0", (2, 1), "as in G[1,0]"),
        ("BYTE G[2] | G[1,1]=0", (2, 1), "G has no more dimensions"),
        ("BYTE G[300,300]", (1, 8), "from 1 to 217"),
        ("TABLE BYTE T=(1,2),(3,4,5)", (1, 21), "needs 2 values"),
        (SET + "CALL SET1(3)", (4, 11), "V needs a BYTE variable"),
        (SET + "WORD W | CALL SET1(W)", (5, 11), "not a WORD"),
        ("ENUM M=P | ENUM N=Q | M X | X=Q", (4, 3), "this is a N, but a M is needed"),
        ('STRING S | S="x" | S[0]=1', (3, 1), "cannot be changed"),
        ("STRING S | S=1", (2, 3), "expected text"),
        ('STRING S | IF S="x" THEN | END', (2, 4), "SAME_TEXT"),
        ("CASE B OF | WHEN 1 TO 5 THEN | WHEN 5 THEN | ENDCASE", (3, 6), "has 5 twice"),
        ('BYTE T[4] | T="four"', (2, 3), "takes 5 bytes, and T has 4"),
        ("BYTE G[2][3]", (1, 10), "written [2,3]"),
        ("PROC P(VAR BYTE X) | ENDPROC", (1, 17), "marked REF"),
        ("B=CHAR(3)", (1, 3), "an item of PRINT"),
        ("CASE B OF | 1: B=2 | ENDCASE", (2, 1), "starts with WHEN"),
        ("CASE B OF | WHEN 256 THEN | ENDCASE", (2, 6), "from 0 to 255"),
        ("CASE B OF | WHEN 5 TO 1 THEN | ENDCASE", (2, 6), "least first"),
        ("CASE B OF | B=1 | WHEN 1 THEN | ENDCASE", (2, 1), "starts with a WHEN"),
        ("CASE B OF | ELSE | WHEN 1 THEN | ENDCASE", (3, 1), "cannot follow this CASE's ELSE"),
        ("CASE B OF | WHEN 1 THEN | END", (3, 1), "needs its ENDCASE"),
        ("REAL X | CASE X OF | WHEN 1 THEN | ENDCASE", (2, 6), "not a REAL"),
    ],
)
def test_a_mistake_is_located_and_explained(text, place, words):
    [fault] = faults(text)
    assert words in fault.message
    assert (fault.position.line, fault.position.column) == place
