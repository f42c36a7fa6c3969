import pickle

import pytest

from emu8080.host.errors import InputError
from emu8080.plants import Process, load_plant

HEAD = "START = (1.0, -1.0)\nSPAN = 2\nFULL_SCALE = 32\n"
BOWL = HEAD + "def loss(x):\n    return x[0] ** 2 + x[1] ** 2\n"
TANK = (
    HEAD
    + """\
from emu8080.plants import Dynamics
def rates(state, x, time):
    return {rates}
DYNAMICS = Dynamics({arguments})
def loss(state):
    return state[0]
"""
)


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "plant.py").write_bytes(text.encode(encoding))
        return load_plant(tmp_path / "plant.py")

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "latin-1"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_file_reads_the_same_however_it_is_saved(read, encoding, newline):
    plant = read(f"# mätning\n{BOWL}\x1a".replace("\n", newline), encoding)
    assert (plant.start, plant.ranges, plant.full_scale) == ((1, -1), ((-2, 2),) * 2, 32)
    assert plant.loss((3.0, 4.0)) == 25


def test_no_break_spaces_count_as_spaces(read):
    assert read(BOWL.replace(" ", "\xa0")).loss((3.0, 4.0)) == 25


def test_optional_settings(read):
    plant = read(
        BOWL.replace("SPAN = 2", "RANGES = [[0, 4], (-3, 1)]")
        + "PLANT_FORMAT = 1\nADC_OFFSET = -1\nMEASURE_TIME = 2\nNOISE = 3\nDRIFT = 4\nLAG = 5\n"
    )
    assert plant.ranges == ((0, 4), (-3, 1))
    assert (plant.adc_offset, plant.measure_time, plant.noise) == (-1, 2, 3)
    assert (plant.drift, plant.lag) == ((4, 4), 5)


def test_a_file_that_uses_numpy_gets_and_may_give_arrays(read):
    plant = read(
        "import numpy as np\nSTART = np.zeros(1)\nSPAN = np.float32(2)\nFULL_SCALE = 1\n"
        "loss = lambda x: (x - 1) ** 2"
    )
    assert plant.loss((4.0,)) == 9


def test_one_input_needs_no_comma(read):
    assert read(BOWL.replace("(1.0, -1.0)", "(0.5)")).start == (0.5,)


def test_a_file_may_import_its_neighbour_and_define_dataclasses(read, tmp_path):
    (tmp_path / "plant_neighbour.py").write_text("GAIN = 3\n")
    plant = read(
        "from __future__ import annotations\nimport dataclasses\nfrom plant_neighbour import GAIN\n"
        f"@dataclasses.dataclass\nclass Part:\n    gain: int\n{HEAD}"
        "def loss(x): return Part(GAIN).gain * x[0]\n"
        "if __name__ == '__main__': raise SystemExit\n"
    )
    assert plant.loss((2.0, 0.0)) == 6


def test_a_pickled_copy_starts_afresh(read):
    plant = read(HEAD + "calls = []\ndef loss(x):\n    calls.append(x)\n    return len(calls)\n")
    assert [plant.loss(()), plant.loss(()), pickle.loads(pickle.dumps(plant)).loss(())] == [1, 2, 1]


def test_a_dynamic_plant(read):
    process = Process(read(TANK.format(rates="x[0] - state[0]", arguments="0, rates")))
    process.set_input(0, 1.0)
    assert process.loss(1.0) == pytest.approx(0.6321205588)


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("", 1, "does not define START; add START ="),
        (HEAD, 1, "does not define loss"),
        (BOWL.replace("FULL_SCALE", "Fullscale"), 3, "is Fullscale meant to be FULL_SCALE?"),
        (BOWL + "PLANT_FORMAT = 2", 6, "has format 2; this release reads format 1"),
        (BOWL + "def broken(:", 6, "not valid Python"),
        (BOWL + "return 1", 6, "not valid Python"),
        (BOWL + "import no_such_module", 6, "raised ModuleNotFoundError"),
        (BOWL + "raise SystemExit(0)", 6, "raised SystemExit"),
        (BOWL + "START = (0,) * 5", 6, "START has 5 inputs"),
        (BOWL + "START = ()", 6, "START needs at least one number"),
        (BOWL + "START = '1, 2'", 6, "START needs a finite number, not '1, 2'"),
        (BOWL + "START = {1, 2}", 6, "START needs a finite number"),
        (BOWL + "START = (0, 3)", 6, "input 2 at 3, outside its range -2..2"),
        (BOWL + "SPAN = 2,5", 6, "SPAN needs a finite number, not (2, 5)"),
        (BOWL + "FULL_SCALE = 0", 6, "FULL_SCALE must be above zero"),
        (BOWL + "NOISE = -1", 6, "NOISE must not be negative"),
        (BOWL + "LAG = float('nan')", 6, "LAG needs a finite number"),
        (BOWL + "DRIFT = 1, 2, 3", 6, "one for each of the 2 inputs"),
        (BOWL + "RANGES = [(0, 1)] * 2", 6, "SPAN or RANGES, not both"),
        (BOWL.replace("SPAN = 2", "RANGES = (-2, 2)"), 2, "one pair (low, high) for each input"),
        (BOWL + "loss = 3", 6, "loss must be a function"),
        (BOWL + "DYNAMICS = 3", 6, "DYNAMICS must be"),
        (HEAD + "def loss(a, b):\n    return a", 4, "raised TypeError"),
        (HEAD + "def part(x):\n    return 1 / x[0]\nloss = part", 5, "(0, 0) raised ZeroDivision"),
        (HEAD + "def loss(x):\n    return loss(x)", 5, "RecursionError"),
        (HEAD + "import json\ndef loss(x):\n    return json.loads('')", 6, "JSONDecodeError"),
        (HEAD + "def loss(x):\n    y = 1\n    return float('nan')", 6, "returned NaN"),
        (HEAD + "def loss(x):\n    x[0] ** 2", 4, "returned None"),
        (HEAD + "loss = lambda x: (-1) ** 0.5", 4, "not a finite number"),
        (HEAD + "loss = lambda x: 1e308 * 10", 4, "returned inf"),
        (HEAD + "loss = lambda x: '1'", 4, "returned '1'"),
        (TANK.format(rates="1, 2", arguments="0, rates"), 6, "are (1, 2), not one finite"),
        (TANK.format(rates="x[2]", arguments="0, rates"), 6, "raised IndexError"),
        (TANK.format(rates="0", arguments="0, rates, step=0"), 7, "step must be at least"),
    ],
    ids=lambda value: str(value)[-24:],
)
def test_a_fault_is_located(read, text, line, cause):
    with pytest.raises(InputError) as caught:
        Process(read(text)).loss(1.0)
    [fault] = caught.value.diagnostics
    assert cause in fault.message
    assert fault.position.file.endswith("plant.py")
    assert fault.position.line == line


NAMED = """\
INPUTS = {"flow": (0.0, 2.0, "l/s")}
OUTPUTS = {
    "level": (0.0, 4.0, "m", 0.01),
    "spill": (-1, 1),
}
def outputs(state, x, time):
    return 2 * x[0], x[-1]
"""
LINEAR = "from emu8080.plants import linear\nPLANT = linear(([2], [1, 1]){})\n"


def test_named_outputs_lines_and_signals(read, tmp_path):
    (tmp_path / "rain.csv").write_text("time,mm\n0,0.25\n2,0.5\n")
    plant = read(
        NAMED + "DISTURBANCES = {'rain': ('rain.csv', 'mm')}\nSET_POINTS = {'level': lambda t: t}\n"
        "DIGITAL_INPUTS = 'pump', 'drain'\nDIGITAL_OUTPUTS = 'never', 'draining'\n"
        "def digital_outputs(state, x, time): return False, x[2] > 0\n"
    )
    assert plant.channels == (
        ("level", 0, 4, "m", 0.01),
        ("spill", -1, 1, "", 0),
        ("level set point", 0, 4, "m", 0),
    )
    process = Process(pickle.loads(pickle.dumps(plant)))
    assert (process.lines(1), process.outputs(1)) == (0, [2, 0.25])
    process.set_lines(0b10, 1)
    assert [process.lines(3), *(process.read(n, 3) for n in range(3))] == [0b10, 2, 0.5, 3]


@pytest.mark.parametrize("ranges", ["SPAN = 2", "RANGES = ((-2, 2),)"])
def test_outputs_stand_in_for_the_loss_and_its_scale(read, ranges):
    plant = read(f"START = (1.0,)\n{ranges}\n" + NAMED.partition("\n")[2])
    assert plant.dacs == (("x1", -2, 2, "", 0),) and plant.start == (1,)


def test_a_file_with_a_loss_keeps_the_newer_names_for_itself(read):
    plant = read(BOWL + "OUTPUTS = PLANT = 3\nDEAD_TIME = OUTPUTS + PLANT\ndef score(): pass\n")
    assert (plant.sensors, plant.dead_time, plant.score) == ((), (0, 0), None)
    [remark] = plant.remarks
    assert remark.position.line == 7 and "DEAD_TIME has no effect" in remark.message


@pytest.mark.parametrize("noise", ["0.5", "0.01, 0.5", "{'spill': 0.5}"])
def test_noise_is_given_for_all_in_order_or_by_name(read, noise):
    assert [each.noise for each in read(f"{NAMED}NOISE = {noise}").channels] == [0.01, 0.5]


@pytest.mark.parametrize("name", ["DEADTIME", "dead_time", "DELAY"])
def test_a_misspelt_setting_is_pointed_out(read, name):
    [remark] = read(NAMED + f"{name} = 2\nMASS = 3\n").remarks
    assert (remark.position.line, remark.message[-10:]) == (8, "DEAD_TIME?")


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        (NAMED.replace("(-1, 1)", "(1, -1)"), 4, "the low end comes first"),
        (NAMED.replace("(-1, 1)", "'m'"), 4, 'must give spill as (low, high, "unit")'),
        (NAMED.replace("0.01", "-1"), 3, "must not be negative"),
        (NAMED.replace('"spill"', '"flow"'), 4, "name flow, which is taken"),
        (NAMED.replace("def outputs", "def output"), 6, "is output meant to be outputs?"),
        (NAMED.replace(", x[-1]", ""), 7, "one finite number for each of the 2 OUTPUTS"),
        (NAMED.replace("x[-1]", "x[1]"), 7, "raised IndexError"),
        (NAMED + "OUTPUTS = {c: (0, 1) for c in 'abcdefghi'}", 8, "9 entries; the board takes 8"),
        (NAMED + "OUTPUTS = ['level']", 8, "must be a dictionary"),
        (NAMED + "OUTPUTS = {}", 8, "OUTPUTS is empty"),
        (NAMED + "DEAD_TIME = -1", 8, "DEAD_TIME must not be negative"),
        (NAMED + "SET_POINTS = {'levl': 1}", 8, "did you mean level?"),
        (NAMED + "SET_POINTS = {'level': {1: None}}", 8, "None is not a finite number"),
        (NAMED + "DISTURBANCES = {'rain': 'absent.csv'}", 8, "absent.csv"),
        (NAMED + "DISTURBANCES = {\n'rain': lambda t: 1 / (t - 1)}", 9, "ZeroDivisionError"),
        (NAMED + "DIGITAL_OUTPUTS = 'full'", 8, "digital_outputs(state, x, time)"),
        (LINEAR.format(", dead_time='2'"), 2, "dead time needs a finite number"),
        (LINEAR.format(", delay=2"), 2, "delay"),
        ("PLANT = 3", 1, "PLANT must be"),
    ],
    ids=lambda value: str(value)[-24:],
)
def test_a_fault_among_named_outputs_is_located(read, text, line, cause):
    with pytest.raises(InputError) as caught:
        Process(read(text)).outputs(1.0)
    [fault] = caught.value.diagnostics
    assert (cause in fault.message, fault.position.line) == (True, line), fault.message
