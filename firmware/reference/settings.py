"""The optimisers' CONSTs, with the defaults that the firmware gives them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from emu8080.host.errors import InputError
from emu8080.plants import Plant


@dataclass(frozen=True, slots=True)
class Settings:
    """Each field is the CONST of the same name; docs/firmware.md says what they mean."""

    span: float
    full_scale: float
    sigma: float
    hf: float
    eps1: float
    eps2: float
    shrink: float
    itmax: int
    samples: int
    beta: float = 1.0
    autorange: int = 1
    probes: int = 250
    siko: float = 0.5
    knmax: int = 80
    klar: int = 6
    ismax: int = 3
    eps: float = 0.0
    z: float = 0.0
    central: int = 1
    ind: int = 1
    short: int = 0
    restarts: int = 1
    kick: float = 8.0
    variant: int = 0

    @classmethod
    def for_plant(
        cls, plant: Plant, real: int, dac_bits: int, constants: Mapping[str, float]
    ) -> Settings:
        chosen: dict[str, Any] = {name.lower(): value for name, value in constants.items()}
        known = {field.name for field in fields(cls)} - {"span", "full_scale"}
        if unknown := sorted(chosen.keys() - known):
            raise InputError(f"the reference optimisers have no constant {unknown[0].upper()}")
        defaults = {
            "span": plant.span,
            "full_scale": plant.full_scale,
            "sigma": 0.2 * plant.span,
            "hf": plant.span / 32,
            "eps1": plant.span / 2**dac_bits,
            "eps2": plant.full_scale / 1e9,
            "shrink": 1.2 - min(real, 32) / 50,
            "itmax": 600 // plant.inputs,
            "samples": int(2 / chosen.get("beta", 1) + 0.5),
        }
        return cls(**defaults | chosen)
