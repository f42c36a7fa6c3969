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
    dac_bits: int
    in_reals: bool
    sigma: float
    knmax: int
    klar: int
    ismax: int
    hf: float
    eps1: float
    eps2: float
    kick: float
    shrink: float
    itmax: int
    short: int
    side: float
    smallest: float
    reflections: int
    samples: int
    maximise: int = 0
    budget: int = 0
    max_move: float = 0
    beta: float = 1
    autorange: int = 1
    probes: int = 250
    siko: float = 0.5
    eps: float = 0
    z: float = 0
    central: int = 1
    ind: int = 1
    restarts: int = 1
    variant: int = 0

    @property
    def as_in_1976(self) -> bool:
        return self.in_reals or not self.restarts

    @classmethod
    def of(
        cls,
        method: str,
        plant: Plant,
        constants: Mapping[str, float],
        *,
        real: int,
        dac_bits: int,
        converters: bool = True,
    ) -> Settings:
        """The settings of a built-in program. Without `converters` it has its own FVALUE."""
        span, inputs = plant.span, plant.inputs
        in_reals = not converters and method != "nelder-mead"
        facts: dict[str, Any] = {"span": span, "full_scale": plant.full_scale}
        facts |= {"dac_bits": dac_bits, "in_reals": in_reals}
        chosen: dict[str, Any] = {name.lower(): value for name, value in constants.items()}
        known = {field.name for field in fields(cls)} - facts.keys()
        if unknown := sorted(chosen.keys() - known):
            raise InputError(f"the reference optimisers have no constant {unknown[0].upper()}")

        is_live = chosen.get("eps", 0) > 0 or chosen.get("z", 0) > 0
        is_patient = is_live or in_reals
        may_stall = in_reals and method != "fletcher-powell"
        kick = chosen.get("kick", 8 if may_stall else 0)
        defaults: dict[str, Any] = {
            "sigma": 0.2 * span,
            "knmax": 60 if is_live else 80 if in_reals else 6 * inputs + 2,
            "klar": 6 if is_patient else max(dac_bits - 3, 1),
            "ismax": 3 if is_patient else 1,
            "hf": span / (32 if may_stall else 4),
            "eps1": span / 2**dac_bits,
            "eps2": 0 if converters else plant.full_scale / 1e9,
            "kick": kick,
            "shrink": 0.25 if kick <= 0 else 0.88 if real == 16 else 0.56,
            "itmax": 600 // inputs,
            "short": int(method in ("fletcher-reeves-short", "fletcher-powell")),
            "side": span / 4,
            "smallest": 4 * span / 2**dac_bits,
            "reflections": 150 * inputs,
            "samples": int(2 / chosen.get("beta", 1) + 0.5),
        }
        return cls(**defaults | facts | chosen)
