"""The page in a real browser."""

import json
import re
import signal
import subprocess
import sys
import time

import psutil
import pytest

from tests.support.browser import CHROMIUM, Lab, Tab, chromium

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
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    with Lab(tmp_path_factory.mktemp("lab")) as lab:
        yield lab


@pytest.fixture
def context(browser):
    with browser.new_context(viewport={"width": 1366, "height": 700}) as context:
        yield context


@pytest.fixture
def tab(context, lab):
    tab = Tab(context, lab)
    yield tab
    assert tab.faults == []
    own = f"http://127.0.0.1:{lab.port}/"
    assert [url for url in tab.requests if not url.removeprefix("blob:").startswith(own)] == []


def open_file(tab, lab, name, text):
    (lab.folder / name).write_text(text)
    tab.open(name)
    return lab.folder / name


def command(lab, *arguments):
    words = [sys.executable, "-m", "hilp", *arguments]
    done = subprocess.run(words, cwd=lab.folder, stdin=subprocess.DEVNULL, capture_output=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def reading(tab, name):
    return tab["legend"].filter(has_text=name).locator("b")


def test_the_opening_example_runs_and_follows_its_knobs(tab):
    tab.wait_until("running")
    expect(reading(tab, "speed")).to_have_text(re.compile(r"^(79|80)\b"))
    tab.page.get_by_label("speed set point").fill("-40")
    expect(reading(tab, "speed")).to_have_text(re.compile(r"^-(39|40)\b"))
    tab.choose("Variables", "DEMAND")
    expect(reading(tab, "DEMAND")).to_have_text(re.compile(r"0\.\d+"))
    expect(tab["gauge-deadline"]).to_contain_text(re.compile(r"seen.* of 20,000 states"))
    tab.page.keyboard.press("F8")
    tab.wait_until("paused")


def test_writing_debugging_and_saving(tab, lab):
    path = open_file(tab, lab, "count.hilp", COUNTER)
    tab.wait_until("halted")
    expect(tab["terminal-box"]).to_contain_text("12345")
    size = json.loads(command(lab, "build", "count.hilp", "--json", "--listing", "count.lst"))
    expect(tab["gauge-rom"]).to_contain_text(f"{size['bytes']} of 2,048")
    assert tab.download("Listing") == (lab.folder / "count.lst").read_bytes()

    tab.write(COUNTER.replace("+N", "+NN"))
    expect(tab["finding.error"]).to_have_text("NN")
    expect(tab["problems"].first).to_contain_text("count.hilp:3")
    tab.write(mine := COUNTER.replace("5", "7"))
    expect(tab["finding"]).to_have_count(0)

    tab.view("Debug")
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


def test_a_flood_stays_text_and_a_plant_that_raises_shows_its_line(tab, lab):
    (lab.folder / "leaky.py").write_text(PLANT.format(f"raise ValueError({MARKUP!r})"))
    open_file(tab, lab, f"{MARKUP}.hilp", f'LOOP\n  PRINTLN "{MARKUP}"\nENDLOOP\nFINISH\n')
    tab.choose("Speed", "flat out")
    tab.choose("Plant", "leaky.py")
    tab.wait_until("failed")
    expect(tab["problems"].first).to_contain_text(re.compile(r"leaky.py:6.*\sraise ValueError"))
    tab.choose("Plant", "none")
    tab.wait_until("running")
    for part in ("terminal-box", "problems", "file-tabs", "main-editor", "listing"):
        assert tab[f"{part} img[src=x]"].count() == 0
    expect(tab["terminal-box"]).to_contain_text(MARKUP)
    tab.press("Pause")
    tab.wait_until("paused")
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
    expect(tab["summary"]).to_have_text(said.decode().partition("\n")[2])
    assert int(tab["path-map"].get_attribute("data-points")) > 5
    assert tab.download("CSV of the run") == (lab.folder / "a.csv").read_bytes()
    assert tab.download("Plot as PNG").startswith(b"\x89PNG")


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
    tab.open("greeting.asm")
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


@pytest.mark.slow
@pytest.mark.parametrize("seconds_away", [0.5, 14])
def test_what_is_typed_without_a_connection_is_kept(context, lab, seconds_away):
    tab = Tab(context, lab)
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
    tab.wait_until("running")
    tab.page.evaluate("([k, v]) => sessionStorage.setItem(k, v)", [f"state {lab.folder}", state])
    tab.page.reload()
    expect(tab["terminal-box"]).to_contain_text("Hello")
    assert not (tmp_path / "ran").exists()


@pytest.mark.slow
def test_a_closed_tab_and_ctrl_c_leave_no_process(context, tmp_path):
    (tmp_path / "loop.asm").write_text("L:\tJMP L\n")
    with Lab(tmp_path, "loop.asm") as lab:
        server = psutil.Process(lab.process.pid)
        first = Tab(context, lab)
        expect(first["gauge-rom"]).to_contain_text("3 of")
        first.wait_until("running")
        workers = [each for child in server.children() for each in child.children()]
        Tab(context, lab).wait_until("running")
        first.page.close()
        assert len(workers) == 3
        assert psutil.wait_procs(workers, timeout=30)[1] == []
        others = server.children(recursive=True)
        server.send_signal(signal.SIGINT)
        assert lab.process.wait(20) == 130
        alive = psutil.wait_procs(others, timeout=10)[1]
        assert [each for each in alive if each.status() != psutil.STATUS_ZOMBIE] == []
