"""Users' problem files. They are Python, and run with the user's rights."""

from __future__ import annotations

import os

from emu8080.host.errors import InputError, did_you_mean
from emu8080.host.files import StrPath, read_text
from emu8080.plants.script import Script
from firmware.design.control.catalogue import PROBLEMS
from firmware.design.control.problem import FUNCTIONS, Problem

PROBLEM_FORMAT = 1

_REQUIRED = {
    "START": "START = (1.0, 0.0), the state at time 0",
    "DURATION": "DURATION = 5.0, the final time",
    "CONTROLS": "CONTROLS = 1, the number of controls",
    "f": "def f(x, u, t): ..., which returns the rate of each state",
}


def load_problem(problem: StrPath) -> Problem:
    """A built-in problem by its name, or the problem that a Python file describes."""
    name = os.fspath(problem)
    if isinstance(problem, str) and name.lower() in PROBLEMS:
        return PROBLEMS[name.lower()]
    if os.path.exists(name) or "." in name or os.sep in name:
        return _read_problem(name)
    hint = did_you_mean(name.lower(), PROBLEMS) or f"; choose {', '.join(PROBLEMS)} or a file"
    raise InputError(f"there is no problem called {name!r}{hint}")


def _read_problem(name: str) -> Problem:
    script = Script(name, read_text(name), "problem file")
    script.check_format("PROBLEM_FORMAT", PROBLEM_FORMAT)
    names = script.names
    for required, example in _REQUIRED.items():
        if required not in names:
            raise script.missing(required, example, (*_REQUIRED, *FUNCTIONS))
    return Problem(
        names["START"],
        names["DURATION"],
        names["CONTROLS"],
        **{function: names[function] for function in FUNCTIONS if function in names},
        guess=names.get("GUESS", 0.0),
        name=name,
        source=script,
    )
