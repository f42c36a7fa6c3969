"""Calling a problem's functions: at one point, along a whole path, and for their derivatives."""

from __future__ import annotations

import math
import reprlib
from contextlib import suppress
from typing import Any

import numpy as np

from emu8080.host.errors import InputError
from firmware.design.arrays import Array
from firmware.design.control.problem import Problem

_DIFFERENCE = 6e-6  # the cube root of the rounding error suits central differences
_DERIVATIVE_TOLERANCE = 1e-3


class Undefined(InputError):
    """The problem has no finite value here. That ends a solver only at its starting point."""


class Functions:
    """A problem's functions, checked. A path is an array with one row for each time."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        n, m = len(problem.start), problem.controls
        self._shapes: dict[str, tuple[int, ...]] = {
            "f": (n,),
            "f_x": (n, n),
            "f_u": (n, m),
            "allowed": (),
            "L": (),
            "L_x": (n,),
            "L_u": (m,),
            "F": (),
            "F_x": (n,),
        }
        self._pointwise: set[str] = set()  # those that have shown that they cannot take arrays
        self._unchecked = {"f_x", "f_u", "L_x", "L_u", "F_x"}

    def undefined(self, name: str, complaint: str) -> Undefined:
        return Undefined(self.problem.fault(name, complaint).diagnostics)

    def at(self, name: str, *point: Any) -> Array:
        """One function's value at one point, whose arrays it may change."""
        try:
            result = getattr(self.problem, name)(*point)
        except (ArithmeticError, ValueError) as error:
            raise Undefined(self.problem.raised(name, error).diagnostics) from error
        except (Exception, SystemExit) as error:
            raise self.problem.raised(name, error) from error
        shape = self._shapes[name]
        try:
            if result is not None and not isinstance(result, str):
                return np.array(result, dtype=float).reshape(shape)
        except (TypeError, ValueError, OverflowError):
            pass
        size = math.prod(shape)
        wanted = "one number" if size == 1 else f"{' by '.join(map(str, shape))} numbers"
        shown = reprlib.repr(_plain(result))
        raise self.problem.fault(name, f"must return {wanted}, but returned {shown}")

    def along(self, name: str, *path: Array) -> Array:
        """One function's values along the path (x, u, t), or (x) for F and `allowed`."""
        if getattr(self.problem, name) is None:
            return np.zeros((len(path[0]), *self._shapes[name]))
        values = None if name in self._pointwise else self._all_at_once(name, path)
        if values is None:
            self._pointwise.add(name)
            values = self._one_by_one(name, path)
        if not np.all(np.isfinite(values)):
            row = int(np.argmin(np.isfinite(values).reshape(len(values), -1).all(axis=1)))
            raise self.undefined(name, f"is not finite at {show(*(part[row] for part in path))}")
        return values

    def _one_by_one(self, name: str, path: tuple[Array, ...]) -> Array:
        with suppress(Exception, SystemExit):
            results = map(getattr(self.problem, name), *(part.copy() for part in path))
            values = np.array(list(results), dtype=float)
            if np.all(np.isfinite(values)):
                return values.reshape(len(path[0]), *self._shapes[name])
        # Slower, but it finds and explains the fault.
        points = zip(*(part.copy() for part in path), strict=True)
        return np.array([self.at(name, *point) for point in points])

    def _all_at_once(self, name: str, path: tuple[Array, ...]) -> Array | None:
        """Most formulas work when each x[i] is an array, and are then far quicker.

        Some only seem to, such as sum(u**2) with numpy's sum; so a few rows are checked.
        """
        count, shape = len(path[0]), self._shapes[name]
        values = np.empty((*shape, count))
        try:
            _fill(values, getattr(self.problem, name)(*(part.T.copy() for part in path)))
        except (Exception, SystemExit):
            return None
        values = np.moveaxis(values, -1, 0)
        rows = [0, count * 3 // 7, count - 1]
        singles = np.array([self.at(name, *(part[row].copy() for part in path)) for row in rows])
        differ = np.abs(values[rows] - singles) > 1e-9 * np.max(np.abs(singles))
        return None if differ.any() else values

    def require_allowed(self, states: Array) -> None:
        if self.problem.allowed and not np.all(allowed := self.along("allowed", states)):
            raise self.undefined("allowed", f"is false at {show(states[np.argmin(allowed)])}")

    def derivative(self, name: str, by: str, *path: Array) -> Array:
        """The derivative of f, L or F by "x" or "u". The last axis is the variable's."""
        given = f"{name}_{by}"
        if getattr(self.problem, given) is None:
            return self._differences(name, "xu".index(by), path)
        if given in self._unchecked:
            self._unchecked.remove(given)
            self._check_derivative(name, by, path)
        return self.along(given, *path)

    def _differences(self, name: str, which: int, path: tuple[Array, ...]) -> Array:
        varied = path[which]
        count, size = varied.shape
        reach = np.max(np.abs(varied), axis=0)
        # A variable that is zero so far, or only rounding error, has no scale of its own yet.
        steps = _DIFFERENCE * np.maximum(reach, 1e-3 * (np.max(reach) or 1.0))
        shifts = np.vstack([np.diag(steps), -np.diag(steps)])
        copies = [np.concatenate([part] * len(shifts)) for part in path]
        copies[which] = (varied + shifts[:, None]).reshape(-1, size)
        above, below = self.along(name, *copies).reshape(2, size, count, *self._shapes[name])
        return np.asarray(np.moveaxis(above - below, 0, -1) / (2 * steps))

    def _check_derivative(self, name: str, by: str, path: tuple[Array, ...]) -> None:
        """Compare with differences, a little off the path: at zero most mistakes vanish."""
        rows = np.linspace(0, len(path[0]) - 1, 5).astype(int)
        x_and_u = [part[rows] for part in path[:2]]
        moved = [p + 0.03 * (1 + np.abs(p)) * np.sin(1 + np.arange(p.shape[1])) for p in x_and_u]
        sample = (*moved, *(part[rows] for part in path[2:]))
        try:
            given = self.along(f"{name}_{by}", *sample)
            expected = self._differences(name, "xu".index(by), sample)
            rounding = 1e-6 * np.max(np.abs(self.along(name, *sample)))
        except Undefined:
            return
        errors = np.abs(given - expected)
        if np.max(errors) > _DERIVATIVE_TOLERANCE * np.max(np.abs(expected)) + rounding + 1e-9:
            worst = np.unravel_index(np.argmax(errors), errors.shape)
            raise self.problem.fault(
                f"{name}_{by}",
                f"is not the derivative of {name}: element {[int(i) for i in worst[1:]]} is "
                f"{given[worst]:.6g}, where differences give {expected[worst]:.6g}, at "
                + show(*(part[worst[0]] for part in sample)),
            )


def show(*point: Any) -> str:
    """A point (x, u, t) for a message."""
    parts = [", ".join(f"{value:.6g}" for value in np.atleast_1d(part)) for part in point]
    forms = ("x = ({})", "u = ({})", "t = {}")
    return ", ".join(form.format(part) for form, part in zip(forms, parts, strict=False))


def _fill(target: Array, result: Any) -> None:
    """Store nested results, in which constants may stand beside arrays along the path."""
    if target.ndim == 1:
        target[:] = result
    elif len(target) == 1 and not isinstance(result, list | tuple):
        _fill(target[0], result)
    else:
        for part, item in zip(target, result, strict=True):
            _fill(part, item)


def _plain(result: Any) -> Any:
    if isinstance(result, list | tuple):
        return [_plain(item) for item in result[:10]]
    return result.tolist() if isinstance(result, np.ndarray | np.generic) else result
