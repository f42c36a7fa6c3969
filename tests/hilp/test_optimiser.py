"""What the optimiser removes, and what it must leave."""

import pytest

from emu8080.disassembler import disassemble
from hilp import build, compile_modules
from hilp.code.symbolic import Instruction
from tests.support.hilp import results, source


def code_of(text, **options):
    [module] = compile_modules(source(text), **options)
    return [
        f"{item.opcode.mnemonic} {','.join(item.opcode.registers)}".strip()
        for item in module.items
        if isinstance(item, Instruction)
    ]


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("B=B+1", ["INR B"]),
        ("B=1 | B=2", ["MVI B"]),
        ("B=1 | C=2", ["LXI B"]),
        ("X=B | C=X", ["MOV A,B", "STA", "MOV C,A"]),
        ("DX DE=W", ["LHLD", "XCHG"]),
        ("DX W=V", ["LHLD", "SHLD"]),
        ("RETURN IF X=5 | X=X+1", ["LXI H", "MOV A,M", "CPI", "RZ", "INR M"]),
        ("B=B-1 | RETURN IF B=0 | C=B", ["DCR B", "RZ", "MOV C,B"]),
        ("GOTO ONE | TWO: B=C | RETURN | ONE: GOTO TWO", ["MOV B,C"]),
        ("IF CARRY TRUE THEN | CALL OTHER | END", ["CC"]),
    ],
)
def test_procedure_becomes(body, expected):
    text = f"PROC P | GLOBAL P,OTHER | SINGLE X | DOUBLE V,W | {body} | ENDPROC"
    assert code_of(text) == [*expected, "RET"]


def test_a_last_call_falls_into_its_callee():
    text = "GLOBAL P,Q | PROC P | B=C | CALL Q | ENDPROC | PROC Q | D=B | ENDPROC"
    assert code_of(text) == ["MOV B,C", "MOV D,B", "RET"]
    assert code_of(text, optimise=False) == ["MOV B,C", "CALL", "RET", "MOV D,B", "RET"]


def test_unused_procedures_and_tables_cost_nothing():
    unused = "TABLE BYTE T=1,2,3 | REAL R | PROC P | R=SQRT(R) | B=T[C] | ENDPROC"
    assert build(source(f"{unused} | B=1")).image == build(source("B=1")).image


def test_inline_instructions_and_ports_stay_as_written():
    written = ".MVI A,9 | .OUT 4 | .OUT 4 | .IN 5 | .IN 5"
    image = build(source(" | ".join([written] * 6))).image.to_bin(0)
    assert image.count(bytes.fromhex("3E09D304D304DB05DB05")) == 6
    statements = code_of("B=INPUT(1) | B=INPUT(1) | OUTPUT(2)=0 | OUTPUT(2)=0")
    assert (statements.count("IN"), statements.count("OUT")) == (2, 2)


REPEATED = " | ".join(["SINGLE X,Y | X=1 | Y=2", *["X=X+Y.RLC | Y=Y.XOR X | OUTPUT(1)=X"] * 12])


def test_repeated_runs_become_subroutines_and_restarts_at_origin_zero():
    plain = build(source(REPEATED), optimise=False)
    elsewhere, at_zero = (build(source(REPEATED), origin=origin) for origin in (0x1000, 0))
    assert at_zero.size < elsewhere.size < plain.size / 2
    assert "RST" in disassemble(at_zero.image)
    assert "RST" not in disassemble(elsewhere.image)
    assert results(REPEATED) == results(REPEATED, origin=0x1000)


def test_a_program_that_uses_restarts_itself_keeps_the_vectors():
    image = build(source(f"{REPEATED} | GOTO Z IF X=X | .RST 0 | Z: FINISH")).image
    assert disassemble(image).count("RST") == 1


def test_fast_procedures_share_nothing():
    body = " | ".join(["B=B+C.RLC.XOR D"] * 8)
    assert "CALL" in code_of(f"PROC P | GLOBAL P | {body} | ENDPROC")
    assert "CALL" not in code_of(f"PROC P FAST | GLOBAL P | {body} | ENDPROC")


def test_a_procedure_that_pops_its_return_address_is_still_called():
    text = """
        PROC ABANDON | POP HL | B=7 | ENDPROC
        PROC P | CALL ABANDON | B=8 | ENDPROC
        PROC Q | CALL P | C=B | ENDPROC
        CALL Q | OUTPUT(1)=C
    """
    assert results(text) == [7]


def test_a_store_through_a_pointer_is_seen_by_the_variable_under_it():
    text = """
        BANK 9 | SINGLE X,Y[2]
        C=0 | X=1 | B=INPUT(0)+1
        ↑B=C+5 | OUTPUT(1)=X
        Y[B-1]=6 | OUTPUT(1)=X
    """
    assert results(text) == [5, 6]
