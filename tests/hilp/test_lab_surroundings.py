"""The lab on other people's systems, and the checks that cut across its commands."""

import json
import os
import pickle
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import fields

import pytest

from emu8080.board import BoardSpec
from emu8080.engines.choice import ENGINES
from emu8080.host.errors import InputError
from emu8080.plants import Plant, load_plant
from hilp.lab import run
from hilp.lab.bench.experiment import Experiment
from hilp.lab.bench.settings import SETTINGS
from hilp.lab.sweeps import workers
from tests.support.commands import run_hilp

PLANT = "START = (0.0,)\nSPAN = 1.0\nFULL_SCALE = 1.0\ndef loss(x): return x[0] + 3\n"


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "idle.hilp").write_text("AGAIN: GOTO AGAIN\nFINISH\n")


def hilp(line):
    return run_hilp(line).stdout


def test_each_setting_is_a_field_of_its_owner():
    owners = {"experiment": Experiment, "board": BoardSpec, "plant": Plant}
    for name, setting in SETTINGS.items():
        known = {each.name for each in fields(owners[setting.owner])}
        assert name == "board" or known & {name, f"{name}s"}


@pytest.mark.parametrize("command", ["run", "sweep"])
def test_every_engine_is_offered(command):
    assert "|".join(ENGINES) in hilp(f"{command} --help")
    assert '"time"' in hilp(f"{command} idle.hilp --seconds 0.001 --engine translated --json")


def test_the_debugger_keeps_to_the_seconds(tmp_path):
    (tmp_path / "go.dbg").write_text("continue\ncontinue\nstepi\n")
    line = "run idle.hilp --seconds 0.01 --json"
    assert json.loads(hilp(f"{line} --script go.dbg")) == json.loads(hilp(line))


def test_a_plot_ignores_the_users_matplotlib_settings(tmp_path):
    line = "run idle.hilp --plant beale --seconds 0.001 --plot"
    hilp(f"{line} clean.svg")
    (tmp_path / "matplotlibrc").write_text("text.usetex: True\nfont.size: 40\n")
    command = [sys.executable, "-m", "hilp", *line.split(), "other.svg"]
    subprocess.run(command, env=os.environ | {"MPLBACKEND": "absent"}, check=True)
    assert (tmp_path / "other.svg").read_bytes() == (tmp_path / "clean.svg").read_bytes()


def test_windows_gets_no_more_workers_than_it_can_wait_for(monkeypatch):
    asked = []
    monkeypatch.setattr(ProcessPoolExecutor, "__init__", lambda _, n, **__: asked.append(n))
    monkeypatch.setattr(workers, "sys", type("Windows", (), {"platform": "win32"}))
    workers.LocalPool(62)
    assert asked == [61]


def test_a_plant_file_runs_only_where_it_is_used(tmp_path, capsys):
    (tmp_path / "p.py").write_text("print('ran')\n" + PLANT)
    sent = pickle.dumps(load_plant("p.py"))
    capsys.readouterr()
    copy = pickle.loads(pickle.dumps(pickle.loads(sent)))
    assert capsys.readouterr().out == ""
    assert (copy.loss((1.0,)), copy.loss((2.0,))) == (4, 5)
    assert capsys.readouterr().out == "ran\n"


def test_a_neighbour_that_a_worker_lacks_is_explained(tmp_path):
    (tmp_path / "next_door.py").write_text("")
    (tmp_path / "p.py").write_text("import next_door\n" + PLANT)
    sent = pickle.dumps(load_plant("p.py"))
    (tmp_path / "next_door.py").unlink()
    del sys.modules["next_door"]
    copy = pickle.loads(sent)
    with pytest.raises(InputError, match=r"p.py:1.*next_door.*on each machine"):
        copy.loss((0.0,))


@pytest.mark.parametrize("pushes", [1, 10, 11, 12, 13, 30])
def test_the_stack_is_blamed_just_when_it_overwrites_a_variable(tmp_path, pushes):
    (tmp_path / "p.hilp").write_text(
        "BYTE SPARE[1000]\nSPARE[999]=0\nHL=0FFFFH\n"
        f"FOR B=1 TO {pushes} DO\n  .PUSH H\nENDFOR\nOUTPUT(0)=SPARE[999]\nFINISH\n"
    )
    result = run("p.hilp", optimise=False)
    blamed = any("overwrote SPARE" in warning.message for warning in result.warnings)
    assert blamed == (result.console != "\0") == (pushes > 12)
