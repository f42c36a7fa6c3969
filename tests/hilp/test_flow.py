"""Each flow-level pass does its work, and leaves alone what someone may be looking at."""

import pytest

from emu8080 import Cpu
from hilp import Source, build
from hilp.code.symbolic import Instruction, Label, Symbol
from tests.support.hilp import source


def loops_of(text, **options):
    """The instructions of each loop in the main program, innermost first, without their numbers."""
    items = [item for _, item, _ in build(source(text), **options).placed]
    loops = []
    for end, item in enumerate(items):
        if isinstance(item, Instruction) and item.opcode.mnemonic.startswith("J"):
            top = Label(item.value.name) if isinstance(item.value, Symbol) else None
            if top in items[:end] and not item.site.procedure:
                lines = items[items.index(top) : end + 1]
                loops.append([_form(line) for line in lines if line.size])
    return sorted(loops, key=len)


def _form(line):
    return f"{line.opcode.mnemonic} {','.join(line.opcode.registers)}".strip()


def mnemonics(forms):
    return [form.split()[0] for form in forms]


def run(text, *others, inputs=(), **options):
    program, outputs, given = build(source(text), *others, **options), [], iter(inputs)
    cpu = Cpu(program)
    cpu.on_output(1, outputs.append)
    cpu.on_input(1, lambda: next(given))
    cpu.run(100_000)
    return outputs, cpu


def word(cpu, name):
    return cpu.memory.word(cpu.symbols[name])


def test_a_loop_over_an_array_runs_a_pointer_and_counts_down():
    (loop,) = loops_of("BYTE V[40],I | FOR I=0 TO 39 DO | V[I]=7 | ENDFOR")
    assert mnemonics(loop) == ["MVI", "INX", "DCR", "JNZ"]


def test_a_word_that_counts_to_a_small_limit_is_a_byte():
    (loop,) = loops_of("WORD I | FOR I=0 TO 199 DO | OUTPUT(1)=LOW(I) | ENDFOR")
    assert "INX" not in mnemonics(loop)
    assert not {"LHLD", "SHLD", "LDA", "STA"} & set(mnemonics(loop))


def test_an_invariant_leaves_its_loop_and_a_product_becomes_a_sum():
    text = """
        WORD S,P,Q,I | P=INPUT(1) | Q=INPUT(1) | S=0
        FOR I=1 TO 300 DO | S=S+P/Q+I*Q | ENDFOR
    """
    (loop,) = loops_of(text, optimise="speed")
    assert "CALL" not in mnemonics(loop)
    _, cpu = run(text, inputs=(200, 7), optimise="speed")
    assert word(cpu, "S") == sum(200 // 7 + 7 * i for i in range(1, 301)) % 65536


def test_a_repeated_value_is_worked_out_once():
    text = "WORD P,Q,X,Y | P=INPUT(1) | Q=INPUT(1) | X=P/Q+1 | Y=P/Q+2"
    items = [item for _, item, _ in build(source(text), optimise="speed").placed]
    own = [item for item in items if isinstance(item, Instruction) and not item.site.procedure]
    assert mnemonics(map(_form, own)).count("CALL") <= 1
    assert word(run(text, inputs=(200, 7), optimise="speed")[1], "Y") == 30


def test_a_while_loop_takes_one_jump_a_pass():
    (loop,) = loops_of("BYTE N | N=INPUT(1) | WHILE N<200 DO | N=N+3 | ENDWHILE")
    assert sum(form.startswith("J") for form in loop) == 1


def test_constants_reach_through_an_inlined_call():
    text = "PROC AREA(BYTE W,BYTE H1) BYTE | RETURN W*H1+1 | ENDPROC | OUTPUT(1)=AREA(6,7)"
    assert build(source(text)).image == build(source("OUTPUT(1)=43")).image


def test_a_positive_signed_value_needs_no_signed_division():
    text = "SWORD S,T | S=INPUT(1) | T=S/10 | OUTPUT(1)=LOW(T)"
    assert not any("SWORD" in name for name in build(source(text)).procedure_sizes)
    assert run(text, inputs=[237])[0] == [23]


@pytest.mark.parametrize(
    ("statements", "expected"),
    [
        ("G=1 | OUTPUT(1)=G+BUMP()*2+G", [7]),
        ("G=1 | V[2]=0 | V[G]=V[G+1]+BUMP() | OUTPUT(1)=V[2]", [2]),
        ("OUTPUT(1)=LESS(LESS(9,1),LESS(5,2))", [5]),
    ],
)
def test_an_inlined_call_keeps_its_turn_among_the_operands(statements, expected):
    procedures = """
        BYTE G,V[4]
        PROC BUMP() BYTE | G=G+1 | V[G]=9 | RETURN G | ENDPROC
        PROC LESS(BYTE X,BYTE Y) BYTE | RETURN X-Y | ENDPROC
    """
    assert run(procedures + statements, optimise="speed")[0] == expected


SUMMING = "S=0 | FOR I=1 TO 10 DO | S=S+I | {} | ENDFOR"


@pytest.mark.parametrize("level", ["size", "speed"])
class TestWhoMayLook:
    def test_a_halt_inside_a_loop(self, level):
        _, cpu = run(
            "WORD S | BYTE I | " + SUMMING.format("IF I=4 THEN | HALT | END"), optimise=level
        )
        assert (word(cpu, "S"), cpu.memory[cpu.symbols["I"]]) == (10, 4)

    def test_assembly(self, level):
        peek = Source("peek.asm", " EXTRN S\nPEEK:: LDA S\n OUT 1\n RET\n")
        text = "GLOBAL S,PEEK | WORD S | BYTE I | " + SUMMING.format("CALL PEEK")
        assert run(text, peek, optimise=level)[0] == [n * (n + 1) // 2 for n in range(1, 11)]

    def test_a_pointer(self, level):
        text = "WORD S | BYTE I | " + SUMMING.format("HL=ADDRESS(S) | .INR M")
        assert word(run(text, optimise=level)[1], "S") == 65

    def test_a_caller_from_python(self, level):
        text = f"GLOBAL ADD | WORD S | BYTE I | PROC ADD() | {SUMMING.format('')} | ENDPROC"
        cpu = Cpu(build(source(text.replace("|  |", "|")), optimise=level))
        cpu.call("ADD")
        assert word(cpu, "S") == 55

    def test_a_handler(self, level):
        text = """
            WORD S | BYTE I | PROC TICK INTERRUPT 7 | OUTPUT(1)=LOW(S) | ENDPROC
            S=0 | ENABLE | FOR I=1 TO 10 DO | S=S+I | OUTPUT(2)=0 | .NOP | ENDFOR | DISABLE
        """
        cpu, seen = Cpu(build(source(text), optimise=level)), []
        cpu.on_output(1, seen.append)
        cpu.on_output(2, lambda _: cpu.interrupt())
        cpu.run(100_000)
        assert seen == [n * (n + 1) // 2 for n in range(1, 11)]

    def test_a_handler_that_was_given_an_address(self, level):
        text = """
            BYTE FLAG | WORD WHERE
            PROC TICK INTERRUPT 7 | HL=WHERE | .INR M | ENDPROC
            FLAG=0 | WHERE=ADDRESS(FLAG) | ENABLE
            WHILE FLAG*FLAG+3<7 DO | OUTPUT(2)=0 | ENDWHILE
        """
        cpu = Cpu(build(source(text), optimise=level))
        cpu.on_output(2, lambda _: cpu.interrupt())
        assert cpu.run(100_000) == "halt"

    def test_whoever_stops_an_endless_loop(self, level):
        outputs, cpu = run("WORD S | S=0 | LOOP | S=S+1 | OUTPUT(1)=0 | ENDLOOP", optimise=level)
        assert abs(word(cpu, "S") - len(outputs)) <= 1 < len(outputs)

    def test_the_next_call_of_a_procedure_with_a_lasting_variable(self, level):
        text = """
            BYTE I
            PROC COUNT(BYTE FIRST) BYTE
              BYTE N | IF FIRST=1 THEN | N=10 | END | N=N+FIRST | RETURN N
            ENDPROC
            PROC SHOW(BYTE K) | GLOBAL SHOW | OUTPUT(1)=COUNT(K) | ENDPROC
            FOR I=1 TO 3 DO | CALL SHOW(I) | ENDFOR
        """
        assert run(text, optimise=level)[0] == [11, 13, 16]

    def test_a_program_that_reads_a_counter_after_its_loop(self, level):
        text = "BYTE I | PROC WAIT() | FOR I=1 TO 5 DO | .NOP | ENDFOR | ENDPROC"
        text += " | CALL WAIT | OUTPUT(1)=I | CALL WAIT | OUTPUT(1)=I"
        assert run(text, optimise=level)[0] == run(text, optimise=False)[0] == [6, 6]

    def test_a_subscript_that_wraps(self, level):
        text = """
            BYTE V[256],K,I | K=INPUT(1)
            FOR I=1 TO 9 DO | K=K+1 | V[K]=I | ENDFOR | OUTPUT(1)=V[255] | OUTPUT(1)=V[2]
        """
        assert run(text, inputs=[250], optimise=level)[0] == [5, 8]


def test_registers_that_the_program_names_are_left_to_it():
    text = "WORD S | BYTE I | B=1 | C=2 | E=3 | " + SUMMING.format("OUTPUT(1)=I")
    _, cpu = run(text)
    assert (cpu.b, cpu.c, cpu.e, word(cpu, "S")) == (1, 2, 3, 55)
