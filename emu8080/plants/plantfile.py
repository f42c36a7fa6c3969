"""Users' plant files. They are Python, run with the user's rights; each fault gets its line."""

from __future__ import annotations

import ast
import math
import os
import reprlib
import sys
import threading
import traceback
import types
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from emu8080.errors import InputError, Position, did_you_mean
from emu8080.files import StrPath, read_text
from emu8080.plants.plant import Plant, Point, SettingError, numbers, positive

PLANT_FORMAT = 1

_REQUIRED = {
    "START": "START = (0.0, 0.0), one value for each input",
    "SPAN": "SPAN = 2.0 for DACs that cover -2..2, or RANGES = ((low, high), ...)",
    "FULL_SCALE": "FULL_SCALE = 32.0 for an ADC that covers 0..32",
    "loss": "def loss(x): ...",
}
_OPTIONAL = ("ADC_OFFSET", "MEASURE_TIME", "NOISE", "DRIFT", "LAG", "DYNAMICS")
_MODULE = "__plant__"

# Running a file borrows sys.path and sys.modules, which all threads share.
_loading = threading.RLock()


def read_plant(path: StrPath) -> Plant:
    """Run a plant file and return the plant that it describes."""
    return _PlantFile(os.fspath(path), read_text(path)).plant()


class _PlantFile:
    """A file that has been run. It is pickled as its text, so a copy starts afresh."""

    def __init__(self, name: str, text: str) -> None:
        self.name, self.text = name, text
        try:
            self.tree = ast.parse(text, name)
            code = compile(self.tree, name, "exec", dont_inherit=True)
        except SyntaxError as error:
            place = self.place(error.lineno or 1, error.offset or 0)
            raise InputError(f"this plant file is not valid Python: {error.msg}", place) from None
        except (ValueError, RecursionError, MemoryError):
            raise InputError("Python cannot compile this plant file", self.place(1)) from None
        self.uses_arrays = any(n.split(".")[0] in ("numpy", "scipy") for n in code.co_names)
        self.names = self._execute(code)

    def __reduce__(self) -> tuple[Any, ...]:
        return _PlantFile, (self.name, self.text)

    def _execute(self, code: types.CodeType) -> dict[str, Any]:
        module = types.ModuleType(_MODULE)
        module.__file__ = self.name
        with _loading:
            search_path = sys.path.copy()
            sys.path.append(os.path.dirname(os.path.abspath(self.name)))
            sys.modules[_MODULE] = module
            try:
                exec(code, vars(module))
            except (Exception, SystemExit) as error:
                raise self.raised(error, "the plant file", self.place(1)) from error
            finally:
                sys.path[:] = search_path
                sys.modules.pop(_MODULE, None)
        return vars(module)

    def plant(self) -> Plant:
        names = self.names
        if (version := repr(names.get("PLANT_FORMAT", PLANT_FORMAT))) != repr(PLANT_FORMAT):
            message = f"this is plant format {version}; this release reads format {PLANT_FORMAT}"
            raise InputError(message, self.definition("PLANT_FORMAT"))
        for name in _REQUIRED:
            if name not in names and not (name == "SPAN" and "RANGES" in names):
                raise self._missing(name)
        if "SPAN" in names and "RANGES" in names:
            raise InputError("give SPAN or RANGES, not both", self.definition("RANGES"))
        try:
            plant = Plant(
                self.name,
                names["loss"],
                names["START"],
                names["RANGES"] if "RANGES" in names else self._ranges_from_span(),
                names["FULL_SCALE"],
                **{name.lower(): names[name] for name in _OPTIONAL if name in names},
            )
        except SettingError as error:
            name = "loss" if error.setting == "loss" else error.setting.upper()
            raise InputError(f"{name} {error.complaint}", self.definition(name)) from None
        dynamics = plant.dynamics and replace(plant.dynamics, rates=self.rates)
        return replace(plant, loss=self.loss, dynamics=dynamics)

    def _ranges_from_span(self) -> tuple[tuple[float, float], ...]:
        span = positive("span", self.names["SPAN"])
        return ((-span, span),) * len(numbers("start", self.names["START"]))

    def _missing(self, name: str) -> InputError:
        own = [n for n in self.names if not n.startswith("__") and n not in _REQUIRED]
        near = [n for n in own if did_you_mean(n.upper(), [name.upper()])]
        hint = f"is {near[0]} meant to be {name}?" if near else f"add {_REQUIRED[name]}"
        place = self.definition(near[0]) if near else self.place(1)
        return InputError(f"this plant file does not define {name}; {hint}", place)

    def loss(self, x: Point) -> float:
        function = self.names["loss"]
        try:
            result = function(self._vector(x))
        except (Exception, SystemExit) as error:
            raise self.raised(error, f"loss({_show(x)})", self.definition("loss")) from error
        if not math.isfinite(value := _real(result)):
            message = f"loss({_show(x)}) returned {_describe(result)}, not a finite number"
            raise InputError(message, self._result_of(function, "loss"))
        return value

    def rates(self, state: Point, x: Point, time: float) -> Sequence[float]:
        function = self.names["DYNAMICS"].rates
        try:
            result = function(self._vector(state), self._vector(x), time)
        except (Exception, SystemExit) as error:
            what = f"the rates at {time:.6g} s"
            raise self.raised(error, what, self.definition("DYNAMICS")) from error
        try:
            rates = [_real(rate) for rate in result]
        except TypeError:
            rates = [_real(result)]
        if len(rates) != len(state) or not math.isfinite(sum(rates)):
            message = (
                f"the rates at {time:.6g} s are {_describe(result)}, "
                f"not one finite number for each of the state's {len(state)}"
            )
            raise InputError(message, self._result_of(function, "DYNAMICS"))
        return rates

    def _vector(self, point: Point) -> Any:
        if not self.uses_arrays:
            return point
        import numpy as np

        return np.array(point)

    def raised(self, error: BaseException, what: str, otherwise: Position) -> InputError:
        """An exception from the user's code, at the innermost line of this file."""
        frames = traceback.walk_tb(error.__traceback__)
        lines = [line for frame, line in frames if frame.f_code.co_filename == self.name]
        place = self.place(lines[-1]) if lines else otherwise
        if isinstance(error, SettingError):
            return InputError(error.diagnostics[0].message, place)
        cause = traceback.format_exception_only(error)[-1].strip()
        return InputError(f"{what} raised {cause[:300]}", place)

    def place(self, line: int, column: int = 0) -> Position:
        lines = self.text.split("\n")
        return Position(self.name, line, column, lines[line - 1] if line <= len(lines) else "")

    def definition(self, name: str) -> Position:
        """The last top-level statement that binds a name."""
        for statement in reversed(self.tree.body):
            if isinstance(statement, ast.FunctionDef | ast.ClassDef):
                bound = statement.name == name
            else:
                bound = any(_binds(node, name) for node in ast.walk(statement))
            if bound:
                return self.place(statement.lineno)
        return self.place(1)

    def _result_of(self, function: Callable[..., Any], name: str) -> Position:
        """A function's `return` if it has only one, else its definition."""
        first_line = getattr(getattr(function, "__code__", None), "co_firstlineno", 0)
        for node in self.tree.body:
            if isinstance(node, ast.FunctionDef) and node.lineno == first_line:
                returns = [n for n in ast.walk(node) if isinstance(n, ast.Return)]
                return self.place(returns[0].lineno if len(returns) == 1 else node.lineno)
        return self.definition(name)


def _binds(node: ast.AST, name: str) -> bool:
    if isinstance(node, ast.alias):
        return (node.asname or node.name) == name
    return isinstance(node, ast.Name) and node.id == name and isinstance(node.ctx, ast.Store)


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
