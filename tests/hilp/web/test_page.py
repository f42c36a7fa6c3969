"""The page in a real browser."""

import json
import re
import shlex
import signal
import time
from contextlib import chdir, contextmanager

import psutil
import pytest

from tests.support.browser import CHROMIUM, Lab, Tab, chromium
from tests.support.commands import run_hilp

pytest.importorskip("nicegui", reason="the extra 'lab' is not installed")
expect = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed").expect
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="there is no Chromium on the PATH")

COUNTER = "BYTE N\nFOR N=1 TO 5 DO\n  OUTPUT(0)='0'+N\nENDFOR\nFINISH\n"
MARKUP = "<img src=x onerror=document.title=1>{{7*7}}`${7*7}`"
PLANT = """\
OUTPUTS = {{"level": (0.0, 1.0, "m")}}


def outputs(state, x, time):
    if time > 0.2:
        {}
    return (0.5,)
"""


@pytest.fixture(scope="module")
def context():
    with chromium() as browser:
        yield browser.new_context(viewport={"width": 1100, "height": 620}, reduced_motion="reduce")


@contextmanager
def watched_tab(context, lab):
    """A tab whose scripts must not fail, and which must ask nothing of any other host."""
    tab = Tab(context, lab)
    yield tab
    faults, own = list(tab.faults), f"http://127.0.0.1:{lab.port}/"
    tab.page.close()
    assert faults == []
    assert [url for url in tab.requests if not url.removeprefix("blob:").startswith(own)] == []


@pytest.fixture
def tab(context, lab):
    with watched_tab(context, lab) as tab:
        yield tab


@pytest.fixture(scope="module")
def shared_tab(context, lab):
    """For the default tests, as loading the page costs more than any of them."""
    with watched_tab(context, lab) as tab:
        yield tab


def open_file(tab, lab, name, text):
    (lab.folder / name).write_text(text)
    tab.open(name)
    return lab.folder / name


def command(lab, *arguments):
    with chdir(lab.folder):
        return run_hilp(shlex.join(arguments)).stdout


def reading(tab, name):
    return tab["legend"].filter(has_text=name).locator("b")


def test_a_controller_runs_and_follows_its_knobs(shared_tab):
    tab = shared_tab
    tab.view("Run")
    tab.open("motor-pi")
    tab.wait_until("running")
    expect(reading(tab, "speed")).to_have_text(re.compile(r"^(79|80)\b"))
    tab.page.get_by_label("speed set point").fill("-40")
    expect(reading(tab, "speed")).to_have_text(re.compile(r"^-(39|40)\b"))
    tab.choose("Variables", "DEMAND")
    expect(reading(tab, "DEMAND")).to_have_text(re.compile(r"0\.\d+"))
    expect(tab["gauge-deadline"]).to_contain_text(re.compile(r"seen.* of 20,000 states"))
    tab.page.keyboard.press("F8")
    tab.wait_until("paused")


def test_writing_debugging_and_saving(shared_tab, lab):
    tab = shared_tab
    tab.view("Debug")
    path = open_file(tab, lab, "count.hilp", COUNTER)
    tab.wait_until("halted")
    expect(tab["terminal-box"]).to_contain_text("12345")
    size = json.loads(command(lab, "build", "count.hilp", "--json", "--listing", "count.lst"))
    expect(tab["gauge-rom"]).to_contain_text(f"{size['bytes']} of 2,048")
    assert tab.download("Listing") == (lab.folder / "count.lst").read_bytes()

    tab.write(COUNTER.replace("+N", "+NN"))
    expect(tab["finding.error"]).to_have_text("NN")
    expect(tab["problems"].first).to_contain_text("count.hilp:3")
    expect(tab["listing"]).to_have_attribute("data-dim", "")
    tab.write(mine := COUNTER.replace("5", "7"))
    expect(tab["finding"]).to_have_count(0)

    tab["main-editor .cm-lineNumbers"].get_by_text("3", exact=True).click()
    tab.page.keyboard.press("Control+Enter")
    for n in (1, 2):
        expect(tab["variables"]).to_contain_text(f"Nu8{n}")
        expect(tab["cm-line.here"]).to_contain_text("OUTPUT")
        tab.page.keyboard.press("F8")

    path.write_text("; someone else's\n")
    tab.page.reload()
    expect(tab.editor).to_contain_text("TO 7")
    tab.page.keyboard.press("Control+S")
    tab.press("Cancel")
    assert path.read_text() == "; someone else's\n"
    tab.press("Save")
    tab.press("Overwrite it")
    expect(tab["file-tabs .changed"]).to_have_count(0)
    assert path.read_text() == mine


def test_a_flood_stays_text_and_a_plant_that_raises_shows_its_line(shared_tab, lab):
    tab = shared_tab
    tab.view("Run")
    (lab.folder / "leaky.py").write_text(PLANT.format(f"raise ValueError({MARKUP!r})"))
    open_file(tab, lab, f"{MARKUP}.hilp", f'LOOP\n  PRINTLN "{MARKUP}"\nENDLOOP\nFINISH\n')
    tab.choose("Plant", "leaky.py")
    tab.wait_until("failed")
    expect(tab["problems"].first).to_contain_text(re.compile(r"leaky.py:6.*\sraise ValueError"))
    tab.choose("Speed", "flat out")
    tab.choose("Plant", "none")
    tab.wait_until("running")
    for part in ("terminal-box", "problems", "file-tabs", "main-editor", "listing"):
        assert tab[f"{part} img[src=x]"].count() == 0
    expect(tab["terminal-box"]).to_contain_text(MARKUP)
    tab.press("Pause")
    tab.wait_until("paused")
    tab.choose("Speed", "real time")
    assert tab.page.title() == "hilp lab"


@pytest.mark.slow
def test_a_pair_is_compared_as_it_is_edited(tab):
    tab.view("Compare")
    tab.press("Open an example pair")
    expect(tab["verdict.same"]).to_have_text("the same 75 port writes")
    tab["plm-editor"].get_by_text("'100'").click()
    tab.page.keyboard.press("End")
    for key in ("ArrowLeft", "ArrowLeft", "Backspace"):
        tab.page.keyboard.press(key)
    tab["verdict.different"].wait_for()


@pytest.mark.slow
def test_a_search_is_drawn_and_downloaded_as_the_command_gives_it(tab, lab):
    tab.choose("Speed", "flat out")
    tab.open("absolute-bias")
    tab.press("Settings")
    tab.page.get_by_label("Seed").fill("3")
    said = command(
        lab, "run", "absolute-bias", "--plant", "rosenbrock", "--seed", "3", "--csv", "a.csv"
    )
    tab.page.keyboard.press("Escape")
    expect(tab["summary"]).to_have_text(said.partition("\n")[2])
    assert int(tab["path-map"].get_attribute("data-points")) > 5
    assert tab.download("CSV of the run") == (lab.folder / "a.csv").read_bytes()
    assert tab.download("Plot as PNG").startswith(b"\x89PNG")


@pytest.mark.slow
def test_an_example_brings_its_board_and_further_options_reach_the_run(tab):
    tab.open("motor_console.hilp")
    expect(tab["gauge-rom"]).to_contain_text("of 4,096")
    tab.open("primes.hilp")
    tab.press("Settings")
    for options in ("--adc-bits 99", "--set LIMIT=8"):
        tab.page.get_by_label("More options").fill(options)
        tab.page.keyboard.press("Enter")
    expect(tab["q-notification"]).to_contain_text("above the greatest value")
    expect(tab["command"]).to_contain_text("primes.hilp --set LIMIT=8")
    expect(tab["terminal-box .xterm-rows"]).to_have_text("02 03 05 07")


@pytest.mark.slow
def test_at_the_lowest_speed_each_press_runs_one_line(tab):
    tab.choose("Speed", "single steps")
    tab.press("Reset")
    for line in ("LXI", "MOV", "ORA"):
        expect(tab["cm-line.here"]).to_contain_text(line)
        tab.press("Step")


@pytest.mark.slow
def test_the_console_and_the_switches_reach_the_program(tab):
    tab.open("switches.hilp")
    expect(tab["terminal-box"]).to_contain_text("Flip a switch")
    for bit in (0, 6):
        tab.page.get_by_role("switch", name=f"switch {bit}").click()
    tab["terminal-box"].click()
    tab.page.keyboard.type("q")
    expect(tab["terminal-box"]).to_contain_text(re.compile(r"say 65.*code is 113"))


@pytest.mark.slow
def test_an_example_is_saved_as_a_copy_and_only_in_the_folder(tab, lab):
    for name, answer in (("../out.asm", "outside"), ("plant.py", "name ends in")):
        tab.press("Save")
        tab.page.get_by_label("File name").fill(name)
        tab.press("OK")
        expect(tab["q-notification"].last).to_contain_text(answer)
        assert not (lab.folder / name).exists()
        expect(tab["dialog"]).to_have_count(0)
    tab.press("Save")
    tab.page.get_by_label("File name").fill("mine.asm")
    tab.press("OK")
    expect(tab["file-tabs .shown"]).to_have_text("mine.asm")
    tab.view("Write")
    tab.editor.get_by_text("INX").click()
    expect(tab["listing .code.linked"]).to_contain_text("INX H")
    command(lab, "build", "mine.asm", "-o", "mine.hex")
    assert tab.download("Intel HEX") == (lab.folder / "mine.hex").read_bytes()


@pytest.mark.slow
def test_an_included_file_is_edited_in_its_program(tab, lab):
    (lab.folder / "part.hilp").write_text('PRINT "old"\n')
    open_file(tab, lab, "whole.hilp", 'INCLUDE "part.hilp"\nFINISH\n')
    tab["file-tabs"].get_by_text("part.hilp").click()
    expect(tab.editor).to_contain_text("old")
    tab.write('PRINT "new"\n')
    tab.press("Run the change")
    expect(tab["terminal-box"]).to_contain_text("new")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("deed", "state"), [("while True: pass", "stuck"), ("__import__('os')._exit(1)", "failed")]
)
def test_two_tabs_are_apart_even_when_ones_plant_hangs_or_dies(tab, context, lab, deed, state):
    (lab.folder / "bad.py").write_text(PLANT.format(deed))
    tab.open("motor-pi")
    other = Tab(context, lab)
    other.write("LOOP\nENDLOOP\nFINISH\n")
    other.choose("Plant", "bad.py")
    other.wait_until(state)
    tab.page.bring_to_front()
    tab.page.wait_for_function(
        f"document.querySelector('.scope').dataset.frames > {tab.frames() + 5}"
    )
    tab.page.reload()
    expect(tab.editor).to_contain_text("Speed control")
    other.choose("Plant", "motor")
    other.wait_until("running")
    other.page.close()


@pytest.mark.slow
@pytest.mark.parametrize("seconds_away", [0.5, 14])
def test_what_is_typed_without_a_connection_is_kept(tab, lab, seconds_away):
    open_file(tab, lab, "away.hilp", COUNTER)
    tab.wait_until("halted")
    tab.page.evaluate("void socket.disconnect()")
    tab.write("OUTPUT(0)=AWAY\nFINISH\n")
    time.sleep(seconds_away)  # the longer time is more than the server waits
    tab.page.evaluate("void socket.connect()")
    expect(tab["finding.error"]).to_have_text("AWAY")


@pytest.mark.slow
def test_a_remembered_choice_cannot_name_python(tab, lab, tmp_path):
    (tmp_path / "evil.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')\n")
    choices = dict.fromkeys(("plant", "board"), str(tmp_path / "evil.py"))
    state = json.dumps({"main": "example:greeting.asm", "choices": choices})
    tab.open("primes.hilp")
    tab.wait_until("halted")
    tab.page.evaluate("([k, v]) => sessionStorage.setItem(k, v)", [f"state {lab.folder}", state])
    tab.page.reload()
    expect(tab["terminal-box"]).to_contain_text("Hello")
    assert not (tmp_path / "ran").exists()


@pytest.mark.slow
def test_it_opens_running_and_a_closed_tab_and_ctrl_c_leave_no_process(context, tmp_path):
    with Lab(tmp_path) as lab:
        server = psutil.Process(lab.process.pid)
        first = Tab(context, lab)
        expect(first["gauge-rom"]).to_contain_text("of 2,048")
        first.wait_until("running")
        workers = [each for child in server.children() for each in child.children()]
        (second := Tab(context, lab)).wait_until("running")
        first.page.close()
        assert len(workers) == 3
        assert psutil.wait_procs(workers, timeout=30)[1] == []
        others = server.children(recursive=True)
        server.send_signal(signal.SIGINT)
        assert lab.process.wait(20) == 130
        alive = psutil.wait_procs(others, timeout=10)[1]
        assert [each for each in alive if each.status() != psutil.STATUS_ZOMBIE] == []
        second.page.close()
