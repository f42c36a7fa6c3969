"""What a reference optimiser sees of a plant: its loss at a point, and the random numbers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence

from emu8080.devices import Adc, Dac, seed_word
from emu8080.plants import Plant, Process
from firmware.reference.numbers import Real
from firmware.reference.points import Codes, Grid, nearest
from firmware.reference.settings import Settings

_TOP_RANGE = 3
_FEWEST_BITS_FOR_RANGING = 6
_READING_BITS = 29
_HIGHEST_READING = (1 << _READING_BITS) - 1


class OutOfBudget(Exception):
    """A measurement needed one conversion more than BUDGET allows."""


class Gauge(ABC):
    """Takes the plant to a point and reads its loss. It has no clock, so no drift and no lag."""

    rejected: float
    """A loss above any that can be measured."""

    def __init__(self, plant: Plant, grid: Grid, settings: Settings) -> None:
        self.plant, self.grid, self.settings = plant, grid, settings
        self.evaluations = 0
        self.writes: list[tuple[int, float]] = []
        """Each DAC write: the input's index, and its new value in plant units."""

    @property
    def is_spent(self) -> bool:
        return 0 < self.settings.budget <= self.evaluations

    @abstractmethod
    def put(self, codes: Codes) -> tuple[float, ...]:
        """Returns the plant's inputs, in its own units."""

    @abstractmethod
    def measure(self, codes: Codes) -> float: ...

    @abstractmethod
    def rise(self, loss: float, other: float) -> Real:
        """One loss less another, in plant units."""

    @abstractmethod
    def rounded(self, loss: float) -> Real: ...

    @abstractmethod
    def is_in_sight(self, loss: float) -> bool:
        """False if the ADC is saturated, or nearly."""

    @abstractmethod
    def shown(self, loss: float) -> float:
        """The loss in plant units, as a user would quote it."""


class Converters(Gauge):
    """The default board's DACs and ADC. A loss is the reading over its gain, in 29 bits."""

    rejected = 0x3FFE << 16

    def __init__(
        self, plant: Plant, grid: Grid, settings: Settings, dac_bits: int, adc_bits: int, seed: int
    ) -> None:
        super().__init__(plant, grid, settings)
        self._process = Process(plant, seed)
        self._dacs = [Dac(dac_bits, low, high) for low, high in plant.ranges]
        self._adc = Adc(adc_bits, plant.full_scale, plant.adc_offset)
        self._unit: float = plant.full_scale / 2**_READING_BITS
        self._range = 0

    def put(self, codes: Codes) -> tuple[float, ...]:
        for index, (dac, code) in enumerate(zip(self._dacs, codes, strict=True)):
            self.writes.append((index, dac.value(int(code))))
            self._process.set_input(*self.writes[-1])
        return tuple(self._process.inputs)

    def measure(self, codes: Codes) -> float:
        self.put(codes)
        loss, beta = self._read(), self.settings.beta
        if beta < 1:
            kept = max(min(nearest((1 - beta) * 65536), 0xFFFF), 1)
            for _ in range(1, self.settings.samples):
                loss = _blended(self._read(), loss, int(kept))
        return loss

    def _read(self) -> int:
        ranges = self.settings.autorange and self._adc.bits >= _FEWEST_BITS_FOR_RANGING
        while not self.is_spent:
            self.evaluations += 1
            loss = self._process.loss() + self._process.noise()
            reading, _ = self._adc.convert(loss, 4 * self._range)
            if reading >= 0xF000 and self._range > 0:
                self._range -= 1
            elif reading < 0x0800 and ranges and self._range < _TOP_RANGE:
                self._range += 1
            else:
                reading <<= _READING_BITS - 16 - 4 * self._range
                return _HIGHEST_READING - reading if self.settings.maximise else reading
        raise OutOfBudget

    def rise(self, loss: float, other: float) -> Real:
        return self.rounded(loss - other)

    def rounded(self, loss: float) -> Real:
        upper, lower = divmod(loss + 0x8000, 0x10000)
        return (self.grid.real(upper) * 65536 + self.grid.real(lower - 0x8000)) * self._unit

    def is_in_sight(self, loss: float) -> bool:
        return loss // 0x1000000 < (0x1F if self.settings.maximise else 0x1D)

    def shown(self, loss: float) -> float:
        reading = _HIGHEST_READING - loss if self.settings.maximise else loss
        return self.plant.adc_offset + reading * self._unit


class Formula(Gauge):
    """A program's own FVALUE, which computes the plant's loss and rounds it once."""

    rejected = 1e38

    def put(self, codes: Codes) -> tuple[float, ...]:
        return _in_plant_units(self.plant, [self.grid.distance(code, 0) for code in codes])

    def measure(self, codes: Codes) -> float:
        self.evaluations += 1
        loss = self.grid.real(self.plant.loss(self.put(codes)) - self.plant.adc_offset)
        return -loss if self.settings.maximise else loss

    def rise(self, loss: float, other: float) -> Real:
        return self.rounded(loss) - other

    def rounded(self, loss: float) -> Real:
        return self.grid.real(loss)

    def is_in_sight(self, loss: float) -> bool:
        return loss < self.grid.real(0.9 * self.plant.full_scale)

    def shown(self, loss: float) -> float:
        return self.plant.adc_offset + float(-loss if self.settings.maximise else loss)


def _blended(reading: int, filtered: int, share: int) -> int:
    """The point `share` 65,536ths of the way from `reading` to `filtered`, by bisection."""
    while share:
        middle = (reading + filtered) // 2
        reading, filtered = (middle, filtered) if share & 0x8000 else (reading, middle)
        share = share << 1 & 0xFFFF
    return reading


def _in_plant_units(plant: Plant, point: Sequence[Real]) -> tuple[float, ...]:
    return tuple(
        (low + high) / 2 + float(x) * ((high - low) / (2 * plant.span))
        for x, (low, high) in zip(point, plant.ranges, strict=True)
    )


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
