"""What users stored with a release opens whole. Nothing in files/ is ever written again."""

import json
import math
import shutil

import pytest

from emu8080 import Cpu, Snapshot
from emu8080.board import read_board
from emu8080.debug import Monitor, read_debug_info
from emu8080.plants import load_plant
from firmware.design import load_problem, solve_by_gradient
from hilp.lab import run
from hilp.lab.sweeps.outcome import Journal
from tests.release.surface import FILES
from tests.support.commands import run_hilp


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(FILES, tmp_path / "files"))


def test_a_board_file_keeps_every_key(tmp_path):
    spec = read_board("board.toml")
    assert (spec.clock, spec.dac_bits, spec.adc_bits) == (3_072_000, 10, 14)
    probe = tmp_path / "probe.asm"
    probe.write_text(
        " ORG 0\n LXI SP,2200H\n IN 72H\n OUT 8\n"  # the switches, to the console
        " MVI A,40H\n OUT 9\n MVI A,1\n OUT 50H\n MVI A,0C0H\n OUT 52H\n IN 60H\n"
        " MVI A,100\n OUT 80H\n MVI A,1\n OUT 82H\n EI\n HLT\n"
        " ORG 28H\n JMP 0FFFH\n ORG 0FFFH\n HLT\n"  # restart 5, and the ROM's last byte
    )
    result = run(probe, plant="quartic", board="board.toml", switch=ord("k"))
    assert (result.stop, result.console, result.evaluations) == ("halt", "k", 1)
    assert tuple(result.x) == (1.0, -1.0, 0.0)
    assert 100 * 96 < result.cycles < 100 * 96 + 250


def test_a_plant_file_keeps_every_name():
    plant = load_plant("bowl.py")
    assert (plant.start, plant.ranges) == ((1.5, 12.0), ((-2.0, 2.0), (0.0, 20.0)))
    assert (plant.full_scale, plant.adc_offset, plant.measure_time) == (16.0, -1.0, 0.01)
    assert (plant.noise, tuple(plant.drift), plant.lag) == (0.0005, (0.0001, 0.0), 0.001)
    assert run("absolute-bias", plant="bowl.py", board="board.toml").loss < 0.05


def test_a_dynamic_plant_and_its_controller_hold_the_set_point():
    result = run(
        "thermostat.hilp", plant="oven.py", real=32, seconds=90, constants={"SETPOINT": 80}
    )
    assert result.loss == pytest.approx(80, abs=0.5)


def test_a_problem_file_has_its_known_optimum():
    found = solve_by_gradient(load_problem("problem.py"), intervals=100)
    assert found.cost == pytest.approx(math.tanh(2), rel=1e-4)


def test_a_snapshot_goes_on_and_a_debug_file_shows_its_variables():
    cpu = Cpu()
    cpu.restore(Snapshot.load("sums.snapshot.json"))
    assert (cpu.cycles, cpu.pc, cpu.hl, cpu.sp, cpu.f) == (410, 0x43, 0x3EB, 0xBFE, 0x87)
    assert cpu.memory[0xC00] == 0xFF  # still unmapped
    assert (cpu.run(), cpu.cycles) == ("halt", 781)
    said = []
    monitor = Monitor(cpu, said.append, read_debug_info("sums.debug.json"))
    monitor.execute("print TOTAL, HALF, THIRD, STEP[1]")
    for shown in ("TOTAL = 1006", "HALF = -0.5", "THIRD = 0.375", "STEP[1] = -1"):
        assert shown in "\n".join(said)


def test_a_sweep_journal_gives_its_finished_runs():
    journal = Journal("any request")
    journal.path = FILES / "journal.jsonl"
    (runs,) = journal.read().values()
    assert {seed: outcome.evaluations for seed, outcome in runs.items()} == {1: 508, 2: 518, 3: 512}
    assert (runs[2].stop, runs[2].x, runs[2].cycles) == ("halt", (0.53125, 5.0), 18078126)


def test_an_identified_plant_is_tuned():
    assert run("absolute-bias", plant="identified.py").loss == pytest.approx(0.4345, rel=0.02)


def test_a_playback_rom_moves_the_crane():
    report = json.loads(run_hilp("run playback.hilp --plant crane --json").stdout)
    assert (report["stop"], report["warnings"]) == ("halt", [])
    assert report["loss"] == pytest.approx(0.267121, rel=1e-4)


@pytest.mark.parametrize("source", ["steepest_descent.hilp", "partan.hilp"])
def test_a_copy_of_a_built_in_program_builds_and_converges(source):
    assert run(source, plant="quartic").loss < 1e-3
