"""Every command and Python example in the README and the manual works as printed."""

import importlib
import os
import re
import shlex
import shutil
import subprocess
import sys

import pytest

from tests.support.commands import PROGRAMS
from tests.support.docs import DOCS, FENCE, PAGES, ROOT, all_blocks, blocks

every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)

ENVIRONMENT = {"PATH": os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])}

# The files that a page shows in a block, by the block's language.
SHOWN_FILES = {
    "assembler.md": {"asm": "hello.asm"},
    "fixed-point.md": {"hilp": "biquad.hilp"},
    "timing.md": {"hilp": "mean.hilp"},
    "plm.md": {"plm": "sum.plm", "hilp": "sum.hilp"},
}

INSTALLS = re.compile(r"pip install")
# These take minutes or never end, or are this test suite itself.
ONLY_NAMED = re.compile(r"\btests[./]|\.ci/|^pytest( -|$)|--vary KNMAX=|^hilp lab")


def commands(block):
    return [line for line in block.replace("\\\n", " ").splitlines() if line.strip()]


def run(*command, folder):
    done = subprocess.run(
        command,
        cwd=folder,
        env=os.environ | ENVIRONMENT,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        timeout=600,
    )
    assert done.returncode == 0, f"{command[-1]}\n{done.stdout}{done.stderr}"
    assert "failed with" not in done.stderr, done.stderr  # a sweep goes on after a failed run
    return done.stdout


def check_names(command):
    """The module, paths, subcommand and options that a command names exist."""
    words = shlex.split(command, comments=True)
    for word in words:
        if word.startswith("tests."):
            path = ROOT / word.replace(".", "/")
            assert path.with_suffix(".py").is_file() or (path / "__main__.py").is_file(), command
            importlib.import_module(word)
        elif word.startswith(("tests/", ".ci/", "docs/")):
            assert (ROOT / word.partition("::")[0]).exists(), command
    if len(words) > 1 and words[0] in PROGRAMS:
        subcommand = PROGRAMS[words[0]].get_command(None, words[1])
        assert subcommand, command
        known = {name for parameter in subcommand.params for name in parameter.opts}
        assert {word for word in words if word.startswith("--")} <= known, command


@pytest.mark.slow
@every_page
def test_the_blocks_on_a_page_run(page, tmp_path):
    folder = shutil.copytree(DOCS / "examples", tmp_path / "examples")
    for language, name in SHOWN_FILES.get(page.name, {}).items():
        (folder / name).write_text(blocks(page, language)[0], encoding="utf-8")
    for language, block in all_blocks(page):
        if language == "sh":
            for command in commands(block):
                if page.name == "figures.md" or ONLY_NAMED.search(command):
                    check_names(command)
                elif not INSTALLS.search(command):
                    run("sh", "-ec", command, folder=folder)
        elif language == "console":
            for command, shown in re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", block, re.MULTILINE):
                assert run("sh", "-ec", command, folder=folder) == shown
    if examples := blocks(page, "python"):  # each may use the names of those before it
        run(sys.executable, "-c", "".join(examples), folder=folder)


@every_page
def test_the_commands_in_a_pages_text_name_what_exists(page):
    prose = FENCE.sub("", page.read_text(encoding="utf-8"))
    for command in re.findall(r"`((?:hilp|emu8080|python -m|pytest|bash) [^`]+)`", prose):
        check_names(command)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", page.read_text("utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings}


@every_page
def test_relative_links_resolve(page):
    prose = re.sub(r"`[^`]*`", "", FENCE.sub("", page.read_text(encoding="utf-8")))
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", prose):
        name, _, anchor = link.partition("#")
        target = page.parent / (name or page.name)
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_readme_leads_to_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []
