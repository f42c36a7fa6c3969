"""Worst-case states: how loops get their bounds, what the map says, and WITHIN."""

import json
from pathlib import Path

import numpy as np
import pytest

from emu8080 import Cpu
from hilp import InputError, Source, build, load
from hilp.lab import run
from hilp.linker.listing import listing, memory_map
from tests.support.commands import invoke, run_hilp
from tests.support.docs import DOCS
from tests.support.hilp import LEVELS, faults, source
from tests.support.stopwatch import longest_runs, overruns, slowest_tick

DATA = "BYTE I,J,K,N,X,LIST[200] | WORD W,V | LONG BIG"


def program_of(body, others="", optimise=True):
    text = f"{DATA} | GLOBAL P | {others}\n PROC P() | {body} | ENDPROC"
    return build(source(text), optimise=optimise)


def slowest(program, inputs=(0, 1, 2, 3, 127, 128, 254, 255)):
    """The most states of P, when port 1 always gives one of these values."""
    cpu, times = Cpu(program), []
    for value in inputs:
        cpu.on_input(1, lambda value=value: value)
        times.append(cpu.call("P", max_cycles=10**9).cycles)
    return max(times)


@pytest.mark.parametrize(
    "body",
    [
        "X=INPUT(1) | IF X>100 THEN | W=W+1 | V=V+W | END",
        "FOR I=1 TO 10 DO | OUTPUT(2)=I | ENDFOR",
        "FOR I=0 TO 255 DO | LIST[INPUT(1).AND 127]=I | ENDFOR",
        "FOR I=1 TO 200 DO | FOR J=1 TO 200 DO | FOR K=1 TO 3 DO | X=I+J+K"
        " | ENDFOR | ENDFOR | ENDFOR",
        "FOR W=60000 DOWNTO 1 BY 3 DO | OUTPUT(2)=0 | ENDFOR",
        "FOR BIG=7 TO 7 DO | LIST[V]=1 | ENDFOR",
        "FOR BIG=1 TO 70000 DO | LIST[INPUT(1).AND 127]=1 | ENDFOR",
        "FOR I=1 TO 6 DO | FOR J=1 TO I DO | OUTPUT(2)=J | ENDFOR | ENDFOR",
        "N=INPUT(1).AND 7 | WHILE N>0 DO | N=N-1 | OUTPUT(2)=N | ENDWHILE",
        "X=INPUT(1) | WHILE X/=0 DO | X=X SHR 1 | ENDWHILE",
        "B=12 | AGAIN: OUTPUT(2)=B | B=B-1 | GOTO AGAIN IF ZERO FALSE",
        "W=INPUT(1) | WHILE W>0 DO AT MOST 255 TIMES | W=W-1 | OUTPUT(2)=0 | ENDWHILE",
        "W=INPUT(1)+1000 | FOR V=1 TO W DO AT MOST 1255 TIMES | OUTPUT(2)=0 | ENDFOR",
        "W=INPUT(1) | LOOP AT MOST 256 TIMES | EXIT IF W=0 | W=W-1 | ENDLOOP",
        "CASE INPUT(1) OF | WHEN 0 THEN | X=1 | WHEN 1 THEN | W=W+V | WHEN 2 THEN | X=7"
        " | WHEN 3 THEN | BIG=BIG+W | WHEN 4 THEN | X=9 | WHEN 5 THEN | X=N | ENDCASE",
    ],
)
@pytest.mark.parametrize("optimise", [pytest.param(False, marks=pytest.mark.slow), True, "speed"])
def test_a_bound_is_at_least_the_slowest_run_and_close_to_it(body, optimise):
    program = program_of(body, optimise=optimise)
    measured = slowest(program)
    assert measured <= program.worst_states["P"] <= 1.25 * measured


@pytest.mark.parametrize(
    ("body", "others"),
    [
        ("FOR I=1 TO 3 DO | CALL Q() | ENDFOR", "PROC Q() | I=INPUT(1) | ENDPROC"),
        ("FOR I=1 TO 3 DO | HL=ADDRESS(I) | ↑L=INPUT(1) | ENDFOR", ""),
        ("FOR I=1 TO 3 DO | IN: X=1 | ENDFOR | I=1 | GOTO IN IF INPUT(1)=0", ""),
        ("REPEAT | REPEAT AT MOST 4 TIMES | UNTIL INPUT(1)=0 | UNTIL INPUT(1)=0", ""),
        ("REPEAT | REPEAT AT MOST 4 TIMES | A=INPUT(1)+2 | UNTIL CARRY TRUE | UNTIL ZERO TRUE", ""),
        ("LOOP | LOOP AT MOST 4 TIMES | RETURN IF INPUT(1)=0 | EXIT IF INPUT(1)=1"
         " | ENDLOOP | ENDLOOP", ""),
        ("W=0 | WHILE INPUT(1)=0 DO | W=W+1 | ENDWHILE", ""),
    ],
)  # fmt: skip
@pytest.mark.parametrize("optimise", LEVELS)
def test_a_loop_that_may_go_on_for_ever_has_no_bound(body, others, optimise):
    assert program_of(body, others, optimise).worst_states["P"] is None


def test_two_names_for_a_cell_of_a_bank_spoil_a_counter():
    first = "BANK 9 | SINGLE I | GLOBAL P,Q | PROC P | FOR I=1 TO 3 DO | CALL Q | ENDFOR | ENDPROC"
    second = "BANK 9 | SINGLE {} | GLOBAL Q | PROC Q | K=INPUT(1) | ENDPROC"
    apart, together = (
        build(source(first), source(second.format(n), "q.hilp")) for n in ("J,K", "K")
    )
    assert apart.worst_states["P"] == slowest(apart)
    assert together.worst_states["P"] is None


@pytest.mark.parametrize("optimise", LEVELS)
def test_a_variable_that_a_handler_writes_is_not_relied_on(optimise):
    text = """BYTE READY,N | GLOBAL P,Q
        PROC TICK INTERRUPT 7 | READY=1 | ENDPROC
        PROC P() | READY=0 | IF READY=1 THEN
          FOR N=1 TO 100 DO | OUTPUT(2)=0 | ENDFOR | END | ENDPROC
        PROC Q() | N=3 | WHILE N>0 DO | N=N-1 | ENDWHILE | ENDPROC
        ENABLE | CALL P() | CALL Q()"""
    states = build(source(text), optimise=optimise).worst_states
    assert states["P"] > 2000
    assert states["Q"] < 400


@pytest.mark.parametrize("optimise", LEVELS)
def test_an_inlined_procedure_has_a_bound_of_its_own(optimise):
    def text(first, second):
        return f"""
            PROC SHORT() | BYTE I | FOR I=1 TO {first} DO | OUTPUT(2)=I | ENDFOR | ENDPROC
            PROC LONGER() | BYTE I | FOR I=1 TO {second} DO | OUTPUT(3)=I | ENDFOR | ENDPROC
            CALL SHORT() | CALL LONGER()"""

    program = build(source(text(10, 200)), optimise=optimise)
    states, whole = program.worst_states, longest_runs(program)["(main)"]
    assert states["(main)"] == whole
    assert whole - 70 <= states["SHORT"] + states["LONGER"] <= whole
    assert 15 * states["SHORT"] < states["LONGER"]


def test_the_map_names_the_loop_that_has_no_bound():
    text = "GLOBAL P,Q | PROC P | REPEAT | UNTIL INPUT(1)=0 | ENDPROC | PROC Q WITHIN 50 | ENDPROC"
    lines = memory_map(build(source(text))).splitlines()
    assert "        none  P  this loop has no bound (test.hilp:3:1)" in lines
    assert "          10  Q  WITHIN 50" in lines


def test_markers_take_no_room_and_are_not_listed():
    plain, limited = (
        program_of(f"REPEAT {most} | UNTIL INPUT(1)=0") for most in ("", "AT MOST 9 TIMES")
    )
    assert plain.image.segments == limited.image.segments
    assert "NOP" not in listing(limited)


def test_the_new_words_are_still_free_as_names():
    text = "BYTE WITHIN,AT,MOST,TIMES | WITHIN=1 | AT=2 | MOST=3 | TIMES=AT+MOST+WITHIN"
    build(source(text))
    program_of("REPEAT AT MOST TIMES TIMES | UNTIL INPUT(1)=0", "CONST TIMES=2")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("LOOP AT MOST 0 TIMES | ENDLOOP", "the number of passes"),
        ("LOOP AT MOST 3 | ENDLOOP", "expected TIMES"),
        ("BYTE N | LOOP AT MOST N TIMES | ENDLOOP", "constant"),
        ("PROC P WITHIN 0 | ENDPROC", "a deadline"),
        ("PROC P WITHIN | ENDPROC", "expected a value"),
        ("GOTO IN | LOOP AT MOST 3 TIMES | IN: EXIT | ENDLOOP", "jumps into a loop"),
    ],
)
def test_a_wrong_limit_is_explained(text, message):
    assert message in faults(text)[0].message


ASSEMBLY = """
TRIES   EQU 40
START:  LXI SP,0C00H ! CALL DELAY ! CALL POLL ! CALL CHOOSE ! HLT
DELAY:  LXI B,1000
COUNT:  DCX B ! MOV A,B ! ORA C ! JNZ COUNT ! RET
POLL:   IN 1            {limit}
        ORA A ! RZ ! CM DELAY ! JMP POLL
CHOOSE: IN 1 ! ANI 2 ! MOV E,A ! MVI D,0 ! LXI H,WAYS ! DAD D
        MOV A,M ! INX H ! MOV H,M ! MOV L,A ! PCHL
WAYS:   DW QUICK,DELAY
QUICK:  RET
        END START
"""


def test_assembly_is_followed_and_states_a_limit_in_a_comment():
    def states(limit):
        return build(Source("a.asm", ASSEMBLY.format(limit=limit))).worst_states

    delay = 10 + 1000 * 24 + 10
    assert states("")["POLL"] is None
    for limit in ("; at most 40 times", "; AT MOST TRIES TIMES"):
        found = states(limit)
        assert (found["DELAY"], found["CHOOSE"]) == (delay, delay + 78)
        assert found["POLL"] == 39 * (46 + delay) + 25


@pytest.mark.parametrize(
    ("code", "reason"),
    [
        ("CALL P ! RET", "recursive"),
        ("POP H ! RET", "caller's part of the stack"),
        ("PUSH H ! RET", "returns to a computed address"),
        ("CALL 5000H ! RET", "leaves the program"),
        ("SPHL ! RET", "another stack"),
        ("EI ! HLT ! RET", "waits"),
        ("STA N+1 \nN: MVI B,1 \nL1: DCR B ! JNZ L1 ! RET", "changes the code"),
        ("LXI H,N+1 ! INR M \nN: MVI B,1 ! RET", "changes the code"),
        ("LXI H,N ! DAD D ! PCHL \nN: NOP ! RET ! CALL P", "computed address"),
    ],
)
def test_code_that_cannot_be_followed_has_no_bound(code, reason):
    bound = build(Source("a.asm", f" CALL P ! HLT\nP: {code}\n")).bounds["P"]
    assert bound.states is None
    assert reason in bound.obstacle.message


def test_a_value_changed_on_the_stack_is_not_relied_on():
    code = "MVI B,1 ! PUSH B ! LXI H,1 ! DAD SP ! MVI M,200 ! POP B \nL1: DCR B ! JNZ L1 ! RET"
    program = build(Source("a.asm", f" LXI SP,900H ! CALL P ! HLT\nP: {code}\n"))
    assert not overruns(program, longest_runs(program))


HANDLER = """WORD X,Y
PROC TICK INTERRUPT 3 WITHIN {}
  IF INPUT(1)=0 THEN
    X=X*Y
  ELSE
    X=0
  END
ENDPROC
ENABLE
FINISH"""


@pytest.mark.parametrize("optimise", LEVELS)
def test_within_holds_to_the_state_and_shows_the_longest_path(optimise):
    bound = build(source(HANDLER.format(9999)), optimise=optimise).worst_states["TICK"]
    build(source(HANDLER.format(bound)), optimise=optimise)
    (fault,) = faults(HANDLER.format(bound - 1), optimise=optimise)
    assert (fault.position.line, f"may take {bound:,} states" in fault.message) == (2, True)
    path = {
        note.position.line: int(note.message.split()[0].replace(",", "")) for note in fault.notes
    }
    assert (sum(path.values()), max(path, key=path.get), 6 in path) == (bound, 4, False)


def test_within_fails_where_there_is_no_bound():
    (fault,) = faults("PROC P WITHIN 900 | REPEAT | UNTIL INPUT(1)=0 | ENDPROC | CALL P")
    assert "cannot be shown to end" in fault.message
    assert fault.notes[0].position.line == 2


def test_a_full_rom_gives_up_other_code_before_a_deadline():
    text = """WORD X,Y,I,U,V
        PROC RARE() {} | X=X/Y | ENDPROC
        CALL RARE() | FOR I=1 TO 1000 DO | U=U*V | ENDFOR"""
    small, fast = (
        build(source(text.format("WITHIN 99999")), optimise=level) for level in (True, "speed")
    )
    options = {"optimise": "speed", "rom": fast.size - 20}
    deadline = (small.worst_states["RARE"] + fast.worst_states["RARE"]) // 2
    assert build(source(text.format("WITHIN 99999")), **options).worst_states["RARE"] > deadline
    kept = build(source(text.format(f"WITHIN {deadline}")), **options)
    assert (kept.worst_states["RARE"] <= deadline, kept.size <= options["rom"]) == (True, True)
    with pytest.raises(InputError, match="may take"):
        build(source(text.format(f"WITHIN {deadline}")), **options | {"rom": small.size})


def test_a_build_works_out_no_bound_unless_it_is_asked():
    assert "bounds" not in vars(build("real16"))


def test_the_command_gives_the_bounds_and_writes_nothing_after_an_overrun(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    states = json.loads(run_hilp("build motor-pi --json").stdout)["worst_states"]
    assert states["(main)"] is None
    assert states["TICK"] > states["SPEED_LOOP"] + states["CURRENT_LOOP"] > 0.9 * states["TICK"]
    result = invoke("hilp build motor-pi --set DT=0.002 -o motor.hex")
    assert (result.exit_code, Path("motor.hex").exists()) == (1, False)
    assert "more than its WITHIN 4,000" in result.stderr


THERMOSTAT, OVEN = DOCS / "examples/thermostat.hilp", DOCS / "examples/oven.py"


@pytest.mark.parametrize("optimise", [True, pytest.param("speed", marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("program", "plant", "seconds"),
    [("motor-pi", "motor", 1), ("heater-smith", "heater", 60), (THERMOSTAT, OVEN, 60)],
)
def test_an_example_is_bounded_within_half_as_much_again(program, plant, seconds, optimise):
    result = run(program, plant=plant, seconds=seconds, optimise=optimise)
    measured = result.board.timing().worst_states
    assert measured <= result.program.bounds["TICK"].states <= 1.5 * measured


@pytest.mark.parametrize(("real", "ratio"), [(16, 1.3), (32, 1.6)])
def test_a_search_for_the_slowest_reals_stays_within_the_bound(real, ratio):
    program = run(THERMOSTAT, plant=OVEN, real=real, max_cycles=0).program
    measured = slowest_tick(program, "INTEGRAL", real // 8)
    assert measured <= program.bounds["TICK"].states <= ratio * measured


@pytest.mark.parametrize("operator", "*/")
def test_fast_reals_are_not_charged_for_shifts_that_they_never_make(operator):
    text = f"GLOBAL P | PROC P(REAL X,REAL Y) REAL | RETURN X{operator}Y | ENDPROC"
    program = build(source(text), real=32, optimise="speed")
    _, states = load(program).P(*np.random.default_rng(1).normal(0, 3, (2, 200)))
    assert states.max() <= program.worst_states["P"] <= 1.5 * states.max()
