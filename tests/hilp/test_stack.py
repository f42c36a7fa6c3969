import random

import pytest

from emu8080 import Cpu
from hilp.assembler import assemble
from hilp.linker import link
from hilp.linker.listing import memory_map


def build(source):
    return link([assemble(source.replace("|", "\n"), "t.asm")])


@pytest.mark.parametrize(
    ("source", "depth"),
    [
        (" HLT", 0),
        (" PUSH B| PUSH D| POP D| POP B| PUSH H| DCX SP| HLT", 4),
        (" PUSH B| CALL F| POP B| CNZ F| HLT|F: PUSH H| POP H| RET", 6),
        (" CZ F| PUSH B| PUSH B| HLT|F: JMP F", 4),
        (" CALL F| HLT|F: RZ| JMP G|G: PUSH B| POP B| RET", 4),
        (" RST 1| HLT| ORG 8| PUSH B| POP B| RET", 4),
        ("L: PUSH B| CALL F| POP B| JMP L|F: RET", 4),
        (" JZ L| PUSH B|L: PUSH B| HLT", 4),
        (" CALL F|G: CALL G|F: HLT", 2),  # F never returns
        (" PUSH B|L: LXI SP,0| CALL F| HLT|F: JC L| RET", 2),
        (" CALL F| HLT|F: DB 21H| PUSH B| PUSH B| RET", 2),
        (" EI| HLT| PUSH B| HLT", 2),
        (" EI| CALL F| HLT|F: PUSH B| POP B| RET", 4),
        (" EI| PUSH B|L: JMP L| ORG 30H| RET| ORG 38H| PUSH PSW| POP PSW| EI| RET", 6),
        (" PUBLIC F,G,N|N EQU 500|F: RET|G: PUSH B| CALL F| POP B| RET", 6),
        (" ORG 100H| PUSH B| JMP 0", 2),
    ],
)
def test_depth(source, depth):
    assert build(source).stack_depth == depth


@pytest.mark.parametrize(
    ("source", "reason"),
    [
        (" CALL F| HLT|F: RZ| CALL F| RET", "recursion"),
        ("L: PUSH B| JNZ L| HLT", "a loop that moves the stack"),
        (" PCHL", "PCHL"),
        (" SPHL| HLT", "SPHL"),
        (" CALL F| HLT|F: PUSH H| RET", "an address that it has pushed"),
        (" ORG 100H| CALL 5| RET", "leaves the image"),
        (" CALL F| DB 'text'|F: XTHL| XTHL| RET", "data follows a call"),
    ],
)
def test_an_unknowable_depth_is_reported_and_is_no_error(source, reason):
    program = build(source)
    assert program.stack_depth is None
    assert reason in memory_map(program)


def test_assembly_whose_stack_reaches_its_code_is_only_warned_of():
    assert "would reach the code" in build(" LXI SP,5| PUSH B| HLT").warnings[0].message
    assert not build(" LXI SP,S| PUSH B| HLT| DW 0|S:").warnings


def test_a_long_chain_of_calls_needs_no_recursion():
    calls = "|".join(f"F{n}: CALL F{n + 1}| RET" for n in range(1500))
    assert build(f"{calls}|F1500: RET").stack_depth == 3000


@pytest.mark.parametrize("seed", range(40))
def test_the_depth_is_what_a_run_through_every_path_uses(seed):
    chance, count = random.Random(seed), 7
    lines = [" LXI SP,8000H| XRA A| CALL F0| HLT"]
    for index in range(count):
        later = [f"F{n}" for n in range(index + 1, count)]
        lines.append(f"F{index}:")
        for _ in range(chance.randrange(3) if later else 0):
            pushes, call = chance.randrange(4), chance.choice(["CALL", "CZ"])
            lines += [" PUSH B"] * pushes + [f" {call} {chance.choice(later)}"]
            lines += [" POP B"] * pushes
        lines.append(f" JMP {chance.choice(later)}" if later and chance.random() < 0.4 else " RET")
    program = build("|".join(lines))
    cpu = Cpu(program, engine="python")
    assert cpu.run() == "halt"
    assert program.stack_depth == 0x8000 - cpu.lowest_sp
