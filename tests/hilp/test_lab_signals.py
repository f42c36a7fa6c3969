"""Files that feed a channel, and DACs that are recorded."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from scipy import signal
from scipy.io import wavfile

from emu8080.host.errors import InputError
from emu8080.plants.signals import as_signal
from tests.support.commands import invoke

# The mean of the last two samples, in unsigned arithmetic. PERIOD paces it; 0 runs flat out.
FILTER = """\
INCLUDE "board.hilp"
CONST PERIOD=0
WORD NOW,BEFORE,MEAN
BEFORE=8000H
OUTPUT(TIMER_LOW_PORT)=PERIOD
OUTPUT(TIMER_MODE_PORT)=TIMER_POLLED
LOOP
  NOW=INPUT(ADC_LOW_PORT)
  NOW=NOW+256*WORD(INPUT(ADC_HIGH_PORT))
  MEAN=NOW/2+BEFORE/2-8000H
  BEFORE=NOW
  OUTPUT(DAC_LOW_PORT)=LOW(MEAN)
  OUTPUT(DAC_HIGH_PORT)=HIGH(MEAN)
  WHILE PERIOD<>0 AND INPUT(TIMER_MODE_PORT)=0 DO
  ENDWHILE
ENDLOOP
FINISH
"""
SOUND = 2 * np.random.default_rng(1).integers(-16384, 16384, 500).astype(np.int16)
FILTERED = signal.lfilter([0.5, 0.5], 1, SOUND)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mean.hilp").write_text(FILTER)
    wavfile.write("in.wav", 1000, SOUND)


def filtered(options, status=0):
    result = invoke(f"hilp run mean.hilp --adc-bits 16 --dac-bits 16 --json {options}")
    assert result.exit_code == status, result.output
    return json.loads(result.stdout)


@pytest.mark.parametrize(("pace", "stop"), [("--each-sample", "feed"), ("--set PERIOD=10", "time")])
def test_a_filter_goes_from_wav_to_wav_sample_for_sample(pace, stop):
    result = filtered(f"--feed in.wav --record out.wav {pace}")
    rate, found = wavfile.read("out.wav")
    assert (result["stop"], result["warnings"], rate) == (stop, [], 1000)
    assert np.array_equal(found, FILTERED)


def test_a_column_without_times_is_taken_sample_by_sample():
    Path("in.csv").write_text("\n".join(map(str, SOUND / 32768)))
    filtered("--feed in.csv --record out1=out.csv")
    rows = list(csv.DictReader(Path("out.csv").read_text().splitlines()))
    assert [32768 * float(row["out1"]) for row in rows] == list(FILTERED)


@pytest.mark.parametrize(
    ("samples", "choice"),
    [
        (np.array([0, 128, 192], np.uint8), ""),
        (np.array([-(2**31), 0, 2**30], np.int32), ""),
        (np.array([-1, 0, 0.5], np.float32), ""),
        (np.array([[1, -32768], [2, 0], [3, 16384]], np.int16), ":right"),
    ],
)
def test_every_kind_of_wav_spans_minus_one_to_one(samples, choice):
    wavfile.write("a.WAV", 2, samples)
    assert [as_signal(f"a.WAV{choice}")(time) for time in (0.25, 0.5, 9)] == [-1, 0, 0.5]


@pytest.mark.parametrize(
    ("text", "choice"),
    [
        ("time,level\n0,1.5\n0.5,-2\n2,4.25\n", ""),
        ("Tank 3\r\n\r\nt (ms);level\r\n0;1,5\r\n500;-2\r\n2000;4,25\r\n", ""),
        ("level\ttime\n1.5\t0\n-2\t0.5\n4.25\t2\n", ""),
        ("row,flow,time,level\n1,7,0,1.5\n2,7,0.5,-2\n3,7,2,4.25\n", ":level"),
        ("7 0 1.5\n7 0.5 -2\n7 2 4.25\n", ":2,3"),
        ("clock,level\n23:59:59,1.5\n23:59:59.5,-2\n00:00:01,4.25\n", ""),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_table_reads_the_same_however_it_is_saved(text, choice, encoding):
    Path("a.csv").write_bytes(text.encode(encoding))
    found = as_signal(f"a.csv{choice}")
    assert (list(found.times), list(found.values)) == ([0, 0.5, 2], [1.5, -2, 4.25])


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.csv", b"time,y\n0,1\n2,1\n1,1\n", r"a.csv:4:1: .*must rise, but 1 follows 2"),
        ("a.csv", b"time,y\n0,1\n1,high\n2,1\n3,1\n", r"a.csv:3:3: .*'high' is not a number"),
        ("a.csv", b"time,y,z\n0,1,2\n1,1,2\n", r"as in a.csv:1,3"),
        ("a.csv", b"time,y\n0,\n0.5,\n", "a.csv:2:1: .*none of values"),
        ("a.wav", b"0,1\n", "not a WAV file"),
        ("a.wav", b"RIFF\x10\0\0\0WAVEfmt ", "cannot read this WAV file"),
    ],
)
def test_a_wrong_signal_file_is_refused(name, content, cause):
    Path(name).write_bytes(content)
    with pytest.raises(InputError, match=cause):
        as_signal(name)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--feed in.wav --record in.wav", "already an input"),
        ("--feed in.wav --record out.mp3", "must end in .csv or .wav"),
        ("--feed in.wav --record 2=out.wav", "never wrote to out2"),
        ("--feed in.wav:2", "no track '2'"),
        ("--plant motor --feed in.wav", "say which output"),
        ("--plant motor --set-point sped=1", "did you mean speed?"),
        ("--plant motor --set-point 2:1,1:0", "times must rise"),
        ("--plant motor --set-point 1,5", "is not a number"),
        ("--plant motor --each-sample", "no file feeds"),
        ("--plant beale --disturbance 1", "no disturbances"),
    ],
)
def test_wrong_signal_options_are_refused(options, cause):
    assert cause in filtered(options, status=1)["errors"][0]["message"]
    assert np.array_equal(wavfile.read("in.wav")[1], SOUND)


def test_a_file_in_another_unit_or_range_is_pointed_out():
    Path("a.csv").write_text("time,current (mA)\n0,500\n0.01,600\n")
    units, saturated = filtered("--plant motor --feed current=a.csv")["warnings"]
    assert "in mA, but current takes them as A" in units
    assert "of current, which reached 600 A; its range is -12..12" in saturated


def test_a_dac_whose_gain_is_too_high_is_clipped_in_a_wav_file():
    Path("loud.toml").write_text("base = 'default'\n[[device]]\ntype = 'dac'\ngain_error = 0.5")
    line = "hilp run mean.hilp --board loud.toml --feed in.wav --each-sample --record out.wav"
    assert invoke(line).exit_code == 0
    expected = np.clip(1.5 * FILTERED, -32768, 32767)
    assert wavfile.read("out.wav")[1] == pytest.approx(expected, abs=40)
