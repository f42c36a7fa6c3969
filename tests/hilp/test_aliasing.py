"""A value that the optimiser keeps in a register is dropped when other names can change it."""

import pytest

from hilp import Source
from tests.support.hilp import results


def test_a_reference_may_be_a_variable_that_the_loop_names():
    text = """
        WORD X
        PROC P(REF WORD U) | BYTE I
        FOR I=1 TO 3 DO | U=U+X*3 | OUTPUT(1)=LOW(X*3) | ENDFOR
        ENDPROC
        X=1 | CALL P(X)
    """
    assert results(text) == [12, 48, 192]


@pytest.mark.parametrize("second_call", ["CALL P(V)", "CALL P(V[0])"])
def test_an_array_parameter_may_be_an_array_that_the_loop_names(second_call):
    text = f"""
        BYTE V[3]
        PROC P(BYTE U[]) | BYTE I
        FOR I=0 TO 2 DO | U[I]=V[1]*3+1 | OUTPUT(1)=V[1]*3 | ENDFOR
        ENDPROC
        V[1]=1 | CALL P(V) | {second_call}
    """
    assert results(text) == [3, 12, 12, 12, 39, 39]


def test_a_string_sees_a_change_to_its_array():
    text = """
        BYTE V[3],I | STRING S | V[1]=1 | S=V
        FOR I=1 TO 3 DO | OUTPUT(1)=S[1]*3 | V[1]=V[1]+1 | ENDFOR
    """
    assert results(text) == [3, 6, 9]


def test_assembly_may_call_back_a_procedure_that_changes_a_variable():
    via = Source("via.asm", " PUBLIC VIA\n EXTRN TRIPLE\nVIA: JMP TRIPLE\n")
    text = """
        GLOBAL VIA,TRIPLE | BYTE X,I
        PROC TRIPLE | X=X*3 | ENDPROC
        X=1 | FOR I=1 TO 3 DO | X=X+1 | CALL VIA | OUTPUT(1)=X | ENDFOR
    """
    assert results(text, others=[via]) == [6, 21, 66]


def test_variables_are_in_memory_when_a_function_halts():
    text = """
        WORD X,Y | BYTE I
        PROC F(BYTE N) BYTE | IF N=4 THEN | HALT | END | RETURN N | ENDPROC
        X=0 | Y=0 | FOR I=1 TO 9 DO | X=X+3 | Y=Y+X+F(I) | ENDFOR
    """
    assert results(text, "X", "Y", "I") == [12, 24, 4]
