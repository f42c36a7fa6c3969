"""The lab with the built-in firmware, as the manual uses it."""

import json
import re
from pathlib import Path

import pytest

from emu8080.board import BoardSpec, read_board
from hilp.lab import run
from tests.support.commands import run_hilp
from tests.support.docs import blocks


def test_the_demo_finds_each_minimum_and_saves_its_picture(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = run_hilp("demo")
    rows = re.findall(r"^(\S+) +[\d,]+ +(\w+) +\S+ -> (\S+)", result.stdout, re.MULTILINE)
    assert [row[:2] for row in rows] == [
        ("fletcher-powell", "boiler"),
        ("absolute-bias", "rosenbrock"),
        ("nelder-mead", "beale"),
        ("fletcher-reeves", "quartic"),
    ]
    assert [float(row[2]) for row in rows] == pytest.approx([448.608, 0, 0, 0], abs=0.04)
    assert (result.exit_code, result.stderr) == (0, "")
    assert Path("hilp-demo.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_the_demo_as_json(tmp_path):
    found = json.loads(run_hilp(f"demo --json --plot '{tmp_path}/demo.svg'").stdout)
    assert [(run["reason"], run["warnings"]) for run in found["runs"]] == [("converged", [])] * 4
    assert "<svg" in Path(found["plot"]).read_text(encoding="utf-8")


def test_built_in_firmware_follows_another_boards_ports_and_clock():
    ports = {"dac": 0x80, "adc": 0x90, "switches": 0xA0, "timer": 0xB0}
    other = BoardSpec(clock=4_000_000, rom_start=0x4000, rom_size=4096, ports=ports)
    settings = {"plant": "beale", "constants": {"SETTLE": 0.5, "KLAR": 1, "KNMAX": 4}}
    usual, moved = run("absolute-bias", **settings), run("absolute-bias", board=other, **settings)
    assert (moved.x, moved.evaluations) == (usual.x, usual.evaluations)
    assert moved.seconds == pytest.approx(usual.seconds, rel=0.02)


def test_the_manuals_board_file_is_the_default_board(tmp_path):
    (tmp_path / "board.toml").write_text(*blocks("board.md", "toml"))
    listed, default = read_board(tmp_path / "board.toml"), BoardSpec()
    assert (listed.parts, listed.link_options()) == (default.parts, default.link_options())
