"""A source's stated command and the page's controls give the run that `hilp run` gives."""

import shlex
import shutil
from dataclasses import replace

import pytest

from emu8080.host.errors import InputError
from hilp.cli.lab import read_options
from hilp.editor.stated import first_sentence, stated_options
from hilp.lab.web.choices import Catalogue, Choices
from hilp.lab.web.documents import Documents
from hilp.lab.web.folder import EXAMPLES
from hilp.lab.web.jobs.building import Builder
from hilp.lab.web.jobs.running import Display, LiveRun
from tests.support.commands import run_hilp
from tests.support.live import go

LISTED = [key.partition(":")[2] for key in Documents(EXAMPLES).examples]
QUICK = ("smooth.hilp", "greeting.asm", "primes.plm")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (folder := tmp_path / "work").mkdir()
    monkeypatch.chdir(folder)
    return folder


def opened(folder, key):
    catalogue = Catalogue(folder, Choices(), read_options)
    catalogue.refresh()
    document = Documents(folder).open(key)
    return catalogue, document, catalogue.stated(document, Choices())


def check_against(command, recipe, folder):
    """The summary, warnings, console and CSV are the command's. Returns the warnings."""
    live = LiveRun(recipe)
    status, console = go(live), live.frame(Display()).console.decode("latin-1")
    summary = status.summary
    has_csv = bool(recipe.experiment().plant)
    result = run_hilp(command + " --csv run.csv" * has_csv)
    assert result.stderr.splitlines() == [f"warning: {each.message}" for each in status.messages]
    assert result.stdout.split()[-len(summary.split()) :] == summary.split()
    assert result.stdout.split()[: len(console.split())] == console.split()
    assert not has_csv or live.export(".csv") == (folder / "run.csv").read_bytes()
    return result.stderr


def test_every_example_opens_with_its_files_and_without_errors(folder):
    programs = [path.name for path in EXAMPLES.glob("*.hilp")]
    assert {*programs, *QUICK, "motor-pi", "nelder-mead"} <= set(LISTED)
    catalogue, documents, builder = (
        opened(folder, "example:motor-pi")[0],
        Documents(folder),
        Builder(),
    )
    for key, about in documents.examples.items():
        document = documents.open(key)
        recipe = catalogue.recipe(catalogue.stated(document, Choices()), document)
        assert 0 < len(about) < 100, key
        if document.path.parent == EXAMPLES:
            assert builder.check(recipe) == (), key


@pytest.mark.parametrize(
    "name", [pytest.param(each, marks=[pytest.mark.slow] * (each not in QUICK)) for each in LISTED]
)
def test_an_example_runs_on_the_page_as_its_command_does(folder, name):
    catalogue, document, choices = opened(folder, f"example:{name}")
    stated = stated_options(document.text)
    stated = [("--plant", "rosenbrock")] if stated is None else stated
    options = dict(stated)
    choices = replace(choices, seconds=float(options.get("--seconds", 0)) or None)
    recipe = catalogue.recipe(choices, document)
    words = (word for option in stated for word in option if word)
    command = shlex.join(["run", name, *words])
    shutil.copytree(EXAMPLES, folder, dirs_exist_ok=True)
    if options.keys() & {"--input", "--keys"}:  # on the page it is the user who types
        assert run_hilp(command).stderr == ""
        assert Builder().build(recipe).findings == ()
    elif name == "steepest-descent":  # it really does stall in the valley
        assert "probably not a minimum" in check_against(command, recipe, folder)
    else:
        assert check_against(command, recipe, folder) == ""


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("motor-pi", {"seed": 9, "level": "-O0", "options": "--adc-bits 6 --set KP=7.5"}),
        pytest.param("motor-pi", {"options": "--set-point 0:5,0.1:-9"}, marks=pytest.mark.slow),
        pytest.param("thermostat.hilp", {"level": "-O2", "seed": 4}, marks=pytest.mark.slow),
        pytest.param("nelder-mead", {"plant": "boiler", "real": 32}, marks=pytest.mark.slow),
    ],
)
def test_the_command_that_the_page_shows_gives_its_run(folder, name, changes):
    catalogue, document, choices = opened(folder, f"example:{name}")
    choices = replace(choices, seconds=0.3, **changes)
    command = catalogue.command(choices, document).removeprefix("hilp ")
    assert check_against(command, catalogue.recipe(choices, document), folder) == ""


def test_a_source_finds_files_beside_it_and_then_among_the_examples(folder):
    (folder / "sub").mkdir()
    for place in (folder, folder / "sub"):
        shutil.copy(EXAMPLES / "oven.py", place)
    command = "hilp run --plant=oven.py a.hilp --board rom4k.toml -O 2 --each-sample --plot a.png"
    (folder / "sub" / "a.hilp").write_text(f"; Mine. Run it so:\r\n;  {command} | less\r\n")
    _, document, choices = opened(folder, "file:sub/a.hilp")
    assert choices == Choices("sub/oven.py", "rom4k.toml (example)", "-O2", options="--each-sample")
    assert first_sentence(document.text) == "Mine"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--plant ../plant.py", "not in the lab's folder|controls of their own"),
        ("--board ../board.toml", "not in the lab's folder|controls of their own"),
        ("--feed ../signal.csv", "in the lab's folder"),
        ("--feed in=linked.csv:2", "in the lab's folder"),
        ("--set-point ../plant.py", "in the lab's folder"),
        ("--adc-bits 99", "above the greatest"),
        ("--help", "No such option"),
    ],
)
def test_neither_a_comment_nor_the_browser_reaches_outside_the_folder(folder, options, message):
    shutil.copy(EXAMPLES / "oven.py", folder.parent / "plant.py")
    shutil.copy(EXAMPLES / "rom4k.toml", folder.parent / "board.toml")
    (folder / "linked.csv").symlink_to(
        shutil.copy(EXAMPLES / "tank.csv", folder.parent / "signal.csv")
    )
    (folder / "a.hilp").write_text(f"; hilp run a.hilp {options}\nFINISH\n")
    with pytest.raises(InputError, match=message):
        catalogue, document, choices = opened(folder, "file:a.hilp")
        catalogue.recipe(choices, document)
    catalogue, document, choices = opened(folder, "example:primes.hilp")
    for typed, refusal in ((options, message), ("--score a.py", "no --score"), ("'", "quote")):
        with pytest.raises(InputError, match=refusal):
            catalogue.recipe(replace(choices, options=typed), document)


def test_a_maximum_of_a_named_output_has_a_path_to_the_top_of_its_contours(folder):
    catalogue, document, choices = opened(folder, "example:reactor.hilp")
    recipe = catalogue.recipe(choices, document)
    live = LiveRun(recipe)
    assert go(live).state == "halted"
    first, *_, best = live.frame(Display()).path["best"]
    found = Builder().contours(recipe, best, live.loaded.search_sign)
    last = len(found["heights"]) - 1

    def height(point):
        places = zip(point, found["ranges"], strict=True)
        column, row = (round(last * (x - low) / (high - low)) for x, (low, high) in places)
        return found["heights"][row][column]

    assert height(best) < 0.3 < 0.7 < height(first)
