"""What a user's program can see of the project: names, arguments, options and JSON keys.

`python -m tests.release.surface NAME... > tests/release/surface.json` records it for a release.
"""

import dataclasses
import inspect
import json
import pkgutil
import shutil
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

from tests.support.commands import PROGRAMS, invoke

FILES = Path(__file__).with_name("files")

JSON_COMMANDS = (
    "emu8080 run sums.hex",
    "hilp build sums.hilp -o out.hex",
    "hilp build absent.hilp -o out.hex",
    "hilp size sums.hilp",
    "hilp run absolute-bias --plant bowl.py",
    "hilp sweep absolute-bias --plant bowl.py --seeds 2 --workers 1",
    "hilp demo",
    "hilp compare",
    "hilp identify tank.csv",
    "hilp trajectory problem.py --grid 20",
    "hilp trajectory problem.py --grid 20 --method multiplier",
)


def arguments(function):
    """The names of a function's arguments in order, with * before those that are keyword-only."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    marks = {"KEYWORD_ONLY": "*", "VAR_POSITIONAL": "*...", "VAR_KEYWORD": "**..."}
    return [marks.get(p.kind.name, "") + p.name * ("VAR" not in p.kind.name) for p in parameters]


def members(thing):
    """A class's public attributes, each with its arguments if it is a method of ours."""
    if not inspect.isclass(thing):
        return {}
    names = set(dir(thing)) - set(dir(BaseException)) - set(dir(str)) - set(dir(tuple))
    if dataclasses.is_dataclass(thing):
        names |= {field.name for field in dataclasses.fields(thing)}
    found = {name: getattr(thing, name, None) for name in sorted(names) if name[0] != "_"}
    return {name: arguments(m) if inspect.isroutine(m) else [] for name, m in found.items()}


def describe(name):
    thing = pkgutil.resolve_name(name)
    return {"arguments": arguments(thing) if callable(thing) else [], "members": members(thing)}


def options(command):
    program, name = command.split()
    parameters = PROGRAMS[program].get_command(None, name).params
    return sorted(o for p in parameters for o in p.opts + p.secondary_opts if o.startswith("-"))


def key_paths(value, path=""):
    """Every key in a JSON value, as `runs.loss`. Upper-case keys are a program's own names."""
    if isinstance(value, list):
        return {found for item in value for found in key_paths(item, path)}
    if not isinstance(value, dict):
        return set()
    ours = {f"{path}{key}": item for key, item in value.items() if key.islower()}
    return set(ours).union(*(key_paths(item, f"{key}.") for key, item in ours.items()))


def json_keys(command):
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(FILES, folder, dirs_exist_ok=True)
        with chdir(folder):
            return sorted(key_paths(json.loads(invoke(f"{command} --json").stdout)))


if __name__ == "__main__":
    commands = [
        f"{p} {name}" for p, group in PROGRAMS.items() for name in group.list_commands(None)
    ]
    surface = {
        "python": {name: describe(name) for name in sys.argv[1:]},
        "options": {command: options(command) for command in commands},
        "json": {command: json_keys(command) for command in JSON_COMMANDS},
    }
    sections = (
        f'"{title}": {{\n'
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in rows.items())
        for title, rows in surface.items()
    )
    print("{" + "\n},\n".join(sections) + "\n}}")
