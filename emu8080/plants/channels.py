"""A plant's named quantities: what its DACs set, its ADC measures and its surroundings do."""

from __future__ import annotations

import reprlib
from collections.abc import Mapping
from typing import Any, NamedTuple

from emu8080.host.errors import InputError, did_you_mean
from emu8080.plants.checks import LARGEST, SettingError, finite, items_of, not_negative
from emu8080.plants.signals import Signal, as_signal

MAX_INPUTS = 4
MAX_OUTPUTS = 8
MAX_LINES = 8


class Channel(NamedTuple):
    """An analog quantity, and the range that its converter spans."""

    name: str
    low: float
    high: float
    unit: str = ""
    noise: float = 0.0  # the standard deviation of a measurement


class Disturbance(NamedTuple):
    """Something that acts on the plant, and that firmware does not set."""

    name: str
    signal: Signal
    unit: str = ""


def label(name: str, unit: str) -> str:
    """What an axis or a column is headed with: `speed (rad/s)`."""
    return f"{name} ({unit})" if unit else name


def set_point_name(output: str) -> str:
    return f"{output} set point"


def reading_name(output: str) -> str:
    return f"{output} measured"


def index_of(name: str, names: list[str], kind: str) -> int:
    """Find a name among the plant's. An empty name will do where there is only one."""
    if name in names:
        return names.index(name)
    if not names:
        raise InputError(f"this plant has no {kind}s")
    if not name and len(names) == 1:
        return 0
    if not name:
        raise InputError(f"say which {kind} is meant, as NAME=...: {', '.join(names)}")
    hint = did_you_mean(name, names) or f"; it has {', '.join(names)}"
    raise InputError(f"this plant has no {kind} called {name!r}{hint}")


def channels_of(setting: str, table: Any, most: int) -> tuple[Channel, ...]:
    """Channels from `{name: (low, high, unit, noise)}`, in which the last two are optional."""
    channels = []
    for name, entry in _entries(setting, table, Channel, '{"speed": (-128.0, 128.0, "rad/s")}'):
        parts = items_of(entry)
        if not 2 <= len(parts) <= 4 or not all(isinstance(unit, str) for unit in parts[2:3]):
            complaint = f'must give {name} as (low, high, "unit"), not {reprlib.repr(entry)}'
            raise SettingError(setting, complaint, name)
        try:
            low, high = finite(setting, parts[0]), finite(setting, parts[1])
            noise = not_negative(setting, parts[3]) if parts[3:] else 0.0
        except SettingError as error:
            raise SettingError(setting, f"entry {name} {error.complaint}", name) from None
        if high - low < 1 / LARGEST:
            complaint = f"gives {name} the range {low:g}..{high:g}; the low end comes first"
            raise SettingError(setting, complaint, name)
        channels.append(Channel(name, low, high, parts[2] if parts[2:] else "", noise))
    if len(channels) > most:
        raise SettingError(setting, f"has {len(channels)} entries; the board takes {most}")
    return tuple(channels)


def with_noise(sensors: tuple[Channel, ...], noise: Any) -> tuple[Channel, ...]:
    """The sensors with the deviations of a dictionary by name, or of a list in their order."""
    names = [each.name for each in sensors]
    if not isinstance(noise, Mapping):
        if len(noise) != len(names):
            raise SettingError("noise", f"needs one value, or one for each of {', '.join(names)}")
        noise = dict(zip(names, noise, strict=True))
    for name in noise:
        _check_is_output("noise", name, names)
    return tuple(
        c._replace(noise=not_negative("noise", noise.get(c.name, c.noise))) for c in sensors
    )


def _check_is_output(setting: str, name: Any, outputs: list[str]) -> None:
    if _name(setting, name) not in outputs:
        complaint = f"names {name}, which is not an output{did_you_mean(name, outputs)}"
        raise SettingError(setting, complaint, name)


def disturbances_of(table: Any) -> tuple[Disturbance, ...]:
    """Disturbances from `{name: signal}` or `{name: (signal, unit)}`."""
    found = []
    for name, entry in _entries("disturbances", table, Disturbance, '{"load": {2.0: 0.5}}'):
        signal, unit = split_unit(entry)
        found.append(Disturbance(name, _signal("disturbances", name, signal), unit))
    return tuple(found)


def split_unit(entry: Any) -> tuple[Any, str]:
    has_unit = isinstance(entry, tuple | list) and len(entry) == 2 and isinstance(entry[1], str)
    return (entry[0], entry[1]) if has_unit else (entry, "")


def signals_of(setting: str, table: Any, outputs: list[str]) -> dict[str, Signal]:
    """A signal for some of the outputs, from `{output: signal}`."""
    signals = {}
    for name, entry in _entries(setting, table, None, f'{{"{outputs[0]}": 1.0}}'):
        _check_is_output(setting, name, outputs)
        signals[name] = _signal(setting, name, entry)
    return signals


def lines_of(setting: str, value: Any) -> tuple[str, ...]:
    names = tuple(_name(setting, name) for name in items_of(value))
    if len(names) > MAX_LINES:
        raise SettingError(setting, f"has {len(names)} lines; a port has {MAX_LINES}")
    return names


def _signal(setting: str, name: str, value: Any) -> Signal:
    try:
        return as_signal(value)
    except InputError as error:
        if error.diagnostics[0].position:  # the fault is in a signal's file
            raise
        complaint = f"entry {name}: {error.diagnostics[0].message}"
        raise SettingError(setting, complaint, name) from None


def _entries(setting: str, table: Any, checked: type | None, example: str) -> list[tuple[str, Any]]:
    """A table's entries. It may also be a sequence of what an earlier check made of them."""
    if isinstance(table, Mapping):
        return [(_name(setting, name), entry) for name, entry in table.items()]
    if checked and isinstance(table, tuple | list):
        rows: list[Any] = list(table)
        if all(type(row) is checked for row in rows):
            return [(_name(setting, row[0]), row[1:]) for row in rows]
    raise SettingError(setting, f"must be a dictionary such as {example}")


def _name(setting: str, name: Any) -> str:
    if not isinstance(name, str) or not name.strip() or not name.isprintable():
        raise SettingError(setting, f"needs names in quotes, not {reprlib.repr(name)}")
    return name
