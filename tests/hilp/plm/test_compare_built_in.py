"""The built-in comparisons: every version is right, and HILP is as small as we say."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

from emu8080 import Cpu
from emu8080.plants import load_plant
from firmware.reference.formats import FORMATS
from hilp.cli import main
from hilp.lab.compare import built_in as compare_built_in
from hilp.lab.compare.built_in import PROGRAMS, absolute_bias
from hilp.toolchain import build
from tests.support.marks import slow

REAL16 = FORMATS[16]
THESIS = {"FORTRAN fragment": 171, "FLOAT and IFIX": 153, "Bubble sort": 45}


@pytest.fixture(scope="module")
def comparisons(tmp_path_factory):
    chart = tmp_path_factory.mktemp("compare") / "chart.png"
    result = CliRunner().invoke(main, ["compare", "--json", "--plot", str(chart)])
    assert result.exit_code == 0, result.stderr
    assert chart.read_bytes().startswith(b"\x89PNG")
    return {each["name"]: each for each in json.loads(result.stdout)["comparisons"]}


def optimised(comparison):
    return {each["level"]: each for each in comparison["builds"] if each["compiler"] == "HILP"}


def test_every_version_gives_the_right_results(comparisons):
    assert {name: each["same"] for name, each in comparisons.items()} == dict.fromkeys(
        [*THESIS, "Absolute Bias"], True
    )
    assert len(optimised(comparisons["Bubble sort"])) == 3


@pytest.mark.parametrize("counted", ["ratio", "linked_ratio"])
@pytest.mark.parametrize("name", [*THESIS, "Absolute Bias"])
def test_top_level_hilp_takes_at_most_70_percent(comparisons, name, counted):
    assert optimised(comparisons[name])["top level"][counted] <= 0.7


@pytest.mark.parametrize(("name", "most"), THESIS.items())
def test_the_best_hilp_is_as_small_as_in_1976(comparisons, name, most):
    assert min(each["bytes"] for each in optimised(comparisons[name]).values()) <= most


def test_both_sides_of_the_firmware_count_the_same_procedures(comparisons):
    plm, plain, *_ = comparisons["Absolute Bias"]["builds"]
    in_hilp = {name.replace("_", "") for name in plain["procedures"]}
    # PL/M has these inline, as HILP's optimiser has, so that it pays for no call that HILP saves.
    inline = {"BEGINPROCESS", "BEGININCODES", "UPDATELOWEST", "STARTCODES", "(data)"}
    assert plm["procedures"].keys() == in_hilp - inline


@pytest.mark.parametrize(
    ("file", "change"),
    [
        slow("fragment.plm", ("ITERATION = 0", "ITERATION = 1")),
        ("conversions_low.hilp", ("E=17", "E=16")),
        slow("sort_top.hilp", ("I=1 TO", "I=2 TO")),
    ],
)
def test_a_wrong_version_is_caught(file, change, tmp_path, monkeypatch):
    folder = shutil.copytree(PROGRAMS, tmp_path / "programs")
    (folder / file).write_text((PROGRAMS / file).read_text("utf-8").replace(*change), "utf-8")
    monkeypatch.setattr(compare_built_in, "PROGRAMS", folder)
    (task,) = (t for t in compare_built_in._TASKS if file in [v.file for v in t.versions])
    found = compare_built_in._compared(task)
    assert found.same is False
    assert {fault.position.file for fault in found.faults} == {str(folder / file)}


def test_the_two_firmwares_stay_alike_where_rosenbrock_does_not_lead():
    def loss(x):  # the ADC is saturated at first, and the minimum is out of range
        return 8 * ((x[0] - 2.5) ** 2 + (x[1] + 2.5) ** 2)

    found = absolute_bias(replace(load_plant("rosenbrock"), loss=loss), seed=2)
    assert found.same, "\n".join(map(str, found.faults))


def normalised_reals():
    words = np.arange(0x10000)
    size = np.abs((words >> 8).astype(np.int8).astype(int))
    return words[(size >= 64) & (size <= 127) | (words == 0)]


@pytest.mark.parametrize(
    ("file", "argument", "real", "byte"),
    [
        ("conversions.plm", "bc", "ba", "a"),
        ("conversions_top.hilp", "hl", "hl", "a"),
        ("conversions_low.hilp", "de", "de", "e"),
    ],
)
def test_float_and_ifix_on_every_input(file, argument, real, byte):
    cpu, numbers, reals = Cpu(build(PROGRAMS / file)), np.arange(-32768, 32768), normalised_reals()
    high, low = cpu.call_many("FLOAT", {argument: numbers & 0xFFFF}, list(real))
    assert np.array_equal(256 * high.astype(int) + low, REAL16.nearest(numbers))
    (whole,) = cpu.call_many("IFIX", {argument: reals}, [byte])
    assert np.array_equal(whole, REAL16.to_integer(reals, -128, 127) & 0xFF)


@pytest.mark.parametrize(("name", "right"), [("FADD", REAL16.add), ("FMULT", REAL16.mul)])
def test_the_plm_firmwares_arithmetic_is_correctly_rounded(name, right):
    chance, reals = np.random.default_rng(1), normalised_reals()
    x, y = chance.choice(reals[1:], (2, 20_000))
    y[::2] = y[::2] & 0xFF00 | x[::2] + chance.integers(-10, 11, 10_000) & 0xFF
    x[:10], y[5:15] = 0, 0
    cpu = Cpu(build(PROGRAMS / "absolute_bias.plm"))
    high, low = cpu.call_many(name, {"bc": x, "de": y}, ["b", "a"])
    assert np.array_equal(REAL16.values(256 * high.astype(int) + low), REAL16.values(right(x, y)))
