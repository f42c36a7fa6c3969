import csv
import io
import re
from dataclasses import replace
from xml.etree import ElementTree

import pytest
from vcd.reader import TokenKind, tokenize

from emu8080.host.errors import InputError
from emu8080.plants import Plant, load_plant
from hilp.lab import run
from hilp.lab.bench.experiment import Experiment
from hilp.lab.bench.logs import csv_text
from tests.support.bench import BOWL, SCAN, bowl, rom


@pytest.fixture(scope="module")
def scan():
    return rom(SCAN)


def messages(result):
    return "\n".join(warning.message for warning in result.warnings)


def test_the_record_of_a_run(scan):
    result = run(scan, plant=BOWL, seed=3)
    assert (result.stop, result.evaluations, result.bytes, result.stack) == ("halt", 32, 35, 0)
    assert result.x == pytest.approx((0.5,), abs=0.13)
    assert result.loss == bowl(result.x)
    assert result.seconds == result.cycles / 2e6
    assert "35 of 2,048 bytes" in str(result)
    assert not result.warnings


@pytest.mark.parametrize("ending", ["hex", "bin"])
def test_an_image_file_runs_like_its_program(scan, tmp_path, ending):
    path = tmp_path / f"scan.{ending}"
    path.write_bytes(scan.file_content(path))
    assert run(path, plant=BOWL).as_dict() == run(scan, plant=BOWL).as_dict()


def test_a_program_needs_no_plant():
    result = run(rom(" MVI A,'h' ! OUT 0 ! HLT"))
    assert (result.console, result.x, result.loss, result.mean_loss()) == ("h", (), None, None)


def test_firmware_is_told_the_facts_and_nothing_else():
    assert Experiment.prepare(["x"], {"plant": "gibson", "adc_bits": 16}).facts == pytest.approx(
        {"INPUTS": 2, "SPAN": 2, "FULL_SCALE": 0.032, "DAC_BITS": 12, "ADC_BITS": 16}
        | {"START1": 0.1, "START2": -0.8, "START3": 0, "START4": 0}
    )


def test_the_plant_drifts_on_after_a_halt():
    result = run(rom(" MVI A,32 ! OUT 1 ! IN 1 ! HLT"), plant=BOWL, drift=0.1, seconds=10)
    assert (result.stop, result.end, result.loss) == ("halt", 10, pytest.approx(1))
    assert result.as_dict()["mean_loss"] == pytest.approx(1 / 3, rel=1e-4)


@pytest.mark.parametrize(
    ("settings", "stop", "cycles"),
    [
        ({"seconds": 0.001}, "time", 2000),
        ({"max_cycles": 500}, "limit", 500),
        ({"seconds": 0.001, "max_cycles": 500}, "limit", 500),
    ],
)
def test_a_program_that_never_halts(settings, stop, cycles):
    result = run(rom("AGAIN: JMP AGAIN"), **settings)
    assert (result.stop, result.cycles) == (stop, cycles)


def test_a_dynamic_plant_is_judged_at_its_duration():
    result = run(rom(" MVI A,-1 ! OUT 2 ! HLT"), plant="crane")
    u = -1 / 64
    expected = 20 * u**2 + 10 * (12**2 + (6 + 200 * u) ** 2 + (20 * u) ** 2)
    assert (result.end, result.loss) == (20, pytest.approx(expected, rel=1e-5))


def test_a_plant_that_fails_after_the_halt_says_when_that_was():
    with pytest.raises(InputError, match=r"rope.*\nnote: the CPU had halted at 1.2e-05 s"):
        run(rom(" MVI A,-64 ! OUT 2 ! HLT"), plant="crane")


@pytest.mark.parametrize(
    ("loss", "finding"),
    [
        (lambda x: 3.0, "the plant is flat"),
        (lambda x: 9 + bowl(x), "saturated at every conversion.*above.*raise FULL_SCALE"),
        (lambda x: bowl(x) - 9, "saturated at every conversion.*below.*lower ADC_OFFSET"),
        (lambda x: 8 * bowl(x), "saturated at 16 of 32 conversions"),
        (lambda x: 3 + x[0], "DAC 1 ended saturated at the lower end.*minimum lies outside"),
    ],
)
def test_the_report_says_what_happened(scan, loss, finding):
    assert re.search(finding, messages(run(scan, plant=replace(BOWL, loss=loss), seed=7)))


def test_a_minimum_just_inside_the_range_is_not_said_to_lie_outside():
    plant = replace(BOWL, loss=lambda x: (x[0] - 1.97) ** 2)
    assert not run(rom(" MVI A,126 ! OUT 1 ! HLT"), plant=plant).warnings


def test_automatic_ranging_is_not_reported_as_saturation():
    overflow = " MVI A,9 ! OUT 20H ! IN 1"
    assert "saturated" in messages(run(rom(f"{overflow} ! HLT"), plant=BOWL))
    assert not run(rom(f"{overflow} ! XRA A ! OUT 20H ! IN 1 ! HLT"), plant=BOWL).warnings


def test_misuse_of_the_board_is_reported_by_source_line():
    result = run(rom(" NOP ! STA 10H ! OUT 99H ! OUT 3 ! HLT"), plant=BOWL)
    assert [warning.position.line for warning in result.warnings] == [2, 3, 4]
    for part in ("0001H wrote to 0010H, in ROM", "output port 99H", "DAC 3, which is not"):
        assert part in messages(result)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"noise": 1}, "no plant whose noise"),
        ({"plant": "beale", "start": (1,)}, "2 inputs, but the start gave 1"),
        ({"plant": "beale", "ranges": [(-1, 1)]}, "input 1 at 2, outside"),
        ({"plant": "beale", "lag": -1}, "lag must not be negative"),
        ({"dac_bits": 0}, "from 1 to 16"),
        ({"seconds": 0}, "more than 0"),
        ({"constants": {"N": 1}}, "already linked"),
    ],
)
def test_wrong_settings_are_refused(scan, settings, cause):
    with pytest.raises(InputError, match=cause):
        run(scan, **settings)


def test_the_csv_has_each_conversion(scan):
    rows = list(csv.DictReader(io.StringIO(run(scan, plant=BOWL).csv())))
    assert len(rows) == 32
    for row in rows:
        assert float(row["loss"]) == bowl([float(row["x1"])])
        assert float(row["measured"]) == pytest.approx(float(row["loss"]), abs=8 / 8192)
        assert float(row["measured"]) == int(row["reading"]) / 8192


def test_text_in_a_csv_is_never_a_formula():
    text = csv_text(["=a"], [["-0.5"], ["-1+cmd"], [" @x"], ["a,\x1b"], [-1.0]])
    assert text.splitlines() == ["'=a", "-0.5", "'-1+cmd", "' @x", '"a,\\x1b"', "-1.0"]


def test_a_waveform_reader_sees_the_ports_in_time():
    result = run(rom(" MVI A,64 ! OUT 1 ! OUT 1 ! IN 1 ! HLT"), plant=BOWL, record_ports=True)
    names, changes, now = {}, {}, 0
    for token in tokenize(io.BytesIO(result.vcd().encode())):
        if token.kind is TokenKind.VAR:
            names[token.var.id_code] = token.var.reference
        elif token.kind is TokenKind.CHANGE_TIME:
            now = token.data
        elif token.kind.name.startswith("CHANGE") and now:
            changes.setdefault(names[token.data.id_code], []).append((now, token.data.value))
    assert (changes["out_01"], changes["dac1"]) == ([(8500, 64)], [(8500, 1.0)])
    assert (changes["in_01"], changes["adc"]) == ([(18500, 8)], [(18500, 0.25)])
    assert changes["write"] == [(7000, "1"), (8500, "0"), (12000, "1"), (13500, "0")]


def _undefined_in_places(x):
    if x[1] > 0.1:
        raise InputError("undefined")
    return sum(x)


@pytest.mark.parametrize(
    ("plant", "panels"),
    [
        (replace(BOWL, drift=1), 4),
        (Plant("flat", lambda x: 0.0, (0, 0), [(-1, 1)] * 2, 1), 4),
        (Plant("holed", _undefined_in_places, (0,) * 4, [(-1, 1)] * 4, 1), 5),
        (load_plant("quartic"), 5),
        (load_plant("crane"), 4),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_a_plot_suits_the_plant(scan, plant, panels):
    result = run(scan, plant=plant)
    figure = result.plot()
    assert len(figure.axes) == panels
    [dacs] = [axes for axes in figure.axes if axes.get_ylabel() == "DACs"]
    assert list(dacs.lines[0].get_ydata()[:-1]) == [write.value for write in result.writes]


def test_a_users_text_stays_text_in_a_picture(scan, tmp_path):
    name = r"<script>$\bad$ & 工"
    run(scan, plant=replace(BOWL, name=name)).plot(tmp_path / "run.svg")
    assert name in "".join(ElementTree.parse(tmp_path / "run.svg").getroot().itertext())
