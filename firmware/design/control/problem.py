"""An optimal control problem, as both solvers take it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from emu8080.host.errors import InputError
from emu8080.plants.checks import SettingError, numbers, positive
from emu8080.plants.script import Script
from firmware.design.arrays import Array

MAX_CONTROLS = 100
FUNCTIONS = ("f", "L", "F", "f_x", "f_u", "L_x", "L_u", "F_x", "allowed")

Running = Callable[[Array, Array, Any], Any]
Terminal = Callable[[Array], Any]


@dataclass(frozen=True)
class Problem:
    """Minimise F(x(duration)) + ∫ L(x, u, t) dt, where dx/dt = f(x, u, t) and x(0) = start.

    A missing L or F is zero, and a missing derivative is found by differences. The solvers keep
    to states for which `allowed(x)` holds, and begin with the constant control `guess`.
    """

    start: tuple[float, ...]
    duration: float
    controls: int
    f: Running
    L: Running | None = None
    F: Terminal | None = None
    f_x: Running | None = None
    f_u: Running | None = None
    L_x: Running | None = None
    L_u: Running | None = None
    F_x: Terminal | None = None
    allowed: Terminal | None = None
    guess: tuple[float, ...] = (0.0,)
    name: str = "problem"
    source: Script | None = field(default=None, repr=False, compare=False)

    def __post_init__(self) -> None:
        try:
            object.__setattr__(self, "start", numbers("START", self.start))
            object.__setattr__(self, "duration", positive("DURATION", self.duration))
            object.__setattr__(self, "guess", numbers("GUESS", self.guess))
        except SettingError as error:
            raise self.fault(error.setting, error.complaint) from None
        if type(self.controls) is not int or not 1 <= self.controls <= MAX_CONTROLS:
            raise self.fault("CONTROLS", f"must be a whole number from 1 to {MAX_CONTROLS}")
        if len(self.guess) not in (1, self.controls):
            raise self.fault("GUESS", "needs one value, or one for each control")
        for name in FUNCTIONS:
            function = getattr(self, name)
            if not callable(function) and (function is not None or name == "f"):
                raise self.fault(name, "must be a function")
        if self.L is None and self.F is None:
            raise self.fault("L", "or F must be given: there is no cost to minimise")

    def fault(self, name: str, complaint: str) -> InputError:
        """An error in one of the problem's settings or functions, at its line if it has one."""
        place = self.source.definition(name) if self.source else None
        return InputError(f"{name} {complaint}", place)

    def raised(self, name: str, error: BaseException) -> InputError:
        """An exception that came out of one of the problem's functions."""
        if self.source:
            return self.source.raised(error, name, self.source.definition(name))
        return self.fault(name, f"raised {error!r}")
