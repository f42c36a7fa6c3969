import csv
import json
import re
from pathlib import Path

import pytest

from tests.support.bench import BOWL_FILE, SCAN
from tests.support.commands import run_hilp

SET_AND_SHOW = """\
CONST START1=0.0, START2=0.0, SPAN=1.0, EXTRA=0
OUTPUT(1)=SBYTE(START1*128.0/SPAN)
OUTPUT(2)=SBYTE(START2*128.0/SPAN)
OUTPUT(0)=65+EXTRA
HALT
FINISH
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("scan.asm").write_text(SCAN)
    Path("bowl.py").write_text(BOWL_FILE)
    Path("show.hilp").write_text(SET_AND_SHOW)


def answer(line, status=0):
    return json.loads(run_hilp(f"{line} --json", status).stdout)


def test_json_is_alone_on_standard_output_even_if_the_plant_prints():
    Path("loud.py").write_text(BOWL_FILE.replace("    return", "    print(x)\n    return"))
    result = answer("run scan.asm --plant loud.py")
    assert (result["stop"], result["bytes"], result["evaluations"]) == ("halt", 35, 32)
    assert result["loss"] == (result["x"][0] - 0.5) ** 2 < 0.02


def test_the_plants_facts_and_set_reach_the_firmware():
    result = answer("run show.hilp --plant beale --start -4,1 --set EXTRA=1")
    assert (result["x"], result["console"]) == ([-4, 1], "B")
    result = answer("run show.hilp --plant beale --start 3,0.5 --range 0:4 --range -1:1")
    assert (result["x"], result["loss"]) == ([3, 0.5], 0)


def test_a_board_file_moves_the_program():
    Path("board.toml").write_text("clock = 1000\nrom.start = 0x4000\ndac.bits = 2")
    result = answer("run show.hilp --plant beale --start 7,-1 --board board.toml")
    assert (result["x"], result["seconds"]) == ([4, -4], result["cycles"] / 1000)


@pytest.mark.parametrize("program", ["hi.plm", "hi.hex"])
def test_initial_values_reach_ram_with_a_warning(program):
    Path("hi.plm").write_text(
        "DECLARE T(2) BYTE INITIAL ('Hi'); T(1)=T(1)+6; OUTPUT(0)=T(0); OUTPUT(0)=T(1); EOF"
    )
    run_hilp("build hi.plm -o hi.hex")
    result = answer(f"run {program}")
    assert (result["stop"], result["console"]) == ("halt", "Ho")
    assert "loaded into RAM" in result["warnings"][0]


@pytest.mark.parametrize(
    "values",
    [
        "plant=bowl.py,beale", "real=16,32", "dac-bits=8,10H", "adc-bits=8,12", "switch=0,1",
        "start=0,1", "full-scale=4,8", "adc-offset=0,-1", "measure-time=0,0.1", "noise=0,0.1",
        "drift=0,0.1", "lag=0,0.1",
    ],
)  # fmt: skip
def test_a_sweep_varies_each_setting_as_its_option_would(values):
    name, first, second = re.split("[=,]", values)
    rows = answer(f"sweep scan.asm --plant bowl.py --workers 1 --vary {values}")["runs"]
    for row, value in zip(rows, (first, second), strict=True):
        single = answer(f"run scan.asm --plant bowl.py --{name} {value}")
        assert (row["stop"], row["loss"], row["cycles"]) == (
            "halt",
            single["loss"],
            single["cycles"],
        )


def test_a_rom_that_is_too_large_is_refused():
    Path("board.toml").write_text("rom.size = 30")
    assert "5 bytes" in run_hilp("run scan.asm --plant bowl.py --board board.toml", 1).stderr


def test_the_summary_and_the_files():
    result = run_hilp(
        "run scan.asm --plant bowl.py --full-scale 2 --csv a.csv --vcd a.vcd --plot a.png"
    )
    for part in ("scan.asm on bowl.py halted", "evaluations  32", "35 of 2,048 bytes"):
        assert part in result.stdout
    assert "warning: the ADC was saturated" in result.stderr
    assert len(Path("a.csv").read_text().splitlines()) == 33
    assert "out_01" in Path("a.vcd").read_text()
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")


def test_a_profile_sums_to_the_run_even_with_waiting():
    line = "run scan.asm --plant bowl.py --measure-time 0.01 --profile"
    result = answer(line)
    by_line = {entry["line"]: entry["states"] for entry in result["profile"]["lines"]}
    assert sum(by_line.values()) == result["cycles"]
    assert by_line[10] == 32 * (10 + 20_000)
    assert "IN 1" in run_hilp(line).stdout


def test_the_debugger_stops_at_a_source_line_with_the_plant_attached():
    Path("commands").write_text("break scan.asm:11\ncontinue\ncontinue\n")
    result = answer("run scan.asm --plant bowl.py --script commands")
    assert (result["stop"], result["evaluations"]) == ("debugger", 2)
    Path("commands").write_text("continue\n")
    assert answer("run scan.asm --plant bowl.py --debug --script commands") == answer(
        "run scan.asm --plant bowl.py"
    )


def test_console_output_cannot_steer_the_terminal():
    Path("echo.asm").write_text("L: IN 0\n ORA A\n JZ E\n OUT 0\n JMP L\nE: HLT\n")
    assert run_hilp("run echo.asm --input å\x1b[2J").stdout.startswith("å\\x1b[2J\n")


def test_a_limit_is_a_fault_and_a_given_time_is_not():
    Path("spin.bin").write_bytes(b"\xc3\0\0")
    assert answer("run spin.bin --max-cycles 1000H", 1)["stop"] == "limit"
    assert "had not halted" in run_hilp("run spin.bin", 1).stderr
    assert answer("run spin.bin --seconds 0.01")["cycles"] == 20_000


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        ("", 1, "needs a plant"),
        ("--plant missing.py", 1, "missing.py: error: cannot read"),
        ("--plant bowl.py --plot a.jpg", 1, ".png or .svg"),
        ("--plant bowl.py --csv bowl.py", 1, "already an input"),
        ("--plant bowl.py --csv a --vcd a", 1, "already an output"),
        ("--plant bowl.py --csv no/a.csv", 1, "folder does not exist"),
        ("--plant bowl.py --noise nan", 2, "not a number"),
        ("--plant bowl.py --noise 0,5", 2, "not a number"),
        ("--plant bowl.py --range 2", 2, "not a range"),
        ("--plant bowl.py --adc-bits 17", 2, "greatest value"),
    ],
)
def test_bad_arguments(arguments, status, cause):
    assert cause in run_hilp(f"run scan.asm {arguments}", status).stderr
    assert Path("bowl.py").read_text() == BOWL_FILE


def test_a_failing_plant_leaves_earlier_files_alone():
    Path("a.csv").write_text("earlier")
    Path("bad.py").write_text(BOWL_FILE + "loss = lambda x: float('nan')\n")
    assert "bad.py:6: error" in run_hilp("run scan.asm --plant bad.py --csv a.csv", 1).stderr
    assert Path("a.csv").read_text() == "earlier"


def test_a_sweep_of_several_programs_and_plants():
    line = "sweep scan.asm show.hilp --vary plant=beale,bowl.py --vary dac-bits=4,0x0C --seeds 2"
    table = run_hilp(f"{line} --csv rows.csv --plot rows.svg").stdout
    rows = list(csv.DictReader(Path("rows.csv").read_text().splitlines()))
    assert len(rows) == 16
    assert list(rows[-1].values())[:5] == ["show.hilp", "bowl.py", "12", "2", "halt"]
    assert len(table.splitlines()) == 2 + 8 + 1
    assert "show.hilp  beale  dac_bits=12" in Path("rows.svg").read_text()


def test_a_sweep_over_points_and_consts_keeps_a_failed_build_as_rows():
    result = answer("sweep show.hilp --plant beale --vary start=1:2,3:0.5 --vary extra=1,[red]")
    assert [(row["x"], row["stop"]) for row in result["runs"]] == [
        ([1, 2], "halt"), ([], "failed"), ([3, 0.5], "halt"), ([], "failed"),
    ]  # fmt: skip
    assert "[red]" in run_hilp("sweep show.hilp --plant beale --vary EXTRA=1,[red]").stdout


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        ("--vary EXTRA", 2, "NAME=V1,V2"),
        ("--vary EXTRA=1,,2", 2, "NAME=V1,V2"),
        ("--vary noise=loud", 2, "not a number"),
        ("--vary EXTRA=1 --vary EXTRA=2", 2, "twice"),
        ("--vary EXTRO=1,2", 1, "EXTRO"),
    ],
)
def test_bad_sweeps(arguments, status, cause):
    Path("a.csv").write_text("earlier")
    assert (
        cause in run_hilp(f"sweep show.hilp --plant beale --csv a.csv {arguments}", status).stderr
    )
    assert Path("a.csv").read_text() == "earlier"
