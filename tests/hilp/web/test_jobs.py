"""The work behind the page, with no browser: it gives what the commands give."""

import asyncio
import os
import time
from dataclasses import replace
from functools import partial
from itertools import chain, repeat

import pytest

from emu8080.host.errors import InputError
from emu8080.plants import load_plant
from hilp import Source
from hilp.lab import run
from hilp.lab.bench.track import RECENT_ROWS, Series
from hilp.lab.web.jobs.building import Builder
from hilp.lab.web.jobs.colouring import colours
from hilp.lab.web.jobs.recipe import Recipe
from hilp.lab.web.jobs.running import Display, LiveRun
from hilp.lab.web.jobs.scope import lanes
from hilp.lab.web.jobs.search_map import contours
from hilp.lab.web.workers import Worker
from hilp.library import built_in_programs
from tests.support.live import go

COUNTER = """\
WORD TOTAL
BYTE N
PROC ADD(BYTE X)
  TOTAL=TOTAL+X
ENDPROC
TOTAL=0
FOR N=1 TO 5 DO
  CALL ADD(N)
  OUTPUT(0)='0'+N
ENDFOR
FINISH
"""


def built_in(name, **settings):
    path = built_in_programs()[name]
    return Recipe(str(path), path.read_text(), **settings)


def value_of(status, name):
    return next(each.value for each in status.inspection.variables if each.name == name)


@pytest.mark.parametrize(
    ("program", "settings"),
    [("motor-pi", {"plant": "motor", "seconds": 0.25}), ("absolute-bias", {"plant": "rosenbrock"})],
)
def test_a_watched_run_is_the_commands_run(program, settings):
    live = LiveRun(built_in(program, seed=7, **settings))
    looks = chain(
        [partial(live.export, ".csv")] * 12, repeat(partial(live.frame, Display(window=0.1)))
    )
    status = go(live, lambda: next(looks)())
    expected = run(program, seed=7, **settings)
    assert status.cycles == expected.cycles
    if path := live.frame(Display()).path:
        assert path["best"][-1] == min(expected.conversions, key=lambda each: each.loss).x
    assert live.export(".csv").decode() == expected.csv()
    assert status.summary.split() == str(expected).partition("\n")[2].split()


def test_stepping_and_breakpoints_change_no_result():
    recipe = built_in("motor-pi", plant="motor", seconds=0.1)
    line = recipe.text.split("\n").index("  WANTED=SPEED_P*ERROR+SPEED_INTEGRAL") + 1
    live, stops = LiveRun(recipe), 0
    live.follow(["DEMAND"])
    live.set_breakpoints([(os.path.realpath(recipe.name), line)])
    while (status := go(live)).state == "breakpoint":
        stops += 1
        assert status.span.line == line
        live.step("next_line")
        span = live.status(Display()).span
        assert (span.file, span.line) == (recipe.name, line + 1)
    expected = run("motor-pi", plant="motor", seconds=0.1)
    assert stops == expected.board.timing().served
    assert status.summary.split("\n")[0].split() == str(expected).split("\n")[1].split()


def test_the_debugger_shows_variables_calls_and_shares():
    live = LiveRun(Recipe("count.hilp", COUNTER, optimise=False))
    live.set_breakpoints([(os.path.realpath("count.hilp"), 8)])
    assert [value_of(go(live), "TOTAL") for _ in range(4)] == ["0", "1", "3", "6"]
    live.step("step_line")
    inside = live.status(Display(memory_at="TOTAL"))
    assert [" in ADD " in call for call in inside.inspection.calls] == [True, False]
    assert inside.inspection.memory[0].split()[1:3] == ["06", "00"]
    live.step("finish")
    live.set_breakpoints([])
    end = go(live)
    assert (end.state, value_of(end, "TOTAL"), live.frame(Display()).console) == (
        "halted",
        "15",
        b"12345",
    )
    assert end.inspection.calls[0].endswith("count.hilp:11")
    profile = run(Source("count.hilp", COUNTER), optimise=False, profile=True).profile()
    for file, line, _, states in (each for each in profile.lines if each.line):
        assert end.inspection.shares[file, line] == states / profile.total


def test_a_breakpoint_on_the_first_instruction_holds_the_run_once():
    live = LiveRun(Recipe("a.asm", "\tNOP\n\tHLT\n"))
    live.set_breakpoints([(os.path.realpath("a.asm"), 1)])
    assert [go(live).state, go(live).state] == ["breakpoint", "halted"]


def test_a_step_over_an_endless_loop_gives_up():
    live = LiveRun(Recipe("a.asm", "\tLXI SP,0C00H\n\tCALL L\nL:\tJMP L\n"))
    live.step("next_line")
    live.step("next_line")
    assert "had not ended" in live.status(Display()).messages[0].message


def test_a_run_keeps_to_its_speed():
    live = LiveRun(Recipe("a.asm", "L:\tJMP L\n"))
    live.set_speed(0.01)
    began = time.monotonic()
    live.start()
    for _ in range(10):
        time.sleep(live.advance())
    assert 0 < live.status(Display()).time <= 0.01 * (time.monotonic() - began) + 1e-4


def test_a_plant_keeps_up_though_neither_firmware_nor_the_scope_looks_at_it(tmp_path):
    (plant := tmp_path / "late.py").write_text(
        "OUTPUTS = {'y': (0, 1)}\ndef outputs(state, x, time):\n    return [1 // (time < 0.01)]\n"
    )
    live = LiveRun(Recipe("a.asm", "L:\tJMP L\n", plant=str(plant), seconds=5))
    status = go(live)
    assert (status.state, status.messages[0].position.line, status.time < 1) == ("failed", 3, True)


def test_knobs_reach_the_plant():
    live = LiveRun(built_in("motor-pi", plant="motor", seconds=0.2))
    values = {"set point": -30.0, "disturbance": 0.05, "noise": 0.0}
    for knob in live.loaded.knobs:
        live.turn(knob, values[knob.kind])
    assert go(live).knobs == [-30, 0.05, 0, 0]
    expected = run("motor-pi", plant="motor", seconds=0.2, set_point=-30, disturbance=0.05, noise=0)
    speed = next(lane for lane in live.frame(Display()).picture.lanes if lane["name"] == "speed")
    assert (speed["unit"], speed["data"][1][-1]) == ("rad/s", expected.outputs["speed"])


def test_an_unsaved_include_is_built(tmp_path):
    (tmp_path / "part.hilp").write_text("OUTPUT(0)=1\n")
    recipe = Recipe(str(tmp_path / "main.hilp"), 'INCLUDE "part.hilp"\nFINISH\n')
    edited = replace(recipe, unsaved=((str(tmp_path / "part.hilp"), "OUTPUT(0)=NONE\n"),))
    assert Builder().check(recipe) == ()
    [finding] = Builder().check(edited)
    assert finding.place == (str(tmp_path / "part.hilp"), 1, 11, 15)


def test_thinning_keeps_every_spike():
    values = [0.0] * 10_007
    values[4321], values[-2] = 9.0, -7.0
    [lane] = lanes({"y": Series("y", "", "output", range(10_007), values)}, 0, 10_007)
    points = set(zip(*lane["data"], strict=True))
    assert len(points) < 700
    assert {(4321, 9), (10_005, -7)} <= points


def test_a_window_reaches_back_past_the_samples_that_are_kept_whole():
    live = LiveRun(
        Recipe("a.hilp", "WORD N\nLOOP\nN=N+1\nENDLOOP\nFINISH\n", optimise=False, seconds=0.4)
    )
    live.follow(["N"])
    count = int(value_of(go(live), "N"))
    [lane], (since, end) = live.frame(Display(window=0.35)).picture
    assert count * 0.35 / 0.4 > RECENT_ROWS and (since, end) == pytest.approx((0.05, 0.4), abs=1e-4)
    times, values = lane["data"]
    assert (times[0], values) == (since, pytest.approx([count * t / end for t in times], abs=2))


def test_the_contours_are_lowest_at_the_minimum():
    heights = contours(load_plant("rosenbrock"), (0, 0))["heights"]
    _, row, column = min((h, y, x) for y, line in enumerate(heights) for x, h in enumerate(line))
    assert [4 * n / (len(heights) - 1) - 2 for n in (column, row)] == pytest.approx([1, 1], abs=0.3)


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("a.hilp", "ENDIF ; x", ["ENDIF keyword", "; x comment"]),
        ("a.plm", "/* a\nb */ do$it = 1;", ["/* a comment", "b */ comment", "1 number"]),
        ("a.asm", "\nL1: mvi a,';'", ["L1 label", "mvi instruction", "a register", "';' string"]),
    ],
)
def test_each_language_is_coloured(name, text, expected):
    lines, found = text.split("\n"), colours(Source(name, text))
    assert [f"{lines[n - 1][a - 1 : b - 1]} {kind}" for n, a, b, kind in found] == expected


@pytest.mark.slow
def test_a_worker_outlives_faults_and_its_own_end():
    async def use():
        worker = Worker(int)
        with pytest.raises(InputError, match="ZeroDivisionError"):
            await worker.call(divmod, 0)
        with pytest.raises(InputError, match="has ended"):
            await worker.call(os._exit)
        assert await worker.call(max, 3) == 3
        worker.close()

    asyncio.run(use())
