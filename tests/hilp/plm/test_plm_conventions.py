"""The generated code has the shapes and sizes of Intel's 1975 compiler."""

import json

import pytest

from hilp.code.symbolic import Instruction
from hilp.linker import link
from hilp.plm import compile_plm
from tests.support.plm import run_plm

DECLARATIONS = """\
DECLARE (A,B,C) BYTE, (W,X,Y) ADDRESS, V(10) BYTE, U(10) ADDRESS, Q ADDRESS, Z BASED Q BYTE;
F: PROCEDURE(K) BYTE; DECLARE K BYTE; RETURN V(K); END F;
G: PROCEDURE(M,N) ADDRESS; DECLARE (M,N) ADDRESS; RETURN M-N; END G;
P: PROCEDURE(H,I,J,K); DECLARE (H,I,J,K) BYTE; RETURN; END P;
"""

# Bytes as measured on Intel's compiler, with nothing known about HL at the start.
MEASURED = {
    "A=5": 5, "A=B": 6, "A=A+1": 4, "A=B+C": 8, "W=X": 11, "W=1000": 8, "W=A": 10, "W=W+1": 7,
    "W=X+Y": 13, "W=X+5": 10, "W=X-Y": 17, "W=X AND Y": 17, "A=B<C": 10, "A=HIGH(W)": 10,
    "A=V(2)": 12, "A=V(B)": 14, "V(B)=A": 16, "V(B)=0": 11, "V(B)=V(C)": 22, "W=U(B)": 19,
    "U(B)=W": 22, "A=Z": 8, "Z=A": 8, "A=Z(B)": 15, "OUTPUT(1)=A": 6,
    "A=SHR(B,4)": 14, "W=SHL(X,1)": 15, "W=SHR(X,1)": 17, "W=SHL(X,8)": 23,
    "A=F(B)": 11, "W=G(X,Y)": 18, "CALL P(1,A,3,B)": 19,
    "IF A=B THEN C=0": 12, "IF A>5 THEN C=0": 13, "IF A THEN C=0": 12, "IF W=0 THEN C=0": 20,
    "IF W<X THEN C=0": 19, "IF A<B AND B<C THEN C=0": 19,
    "DO A=1 TO 5; B=0; END": 22, "DO A=1 TO C BY 2; B=0; END": 34, "DO W=1 TO 500; B=0; END": 42,
    "DO CASE A; B=0; B=0; B=0; END": 48,
}  # fmt: skip


def code_of(statement):
    items = compile_plm(f"{DECLARATIONS}{statement};\nEOF", "test.plm").items
    line = DECLARATIONS.count("\n") + 1
    return [item for item in items if item.site.position and item.site.position.line == line]


def spelt(items):
    opcodes = [item.opcode for item in items if isinstance(item, Instruction)]
    return "; ".join(f"{each.mnemonic} {','.join(each.registers)}".strip() for each in opcodes)


@pytest.mark.parametrize(("statement", "size"), MEASURED.items())
def test_statement_has_its_measured_size(statement, size):
    assert sum(item.size for item in code_of(statement)) == size


@pytest.mark.parametrize(
    ("statement", "instructions"),
    [
        ("A=1+2", "MVI A; ADI; LXI H; MOV M,A"),
        ("W=X", "LXI H; MOV C,M; INR L; MOV B,M; MVI L; MOV M,C; INX H; MOV M,B"),
        ("A=B-1", "LXI H; MOV C,M; DCR C; DCR L; MOV M,C"),
        ("A=V(0)", "LXI H; MOV C,M; MVI L; MOV M,C"),
        ("A=V(1)", "LXI H; INX H; MOV A,M; LXI H; MOV M,A"),
        ("Z=Z+2", "LHLD; MOV A,M; ADI; MOV M,A"),
        ("A=LOW(W)", "LXI H; MOV A,M; MVI L; MOV M,A"),
        ("OUTPUT(1)=A>=2", "LXI H; MOV A,M; SUI; SBB A; CMA; OUT"),
        ("OUTPUT(1)=A=0", "LXI H; MOV A,M; SUI; SUI; SBB A; OUT"),
        ("OUTPUT(1)=A<>0", "LXI H; MOV A,M; SUI; ADI; SBB A; OUT"),
        ("OUTPUT(1)=SHR(A,3)", "LXI H; MOV A,M; ORA A; RAR; ORA A; RAR; ORA A; RAR; OUT"),
        ("OUTPUT(1)=ROL(A,6)", "LXI H; MOV A,M; RLC; RLC; RLC; RLC; RLC; RLC; OUT"),
        ("OUTPUT(1)=ROL(A,7)", "LXI H; MOV A,M; MVI E; RLC; DCR E; JNZ; OUT"),
        ("DO WHILE 1; A=0; END", "LXI H; MVI M; JMP"),
        ("L: IF A THEN GO TO L", "LXI H; MOV A,M; RRC; JC"),
        ("R: PROCEDURE; IF A THEN RETURN; RETURN; END; IF A=0 THEN CALL R",
         "LXI H; MOV A,M; RRC; RC; RET; LXI H; MOV A,M; SUI; CZ"),
        ("IF A THEN B=0; ELSE B=1; C=0",
         "LXI H; MOV A,M; RRC; JNC; INR L; MVI M; JMP; INR L; MVI M; INR L; MVI M"),
        ("A=0; L: B=0", "LXI H; MVI M; INR L; MVI M"),
        ("A=0; L: B=0; GOTO L", "LXI H; MVI M; LXI H; MVI M; JMP"),
    ],
)  # fmt: skip
def test_statement_has_the_conventional_instructions(statement, instructions):
    assert spelt(code_of(statement)) == instructions


def test_neighbouring_procedures_and_data_share_one_jump():
    text = "DECLARE T DATA (1); P: PROCEDURE; RETURN; END; DECLARE S DATA (2); CALL P; EOF"
    assert spelt(compile_plm(text, "t").items) == "LXI SP; JMP; RET; CALL; EI; HLT"


def test_a_jump_to_a_jump_is_shortened():
    program = link([compile_plm("GOTO L; HALT; L: GOTO M; HALT; M: HALT; EOF", "t")])
    assert program.image.to_bin(0)[3:6] == bytes([0xC3, program.symbols["M"], 0])


def test_multiply_and_divide_are_emitted_once():
    program = link([compile_plm("DECLARE W ADDRESS; W=W*W*W/W MOD W; EOF", "t")])
    assert (program.procedure_sizes["(multiply)"], program.procedure_sizes["(divide)"]) == (35, 45)


def test_variables_end_at_a_page_boundary_with_words_on_even_addresses():
    text = "DECLARE A BYTE, W ADDRESS, (B,C,D) BYTE, P ADDRESS; P=.MEMORY; EOF"
    _, program, cpu = run_plm(text)
    memory = cpu.memory.word(program.symbols["P"])
    assert memory % 256 == 0
    assert [memory - program.symbols[name] for name in "AWBCDP"] == [9, 8, 5, 4, 3, 2]


def test_the_stack_is_given_the_room_it_needs_even_when_the_page_is_full():
    text = """DECLARE V(250) BYTE, W ADDRESS;
    P: PROCEDURE ADDRESS; RETURN W/3; END; Q: PROCEDURE ADDRESS; RETURN (W+2)+P; END;
    W=9; W=Q; EOF"""
    _, program, cpu = run_plm(text)
    assert cpu.memory.word(program.symbols["W"]) == 14
    assert program.ram.start <= cpu.lowest_sp < program.stack_top <= program.symbols["V"]


def test_programs_measured_on_intels_compiler(shared):
    folder = shared / "plm" / "corpus"
    recorded = json.loads((folder / "expected.json").read_text())["programs"]
    total = 0
    for name, expected in recorded.items():
        inputs = expected["inputs"].get("0", ())
        writes, program, _ = run_plm((folder / f"{name}.plm").read_text(), inputs)
        assert writes == [tuple(write) for write in expected["outputs"]], name
        assert program.size == pytest.approx(expected["image_bytes"], rel=0.1), name
        total += program.size
    assert total == pytest.approx(sum(each["image_bytes"] for each in recorded.values()), rel=0.05)


@pytest.mark.parametrize(("number", "size"), [(1, 350), (2, 379), (3, 141)])
def test_the_comparisons_of_1976(shared, number, size):
    text = (shared / "plm" / f"compare{number}.plm").read_text()
    assert compile_plm(text, "compare.plm").size == pytest.approx(size, rel=0.1)
