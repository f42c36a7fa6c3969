"""The types of variables: from bytes to numbers and text, and back."""

from __future__ import annotations

import math
import struct

from emu8080.debug.info import WIDTHS
from emu8080.disassembler import hex_number
from emu8080.host.errors import InputError


def decode_value(kind: str, data: bytes) -> float:
    match kind:
        case "q8.8":
            return int.from_bytes(data, "little", signed=True) / 256
        case "real16":
            exponent, mantissa = struct.unpack("bb", data)
            return math.ldexp(mantissa / 128, exponent)
        case "real32":
            return float(struct.unpack("<f", data)[0])
    return int.from_bytes(data, "little", signed=kind[0] == "s")


def encode_value(kind: str, value: float) -> bytes:
    """The nearest value of a real or fixed-point type; an integer must be exact."""
    try:
        match kind:
            case "q8.8":
                return struct.pack("<h", _nearest(value * 256))
            case "real16":
                fraction, exponent = math.frexp(value)
                mantissa = _nearest(fraction * 128)
                if abs(mantissa) == 128:
                    mantissa, exponent = mantissa // 2, exponent + 1
                return struct.pack("bb", exponent, mantissa) if exponent >= -128 else bytes(2)
            case "real32":
                return struct.pack("<f", value)
        if value == int(value):
            return int(value).to_bytes(WIDTHS[kind], "little", signed=value < 0)
    except (OverflowError, ValueError, struct.error):
        pass
    raise InputError(f"{value:g} is not a value of the type {kind}")


def show_value(kind: str, data: bytes, bits: bool = True) -> str:
    """The value in decimal, and with `bits` also its pattern."""
    value = decode_value(kind, data)
    text = str(value)
    if kind == "real16":
        text = str(float(f"{value:.7g}"))
    elif kind == "real32" and math.isfinite(value):
        shortened = (float(f"{value:.{digits}g}") for digits in range(1, 10))
        text = str(next((each for each in shortened if _reads_back(each, data)), value))
    pattern = hex_number(int.from_bytes(data, "little"), 2 * len(data))
    return f"{text} ({pattern})" if bits else text


def _reads_back(value: float, data: bytes) -> bool:
    try:
        return struct.pack("<f", value) == data
    except OverflowError:
        return False


def _nearest(value: float) -> int:
    """Ties go away from zero."""
    return int(math.copysign(math.floor(abs(value) + 0.5), value))
