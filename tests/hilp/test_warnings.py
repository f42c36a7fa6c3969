"""Warnings of lost signs and counters come where they are true, and only there."""

import dataclasses
import typing

import pytest

from emu8080 import Cpu
from hilp import build
from hilp.ir import steps
from hilp.ir.nodes import Node
from hilp.library import library_index
from tests.support.hilp import faults, results, sampled, source, warnings

NUMBERS = "BYTE U,V | WORD W | SWORD S | SBYTE T | REAL R | U=10 | V=20 | W=5 | S=1 | "


@pytest.mark.parametrize(
    "text",
    [
        *("S=(U-V)/2", "T=(U-V) SHR 1", "S=(W-U) MOD 3", "S=ABS(U-V)", "S=MAX(U-V,0)"),
        *("S=SWORD((U-V)*3/2)", "R=REAL(U-128)", "S=-U/2", "IF U<V THEN | S=(U-V)/2 | END"),
    ],
)
def test_an_unsigned_difference_that_loses_its_sign(text):
    [(_, message)] = warnings(NUMBERS + text)
    assert "below zero" in message


@pytest.mark.parametrize(
    "text",
    [
        *("S=U-V", "S=(U-V)*2", "W=(U-V)/2", "S=SWORD(U-V)/2", "S=(S-U)/2", "S=U/2-V/2"),
        *("S=(255-U)/2", "S=(U+256-V)/2", "S=(MAX(U,V)-MIN(U,V))/2", "S=((U-V).AND 15)/2"),
        "IF U>=V THEN | S=(U-V)/2 | ELSE | S=(V-U)/2 | END",
        "FOR U=1 TO 9 DO | R=REAL(U-1)+REAL(9-U) | ENDFOR",
    ],
)
def test_a_difference_that_is_right(text):
    assert warnings(NUMBERS + text) == []


@pytest.mark.parametrize(
    ("condition", "port", "holds"),
    [
        *(("INPUT(2)>200", 10, False), ("INPUT(2)>0", 200, True), ("5<INPUT(2).OR 1", 250, True)),
        *(("INPUT(2)<0", 200, True), ("INPUT(2)=-1", 255, True), ("INPUT(2)-9>3", 8, False)),
    ],
)
def test_a_port_compares_as_a_byte_unless_its_sign_is_tested(condition, port, holds):
    cpu, sent = Cpu(build(source(f"IF {condition} THEN | OUTPUT(1)=1 | END")), engine="python"), []
    cpu.on_input(2, lambda: port)
    cpu.on_output(1, sent.append)
    cpu.run(1000)
    assert bool(sent) == holds


CALLEES = """
    BYTE SAVED
    PROC SETS | B=7 | ENDPROC
    PROC DEEP | CALL SETS | ENDPROC
    PROC LEAVES | GOTO SETS | ENDPROC
    PROC INLINE | .INX B | ENDPROC
    PROC JUMPS | .PCHL | ENDPROC
    PROC PUSHES | PUSH BC | B=7 | POP BC | ENDPROC
    PROC STORES | SAVED=B | B=7 | B=SAVED | ENDPROC
    PROC DECLARES | RESULT D | B=7 | D=B | ENDPROC
    PROC TYPED(BYTE X) | B=X | ENDPROC
"""


@pytest.mark.parametrize("counter", ["B", "BC"])
@pytest.mark.parametrize(
    "body",
    [
        "CALL DEEP",
        "CALL LEAVES",
        "CALL INLINE",
        ".CZ SETS",
        ".MVI B,1",
        "CALL JUMPS(HL=ADDRESS(SETS))",
    ],
)
def test_a_register_counter_that_is_set(counter, body):
    found = warnings(f"{CALLEES}FOR {counter}=1 TO 3 DO | {body} | ENDFOR")
    assert sum("counter of the FOR" in message for _, message in found) == 1


@pytest.mark.parametrize(
    "body",
    [
        "CALL PUSHES",
        "CALL STORES",
        "CALL DECLARES",
        "CALL TYPED(7)",
        "PUSH BC | CALL DEEP | POP BC",
    ],
)
def test_a_register_counter_that_is_kept(body):
    text = f"{CALLEES}FOR B=1 TO 3 DO | {body} | OUTPUT(1)=B | ENDFOR"
    assert (results(text), warnings(text)) == ([1, 2, 3], [])


@pytest.mark.parametrize("body", [".STA I", "CALL JUMPS(HL=ADDRESS(CLEARS))"])
def test_a_variable_counter_that_is_set_unseen(body):
    text = "BYTE I | PROC CLEARS | I=0 | ENDPROC | PROC JUMPS | .PCHL | ENDPROC"
    found = warnings(f"{text} | FOR I=1 TO 3 DO | {body} | ENDFOR")
    assert any("counter of a FOR" in message for _, message in found)


def test_a_function_may_end_in_a_table_of_jumps():
    head = "PROC F(BYTE X) BYTE | TABLE WORD T=ADDRESS(NO),ADDRESS(YES) | HL=T[X] | .PCHL"
    calls = "ENDPROC | OUTPUT(1)=F(1) | OUTPUT(1)=F(0)"
    assert results(f"{head} | NO: RETURN 3 | YES: RETURN 4 | {calls}") == [4, 3]
    [fault] = faults(f"{head} | NO: RETURN 3 | YES: B=4 | {calls}")
    assert "without a RETURN" in fault.message


@pytest.mark.parametrize("real", sampled([32, 16], every=2))
def test_no_library_file_warns(real):
    names = " | ".join(f"GLOBAL {name}" for name in library_index(real))
    assert warnings(names, real=real, optimise=False) == []


def test_every_node_lists_the_fields_that_hold_its_expressions():
    def holds_expressions(hint):
        inner = typing.get_args(hint)
        is_one = not inner and isinstance(hint, type) and issubclass(hint, steps.Expression)
        return is_one or any(map(holds_expressions, inner))

    for node in vars(steps).values():
        if dataclasses.is_dataclass(node) and issubclass(node, Node):
            hints = typing.get_type_hints(node)
            assert tuple(name for name in hints if holds_expressions(hints[name])) == node.PARTS
