"""The optimisers' CONSTs, with the defaults that the firmware gives them."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cache
from importlib.resources import files
from typing import Any

from emu8080.host.errors import InputError
from emu8080.plants import Plant

_SOURCES = (
    "lib/fvalue.hilp",
    "lib/smoothing.hilp",
    "lib/methods/losses.hilp",
    "lib/methods/process.hilp",
    "lib/methods/absolute_bias.hilp",
    "lib/methods/descent.hilp",
    "programs/partan.hilp",
)
_NUMBER_CONST = re.compile(r"^CONST (\w+)=(\d+(?:\.\d+)?) *(?:;.*)?$", re.MULTILINE)


@cache
def _numbers_in_source() -> Mapping[str, Any]:
    """The CONSTs that the HILP source defines as plain numbers, by their names in lower case."""
    return {
        name.lower(): float(number) if "." in number else int(number)
        for source in _SOURCES
        for name, number in _NUMBER_CONST.findall(
            files("firmware").joinpath(source).read_text(encoding="utf-8")
        )
    }


@dataclass(frozen=True, slots=True)
class Settings:
    """Each field is the CONST of the same name; docs/firmware.md says what they mean."""

    span: float
    full_scale: float
    dac_bits: int
    maximise: int
    budget: int
    max_move: float
    sigma: float
    hf: float
    eps1: float
    eps2: float
    shrink: float
    itmax: int
    samples: int
    beta: float
    autorange: int
    probes: int
    siko: float
    knmax: int
    klar: int
    ismax: int
    eps: float
    z: float
    central: int
    ind: int
    short: int
    restarts: int
    kick: float
    variant: int
    side: float
    smallest: float
    reflections: int

    @classmethod
    def for_plant(
        cls, plant: Plant, real: int, dac_bits: int, constants: Mapping[str, float]
    ) -> Settings:
        chosen: dict[str, Any] = {name.lower(): value for name, value in constants.items()}
        known = {field.name for field in fields(cls)} - {"span", "full_scale", "dac_bits"}
        if unknown := sorted(chosen.keys() - known):
            raise InputError(f"the reference optimisers have no constant {unknown[0].upper()}")
        plain = {name: value for name, value in _numbers_in_source().items() if name in known}
        # Only the compiler can evaluate HILP's formulas, so the reference has its own.
        is_live = chosen.get("eps", 0) > 0 or chosen.get("z", 0) > 0
        formulas: dict[str, Any] = {
            "span": plant.span,
            "full_scale": plant.full_scale,
            "dac_bits": dac_bits,
            "sigma": 0.2 * plant.span,
            "knmax": 60 if is_live else 6 * plant.inputs + 2,
            "klar": 6 if is_live else max(dac_bits - 3, 1),
            "ismax": 3 if is_live else 1,
            "hf": plant.span / 4,
            "eps1": plant.span / 2**dac_bits,
            "eps2": 0.0,
            "shrink": 0.25 if chosen.get("kick", 0) <= 0 else 0.94 if real == 16 else 0.8,
            "probes": 250,
            "itmax": 600 // plant.inputs,
            "side": plant.span / 4,
            "smallest": 4 * plant.span / 2**dac_bits,
            "reflections": 150 * plant.inputs,
            "samples": int(2 / chosen.get("beta", plain["beta"]) + 0.5),
        }
        return cls(**plain | formulas | chosen)
