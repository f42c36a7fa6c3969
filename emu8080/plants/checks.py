"""Checks of the values that users give a plant."""

from __future__ import annotations

import math
import reprlib
from typing import Any

from emu8080.host.errors import InputError

Point = tuple[float, ...]

# Far beyond any physical setting, and small enough that the built-in losses stay finite.
LARGEST = 1e18
_LONGEST_TIME = 1e6


class SettingError(InputError):
    """A plant's setting is wrong. `setting` and `entry` let a file's reader point at its line."""

    def __init__(self, setting: str, complaint: str, entry: str = "") -> None:
        super().__init__(f"the plant's {setting.replace('_', ' ')} {complaint}")
        self.setting, self.complaint, self.entry = setting, complaint, entry


def store(frozen: object, **values: object) -> None:
    for name, value in values.items():
        object.__setattr__(frozen, name, value)


def finite(setting: str, value: Any) -> float:
    try:
        number = math.nan if isinstance(value, str | bytes | bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise SettingError(setting, f"needs a finite number, not {reprlib.repr(value)}")
    if abs(number) > LARGEST:
        raise SettingError(setting, f"must not exceed {LARGEST:g} in size")
    return number


def not_negative(setting: str, value: Any) -> float:
    if (number := finite(setting, value)) < 0:
        raise SettingError(setting, f"must not be negative, but is {number:g}")
    return number


def seconds(setting: str, value: Any) -> float:
    if (time := not_negative(setting, value)) > _LONGEST_TIME:
        raise SettingError(setting, f"must be at most {_LONGEST_TIME:g} seconds")
    return time


def positive(setting: str, value: Any) -> float:
    if (number := finite(setting, value)) < 1 / LARGEST:
        raise SettingError(setting, f"must be above zero, but is {number:g}")
    return number


def items_of(value: Any) -> list[Any]:
    """A sequence's items. Anything else is one item, since users write `(0.5)` for `(0.5,)`."""
    ordered = hasattr(value, "__getitem__") and not isinstance(value, str | bytes | dict)
    try:
        return list(value) if ordered else [value]
    except TypeError:  # a numpy scalar
        return [value]


def numbers(setting: str, value: Any) -> Point:
    if not (items := items_of(value)):
        raise SettingError(setting, "needs at least one number")
    return tuple(finite(setting, item) for item in items)


def real(value: Any) -> float:
    """A real number, or an array that holds just one, as a float; anything else as NaN."""
    try:
        if type(value) is not float and hasattr(value, "item"):
            value = value.item()
        return math.nan if isinstance(value, str | bytes) else float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan
