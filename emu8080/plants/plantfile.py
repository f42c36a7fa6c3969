"""Users' plant files."""

from __future__ import annotations

import math
import os
import reprlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from emu8080.host.errors import InputError
from emu8080.host.files import StrPath, read_text
from emu8080.plants.plant import Plant, Point, SettingError, numbers, positive
from emu8080.plants.script import Script

PLANT_FORMAT = 1

_REQUIRED = {
    "START": "START = (0.0, 0.0), one value for each input",
    "SPAN": "SPAN = 2.0 for DACs that cover -2..2, or RANGES = ((low, high), ...)",
    "FULL_SCALE": "FULL_SCALE = 32.0 for an ADC that covers 0..32",
    "loss": "def loss(x): ...",
}
_OPTIONAL = ("ADC_OFFSET", "MEASURE_TIME", "NOISE", "DRIFT", "LAG", "DYNAMICS")


def read_plant(path: StrPath) -> Plant:
    """Run a plant file and return the plant that it describes."""
    script = Script(os.fspath(path), read_text(path), "plant file")
    names = script.names
    script.check_format("PLANT_FORMAT", PLANT_FORMAT)
    for name, example in _REQUIRED.items():
        if name not in names and not (name == "SPAN" and "RANGES" in names):
            raise script.missing(name, example, taken=_REQUIRED)
    if "SPAN" in names and "RANGES" in names:
        raise InputError("give SPAN or RANGES, not both", script.definition("RANGES"))
    try:
        plant = Plant(
            script.name,
            names["loss"],
            names["START"],
            names["RANGES"] if "RANGES" in names else _ranges(names["SPAN"], names["START"]),
            names["FULL_SCALE"],
            **{name.lower(): names[name] for name in _OPTIONAL if name in names},
        )
    except SettingError as error:
        name = "loss" if error.setting == "loss" else error.setting.upper()
        raise InputError(f"{name} {error.complaint}", script.definition(name)) from None
    checked = _CheckedFunctions(script)
    dynamics = plant.dynamics and replace(plant.dynamics, rates=checked.rates)
    return replace(plant, loss=checked.loss, dynamics=dynamics)


def _ranges(span: Any, start: Any) -> tuple[tuple[float, float], ...]:
    high = positive("span", span)
    return ((-high, high),) * len(numbers("start", start))


class _CheckedFunctions:
    """The file's functions, which here either give finite numbers or raise a located error."""

    def __init__(self, script: Script) -> None:
        self.script = script
        self.uses_arrays = any(n.split(".")[0] in ("numpy", "scipy") for n in script.code.co_names)

    def loss(self, x: Point) -> float:
        script, function = self.script, self.script.names["loss"]
        try:
            result = function(self._vector(x))
        except (Exception, SystemExit) as error:
            raise script.raised(error, f"loss({_show(x)})", script.definition("loss")) from error
        if not math.isfinite(value := _real(result)):
            message = f"loss({_show(x)}) returned {_describe(result)}, not a finite number"
            raise InputError(message, script.result_of(function, "loss"))
        return value

    def rates(self, state: Point, x: Point, time: float) -> Sequence[float]:
        script, function = self.script, self.script.names["DYNAMICS"].rates
        try:
            result = function(self._vector(state), self._vector(x), time)
        except (Exception, SystemExit) as error:
            what = f"the rates at {time:.6g} s"
            raise script.raised(error, what, script.definition("DYNAMICS")) from error
        try:
            rates = [_real(rate) for rate in result]
        except TypeError:
            rates = [_real(result)]
        if len(rates) != len(state) or not math.isfinite(sum(rates)):
            message = (
                f"the rates at {time:.6g} s are {_describe(result)}, "
                f"not one finite number for each of the state's {len(state)}"
            )
            raise InputError(message, script.result_of(function, "DYNAMICS"))
        return rates

    def _vector(self, point: Point) -> Any:
        if not self.uses_arrays:
            return point
        import numpy as np

        return np.array(point)


def _real(value: Any) -> float:
    """A real number, or an array that holds just one, as a float; anything else as NaN."""
    try:
        if type(value) is not float and hasattr(value, "item"):
            value = value.item()
        return math.nan if isinstance(value, str | bytes) else float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def _describe(value: Any) -> str:
    if isinstance(value, float):
        return "NaN" if math.isnan(value) else str(float(value))
    return "a huge integer" if isinstance(value, int) else reprlib.repr(value)


def _show(point: Point) -> str:
    return ", ".join(f"{x:.6g}" for x in point)
