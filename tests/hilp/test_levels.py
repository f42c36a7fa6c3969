"""What each level, FAST and a ROM's size do to a program's bytes and states."""

import json
from functools import cache
from pathlib import Path

import pytest

from hilp import InputError, Source, build, compile_modules
from hilp.code.symbolic import Instruction
from tests.benchmarks import codegen
from tests.figures.table import read_table
from tests.support.commands import invoke
from tests.support.hilp import faults, run, source
from tests.support.hilp_programs import generate

TWO_LOOPS = """
    WORD I,J,SUM | REAL X
    PROC HOT {} | FOR I=1 TO 300 DO | SUM=SUM+50000/I*I | ENDFOR | ENDPROC
    PROC COLD | X=REAL(SUM)*X/3.7+X | ENDPROC
    SUM=0 | X=1 | CALL HOT | CALL COLD
    OUTPUT(1)=LOW(SUM) | OUTPUT(1)=LOW(WORD(X))
"""
TOTAL = sum(50000 // n * n for n in range(1, 301)) % 65536
ANSWER = [TOTAL % 256, round(TOTAL / 3.7 + 1) % 256]


@cache
def figures(attribute="", **options):
    ran = run(TWO_LOOPS.format(attribute), real=32, **options)
    assert ran.outputs == ANSWER
    return codegen.Figures(ran.program.size, ran.cpu.cycles)


def from_the_table(benchmark, level):
    """tests/figures runs our own benchmarks, and holds the table to their results."""
    table, name = read_table()["benchmarks"], f"{benchmark.path.stem} {level}"
    return codegen.Figures(table[f"{name} bytes"], table[f"{name} states"])


@pytest.mark.parametrize(
    ("group", "measure"),
    [(codegen.own_benchmarks, from_the_table), (codegen.shared_benchmarks, codegen.measure)],
)
def test_the_benchmarks_stay_small_and_fast(group, measure):
    if not (benchmarks := group()):
        pytest.skip("../shared is not here")
    plain, small, fast = ([measure(each, level) for each in benchmarks] for level in codegen.LEVELS)
    for benchmark, *row in zip(benchmarks, plain, small, fast, strict=True):
        assert row[0].states >= row[1].states, benchmark.path.stem
        assert row[2].states < (benchmark.best_peer or row[0].states), benchmark.path.stem
    size, states = codegen.mean_ratios(benchmarks, small)
    assert size <= 0.85 and states <= 0.75
    size, states = codegen.mean_ratios(benchmarks, fast)
    assert size <= 1.1 and states <= 0.5


IN_THE_LIBRARY = {
    "divisions": """
        WORD P,Q,R,S,N | S=0
        FOR N=100 TO 120 DO
        P=N*N/7 | Q=P MOD N+N/3 | R=P/Q+Q MOD 9 | S=S+P/N+Q/N+R*N+P*Q
        ENDFOR | OUTPUT(1)=LOW(S)
    """,
    "moves of reals": """
        REAL X[8],Y[8],T | BYTE I,K
        FOR I=0 TO 7 DO | X[I]=REAL(I) | Y[I]=1.5 | ENDFOR
        FOR K=1 TO 5 DO | FOR I=0 TO 7 DO
        T=Y[I] | Y[I]=X[I]+T | X[I]=T
        ENDFOR | ENDFOR | OUTPUT(1)=BYTE(Y[3])
    """,
}


@pytest.mark.parametrize("name", IN_THE_LIBRARY)
def test_the_default_level_is_no_slower_where_the_library_takes_the_time(name):
    plain, small = (run(IN_THE_LIBRARY[name], optimise=level) for level in (False, True))
    assert small.outputs == plain.outputs
    assert small.cpu.cycles <= plain.cpu.cycles


def test_fast_buys_the_speed_of_one_procedure_without_the_bytes_of_all():
    small, mixed, fast = figures(), figures("FAST"), figures(optimise="speed")
    assert small.bytes < mixed.bytes < (small.bytes + fast.bytes) / 2
    assert mixed.states - fast.states < (small.states - fast.states) / 4


def test_fast_changes_nothing_in_plain_code():
    assert figures("FAST", optimise=False) == figures(optimise=False)


def test_speed_gives_way_in_the_coldest_places_until_it_fits():
    small, fast = figures(), figures(optimise="speed")
    assert figures(optimise="speed", rom=fast.bytes) == fast
    squeezed = figures(optimise="speed", rom=(small.bytes + fast.bytes) // 2)
    assert squeezed.bytes <= (small.bytes + fast.bytes) // 2
    assert squeezed.states - fast.states < (small.states - fast.states) / 4
    assert figures(optimise="speed", rom=small.bytes).bytes <= small.bytes


def test_a_rom_too_small_for_any_level_is_refused_with_the_least_size():
    [fault] = faults(TWO_LOOPS.format(""), real=32, optimise="speed", rom=100)
    assert f"takes {figures().bytes:,} bytes" in fault.message


def test_a_build_without_deadlines_checks_none_when_speed_gives_way():
    text = "PROC P(WORD W) WORD WITHIN 9 | RETURN 999/W | ENDPROC | OUTPUT(1)=LOW(P(INPUT(0)))"
    room = build(source(text), optimise="speed", deadlines=False).size - 1
    assert build(source(text), optimise="speed", deadlines=False, rom=room).size <= room


def test_a_level_must_be_one_that_exists():
    with pytest.raises(InputError, match="not 'fast'"):
        build(source("B=1"), optimise="fast")


def test_run_and_compare_take_a_rom_for_speed_to_fit(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.hilp").write_text("WORD W\nW=INPUT(0)+900\nOUTPUT(1)=LOW(W/(W SHR 7))\nFINISH\n")
    Path("b.plm").write_text("OUTPUT(1)=128;\nEOF\n")
    room = build("a.hilp", optimise="speed").size - 1
    assert json.loads(invoke(f"hilp run a.hilp -O2 --rom {room} --json").stdout)["bytes"] <= room
    compared = json.loads(invoke(f"hilp compare a.hilp b.plm -O2 --rom {room} --json").stdout)
    _, fast = compared["comparisons"][0]["builds"]
    assert fast["compiler"] == "HILP -O2" and fast["bytes"] < fast["linked_bytes"] <= room


@pytest.mark.parametrize("seed", range(12))
def test_a_way_that_was_tried_and_dropped_takes_no_ram(seed):
    case = generate(seed)
    [module] = compile_modules(Source("a.hilp", case.source), optimise=False, real=case.real_bits)
    named = {item.value for item in module.items if isinstance(item, Instruction)}
    cells = (cell for cell in module.temporaries if cell.count is None)
    assert all(named & {cell.address + n for n in range(cell.size)} for cell in cells)
