"""The functions of a user's file, made to give finite numbers or else a located error."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

from emu8080.host.errors import InputError
from emu8080.plants.checks import Point, real
from emu8080.plants.plant import Plant
from emu8080.plants.script import Script


class GuardedFunctions:
    """Finds the functions through the script, so a pickled copy holds none and starts afresh."""

    def __init__(
        self,
        script: Script,
        describe: Callable[[Script], Plant] | None = None,
        described: Plant | None = None,
    ) -> None:
        self.script, self._describe = script, describe
        self._uses_arrays = any(n.split(".")[0] in ("numpy", "scipy") for n in script.code.co_names)
        if described:
            self._plant = described

    def __reduce__(self) -> tuple[Any, ...]:
        return GuardedFunctions, (self.script, self._describe)

    @cached_property
    def _plant(self) -> Any:
        return self._describe and self._describe(self.script)

    def loss(self, x: Point) -> float:
        return self._number("loss", self._plant.loss, self._vector(x), lambda: f"loss({_show(x)})")

    def score(self, signals: Mapping[str, Any]) -> float:
        function = self._plant.score if self._plant else self.script.names["score"]
        return self._number("score", function, signals, lambda: "score")

    def signal(self, table: str, name: str, time: float) -> float:
        if table == "DISTURBANCES":
            signals = {each.name: each.signal for each in self._plant.disturbances}
        else:
            signals = getattr(self._plant, table.lower())
        return self._number(table, signals[name].function, time, lambda: f"{name} at {time:.6g} s")

    def rates(self, state: Point, x: Point, time: float) -> Sequence[float]:
        function = self._plant.dynamics.rates
        return self._numbers("DYNAMICS", function, len(state), state, x, time)

    def outputs(self, state: Point, x: Point, time: float) -> Sequence[float]:
        plant = self._plant
        return self._numbers("outputs", plant.outputs, len(plant.sensors), state, x, time)

    def lines(self, state: Point, x: Point, time: float) -> Sequence[float]:
        count = len(self._plant.digital_outputs)
        return self._numbers("digital_outputs", self._plant.lines, count, state, x, time)

    def _number(self, name: str, function: Any, argument: Any, what: Callable[[], str]) -> float:
        try:
            result = function(argument)
        except (Exception, SystemExit) as error:
            raise self.script.raised(error, what(), self.script.definition(name)) from error
        if not math.isfinite(value := real(result)):
            message = f"{what()} returned {_describe(result)}, not a finite number"
            raise InputError(message, self.script.result_of(function, name))
        return value

    def _numbers(
        self, name: str, function: Any, count: int, state: Point, x: Point, time: float
    ) -> Sequence[float]:
        try:
            if self._uses_arrays:
                state, x = self._vector(state), self._vector(x)
            result = function(state, x, time)
        except (Exception, SystemExit) as error:
            place = self.script.definition(name)
            raise self.script.raised(error, _subject(name, time), place) from error
        try:
            values = [y if type(y) is float else real(y) for y in result]
        except TypeError:
            values = [real(result)]
        if len(values) != count or not math.isfinite(sum(values)):
            wanted = f"the state's {count}" if name == "DYNAMICS" else f"the {count} {name.upper()}"
            message = (
                f"{_subject(name, time)} are {_describe(result)}, "
                f"not one finite number for each of {wanted}"
            )
            raise InputError(message, self.script.result_of(function, name))
        return values

    def _vector(self, point: Point) -> Any:
        if not self._uses_arrays:
            return point
        import numpy as np

        return np.array(point)


def _subject(name: str, time: float) -> str:
    return f"the {'rates' if name == 'DYNAMICS' else name.replace('_', ' ')} at {time:.6g} s"


def _describe(value: Any) -> str:
    if isinstance(value, float):
        return "NaN" if math.isnan(value) else str(float(value))
    is_huge = isinstance(value, int) and math.isnan(real(value))
    return "a huge integer" if is_huge else reprlib.repr(value)


def _show(point: Point) -> str:
    return ", ".join(f"{x:.6g}" for x in point)
