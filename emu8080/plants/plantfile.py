"""Users' plant files."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from emu8080.host.errors import Diagnostic, InputError, did_you_mean
from emu8080.host.files import StrPath, read_text
from emu8080.plants.channels import split_unit
from emu8080.plants.checks import SettingError, numbers, positive
from emu8080.plants.guards import GuardedFunctions
from emu8080.plants.plant import Plant, Score
from emu8080.plants.script import Script
from emu8080.plants.signals import Formula, Signal, as_signal
from emu8080.plants.systems import is_system, linear

PLANT_FORMAT = 1

_REQUIRED = {
    "START": "START = (0.0, 0.0), one value for each input",
    "SPAN": "SPAN = 2.0 for DACs that cover -2..2, or RANGES = ((low, high), ...)",
    "FULL_SCALE": "FULL_SCALE = 32.0 for an ADC that covers 0..32",
    "loss": "def loss(x): ...",
}
_OUTPUTS_EXAMPLE = 'OUTPUTS = {"speed": (-128.0, 128.0, "rad/s")}'


def _fields(*names: str) -> dict[str, str]:
    return {name: name.lower() for name in names}


# Each name that a file may define, with the field of Plant that it fills.
_SHARED = _fields("START", "RANGES", "MEASURE_TIME", "NOISE", "DRIFT", "LAG", "DYNAMICS")
_WITH_A_LOSS = _SHARED | _fields("loss", "FULL_SCALE", "ADC_OFFSET")
_WITH_OUTPUTS = (
    _SHARED
    | _fields("outputs", "score", "DEAD_TIME", "DISTURBANCES", "SET_POINTS", "FEEDS")
    | _fields("DIGITAL_INPUTS", "DIGITAL_OUTPUTS")
    | {"INPUTS": "actuators", "OUTPUTS": "sensors", "digital_outputs": "lines"}
)


def read_plant(path: StrPath) -> Plant:
    """Run a plant file and return the plant that it describes."""
    script = Script(os.fspath(path), read_text(path), "plant file")
    script.check_format("PLANT_FORMAT", PLANT_FORMAT)
    plant = _described(script)
    guarded = GuardedFunctions(script, _described, plant)
    changes: dict[str, Any] = {
        "disturbances": [
            each._replace(signal=_guard(guarded, each.signal, "DISTURBANCES", each.name))
            for each in plant.disturbances
        ],
        "set_points": {n: _guard(guarded, s, "SET_POINTS", n) for n, s in plant.set_points.items()},
        "feeds": {n: _guard(guarded, s, "FEEDS", n) for n, s in plant.feeds.items()},
    }
    is_linear = plant.dynamics and plant.dynamics.linear
    if plant.dynamics and not is_linear:
        changes["dynamics"] = replace(plant.dynamics, rates=guarded.rates)
    if plant.outputs and not (is_linear and plant.outputs == is_linear.outputs):
        changes["outputs"] = guarded.outputs
    if not plant.sensors:
        changes["loss"] = guarded.loss
    changes |= {name: getattr(guarded, name) for name in ("lines", "score") if getattr(plant, name)}
    return replace(plant, name=script.name, remarks=tuple(_unused(script)), **changes)


def read_score(path: StrPath) -> Score:
    """The function `score` of a Python file."""
    script = Script(os.fspath(path), read_text(path), "score file")
    if not callable(script.names.get("score")):
        raise script.missing("score", "def score(signals): ...", taken=["score"])
    return GuardedFunctions(script).score


def _guard(guarded: GuardedFunctions, signal: Signal, table: str, name: str) -> Signal:
    return Formula(partial(guarded.signal, table, name)) if isinstance(signal, Formula) else signal


def _has_a_loss(names: Mapping[str, Any]) -> bool:
    """A file with a loss and its scale may use OUTPUTS and the like as names of its own."""
    if "loss" in names and "FULL_SCALE" in names:
        return True
    return not names.keys() & {"OUTPUTS", "outputs", "PLANT"}


def _described(script: Script) -> Plant:
    """The plant with the file's own functions, unguarded."""
    names = script.names
    has_a_loss = _has_a_loss(names)
    _check_presence(script, has_a_loss)
    known = _WITH_A_LOSS if has_a_loss else _WITH_OUTPUTS
    given = {field: names[name] for name, field in known.items() if name in names}
    try:
        if has_a_loss:
            numbers("start", given["start"])
        if "SPAN" in names and "START" in names and "actuators" not in given:
            high = positive("span", names["SPAN"])
            given["ranges"] = ((-high, high),) * len(numbers("start", names["START"]))
        for table in given.keys() & {"disturbances", "set_points", "feeds"}:
            given[table] = _with_files_read(script, table, given[table])
        if has_a_loss or "PLANT" not in names:
            return Plant(script.name, **given)
        return replace(_whole_plant(script), **given)
    except SettingError as error:
        name = error.setting if error.setting in ("loss", "score") else error.setting.upper()
        place = script.entry(name if name in names else "PLANT", error.entry)
        raise InputError(f"{name} {error.complaint}", place) from None


def _check_presence(script: Script, has_a_loss: bool) -> None:
    names = script.names
    if "SPAN" in names and "RANGES" in names:
        raise InputError("give SPAN or RANGES, not both", script.definition("RANGES"))
    if has_a_loss:
        required = {
            n: text for n, text in _REQUIRED.items() if n != "SPAN" or "RANGES" not in names
        }
    elif "PLANT" in names:
        required = {}
    else:
        required = {"OUTPUTS": _OUTPUTS_EXAMPLE}
        if "FEEDS" not in names:
            required["outputs"] = "def outputs(state, x, time): ..."
        if "INPUTS" not in names and "RANGES" not in names and names.keys() & {"START", "SPAN"}:
            required |= {name: _REQUIRED[name] for name in ("START", "SPAN")}
    for name, example in required.items():
        if name not in names:
            raise script.missing(name, example, taken={*_REQUIRED, *_WITH_OUTPUTS})
    if not has_a_loss and isinstance(names.get("OUTPUTS"), dict) and not names["OUTPUTS"]:
        raise InputError(
            f"OUTPUTS is empty; write {_OUTPUTS_EXAMPLE}", script.definition("OUTPUTS")
        )


def _whole_plant(script: Script) -> Plant:
    if isinstance(plant := script.names["PLANT"], Plant):
        return plant
    if is_system(plant):
        return linear(plant)
    message = "PLANT must be linear(...), a Plant, or a system of scipy.signal or python-control"
    raise InputError(message, script.definition("PLANT"))


def _with_files_read(script: Script, setting: str, table: Any) -> Any:
    """A table of signals in which a file's name is taken from the plant file's folder."""
    if not isinstance(table, Mapping):
        return table
    found = dict(table)
    for name, entry in table.items():
        text, unit = split_unit(entry)
        if isinstance(text, str | os.PathLike):
            try:
                signal = as_signal(text, os.path.dirname(script.name))
            except InputError as error:
                if (fault := error.diagnostics[0]).position and fault.position.line:
                    raise
                about = f"{fault.position}: " if fault.position else ""
                raise SettingError(setting, f"entry {name}: {about}{fault.message}", name) from None
            found[name] = (signal, unit) if unit else signal
    return found


def _unused(script: Script) -> Iterator[Diagnostic]:
    """Warn of what looks like a setting, but that neither we nor the file itself will read."""
    has_a_loss = _has_a_loss(script.names)
    known = {"SPAN", "PLANT_FORMAT", *(_WITH_A_LOSS if has_a_loss else ["PLANT", *_WITH_OUTPUTS])}
    for name in script.unread_names():
        meant = "DEAD_TIME" if name.upper() == "DELAY" else name.upper()
        if not has_a_loss and name not in known and meant in known - script.names.keys():
            reason = f"; did you mean {meant}?"
        elif name in known or not name.isupper():
            continue
        elif name in _WITH_OUTPUTS and name != "INPUTS":
            reason = " in a file with a loss; give OUTPUTS and outputs for FULL_SCALE and loss"
        elif name in _WITH_A_LOSS:
            reason = " in a file with OUTPUTS, which give the ranges"
        else:
            absent = [each for each in known if each not in script.names and each[:3] == name[:3]]
            reason = did_you_mean(name, absent)
        if reason:
            yield Diagnostic(f"{name} has no effect{reason}", script.definition(name), "warning")
