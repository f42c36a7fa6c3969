import csv
import io
import json
import re
import socket
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest
from click.testing import CliRunner

from emu8080.host.errors import InputError
from hilp import Source
from hilp.cli import main
from hilp.lab import SweepInterrupted, run, sweep
from hilp.lab.bench.experiment import Experiment
from hilp.lab.sweeps.workers import Inline, dask_executor
from tests.support.bench import BOWL, BOWL_FILE, SCAN, bowl, rom

GRID = {"noise": [0.0, 0.3], "adc-bits": [4, 12]}


@pytest.fixture(scope="module")
def scan():
    return rom(SCAN)


@pytest.fixture
def plant_file(tmp_path, monkeypatch):
    monkeypatch.setenv("EMU8080_CACHE", str(tmp_path / "cache"))

    def write(extra=""):
        (tmp_path / "plant.py").write_text(BOWL_FILE + extra)
        return tmp_path / "plant.py"

    return write


def interrupt_after(runs):
    def progress(done, total):
        if done >= runs:
            raise KeyboardInterrupt

    return progress


def test_each_row_is_the_single_run_with_its_settings(scan):
    rows = sweep(scan, plant=BOWL, vary=GRID, seeds=3, workers=2).rows()
    assert [(row["noise"], row["adc_bits"], row["seed"]) for row in rows] == [
        (noise, bits, seed) for noise in (0, 0.3) for bits in (4, 12) for seed in (1, 2, 3)
    ]
    for row in rows:
        one = run(scan, plant=BOWL, noise=row["noise"], adc_bits=row["adc_bits"], seed=row["seed"])
        assert (row["x"], row["loss"], row["cycles"]) == (one.x, one.loss, one.cycles)


def test_the_summary_gives_the_median_and_spread(scan):
    results = sweep(scan, plant=BOWL, noise=0.2, seeds=9, executor=Inline())
    losses = sorted(row["loss"] for row in results.rows())
    [entry] = results.summary()
    assert list(entry["loss"].values()) == pytest.approx(losses[::2])
    shown = re.search(r"(\S+) \((\S+)\.\.(\S+)\)", str(results)).groups()
    assert [*map(float, shown)] == pytest.approx([losses[4], losses[2], losses[6]], rel=0.01)


def test_results_do_not_depend_on_the_workers_even_for_a_plant_with_memory(scan, plant_file):
    plant = plant_file(
        "calls = []\ndef loss(x):\n    calls.append(x)\n    return abs(x[0] - len(calls) / 99)\n"
    )
    with ThreadPoolExecutor(3) as threads:
        ways = [{"workers": 1}, {"workers": 3}, {"executor": threads}]
        tables = {sweep(scan, plant=plant, vary=GRID, seeds=6, **way).csv() for way in ways}
    assert len(tables) == 1


@pytest.mark.parametrize("processes", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_dask_gives_the_same_rows(plant_file, tmp_path, processes):
    distributed = pytest.importorskip("distributed")
    (tmp_path / "scan.asm").write_text(SCAN)
    command = ["sweep", str(tmp_path / "scan.asm"), "--plant", str(plant_file()), "--json"]
    command += ["--vary", "noise=0,0.3", "--seeds", "6"]
    expected = json.loads(CliRunner().invoke(main, command).stdout)
    # A scheduler serves HTTP even without a dashboard, so that too is held to loopback.
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=processes,
        host="127.0.0.1",
        protocol="tcp://",
        scheduler_port=0,
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        result = CliRunner().invoke(main, [*command, "--scheduler", cluster.scheduler_address])
        assert cluster.scheduler.n_tasks >= 2
    assert json.loads(result.stdout) == expected
    assert [row["stop"] for row in expected["runs"]] == ["halt"] * 12


def test_a_scheduler_that_does_not_answer(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("hilp.lab.sweeps.workers._SECONDS_TO_CONNECT", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(InputError, match="cannot reach"), dask_executor(address):
            pass


def test_a_plant_that_cannot_be_pickled_runs_in_this_process(scan):
    [row] = sweep(scan, plant=replace(BOWL, loss=lambda x: bowl(x))).rows()
    assert row["loss"] == run(scan, plant=BOWL).loss


@pytest.mark.parametrize(
    ("fault", "message"),
    [("1 / 0", "plant.py:9: error: loss(-2) raised ZeroDivision"), ("os._exit(3)", "process died")],
)
def test_a_failed_run_is_a_row(scan, plant_file, fault, message):
    plant = plant_file(
        f"import os\ndef loss(x):\n    if x[0] == -2:\n        {fault}\n    return 1\n"
    )
    unlucky = [seed for seed in range(1, 21) if run(scan, plant=BOWL, seed=seed).writes[0][2] == -2]
    rows = sweep(scan, plant=plant, seeds=20, workers=2).rows()
    assert unlucky
    assert len(rows) == 20
    assert [row["seed"] for row in rows if row["stop"] == "failed"] == unlucky
    assert all(message in rows[seed - 1]["error"] for seed in unlucky)


def test_a_refused_value_and_a_limit_are_counted(scan):
    results = sweep(scan, plant=BOWL, vary={"lag": [0, -1]}, seeds=2, max_cycles=99, workers=1)
    assert [(entry["limit"], entry["failed"]) for entry in results.summary()] == [(2, 0), (0, 2)]
    rows = list(csv.DictReader(io.StringIO(results.csv())))
    assert (rows[3]["lag"], rows[3]["loss"], rows[3]["x1"]) == ("-1", "", "")
    assert "lag must not be negative" in rows[3]["error"]


def test_a_rom_is_built_once_for_all_seeds_and_noises(scan, monkeypatch):
    builds = []

    def build(self, original=Experiment.build):
        builds.extend(source for source in self.sources if source is scan)
        return original(self)

    monkeypatch.setattr(Experiment, "build", build)
    sweep(scan, plant=BOWL, vary=GRID, seeds=5, executor=Inline())
    assert len(builds) == 2


def test_an_interrupted_sweep_resumes_and_then_leaves_no_journal(scan, plant_file, tmp_path):
    request = {"plant": plant_file(), "vary": GRID, "seeds": 8, "resume": True, "workers": 2}
    with pytest.raises(SweepInterrupted) as caught:
        sweep(scan, **request, progress=interrupt_after(10))
    kept = caught.value.sweep.finished
    [journal] = (tmp_path / "cache" / "sweeps").iterdir()
    journal.write_bytes(b"\xff junk" + journal.read_bytes() + b'\n0123 [1, "cut')
    resumed, afresh = sweep(scan, **request), sweep(scan, **request)
    assert 10 <= kept == resumed.resumed < 32
    assert (afresh.resumed, afresh.rows()) == (0, resumed.rows())
    assert not journal.exists()


def test_runs_from_before_an_edit_are_not_reused(scan, plant_file):
    request = {"seeds": 8, "resume": True, "executor": Inline()}
    with pytest.raises(SweepInterrupted):
        sweep(scan, plant=plant_file(), **request, progress=interrupt_after(3))
    results = sweep(scan, plant=plant_file("loss = lambda x: 2\n"), **request)
    assert (results.resumed, {row["loss"] for row in results.rows()}) == (0, {2})


def test_a_cache_that_cannot_be_written_only_costs_the_resume(scan, plant_file, tmp_path):
    plant = plant_file()
    (tmp_path / "cache").write_text("not a folder")
    with pytest.raises(SweepInterrupted) as caught:
        sweep(scan, plant=plant, seeds=8, resume=True, workers=1, progress=interrupt_after(3))
    assert caught.value.sweep.finished >= 3
    assert not caught.value.can_resume


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        ({"vary": {"adc-bits": [8], "ADC_BITS": [9]}}, "varied twice"),
        ({"vary": {"SIGMA": []}}, "no values"),
        ({"seeds": 0}, "at least one"),
        ({"seeds": 10**30}, "the limits are"),
    ],
)
def test_an_impossible_sweep_is_refused(scan, request_, cause):
    with pytest.raises(InputError, match=cause):
        sweep(scan, plant=BOWL, **request_)


@pytest.mark.parametrize(("count", "boxes"), [(2, 4), (19, 21)])
def test_a_large_grid_is_plotted_by_value_and_a_small_one_by_point(scan, count, boxes):
    vary = {"switch": range(count), "dac_bits": [4, 8]}
    figure = sweep(scan, plant=BOWL, vary=vary, executor=Inline()).plot()
    assert [axes.get_xlabel() for axes in figure.axes] == [
        "loss",
        "evaluations",
        "emulated seconds",
    ]
    assert len(figure.axes[0].get_yticklabels()) == boxes


def test_a_run_that_fails_an_assert_counts_as_failed():
    source = Source("t.hilp", "CONST N=1\nBYTE V\nV=N\nASSERT V<2\nFINISH\n")
    [(message, count)] = sweep(source, vary={"N": [1, 2]}, seeds=1, workers=1).errors.items()
    assert count == 1 and "t.hilp:4" in message and "ASSERT failed" in message


def test_a_sweep_reports_lost_ticks(tmp_path):
    (tmp_path / "tick.hilp").write_text(
        "CONST PASSES=1\nPROC TICK INTERRUPT 7\nWORD I\nFOR I=1 TO PASSES DO\nOUTPUT(40H)=0\n"
        "ENDFOR\nENDPROC\nOUTPUT(40H)=10\nOUTPUT(42H)=1\nENABLE\nLOOP\n.HLT\nENDLOOP\nFINISH\n"
    )
    results = sweep(tmp_path / "tick.hilp", vary={"PASSES": [2, 200]}, seconds=0.1, workers=1)
    assert [row["interrupts_lost"] > 0 for row in results.rows()] == [False, True]
    assert [entry["overrun"] for entry in results.summary()] == [0, 1]
    assert "lost in 1 of the runs" in results.warnings[0].message and "overrun" in str(results)


def test_each_size_of_rom_gets_a_build_of_its_own():
    results = sweep("motor-pi", plant="motor", vary={"rom": [2048, 10]}, seconds=0.01, workers=1)
    assert [row["stop"] for row in results.rows()] == ["time", "failed"]
