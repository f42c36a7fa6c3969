"""What a reference optimiser sees of a plant: FVALUE, and the random numbers."""

from __future__ import annotations

import math
from collections.abc import Sequence

from emu8080.devices import Adc, Dac, seed_word
from emu8080.plants import Plant, Process
from firmware.reference.numbers import Real

_TOP_RANGE = 3
_FEWEST_BITS_FOR_RANGING = 6


class Converters:
    """The library's FVALUE on the default board. It has no clock, so no drift and no lag."""

    def __init__(
        self, plant: Plant, real: type[Real], dac_bits: int, adc_bits: int, seed: int
    ) -> None:
        self.writes: list[tuple[int, float]] = []
        """Each DAC write: the input's index, and its new value in plant units."""
        self.evaluations = 0
        self._plant, self._real = plant, real
        self._process = Process(plant, seed)
        self._dacs = [Dac(dac_bits, low, high) for low, high in plant.ranges]
        self._adc = Adc(adc_bits, plant.full_scale, plant.adc_offset)
        self._range = 0

    def write_dacs(self, point: Sequence[Real]) -> tuple[float, ...]:
        """Returns what the DACs then hold."""
        for index, (dac, x) in enumerate(zip(self._dacs, point, strict=True)):
            scaled = float(x * (32768 / self._plant.span))
            code = max(-32768, min(math.trunc(scaled + math.copysign(0.5, scaled)), 32767))
            self.writes.append((index, dac.value(code)))
            self._process.set_input(*self.writes[-1])
        return tuple(self._process.inputs)

    def read_adc(self, autorange: bool) -> Real:
        top = _TOP_RANGE if autorange and self._adc.bits >= _FEWEST_BITS_FOR_RANGING else 0
        while True:
            self.evaluations += 1
            loss = self._process.loss() + self._process.noise()
            reading, _ = self._adc.convert(loss, 4 * self._range)
            if reading >= 0xF000 and self._range > 0:
                self._range -= 1
            elif reading < 0x0800 and self._range < top:
                self._range += 1
            else:
                return self._real(reading) * (self._adc.full_scale / (65536 << 4 * self._range))


class Generator:
    """The library's 16-bit xorshift."""

    def __init__(self, seed: int) -> None:
        self._state = seed_word(seed) or 1

    def byte(self) -> int:
        self._state ^= self._state << 7 & 0xFFFF
        self._state ^= self._state >> 9
        self._state ^= self._state << 8 & 0xFFFF
        return self._state >> 8

    def normal(self) -> float:
        return (sum(self.byte() for _ in range(12)) - 6 * 255) / 256
