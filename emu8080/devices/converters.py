"""The arithmetic of ideal converters. `analog.py` puts them on a board, with their errors."""

from __future__ import annotations

from dataclasses import dataclass

from emu8080.host.errors import InputError

MAX_BITS = 16
MAX_GAIN = 15


def _check_bits(converter: str, bits: int) -> None:
    if not isinstance(bits, int) or not 1 <= bits <= MAX_BITS:
        raise InputError(f"{converter} has 1 to {MAX_BITS} bits, not {bits}")


@dataclass(frozen=True, slots=True)
class Dac:
    """Turns a signed, left-justified 16-bit code into a value from `low` to just under `high`."""

    bits: int
    low: float
    high: float

    def __post_init__(self) -> None:
        _check_bits("a DAC", self.bits)

    def value(self, code: int) -> float:
        """The output for a code, signed or as its 16-bit pattern. Spare low bits are dropped."""
        kept = ((code + 0x8000) & 0xFFFF & -(0x10000 >> self.bits)) - 0x8000
        return (self.low + self.high) / 2 + (self.high - self.low) * kept / 0x10000

    @property
    def step(self) -> float:
        return (self.high - self.low) / (1 << self.bits)


@dataclass(frozen=True, slots=True)
class Adc:
    """Turns a value into an unsigned, left-justified 16-bit reading, rounding and saturating."""

    bits: int
    full_scale: float
    offset: float = 0.0

    def __post_init__(self) -> None:
        _check_bits("an ADC", self.bits)

    def convert(self, value: float, gain: int = 0) -> tuple[int, bool]:
        """The reading behind an amplifier of 2**gain, and whether it saturated."""
        levels = 1 << self.bits
        level = (value - self.offset) / self.full_scale * (levels << gain) + 0.5
        if 0 <= level < levels:
            return int(level) << MAX_BITS - self.bits, False
        return (0 if level < 0 else levels - 1) << MAX_BITS - self.bits, True

    def value(self, reading: int, gain: int = 0) -> float:
        """What a reading stands for."""
        return self.offset + self.full_scale * reading / (0x10000 << gain)
