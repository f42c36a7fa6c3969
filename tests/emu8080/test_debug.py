"""The debug file, the trace, the profiler and the `emu8080 debug` command."""

import io
import json
import os
import sys
import time

import pytest
from click.testing import CliRunner

from emu8080 import Cpu
from emu8080.cli import main
from emu8080.debug import profile, read_debug_info, trace
from emu8080.host.errors import InputError
from emu8080.host.files import cache_folder
from hilp.assembler import assemble
from hilp.linker import link


def build(source):
    return link([assemble(source.replace("|", "\n"), "t.asm")])


COUNTING = "MAIN: LXI SP,0| MVI B,5|LOOP: CALL TWICE| DCR B| JNZ LOOP| HLT|TWICE: INX H! INX H| RET"


def save(folder, source, name="t.hex"):
    program = build(source)
    (folder / name).write_bytes(program.file_content(name))
    (folder / "t.json").write_text(program.debug.to_json())
    return [str(folder / name), "--debug-info", str(folder / "t.json")]


def test_a_debug_file_reads_back(tmp_path):
    assert read_debug_info(save(tmp_path, COUNTING)[2]) == build(COUNTING).debug


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 3}, "version 3"),
        ({"format": "other"}, "not a debug file"),
        ({"symbols": {"X": 70000}}, "names to addresses"),
        ({"spans": [{"address": "0"}]}, 'no valid "address"'),
        ({"variables": 3}, "list of objects"),
        (
            {"variables": [{"name": "X", "address": 0, "type": "u9", "procedure": ""}]},
            "no type u9",
        ),
    ],
)
def test_a_wrong_debug_file_is_refused(tmp_path, change, message):
    path = tmp_path / "t.json"
    path.write_text(json.dumps(json.loads(build(COUNTING).debug.to_json()) | change))
    with pytest.raises(InputError, match=message):
        read_debug_info(path)


@pytest.mark.parametrize("engine", ["python", "native"])
def test_the_profile_sums_to_the_run_by_procedure_and_by_line(engine):
    program = build(COUNTING)
    cpu = Cpu(program, engine)
    cpu.probes.recording = True
    cpu.run()
    found = profile(cpu.probes.profile(), program.debug)
    assert found.procedures == {"MAIN": 10 + 7 + 5 * (17 + 5 + 10) + 7, "TWICE": 5 * 20}
    assert {line.line: line.states for line in found.lines}[7] == 5 * 10
    assert found.total == sum(line.states for line in found.lines) == cpu.cycles
    by_line = found.report(rows=2).split("\n\n")[1].splitlines()[2:]
    assert [int(row.split()[0]) for row in by_line] == [85, 50, 149, 284]


def test_a_trace_has_a_line_for_each_instruction_and_ends_as_a_run_does():
    program, file = build(COUNTING), io.StringIO()
    traced, plain = Cpu(program), Cpu(program)
    assert trace(traced, file, 100, program.debug) == plain.run(100) == "limit"
    assert traced.snapshot() == plain.snapshot()
    lines = [" ".join(line.split()) for line in file.getvalue().splitlines()]
    assert len(lines) == 12
    assert lines[3].startswith("34 000D 23 INX H A=00 BC=0500 DE=0000 HL=0001 SP=FFFE")
    assert lines[4].endswith("TWICE+1")


def test_a_trace_shows_interrupts_and_changed_code():
    source = " LXI SP,0| EI| HLT| ORG 38H|L: MVI A,76H| STA L| JMP L"
    cpu, file = Cpu(build(source)), io.StringIO()
    cpu.schedule(1000, cpu.interrupt)
    assert trace(cpu, file) == "halt"
    shown = [line[28:46].split()[0] for line in file.getvalue().splitlines()]
    assert shown == ["LXI", "EI", "HLT", "(interrupt)", "MVI", "STA", "JMP", "HLT"]


def debug(*arguments, typed=""):
    return CliRunner().invoke(main, ["debug", *map(str, arguments)], input=typed)


def test_a_script_is_read_however_it_was_saved(tmp_path):
    script = tmp_path / "script.txt"
    script.write_bytes("# två\r\n\r\n\tBreak t.asm:8 # RET\r\nc\r\np hl\r\nq\r\nx".encode("utf-16"))
    result = debug(*save(tmp_path, COUNTING), "--script", script)
    assert result.exit_code == 0
    assert result.output.splitlines()[-2:] == ["HL = 2 (0002H)  u16", "> q"]


def test_a_fault_in_piped_commands_is_located(tmp_path):
    result = debug(*save(tmp_path, COUNTING), typed="step\nprint NOTHING\nstep\n")
    assert result.exit_code == 1
    assert "<stdin>:2:1: error: the program has no name NOTHING" in result.stderr


def test_binary_input_is_refused_briefly(tmp_path):
    result = debug(*save(tmp_path, COUNTING), typed=b"\0\xff" * 100_000)
    assert result.exit_code == 1
    assert len(result.output) < 2000


def test_a_script_that_reaches_the_limit_fails(tmp_path):
    image = save(tmp_path, "L: JMP L")[0]
    assert debug(image, "--max-cycles", 500, typed="c\n").exit_code == 1
    assert debug(image, typed="c 500\n").exit_code == 0


def test_a_debug_file_from_another_build_is_warned_of(tmp_path):
    image = save(tmp_path, " NOP| HLT", "old.hex")[0]
    assert "another build" in debug(image, *save(tmp_path, COUNTING)[1:]).stderr


def test_a_cpm_program_shares_the_terminal(tmp_path):
    source = " ORG 100H| MVI C,1| CALL 5| INR A| MOV E,A| MVI C,2| CALL 5| RET"
    result = debug(*save(tmp_path, source, "t.com"), typed="step 2\nx\nc\nc\n")
    assert "\nx\nt.asm:4" in result.output
    assert "\ny\nthe program has exited" in result.output
    assert "error: the program has exited" in result.stderr


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_session_at_a_real_terminal(tmp_path):
    import pexpect

    arguments = save(tmp_path, "MAIN: INR B| INR B| INR B|FOREVER: INX H| JMP FOREVER")
    # The history must start empty, but the compiled interpreter can be shared.
    (compiled := cache_folder() / "native").mkdir(parents=True, exist_ok=True)
    (tmp_path / "native").symlink_to(compiled)
    environment = {"EMU8080_CACHE": str(tmp_path), "TERM": "xterm", "PROMPT_TOOLKIT_NO_CPR": "1"}

    def start():
        command = ["-m", "emu8080", "debug", *arguments, "--engine", "native"]
        env = os.environ | environment
        return pexpect.spawn(sys.executable, command, env=env, encoding="utf-8", timeout=60)

    def enter(keys, answer):
        terminal.expect_exact("\x1b[?2004h")  # a new prompt is reading keys
        for key in keys:
            terminal.send(key)
            if key.endswith("\t"):
                terminal.expect_exact("EVER")
        terminal.send("\r")
        terminal.expect(answer)

    terminal = start()
    enter(["step"], "t.asm:2")
    enter([], "t.asm:3")  # an empty line repeats a step
    enter(["print nothing"], "error: the program has no name NOTHING")
    enter(["break for\t"], "breakpoint 1: 0003H")
    enter(["c"], "breakpoint 1, after 15 states")
    enter(["delete"], "\n")
    enter(["c"], r"\x1b\[\?2004l")
    time.sleep(0.5)
    terminal.sendintr()
    terminal.expect("interrupted")
    enter(["states"], r"[\d,]{7,} in all")
    enter(["print B"], "B = 3")
    terminal.expect_exact("\x1b[?2004h")
    terminal.sendeof()
    terminal.expect(pexpect.EOF)
    assert terminal.wait() == 0

    terminal = start()
    terminal.expect_exact("(8080)")
    time.sleep(0.2)  # the history is loaded just after the prompt is drawn
    terminal.send("\x1b[A")
    terminal.expect_exact("print B")
    terminal.send("\r")
    terminal.expect("B = 0")
    enter(["quit"], pexpect.EOF)
    assert terminal.wait() == 0
