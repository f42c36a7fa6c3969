"""Statements that go on over several lines, and constants chosen by a condition."""

import pytest

from tests.support.hilp import faults, results


def test_an_unfinished_line_goes_on():
    text = """
        CONST N=2,      ; a comment may stand between
              M=3
        BYTE X,
          Y
        PROC SUM(BYTE P,
                 BYTE Q) BYTE
          RETURN P+

            Q
        ENDPROC
        X=SUM(
          N,M
        )
        Y=X*
        2
        IF X=5 AND
           Y=10 THEN
          OUTPUT(1)=';'
        END
        IF X=4
           OR Y=10 THEN
          OUTPUT(1)=Y
        END
    """
    assert results(text) == [ord(";"), 10]


def test_a_name_spelled_like_an_operator_ends_its_line():
    assert results("BYTE MOD,OR | MOD=3 | OR=MOD |   OUTPUT(1)=OR") == [3]


@pytest.mark.parametrize(
    ("text", "line", "column", "words"),
    [
        ("BYTE X | X=1+ |   Z", 3, 3, "Z is not declared"),
        ("BYTE X | X=(1+ |   2]", 3, 4, "expected a closing )"),
        ("BYTE X | X=1+ | X=2", 2, 5, "the line ends"),
        ("BYTE X, | X=2", 1, 8, "ends in a comma"),
        ("BYTE X | IF X=1 |   X=2 | END", 2, 7, "expected THEN"),
        ("BYTE X | CONST K=IF X=1 THEN 1 ELSE 2", 2, 12, "must be a constant"),
        ("CONST K=IF 1=1 THEN 1", 1, 22, "expected ELSE"),
    ],
)
def test_a_fault_is_shown_on_its_own_line(text, line, column, words):
    [fault] = faults(text)
    assert (fault.position.line, fault.position.column) == (line, column)
    assert words in fault.message


@pytest.mark.parametrize(("n", "expected"), [(0, 7), (4, 25), (250, 1)])
def test_a_condition_chooses_a_constant(n, expected):
    text = """
        CONST N=1
        CONST K=IF N=0 THEN 7 ELSE
                IF N>200 OR NOT REAL_BITS=16 THEN 1 ELSE 100/N, ONE=1
        OUTPUT(1)=K*ONE
    """
    assert results(text, constants={"N": n}) == [expected]


def test_a_constant_may_still_be_named_if():
    assert results("CONST IF=2, THEN=3, K=IF+THEN, J=IF ; then | OUTPUT(1)=K*J") == [10]
