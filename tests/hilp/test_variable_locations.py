"""The debugger shows an optimised variable's true value, or says that it has none."""

from collections import defaultdict
from itertools import count

import pytest

from emu8080 import Cpu
from emu8080.debug import Monitor, read_debug_info
from emu8080.debug.info import SHARED
from emu8080.debug.scope import Scope
from hilp import InputError, Source, build
from hilp.linker.listing import listing
from tests.benchmarks.codegen import own_benchmarks
from tests.support import hilp_model as model
from tests.support.hilp_programs import generate

MOST_STEPS = 2500

SUM = """\
WORD TOTAL
BYTE N
TOTAL=0
N=INPUT(1)
REPEAT
  TOTAL=TOTAL+N
  OUTPUT(1)=N
  N=N-3
UNTIL N<3
FINISH
"""


def sightings(program, names, case=None):
    """Step through the program, and yield what the debugger says of each named variable.

    A sighting has the count of outputs so far, and the source line that is about to run. Code that
    several lines share has no line."""
    merged = {each.address for each in program.placed if each.item.site.sharers}
    cpu, outputs, reads = Cpu(program, engine="python"), [], count(1)
    for port in range(1, 5):
        cpu.on_output(port, outputs.append)
    cpu.on_input(1, lambda: model.input_byte(next(reads)))
    for name, value in case.start.registers.items() if case else ():
        setattr(cpu, name.lower(), value)
    info = program.debug
    scope = Scope(cpu, info, list)
    variables = [variable for variable in info.variables if variable.full_name in names]
    for _ in range(MOST_STEPS):
        span = info.span_at(cpu.pc - cpu.halted)
        has_line = not (cpu.halted or span.procedure == SHARED or cpu.pc in merged)
        line = (span.file, span.line) if has_line else None
        places = (scope.place_of(variable) for variable in variables)
        values = {place.name: scope.read(place) for place in places if _is_known(place)}
        yield "halt" if cpu.halted else len(outputs), line, values
        if cpu.halted:
            return
        cpu.step()


def _is_known(place):
    """A reference that is yet to be set may point into the code, which differs between levels."""
    return place.has_value and place.variable and place.address == place.variable.address


def _loop_ends(source):
    for number, line in enumerate(source.text.split("\n"), 1):
        if line.split()[:1] in (["ENDFOR"], ["ENDWHILE"], ["ENDLOOP"], ["UNTIL"]):
            yield source.name, number


def check_against_plain_code(sources, level, case=None, **options):
    """Each value must be one that plain code has on that line, between the same two outputs.

    Plain code jumps past a loop's last line at an EXIT. Optimised code may store a variable there.
    """
    loop_ends = {line for source in sources for line in _loop_ends(source)}
    optimised = build(*sources, optimise=level, **options)
    names = {variable.full_name for variable in optimised.debug.variables if variable.away}
    possible, last, last_line = defaultdict(set), None, None
    for last, line, values in sightings(build(*sources, optimise=False, **options), names, case):
        passed = {(line[0], line[1] - 1)} & loop_ends if line else ()
        for name, value in values.items():
            for place in (line, last_line, None, *passed):
                possible[last, place, name].add(value)
        last_line = line
    shown = 0
    for moment, line, values in sightings(optimised, names, case):
        if moment == last != "halt":
            break
        for name, value in values.items():
            allowed = possible.get((moment, line, name)) or possible.get((moment, None, name))
            assert not allowed or value in allowed, f"{name} at {line}, after output {moment}"
            shown += 1
    return shown


def check_generated(seeds):
    shown = 0
    for seed in seeds:
        case = generate(seed)
        if case.handler or case.paged or case.assembly:
            continue
        sources = [Source(f"{seed}.hilp", case.source)]
        try:
            level = "speed" if seed % 2 else "size"
            shown += check_against_plain_code(sources, level, case, real=case.real_bits)
        except InputError:  # a parked value cannot be kept
            continue
    assert shown > 20 * len(seeds)


def test_generated_programs_show_only_true_values():
    check_generated(range(18))


@pytest.mark.slow
def test_many_generated_programs_show_only_true_values():
    check_generated(range(18, 600))


@pytest.mark.slow
@pytest.mark.parametrize("level", ["size", "speed"])
@pytest.mark.parametrize("benchmark", own_benchmarks(), ids=lambda each: each.path.stem)
def test_the_benchmarks_show_only_true_values(benchmark, level):
    check_against_plain_code([Source(benchmark.path.name, benchmark.path.read_text())], level)


def debug(*commands, source=SUM):
    program, lines, outputs = build(Source("sum.hilp", source)), [], []
    cpu = Cpu(program)
    cpu.on_input(1, lambda: 10)
    cpu.on_output(1, outputs.append)
    Monitor(cpu, lines.append, program.debug).run_script(commands, "script")
    return lines, outputs


def test_a_variable_is_shown_from_its_register_and_from_memory_at_the_halt():
    lines, _ = debug("break sum.hilp:7 if N==7", "c", "variables", "delete", "c", "print TOTAL")
    shown = [line for line in lines if line.startswith(("TOTAL =", "N ="))]
    assert [line.split()[2] for line in shown] == ["17", "7", "21"]
    assert [line.split()[-2] for line in shown] == ["in", "in", "at"]


def test_setting_a_variable_in_a_register_changes_the_run():
    lines, _ = debug("break sum.hilp:7", "c", "set TOTAL = 100", "delete", "c", "print TOTAL")
    assert lines[-1].startswith("TOTAL = 111 ")


def test_a_watch_follows_a_variable_into_its_register():
    lines, _ = debug("break sum.hilp:6", "c", "delete", "watch TOTAL", "c", "c", "c")
    seen = [line.split(": ")[1] for line in lines if line.startswith("watch 2: TOTAL")]
    assert seen == [
        "TOTAL = 10 (000AH), was 0",
        "TOTAL = 17 (0011H), was 10",
        "TOTAL = 21 (0015H), was 17",
    ]


GONE = "BYTE I\nFOR I=1 TO 3 DO\n  OUTPUT(1)=I\nENDFOR\nOUTPUT(1)=0\nFINISH\n"


def test_a_variable_with_no_value_says_so():
    lines, outputs = debug("break sum.hilp:5 if I==9", "c", "print I", source=GONE)
    assert outputs == [1, 2, 3]
    assert any(line.startswith("the condition is unknown: I has no value") for line in lines)
    assert lines[-1] == "I has no value here"


@pytest.mark.parametrize("command", ["print I+1", "set I = 1"])
def test_a_variable_with_no_value_cannot_be_used(command):
    with pytest.raises(InputError, match="I has no value here"):
        debug("break sum.hilp:5", "c", command, source=GONE)


def test_the_debug_file_keeps_the_locations(tmp_path):
    info = build(Source("sum.hilp", SUM)).debug
    (tmp_path / "sum.json").write_text(info.to_json())
    assert any(absence.register for each in info.variables for absence in each.away)
    assert read_debug_info(tmp_path / "sum.json").variables == info.variables


def test_the_listing_names_variables_and_says_which_are_in_registers():
    text = listing(build(Source("sum.hilp", SUM)))
    assert "SHLD TOTAL" in text
    assert "TOTAL in " in text
    assert "?RAM" not in text


@pytest.mark.parametrize("where", ["TWICE", "twice.hilp:2"])
def test_a_breakpoint_stops_in_each_inlined_copy(where):
    text = "PROC TWICE(BYTE X)\n  OUTPUT(1)=X+X\nENDPROC\nBYTE I\nFOR I=1 TO 2 DO\n"
    text += "CALL TWICE(INPUT(1))\nCALL TWICE(I)\nENDFOR\nFINISH"
    program, lines = build(Source("twice.hilp", text), optimise="speed"), []
    cpu = Cpu(program)
    cpu.on_input(1, lambda: 3)
    Monitor(cpu, lines.append, program.debug).run_script([f"break {where}", *"ccccc"], "script")
    assert len(program.debug.entries("TWICE")) == 2
    assert sum(line.startswith("breakpoint 1, after") for line in lines) == 4


def test_a_word_that_is_counted_in_a_byte_is_still_shown():
    text = "WORD I\nFOR I=1 TO 9 DO\n  OUTPUT(1)=LOW(I)\nENDFOR\nFINISH\n"
    lines, outputs = debug("break sum.hilp:3 if I==4", "c", "print I", source=text)
    assert outputs == [1, 2, 3]
    assert lines[-1].startswith("I = 4 (0004H)  u16 in ")
