"""Every command, given files that it cannot use: a clear message, one JSON object, nothing lost."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.commands import invoke
from tests.support.docs import DOCS

GOOD = {
    "a.asm": " MVI A,1\n OUT 1\n IN 1\n HLT\n",
    "a.bin": "v",  # HLT
    "a.hilp": 'INCLUDE "part.hilp"\nOUTPUT(1)=ONE\nFINISH\n',
    "part.hilp": "CONST ONE=1\n",
    "a.plm": "OUTPUT(1)=1;\nEOF\n",
    "a.csv": "".join(f"{time},{0.7**time:.6f}\n" for time in range(12)),
    "a.py": "START = (0,)\nSPAN = 2\nFULL_SCALE = 8\ndef loss(x): return x[0] ** 2\n",
    "a.toml": "clock = 1000\n",
    "a.dbg": "step\n",
    "print.hex": ":070100000E051E41C30500BE\n:00000001FF\n",  # lists an A under CP/M
    "dac.asm": " MVI A,9\n OUT 1\n IN 1\n XRA A\n OUT 1\n HLT\n",
    "a.keys": '0 "go"\n',
    "a.sym": "0000 START\n",
    "score.py": "def score(signals): return 1.0\n",
    "step.csv": "t,u,y\n" + "".join(f"{time},1,{1 - 0.7**time:.6f}\n" for time in range(20)),
    "problem.py": "START, DURATION, CONTROLS = (1,), 1, 1\nf = lambda x, u, t: u\n"
    "F = lambda x: x[0] ** 2\n",
}
SWEEP = "hilp sweep --workers 1 --json"

READERS = [
    "emu8080 run {}.hex --json",
    "emu8080 run a.bin --trace /dev/null --debug-info {}.json --json",
    "emu8080 run a.bin --board {}.toml --json",
    "emu8080 run a.bin --board altair --keys {}.keys --json",
    "emu8080 debug {}.hex",
    "emu8080 debug a.bin --board {}.toml",
    "emu8080 debug a.bin --debug-info {}.json",
    "emu8080 debug a.bin --script {}.dbg",
    "emu8080 disasm {}.hex",
    "emu8080 disasm a.bin --symbols {}.sym",
    "emu8080 disasm a.bin --debug-info {}.json",
    "hilp build a.hilp --board {}.toml --json",
    "hilp build {}.asm --dialect m80 --json",
    "hilp build {}.hilp -o a.bin --json",
    "hilp build {}.asm -o a.bin --json",
    "hilp build {}.plm -o a.bin --json",
    "hilp size {}.hilp --json",
    "hilp run {}.hilp --csv a.csv --json",
    "hilp run {}.hex --json",
    "hilp run a.bin --plant {}.py --json",
    "hilp run a.bin --board {}.toml --json",
    "hilp run a.bin --script {}.dbg --json",
    "hilp run a.bin --keys {}.keys --json",
    "hilp run a.bin --feed {}.csv --json",
    "hilp run a.bin --feed {}.wav --json",
    "hilp run a.bin --plant motor --set-point speed={}.csv --json",
    "hilp run a.bin --plant motor --disturbance {}.wav --json",
    "hilp run a.bin --plant motor --score {}.py --json",
    "hilp run {}.hilp --ranges --json",
    SWEEP + " a.bin --feed {}.csv",
    SWEEP + " a.bin --plant motor --score {}.py",
    SWEEP + " {}.asm --csv a.csv",
    SWEEP + " a.asm --link {}.asm",
    SWEEP + " a.bin --plant {}.py",
    SWEEP + " a.bin --vary plant=beale,{}.py",
    SWEEP + " a.bin --board {}.toml",
    "hilp compare {}.hilp a.plm --json",
    "hilp compare a.hilp {}.plm --json",
    "hilp compare a.hilp a.plm --plant {}.py --json",
    "hilp identify {}.csv -o a.py --json",
    "hilp identify {}.csv --columns 1,2,3 --model a.py --json",
    "hilp identify step.csv --columns 1,2,3 --order 1 --check {}.csv --json",
    "hilp trajectory {}.py --csv a.csv --json",
]

# Each kind of bad input: how to make it, and what the message says of it.
INPUTS = {
    "missing": (lambda path: None, "no such file"),
    "empty": (Path.touch, ""),
    "binary": (lambda path: path.write_bytes((DOCS / "run.png").read_bytes()[:4096]), "binary"),
    "huge": (lambda path: (path.touch(), os.truncate(path, 257 << 20)), "too large"),
    "folder": (Path.mkdir, "directory"),
    "foreign": (lambda path: path.write_text("<html>\n<p>Not found</p>\n</html>\n"), ":1"),
}

# Each command, the ending of its output, and an input of it.
WRITERS = [
    ("emu8080 run a.bin --json --trace {}", ".txt", "a.bin"),
    ("emu8080 disasm a.bin -o {}", ".asm", "a.bin"),
    ("hilp build a.asm --json --map a.dbg -o {}", ".hex", "a.asm"),
    ("hilp build a.hilp --json -o a.bin --listing {}", ".lst", "part.hilp"),
    ("hilp build a.asm --json --map {}", ".map", "a.asm"),
    ("hilp build a.asm --json --debug-info {}", ".json", "a.asm"),
    ("hilp run a.hilp --json --csv {}", ".csv", "part.hilp"),
    ("hilp run a.bin --board a.toml --json --csv a.csv --vcd {}", ".vcd", "a.toml"),
    ("hilp run a.bin --plant a.py --json --plot {}", ".svg", "a.py"),
    ("hilp run dac.asm --feed a.csv --json --record {}", ".csv", "a.csv"),
    ("hilp run dac.asm --plant a.py --json --record {}", ".wav", "a.py"),
    ("hilp run a.bin --keys a.keys --json --csv {}", ".csv", "a.keys"),
    ("hilp run a.bin --plant motor --score score.py --json --csv {}", ".csv", "score.py"),
    ("hilp build a.hilp --board a.toml --json --map {}", ".map", "a.toml"),
    ("emu8080 run a.bin --board a.toml --json --trace {}", ".txt", "a.toml"),
    ("emu8080 disasm a.bin --symbols a.sym -o {}", ".asm", "a.sym"),
    ("emu8080 run print.hex --cpm --json --printer {}", ".txt", "print.hex"),
    ("hilp identify step.csv --columns 1,2,3 --order 1 --json --model {}", ".py", "step.csv"),
    (SWEEP + " a.hilp --csv {}", ".csv", "part.hilp"),
    (SWEEP + " a.asm --vary plant=a.py --plot {}", ".svg", "a.py"),
    ("hilp compare a.hilp a.plm --json --plot {}", ".svg", "a.plm"),
    ("hilp identify a.csv --order 1 --json -o {}", ".py", "a.csv"),
    ("hilp identify a.csv --order 1 --json --plot {}", ".svg", "a.csv"),
    ("hilp trajectory problem.py --grid 4 --json --csv {}", ".csv", "problem.py"),
    ("hilp trajectory t1 --grid 4 --json --rom {}", ".hilp", None),
    ("hilp trajectory problem.py --grid 4 --json --plot {}", ".svg", "problem.py"),
]


@pytest.fixture(autouse=True)
def good_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in GOOD.items():
        Path(name).write_text(text)


def refused(line, status=1):
    """The message of a command that must fail, and leave every file as it was."""
    before = set(os.listdir())
    result = invoke(line)
    assert result.exit_code == status, result.output
    if "--json" in line:
        assert isinstance(json.loads(result.stdout), dict)
    assert {name: Path(name).read_text() for name in GOOD} == GOOD
    assert set(os.listdir()) == before
    return result.stderr


@pytest.mark.parametrize("line", READERS)
def test_a_bad_input_is_named_with_its_fault(line):
    ending = line.partition("{}")[2].split()[0]
    for kind, (make, cause) in INPUTS.items():
        if kind != "empty" or ending not in (".dbg", ".sym"):  # these may have nothing to say
            make(Path(kind + ending))
            cause = "not a WAV file" if ending == ".wav" and cause in ("binary", ":1") else cause
            message = refused(line.format(kind))
            assert f"{kind}{ending}:" in message and cause in message


@pytest.mark.parametrize(("line", "ending", "source"), WRITERS)
def test_a_bad_output_is_named_with_its_fault(line, ending, source):
    Path(f"folder{ending}").mkdir()
    causes = {"missing/out": "its folder does not exist", "folder": "it is a folder"}
    if source:
        os.link(source, f"linked{ending}")
        causes["linked"] = "already an input"
    if os.path.exists("/dev/full") and ending != ".svg":  # drawing is slow, and is written alike
        Path(f"full{ending}").symlink_to("/dev/full")
        causes["full"] = "no space left"
    for name, cause in causes.items():
        message = refused(line.format(name + ending))
        assert f"{name}{ending}: error:" in message and cause in message


@pytest.mark.parametrize(
    ("line", "status", "cause"),
    [
        ("emu8080 run '' --json", 1, "name cannot be empty"),
        ("emu8080 run a.bin --trace '' --json", 1, "name cannot be empty"),
        ("hilp build a.asm --map '' --json", 1, "name cannot be empty"),
        ("hilp build a.asm --map new/ --json", 1, "it is a folder"),
        ("hilp build a.asm --map x --listing x --json", 1, "already an output"),
        ("hilp demo --plot a.csv --json", 1, ".png or .svg"),
        ("emu8080 run a.bin --debug-info a.json --json", 1, "cannot read"),
        ("emu8080 run a.bin --fast --json", 2, "--fast"),
        ("hilp build a.asm -o a.csv --json", 2, ".hex"),
        ("hilp run a.bin --seed x --json", 2, "not a number"),
        ("hilp run --json", 2, "SRC"),
    ],
)
def test_a_wrong_name_or_option(line, status, cause):
    assert cause in refused(line, status)


def start(line, **streams):
    return subprocess.Popen([sys.executable, "-m", *line.split()], text=True, **streams)


@pytest.mark.skipif(os.name != "posix", reason="needs signals and pipes")
class TestInAProcess:
    @pytest.mark.parametrize("line", ["emu8080 run a.bin --trace -", "hilp build a.asm -o a.hex"])
    def test_a_closed_pipe_ends_a_command_quietly(self, line):
        reader, writer = os.pipe()
        os.close(reader)
        with start(line, stdout=writer, stderr=subprocess.PIPE) as process:
            os.close(writer)
            assert (process.stderr.read(), process.wait()) == ("", 141)
        assert Path("a.hex").exists() == ("a.hex" in line)

    @pytest.mark.parametrize(
        "line",
        [
            "hilp run a.asm --plant slow.py",
            "hilp trajectory slow.py",
            SWEEP + " a.asm --plant slow.py",
        ],
    )
    def test_ctrl_c_gives_one_object_and_keeps_the_old_output(self, line):
        Path("slow.py").write_text("import time\nprint('ready', flush=True)\ntime.sleep(60)\n")
        with start(
            f"{line} --csv a.csv --json",
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        ) as process:
            assert process.stderr.readline() == "ready\n"
            process.send_signal(signal.SIGINT)
            output, message = process.communicate()
        assert (process.returncode, message) == (130, "interrupted\n")
        assert json.loads(output)["errors"][0]["message"] == "interrupted"
        assert Path("a.csv").read_text() == GOOD["a.csv"]


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no full device here")
def test_help_on_a_full_disk_gets_a_message():
    with open("/dev/full", "w") as full:
        command = [sys.executable, "-m", "hilp", "--help"]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr) == (1, "error: [Errno 28] No space left on device\n")
