"""The corners of the 1975 language that published programs rely on."""

import pytest

from emu8080 import Cpu
from emu8080.host.errors import InputError
from hilp import Source, build
from tests.support.plm import outputs, run_plm


@pytest.mark.parametrize(
    ("text", "written"),
    [
        ("DECLARE L LITERALLY 'LITERALLY', ON L '/*', OFF L ' /* ';\n"
         "ON OUTPUT(1)=1; it's # text\nOFF *** */ OUTPUT(1)=2; ON */ OUTPUT(1)=3;", [2, 3]),
        ("DECLARE P ADDRESS, B BASED P BYTE; P=.229; OUTPUT(1)=B; P=.1234H; OUTPUT(1)=B(1);",
         [229, 0x34]),
        ("DECLARE S DATA ('A\n B'); OUTPUT(1)=LENGTH(S); OUTPUT(1)=S(1);", [3, 32]),
        ("OUTPUT(1)='a';\n$U=1\nOUTPUT(1)='a';\n$Q=1 $U=0\nOUTPUT(1)='a';", [97, 65, 97]),
        ("DECLARE INTERRUPT BYTE; INTERRUPT=5; OUTPUT(1)=INTERRUPT;", [5]),
    ],
)  # fmt: skip
def test_period_spellings(text, written):
    assert outputs(text) == written


def test_places_hold_after_a_comment_that_a_macro_opened():
    with pytest.raises(InputError, match=r"test\.plm:3:8: .*X is not declared"):
        outputs("DECLARE ON LITERALLY '/*';\nON one\ntwo */ X=1;")


def test_a_long_initial_list_runs_on_with_a_warning():
    writes, program, _ = run_plm(
        "DECLARE X(1) BYTE INITIAL (1,2,3,4), Y BYTE, Z BYTE INITIAL (9);"
        "OUTPUT(1)=X; OUTPUT(1)=Y; OUTPUT(1)=Z; OUTPUT(1)=MEMORY; EOF"
    )
    assert [value for _, value in writes] == [1, 2, 9, 4]
    assert "3 byte(s) longer" in program.warnings[0].message


def test_go_to_an_enclosing_procedure_ends_the_calls_between():
    text = """DECLARE I BYTE;
    P: PROCEDURE(N) BYTE; DECLARE N BYTE;
      Q: PROCEDURE BYTE; IF N THEN GO TO ODD; RETURN 0; END Q;
      RETURN (N+1) + Q;
      ODD: RETURN 0FFH;
    END P;
    DO I=0 TO 199; OUTPUT(1)=P(I); END;"""
    assert outputs(text) == [255 if n % 2 else n + 1 for n in range(200)]


INTERRUPTED = """DECLARE (TICKS, SUM, I) ADDRESS, DONE BYTE;
TICK: PROCEDURE INTERRUPT 2;
  TICKS = (TICKS * 3 + 3) / 3;
  IF TICKS THEN RETURN;
  DONE = 0;
END TICK;
TICKS, SUM = 0; ENABLE;
DO I = 1 TO 40; SUM = SUM + I * I / 3; END;
DISABLE; OUTPUT(1) = 0; HALT;
EOF"""


@pytest.mark.parametrize("origin", [None, 0x200])
def test_an_interrupt_procedure_leaves_the_program_undisturbed(origin):
    program = build(Source("t.plm", INTERRUPTED), origin=origin)
    cpu, ended, sent = Cpu(program, engine="python"), [], 0
    cpu.pc = 0
    cpu.on_output(1, ended.append)
    while not ended:
        cpu.run(101)
        if cpu.interrupts_enabled and cpu.cycles > 3001 * (sent + 1):
            cpu.interrupt(0xD7)
            sent += 1
    ticks, total = (program.symbols[name] for name in ("TICKS", "SUM"))
    word = lambda at: cpu.memory[at] + 256 * cpu.memory[at + 1]  # noqa: E731
    assert (word(ticks), word(total)) == (sent, sum(n * n // 3 for n in range(1, 41)))
    assert sent > 20 and program.entry == (origin or 0x13)


def test_a_command_at_0fah_starts_with_its_first_procedure():
    text = "0FAH: P: PROCEDURE; OUTPUT(1)=7; END P; EOF"
    program = build(Source("t.plm", text), cpm=True)
    assert program.file_content("t.com").hex().startswith("3e07d301c9")
    assert build(Source("t.plm", text)).entry == 0xFA
