"""The library and the built-in programs follow the board, wherever its devices are."""

import json
import re
from pathlib import Path

import pytest

from emu8080.board import BoardSpec, DeviceSpec
from emu8080.plants import Channel, Plant
from hilp import Source
from hilp.lab import run
from hilp.library import LIBRARY_FOLDER
from tests.support.commands import invoke, run_hilp
from tests.support.docs import DOCS

IN_MEMORY = BoardSpec(
    devices=(
        DeviceSpec("8251", 0xE000),
        DeviceSpec("dac", 0xE010),
        DeviceSpec("adc", 0xE020),
        DeviceSpec("switches", 0xE030),
        DeviceSpec("timer", 0xE040),
    )
)
SLOW_ADC = BoardSpec(devices=(DeviceSpec("dac"), DeviceSpec("adc", settings={"settling": 0.002})))
BOARDS = {
    "default": BoardSpec(),
    "moved": BoardSpec(3_000_000, dac_bits=16, adc_bits=16, ports={"dac": 0x80, "adc": 0x90}),
    "in memory": IN_MEMORY,
    "settling": SLOW_ADC,
}
SENSORS = Plant(
    "sensors",
    ranges=((0.0, 8.0), (-1.0, 1.0), (-1.0, 1.0)),
    sensors=(Channel("low", 10, 20), Channel("high", -4, 4), Channel("beyond", 0, 1)),
    outputs=lambda state, x, time: (12.5, 3.0, -7.0),
)


def test_board_hilp_holds_the_default_boards_constants():
    text = re.sub(";.*", "", (LIBRARY_FOLDER / "board.hilp").read_text())
    declared = {
        name: int(value[:-1], 16) if value.endswith("H") else float(value)
        for name, value in re.findall(r"(\w+)=([\w.]+)", text)
    }
    assert BoardSpec().constants.items() <= (declared | {"HIGHEST_PORT": 0xFF}).items()


@pytest.mark.parametrize("optimise", [False, True, "speed"])
@pytest.mark.parametrize("board", BOARDS)
def test_fractions_from_each_channel_to_each_dac(board, optimise):
    text = "BYTE N\nFOR N=0 TO 2 DO\nCALL WRITE_DAC(N,READ_CHANNEL(N))\nENDFOR\nFINISH\n"
    result = run(Source("copy.hilp", text), plant=SENSORS, board=BOARDS[board], optimise=optimise)
    assert result.x == pytest.approx((2.0, 0.75, -1.0), abs=1e-9)


def test_an_optimiser_finds_the_same_point_through_devices_in_memory():
    settings = {"plant": "beale", "constants": {"SETTLE": 0.01, "KNMAX": 3}}
    usual, mapped = (run("absolute-bias", board=b, **settings) for b in (None, IN_MEMORY))
    assert (mapped.x, mapped.evaluations) == (usual.x, usual.evaluations)
    assert mapped.warnings == usual.warnings


def test_a_port_above_255_needs_a_board_with_devices_there(tmp_path):
    (tmp_path / "far.hilp").write_text("OUTPUT(0E000H)=1\nFINISH\n")
    assert "from 0 to 255" in run_hilp(f"run '{tmp_path}/far.hilp'", status=1).stderr


@pytest.mark.parametrize("board", ["altair", "imsai", DOCS / "examples" / "rig.toml"])
def test_a_program_built_for_a_board_talks_on_its_console(board, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("ask.hilp").write_text('CALL OPEN_CONSOLE()\nPRINT "key ",READ_KEY()\nFINISH\n')
    Path("keys").write_text('0.1 "A"')
    run_hilp(f"build ask.hilp --board '{board}' -o ask.hex")
    for line in ("emu8080 run ask.hex", "hilp run ask.hilp"):
        result = invoke(f"{line} --board '{board}' --keys keys --json")
        assert (json.loads(result.stdout)["console"].strip(), result.stderr) == ("key 65", "")


def test_lost_ticks_are_reported_by_the_command(monkeypatch):
    monkeypatch.chdir(DOCS / "examples")
    command = "run thermostat.hilp --plant oven.py --real 32 --seconds 2 --json --set DT="
    late, sound = (json.loads(run_hilp(command + dt).stdout) for dt in ("0.005", "0.1"))
    assert late["interrupts"]["served"] + late["interrupts"]["lost"] in (398, 399)
    assert late["interrupts"]["worst_states"] > 10_000
    assert any("ticks of timer were lost" in warning for warning in late["warnings"])
    assert (sound["interrupts"]["served"], sound["interrupts"]["lost"]) == (19, 0)
    assert not any("lost" in warning for warning in sound["warnings"])
