"""ASSERT, and programs for CP/M, from the command line."""

import json
from pathlib import Path

import pytest
from click.testing import CliRunner

from emu8080.cli import main as emu8080
from hilp import build
from hilp.cli import main as hilp
from tests.support.hilp import source

CHECKED = """\
BYTE I
FOR I=1 TO 5 DO
  ASSERT I>0
  PRINT I
  ASSERT I<3
ENDFOR
FINISH
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.hilp").write_text(CHECKED)


def invoke(main, line, keys=None):
    return CliRunner().invoke(main, line.split(), input=keys)


@pytest.mark.parametrize(("condition", "status"), [("N>0", 0), ("N<10", 1)])
def test_an_assert_compares_constants_exactly(condition, status):
    Path("a.hilp").write_text(f"CONST N=150\nASSERT {condition}\nFINISH\n")
    ran = invoke(hilp, "run a.hilp")
    assert (ran.exit_code, "warning" in ran.stderr) == (status, False)


@pytest.mark.parametrize("level", ["-O0", "", "-O2"])
def test_a_failed_assert_stops_the_run_with_its_line(level):
    ran = invoke(hilp, f"run a.hilp --json {level}")
    assert ran.exit_code == 1
    assert "a.hilp:5:3: error: ASSERT failed" in ran.stderr
    result = json.loads(ran.stdout)
    assert (result["console"], result["assertion"]) == ("123", "a.hilp:5:3")
    invoke(hilp, f"build a.hilp -o a.hex --debug-info a.json {level}")
    ran = invoke(emu8080, "run a.hex --debug-info a.json")
    assert ran.exit_code == 1
    assert "a.hilp:5:3: error: ASSERT failed" in ran.stderr


def test_asserts_can_be_left_out():
    ran = invoke(hilp, "run a.hilp --set ASSERTIONS=0 --json")
    assert (ran.exit_code, json.loads(ran.stdout)["console"]) == (0, "12345")
    without = "\n".join(line for line in CHECKED.split("\n") if "ASSERT" not in line)
    assert build("a.hilp", constants={"ASSERTIONS": 0}).image == build(source(without)).image


def test_under_cpm_a_failed_assert_prints_its_line():
    invoke(hilp, "build a.hilp -o a.com")
    result = json.loads(invoke(emu8080, "run a.com --json").stdout)
    assert (result["stop"], result["console"]) == ("exit", "123a.hilp:5: ASSERT failed\r\n")


@pytest.mark.parametrize("level", ["-O0", "", "-O2"])
def test_a_com_file_uses_the_bdos_and_returns(level):
    text = 'FIXED F\nPRINT "$? "\nF=FIXED(READ_NUMBER())/4\nPRINTLN F," ",12345+SWORD(F)\nFINISH'
    Path("a.hilp").write_text(text)
    assert invoke(hilp, f"build a.hilp -o a.com {level}").stderr == ""
    result = json.loads(invoke(emu8080, "run a.com --json", "-9\n").stdout)
    assert (result["stop"], result["console"]) == ("exit", "$? -9\r\n-2.25 12343\r\n")


def test_control_c_at_the_start_of_a_line_ends_a_com_file():
    Path("a.hilp").write_text("LOOP\nPRINTLN 2*READ_NUMBER()\nENDLOOP\nFINISH")
    invoke(hilp, "build a.hilp -o a.com")
    result = json.loads(invoke(emu8080, "run a.com --json", "2\x031\n\x035\n").stdout)
    assert (result["stop"], result["console"]) == ("exit", "21\r\n42\r\n")


def test_a_com_files_memory_follows_its_code():
    program = build(source("BYTE X[3000] | X[0]=1 | PRINT X[0]"), cpm=True)
    assert program.warnings == ()
    assert program.stack_depth is not None
    assert program.image.start == 0x100
    assert 0 <= program.symbols["X"] - program.image.end < 256
    assert 64 <= program.stack_top - program.symbols["X"] - 3000 < 64 + 256
