"""Code that is reached by address, and programs that handle the stack themselves."""

import pytest

from emu8080 import Cpu
from hilp import build
from tests.support.hilp import faults, results, source, warnings

GO = "SINGLE X | PROC GO | .PCHL | ENDPROC"
ONE_TWO = "PROC ONE | OUTPUT(1)=1 | ENDPROC | PROC TWO | OUTPUT(1)=2 | ENDPROC"
POPS_ARGUMENT = "POP HL | POP DE | PUSH HL | OUTPUT(1)=E | ENDPROC | BC=5 | PUSH BC | C=7 | CALL P"

PROGRAMS = {
    "a table of jumps": (
        f"{GO} | {ONE_TWO} | PROC T | .JMP ONE | .JMP TWO | ENDPROC | CALL GO(HL=ADDRESS(T)+3)",
        [2],
    ),
    "an array given only by a procedure in a table": (
        f"{GO} | TABLE BYTE U=1 | TABLE BYTE V=2 | TABLE WORD T=ADDRESS(P)"
        " | PROC SHOW(BYTE Y[]) | OUTPUT(1)=Y[0] | ENDPROC | PROC P | CALL SHOW(V) | ENDPROC"
        " | CALL SHOW(U) | CALL GO(HL=T[0])",
        [1, 2],
    ),
    "an argument in A": (
        f"{GO} | PROC P | A=A+1 | ENDPROC | A=5 | CALL GO(HL=ADDRESS(P)) | OUTPUT(1)=A",
        [6],
    ),
    "a value parked in A": (
        f"{GO} | PROC P | X=B+1 | ENDPROC | A=5 | CALL GO(HL=ADDRESS(P)) | OUTPUT(1)=A",
        [5],
    ),
    "flags that no known caller reads": (
        f"{GO} | PROC P | B=B+1 | DE=DE-BC | ENDPROC"
        " | CALL GO(BC=2,DE=0x109,HL=ADDRESS(P)) | OUTPUT(1)=E",
        [7],
    ),
    "a return past the caller": (
        "SINGLE X | PROC P | X=B+1 | POP HL | ENDPROC | PROC Q | A=3 | CALL P | A=4 | ENDPROC"
        " | CALL Q | OUTPUT(1)=A",
        [3],
    ),
    "a return to a pushed address": (
        "SINGLE X | PROC P | OUTPUT(1)=A | OUTPUT(1)=B | ENDPROC"
        " | PROC Q | HL=ADDRESS(P) | PUSH HL | X=C+1 | ENDPROC | A=3 | B=4 | CALL Q | A=0 | B=0",
        [3, 4],
    ),
    "an argument on the stack": (f"PROC P | {POPS_ARGUMENT} | OUTPUT(1)=C", [5, 7]),
    "loops that push and pop": (
        "PROC P(BYTE N) | BYTE I | FOR I=1 TO N DO | B=I | PUSH BC | ENDFOR"
        " | FOR I=1 TO N DO | POP BC | OUTPUT(1)=B | ENDFOR | ENDPROC"
        " | B=9 | CALL P(2) | OUTPUT(1)=B",
        [2, 1, 9],
    ),
    "a subroutine in a typed procedure": (
        "PROC P() | SINGLE X | .CALL S | OUTPUT(1)=A | RETURN | S: A=3 | X=B+1 | .RET | ENDPROC"
        " | CALL P",
        [3],
    ),
    "an inline call of a typed procedure": (
        "SINGLE X | PROC P(BYTE N) BYTE | RETURN N+1 | ENDPROC"
        " | A=4 | X=B+1 | .CALL P | OUTPUT(1)=A",
        [5],
    ),
    "a limit changed through a pointer": (
        "PROC Q | .MVI M,0 | ENDPROC | PROC P(BYTE N) | BYTE I | HL=ADDRESS(N)"
        " | FOR I=1 TO N DO | CALL Q | OUTPUT(1)=I | ENDFOR | ENDPROC | CALL P(2)",
        [1, 2],
    ),
    "a result in A, and A set on another path": (
        "PROC P | A=9 | ENDPROC | IF B=1 THEN | A=5 | ELSE | CALL P | OUTPUT(1)=A | END",
        [9],
    ),
    "a carry that is the callee's result": (
        "PROC P | .ORA A | ENDPROC | .STC | CALL P | OUTPUT(1)=0.ADDC 0",
        [0],
    ),
    "a bank saved round a call": (
        "BANK UNDEFINED | SINGLE X | SET BANK 9 | X=2 | PUSH HL | CALL P | POP HL | OUTPUT(1)=X"
        " | FINISH | PROC P | HL=DE | ENDPROC",
        [2],
    ),
}


@pytest.mark.parametrize("name", PROGRAMS)
def test_program(name):
    text, expected = PROGRAMS[name]
    assert results(text) == expected


@pytest.mark.parametrize(
    ("text", "lines"),
    [
        ("PROC P | A=9 | ENDPROC | .MVI A,5 | CALL P | OUTPUT(1)=A", (5, 4)),
        ("PROC P | A=9 | ENDPROC | GOTO Y | X: CALL P | B=A | HALT | Y: A=5 | GOTO X", (5, 8)),
        ("PROC P | B=B+C | ENDPROC | .STC | CALL P | B=B.RAL", (5, 4)),
        (f"PROC P | RESULT DE | {POPS_ARGUMENT} | OUTPUT(1)=C", (11, 10)),
        ("PROC P() | B=1 | ENDPROC | PROC Q | .JMP P | ENDPROC | B=5 | CALL Q | C=B", (5, 4)),
        ("BANK UNDEFINED | SINGLE X | CALL P | X=1 | FINISH | PROC P | HL=DE | ENDPROC", (3, 4)),
    ],
)
def test_what_cannot_be_kept_is_refused_with_both_lines(text, lines):
    [fault] = faults(text)
    assert (fault.position.line, fault.notes[0].position.line) == lines


def test_a_procedure_in_a_table_counts_as_setting_its_variables():
    text = f"{GO} | PROC P | X=2 | ENDPROC | TABLE WORD T=ADDRESS(P) | CALL GO(HL=T[0]) | B=X"
    assert warnings(text) == []


def test_an_inline_load_always_gives_what_memory_holds_then():
    cpu = Cpu(build(source("BANK 9 | SINGLE X | X=1 | OUTPUT(1)=0 | .LDA X | B=1 | C=A")))
    cpu.on_output(1, lambda _: cpu.memory.set_word(0x900, 7))
    cpu.run()
    assert (cpu.b, cpu.c) == (1, 7)
