"""`emu8080 run` and `disasm`, the choice of engine in a new process, and the cache."""

import ctypes
import json
import os
import subprocess
import sys

import pexpect
import pytest
from click.testing import CliRunner

from emu8080.cli import main, run
from emu8080.engines import jit

COUNT_DOWN = "210000 2B 7C B5 C20300 05 C20300 76"  # 400 million states
ECHO_NEXT = "0E01 CD0500 3C 5F 0E02 CD0500 C9"


@pytest.fixture
def image(tmp_path):
    def write(code, name="a.bin"):
        (tmp_path / name).write_bytes(bytes.fromhex(code))
        return str(tmp_path / name)

    return write


def invoke(*arguments, typed=None):
    return CliRunner().invoke(main, arguments, input=typed, catch_exceptions=False)


@pytest.mark.parametrize("engine", ["auto", "python", "native"])
def test_json_has_the_stop_the_states_and_the_registers(image, engine):
    result = invoke("run", image("3E07 76"), "--json", "--engine", engine, "--origin", "10H")
    registers = dict.fromkeys("bcdehl", 0) | {"a": 7, "f": 2, "sp": 0, "pc": 0x13}
    expected = {"stop": "halt", "cycles": 14, "registers": registers, "console": ""}
    assert (result.exit_code, json.loads(result.stdout)) == (0, expected)


def test_a_com_program_has_standard_input_and_output_to_itself(image):
    result = invoke("run", image(ECHO_NEXT, "a.com"), typed="a")
    assert (result.exit_code, result.stdout) == (0, "ab")
    assert "exit after" in result.stderr
    as_json = invoke("run", image(ECHO_NEXT, "a.com"), "--json", typed="a")
    assert json.loads(as_json.stdout)["console"] == "ab"


def test_ctrl_c_is_the_programs_and_another_key_leaves(image):
    # Read with function 1, print the key plus 40H, and then loop without reading.
    program = image("0E01 CD0500 C640 5F 0E02 CD0500 C30D01", "a.com")
    child = pexpect.spawn(sys.executable, ["-m", "emu8080", "run", program], timeout=60)
    child.expect_exact("(Ctrl-] leaves)\r\n")
    child.send("\x03")
    child.expect_exact("C")
    child.send("\x1d")
    child.expect_exact("requested after")
    child.expect(pexpect.EOF)


@pytest.mark.parametrize("machine", [["--board", "altair"], ["--max-cycles", "1000"]])
def test_a_program_that_polls_an_absent_port_is_told_which(image, machine):
    result = invoke("run", image("DB42 E601 C20000"), *machine)
    assert result.exit_code == 1 and "input port 42H" in result.stderr


def test_a_terminal_passes_on_a_key_without_return(image):
    program = image("0E02 1E3F CD0500" + ECHO_NEXT, "a.com")
    child = pexpect.spawn(sys.executable, ["-m", "emu8080", "run", program], timeout=60)
    child.expect_exact("?")
    child.waitnoecho()
    child.send("x")
    child.expect_exact("xy")
    child.expect(pexpect.EOF)


def test_a_limit_is_a_failure_with_a_message(image):
    result = invoke("run", image("C30000"), "--max-cycles", "95", "--json")
    assert (result.exit_code, json.loads(result.stdout)["stop"]) == (1, "limit")
    assert "cycle limit, after 100 states" in result.stderr


@pytest.mark.parametrize(("engine", "cycles"), [("python", 1000), ("native", 5000)])
def test_each_engine_has_a_default_limit(image, monkeypatch, engine, cycles):
    monkeypatch.setattr(run, "DEFAULT_MAX_CYCLES", 1000)
    monkeypatch.setattr(run, "_NATIVE_LIMIT", 5000)
    result = invoke("run", image("C30000"), "--engine", engine)
    assert result.exit_code == 1
    assert f"default cycle limit, after {cycles:,} states" in result.stderr


def test_a_program_that_runs_wild_at_a_terminal_is_soon_said_to_be_for_a_z80(image):
    program = image("1800 C30001", "a.com")  # JR $+2; JMP 100H
    child = pexpect.spawn(sys.executable, ["-m", "emu8080", "run", program], timeout=60)
    child.expect_exact("may be for a Z80")
    child.send("\x1d")
    child.expect(pexpect.EOF)
    assert b"requested after" in child.before and b"Z80" not in child.before


def test_endless_printing_ends_by_default_too(image, monkeypatch):
    monkeypatch.setattr(run, "_CONSOLE_CALLS", 50)
    result = invoke("run", image("0E02 1E2A CD0500 C30001", "a.com"))
    assert (result.exit_code, result.stdout) == (1, "*" * 50)


def test_a_write_to_rom_is_reported(image):
    result = invoke("run", image("00 320000 76"), "--rom")
    assert "warning: the instruction at 0001H wrote 00H to 0000H" in result.stderr


@pytest.mark.parametrize(
    ("code", "message"),
    [("0E0E 1E01 CD0500", "Bdos Err On B: Select"), ("00" * 0xFE00, "must lie")],
    ids=["unknown drive", "too large"],
)
def test_a_com_program_that_cannot_run_gets_a_message(image, code, message):
    result = invoke("run", image(code, "a.com"))
    assert result.exit_code == 1
    assert message in result.stderr


def test_trace_writes_a_line_an_instruction(image, tmp_path):
    assert invoke("run", image("3C 3D 76"), "--trace", str(tmp_path / "t")).exit_code == 0
    lines = (tmp_path / "t").read_text().splitlines()[-3:]
    assert all(text in line for text, line in zip(("INR", "DCR", "HLT"), lines, strict=True))


@pytest.mark.parametrize("command", [("run", "--trace"), ("disasm", "-o")])
def test_an_output_never_replaces_the_image(image, command):
    path = image("76")
    assert invoke(*command, path, path).exit_code == 1
    assert "HLT" in invoke("disasm", path).stdout


def in_new_process(script, *arguments):
    command = [sys.executable, "-c", script, *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True)


RUN_AND_LIST_IMPORTS = """
import sys
from emu8080.cli import main
main(["run", *sys.argv[1:]], standalone_mode=False)
print([name for name in ("llvmlite", "numpy") if sys.modules.get(name)])
"""


def test_a_short_run_loads_no_compiler_and_a_long_one_does(image):
    assert in_new_process(RUN_AND_LIST_IMPORTS, image("76")).stdout.endswith("[]\n")
    long_run = in_new_process(RUN_AND_LIST_IMPORTS, image(COUNT_DOWN)).stdout
    assert long_run.startswith("halt after 402,657,041 states")
    assert long_run.endswith("['llvmlite']\n")


def test_without_llvmlite_python_runs_after_one_warning(image):
    script = "import sys; sys.modules['llvmlite'] = None" + RUN_AND_LIST_IMPORTS
    result = in_new_process(
        script, image("0601" + COUNT_DOWN.replace("C203", "C205")), "--engine=native"
    )
    assert result.stdout.startswith("halt after 1,572,903 states")
    assert result.stderr.startswith("warning: llvmlite cannot be used")
    assert result.stderr.count("\n") == 1


class TestCache:
    @pytest.fixture(autouse=True)
    def folder(self, tmp_path, monkeypatch):
        monkeypatch.setenv("EMU8080_CACHE", str(tmp_path))
        return tmp_path / "native"

    @staticmethod
    def answer(number, may_compile=True):
        ir = f"define i32 @f() {{ ret i32 {number} }}"
        compiled = jit.object_code(ir, (lambda: ir) if may_compile else None)
        code = compiled and jit.Code(compiled)
        return code and ctypes.CFUNCTYPE(ctypes.c_int)(code.address("f"))()

    def test_compiled_code_is_found_again_by_its_content(self):
        assert [self.answer(1), self.answer(1, False), self.answer(2, False)] == [1, 1, None]

    def test_another_processor_or_version_does_not_share_it(self, monkeypatch):
        self.answer(1)
        monkeypatch.setattr(jit, "_fingerprint", lambda: b"other")
        assert self.answer(1, False) is None

    @pytest.mark.parametrize(
        "damage", [lambda b: b"", lambda b: b[:-9], lambda b: b[:99] + b[98:-1]]
    )
    def test_a_damaged_file_is_replaced(self, folder, damage):
        self.answer(1)
        [path] = folder.iterdir()
        path.write_bytes(damage(path.read_bytes()))
        assert [self.answer(1, False), self.answer(1), self.answer(1, False)] == [None, 1, 1]

    def test_a_folder_that_cannot_be_made_only_costs_time(self, folder):
        folder.write_text("in the way")
        assert [self.answer(1), self.answer(1, False)] == [1, None]

    def test_the_least_recently_used_files_make_room(self, folder, monkeypatch):
        monkeypatch.setattr("emu8080.host.cache._MAX_ENTRIES", 2)
        self.answer(1), self.answer(2)
        for path in folder.iterdir():
            os.utime(path, (0, 0))
        self.answer(1), self.answer(3)
        assert [self.answer(n, False) for n in (1, 2, 3)] == [1, None, 3]


def test_a_slow_uneven_wait_on_a_board_gets_piped_keys(image):
    # INX H; delay by L; IN 10H; RRC; JNC 0; IN 11H; OUT 11H; JMP 0
    program = image("23 45 05 C20200 DB10 0F D20000 DB11 D311 C30000")
    result = invoke("run", program, "--board", "altair", typed="abc")
    assert (result.exit_code, result.stdout) == (0, "abc")
