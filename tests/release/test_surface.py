"""A program written against a release keeps working: nothing recorded in surface.json is lost."""

import json
from pathlib import Path

import pytest

from tests.release.surface import describe, json_keys, options

RELEASED = json.loads(Path(__file__).with_name("surface.json").read_text(encoding="utf-8"))


def still_takes(now, released):
    """Positional arguments keep their places, and keyword-only ones their names."""
    positional = [name for name in released if not name.startswith("*")]
    keywords = {name.removeprefix("*") for name in released if name.startswith("*")}
    return now[: len(positional)] == positional and keywords <= {n.removeprefix("*") for n in now}


@pytest.mark.parametrize("name", RELEASED["python"])
def test_a_released_name_keeps_its_arguments_and_members(name):
    now, released = describe(name), RELEASED["python"][name]
    assert still_takes(now["arguments"], released["arguments"])
    for member, arguments in released["members"].items():
        assert still_takes(now["members"][member], arguments), member


def test_every_released_name_is_recorded(shared):
    assert set((shared / "released-api.txt").read_text().split()) <= set(RELEASED["python"])


@pytest.mark.parametrize("command", RELEASED["options"])
def test_a_command_keeps_its_options(command):
    assert set(RELEASED["options"][command]) - set(options(command)) == set()


@pytest.mark.parametrize("command", RELEASED["json"])
def test_a_command_keeps_its_json_keys(command):
    assert set(RELEASED["json"][command]) - set(json_keys(command)) == set()
