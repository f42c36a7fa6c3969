"""The plant of an experiment: the one that was named, with the run's settings applied to it."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from emu8080.host.errors import InputError
from emu8080.host.files import StrPath
from emu8080.plants import Channel, Plant, load_plant
from emu8080.plants.channels import MAX_INPUTS, index_of
from emu8080.plants.checks import finite, positive
from emu8080.plants.plant import SOLE_OUTPUT
from emu8080.plants.plantfile import read_score
from emu8080.plants.signals import Recording, Signal, as_signal


def adjusted_plant(chosen: Plant | StrPath | None, changes: dict[str, Any]) -> Plant | None:
    if chosen is not None:
        plant = load_plant(chosen)
    elif "feed" in changes:
        plant = _bare_converters(changes.pop("feed"), len(changes.get("ranges", ())))
    elif changes:
        setting = next(iter(changes)).replace("_", " ")
        raise InputError(f"there is no plant whose {setting} could be set; name one")
    else:
        return None
    plant = _with_sensors_changed(_with_signals(plant, changes), changes)
    if len(changes.get("ranges", ())) == 1:
        changes["ranges"] = tuple(changes["ranges"]) * plant.inputs
    for name in ("start", "ranges"):
        if (count := len(changes.get(name, plant.start))) != plant.inputs:
            raise InputError(f"{plant.name} has {plant.inputs} inputs, but the {name} gave {count}")
    if plant.sensors and "ranges" in changes and "start" not in changes:
        limits = zip(plant.start, changes["ranges"], strict=True)
        changes["start"] = [min(max(x, low), high) for x, (low, high) in limits]
    if isinstance(changes.get("score"), str | os.PathLike):
        changes["score"] = read_score(changes["score"])
    return replace(plant, **changes)


def _bare_converters(feeds: Any, ranges: int) -> Plant:
    """Stands in for a plant: a channel for each feed, and DACs that lead nowhere."""
    given = list(_named(feeds))
    signals = {
        name or f"in{number}": as_signal(value) for number, (name, value) in enumerate(given, 1)
    }
    if len(signals) < len(given):
        raise InputError("two feeds have the same name")
    files = dict.fromkeys(each.path for each in signals.values() if isinstance(each, Recording))
    return Plant(
        ", ".join(files) or "its feeds",
        actuators=tuple(
            Channel(f"out{n + 1}", -1.0, 1.0) for n in range(ranges if ranges > 1 else MAX_INPUTS)
        ),
        sensors=tuple(Channel(name, -1.0, 1.0) for name in signals),
        feeds=signals,
    )


def _with_signals(plant: Plant, changes: dict[str, Any]) -> Plant:
    """Takes the feeds, set points and disturbances out of `changes`."""
    outputs = [each.name for each in plant.sensors] or [SOLE_OUTPUT]
    names = [each.name for each in plant.disturbances]

    def signals(
        setting: str, known: list[str], kind: str, usual: Sequence[str]
    ) -> dict[str, Signal]:
        default = usual[0] if len(usual) == 1 else ""
        return {
            known[index_of(name or default, known, kind)]: as_signal(value)
            for name, value in _named(changes.pop(setting, {}))
        }

    disturbances = signals("disturbance", names, "disturbance", ())
    return replace(
        plant,
        feeds={**plant.feeds, **signals("feed", outputs, "output", [*plant.feeds])},
        set_points={
            **plant.set_points,
            **signals("set_point", outputs, "output", [*plant.set_points]),
        },
        disturbances=tuple(
            each._replace(signal=disturbances.get(each.name, each.signal))
            for each in plant.disturbances
        ),
    )


def _with_sensors_changed(plant: Plant, changes: dict[str, Any]) -> Plant:
    """Takes the noise out of `changes`, and the ADC's range if it is that of a named output."""
    sensors, names = list(plant.sensors), [each.name for each in plant.measured]
    noise = plant.noise
    for name, deviation in _named(changes.pop("noise", {})):
        number = index_of(name, names, "output") if name else None
        if number is None or not sensors:
            noise, sensors = deviation, [each._replace(noise=0.0) for each in sensors]
        else:
            noise, sensors = 0.0, [each._replace(noise=each.noise or noise) for each in sensors]
            sensors[number] = sensors[number]._replace(noise=deviation)
    if sensors and changes.keys() & {"full_scale", "adc_offset"}:
        if len({(each.low, each.high) for each in sensors}) > 1:
            raise InputError(f"the outputs of {plant.name} have ranges of their own, in OUTPUTS")
        low = finite("adc_offset", changes.pop("adc_offset", sensors[0].low))
        width = positive("full_scale", changes.pop("full_scale", sensors[0].high - sensors[0].low))
        sensors = [each._replace(low=low, high=low + width) for each in sensors]
    return replace(plant, sensors=tuple(sensors), noise=noise)


def _named(given: Any) -> Iterator[tuple[str, Any]]:
    """Each (name, value) of a value, `NAME=VALUE`, `{name: value}`, or a list of such."""
    if isinstance(given, tuple | list):
        for each in given:
            yield from _named(each)
    elif isinstance(given, Mapping) and all(isinstance(key, str) for key in given):
        yield from given.items()
    elif isinstance(given, str) and "=" in given and not os.path.exists(given):
        name, _, value = given.partition("=")
        yield name.strip(), value.strip()
    else:
        yield "", given
