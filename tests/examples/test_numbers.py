"""The examples that work on numbers agree with scipy and with Python's statistics."""

import json
import re
import shutil
import statistics

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import signal
from scipy.io import wavfile

from emu8080.cli import main as emu8080
from tests.support.commands import run_hilp
from tests.support.docs import DOCS
from tests.support.examples import stated_command


@pytest.fixture(autouse=True)
def copy_of_the_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(DOCS / "examples", tmp_path / "examples"))


def test_the_hum_filter_agrees_with_scipy_from_wav_to_wav():
    run_hilp(stated_command("hum.hilp"))
    (rate, noisy), (clean_rate, clean) = wavfile.read("pulse.wav"), wavfile.read("clean.wav")
    without_hum = signal.lfilter(*signal.iirnotch(50, 5, fs=rate), noisy)
    expected = signal.lfilter(*signal.butter(2, 30, fs=rate), without_hum)
    assert (clean_rate, len(clean)) == (rate, len(noisy))
    assert np.abs(clean - expected).max() < 4  # steps, of 65,536


def test_the_statistics_program_reads_and_prints_numbers_under_cpm():
    assert run_hilp("build statistics.hilp --real 32 -o stats.com").stderr == ""
    typed = ["1200.5", "-3.25e2", " 17", "0.004", "+88"]
    keys = "\n".join([*typed[:2], "12 apples", *typed[2:], "", ""])
    run = json.loads(CliRunner().invoke(emu8080, "run stats.com --json", input=keys).stdout)
    assert run["stop"] == "exit" and run["console"].count("not a number") == 1
    shown = re.findall(r"-?[\d.]+", run["console"].partition("from")[2])
    numbers = [float(text) for text in typed]
    expected = [each(numbers) for each in (min, max, statistics.mean, statistics.stdev)]
    assert [float(text) for text in shown] == pytest.approx(expected, rel=1e-6)
