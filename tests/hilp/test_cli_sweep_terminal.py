"""A sweep in a real terminal: its progress bar, Ctrl-C and resuming."""

import re
import sys

import pytest

from hilp.lab import sweep
from tests.support.bench import BOWL_FILE, SCAN
from tests.support.commands import run_hilp

pexpect = pytest.importorskip("pexpect")

# Once a file called `hold` exists, a run that takes DAC 1 to its very end never returns.
HOLDING = """\
import os, time
def loss(x):
    if x[0] == -2 and os.path.exists("hold"):
        print("holding", flush=True)
        time.sleep(600)
    return abs(x[0])
"""


def test_ctrl_c_keeps_the_finished_rows_and_the_same_command_resumes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TERM", "xterm")
    for name, text in (("scan.asm", SCAN), ("plant.py", BOWL_FILE + HOLDING), ("hold", "")):
        (tmp_path / name).write_text(text)
    arguments = "sweep scan.asm --plant plant.py --seeds 200 --workers 2 --csv rows.csv"
    command = ["-m", "hilp", *arguments.split()]
    with pexpect.spawn(sys.executable, command, encoding="utf-8", timeout=60) as terminal:
        terminal.expect("/200")
        terminal.expect("holding")
        terminal.expect("holding")
        terminal.sendintr()
        terminal.expect(pexpect.EOF)
    assert terminal.exitstatus == 130
    assert "Traceback" not in terminal.before
    kept = int(re.search(r"after (\d+) of 200 runs; the same command resumes", terminal.before)[1])
    assert len((tmp_path / "rows.csv").read_text().splitlines()) - 1 == kept > 0

    (tmp_path / "hold").unlink()
    assert f"200 runs, {kept} of them from the interrupted sweep" in run_hilp(arguments).stdout
    expected = sweep("scan.asm", plant="plant.py", seeds=200, workers=1).csv()
    assert (tmp_path / "rows.csv").read_text() == expected
