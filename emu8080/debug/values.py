"""The types of variables: from bytes to numbers and text, and back."""

from __future__ import annotations

from emu8080.disassembler import hex_number
from emu8080.formats import FORMATS, Integer
from emu8080.host.errors import InputError


def decode_value(kind: str, data: bytes) -> float:
    return FORMATS[kind].to_number(int.from_bytes(data, "little"))


def encode_value(kind: str, value: float) -> bytes:
    """The nearest value of a real or fixed-point type. An integer must be exact, and may be
    written signed or unsigned."""
    stored = FORMATS[kind]
    if isinstance(stored, Integer):
        stored = Integer(8 * stored.size, signed=value < 0)
    if not stored.fits(value) or (isinstance(stored, Integer) and value != int(value)):
        raise InputError(f"{value:g} is not a value of the type {kind}")
    return stored.to_bytes(value)


def show_value(kind: str, data: bytes, bits: bool = True) -> str:
    """The value in decimal, and with `bits` also its pattern."""
    value = decode_value(kind, data)
    text = str(value)
    if kind == "real16":
        text = str(float(f"{value:.7g}"))
    elif kind == "real32":
        shortened = (float(f"{value:.{digits}g}") for digits in range(1, 10))
        text = str(next((each for each in shortened if _reads_back(each, data)), value))
    pattern = hex_number(int.from_bytes(data, "little"), 2 * len(data))
    return f"{text} ({pattern})" if bits else text


def _reads_back(value: float, data: bytes) -> bool:
    return FORMATS["real32"].fits(value) and FORMATS["real32"].to_bytes(value) == data
