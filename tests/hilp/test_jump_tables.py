"""Code round a computed jump is optimised like any other, and its stack has a known depth."""

import pytest

from emu8080.disassembler import disassemble
from hilp import build
from tests.support.hilp import results, run, source

WHENS = " | ".join(f"WHEN {n} THEN | CALL ADD({n * n % 256})" for n in range(20))
CASE = f"""
    BYTE I,SUM
    PROC ADD(BYTE N) | SUM=SUM+N | OUTPUT(1)=SUM | ENDPROC
    PROC CHOOSE(BYTE N) | CASE N OF | {WHENS} | ENDCASE | ENDPROC
    SUM=0 | FOR I=0 TO 20 DO | CALL CHOOSE(I) | ENDFOR
"""

# The statements at each label load what the optimiser knows already, on one way in but not all.
WASTEFUL = "B=1 | B=2 | OUTPUT(1)=B"
OWN_TABLES = {
    "addresses": f"""
        PROC P | TABLE WORD T=ADDRESS(ONE),ADDRESS(TWO)
          HL=T[C] | .PCHL
          ONE: {WASTEFUL} | TWO: A=2 | OUTPUT(1)=A+C
        ENDPROC
    """,
    "jumps": f"""
        PROC P
          HL=ADDRESS(T)+C*3 | .PCHL
          T: .JMP ONE | .JMP TWO
          ONE: {WASTEFUL} | TWO: A=2 | OUTPUT(1)=A+C
        ENDPROC
    """,
    "jumps, with code as the last entry": f"""
        PROC P
          HL=ADDRESS(T)+C*3 | .PCHL
          ONE: {WASTEFUL} | GOTO TWO
          T: .JMP ONE | TWO: A=2 | OUTPUT(1)=A+C
        ENDPROC
    """,
}


@pytest.mark.parametrize("optimise", [True, "speed"])
def test_a_case_with_a_table(optimise):
    ran = run(CASE, optimise=optimise)
    assert ran.outputs == [sum(k * k for k in range(n + 1)) % 256 for n in range(20)]
    assert "PCHL" in disassemble(ran.program.image)
    assert ran.program.stack_depth is not None


def test_a_value_in_a_stays_parked_across_a_table():
    whens = " | ".join(f"WHEN {n} THEN | OUTPUT(1)=A+{n}" for n in range(20))
    text = f"""
        BYTE N | PROC P | N=B | CASE N+1 OF | {whens} | ENDCASE | ENDPROC
        A=100 | CALL P(B=6)
    """
    assert results(text) == [107]
    assert results(f"BYTE N | N=6 | CASE N+1 OF | {whens} | ENDCASE") == [7]  # A starts as 0


@pytest.mark.parametrize("name", OWN_TABLES)
def test_a_procedure_with_its_own_table_is_optimised(name):
    text = f"{OWN_TABLES[name].strip()} | CALL P(C=0) | CALL P(C=1)"
    assert results(text) == [2, 2, 3]
    loads_one = bytes.fromhex("0601")
    assert loads_one in build(source(text), optimise=False).image.to_bin(0)
    assert loads_one not in build(source(text)).image.to_bin(0)


def test_code_that_the_program_changes_stays_as_written():
    text = "A=7 | .STA P+1 | B=1 | P: .MVI B,1 | OUTPUT(1)=B | OUTPUT(1)=1"
    assert results(text) == [7, 1]
