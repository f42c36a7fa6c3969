"""Python's values as the bytes of HILP's types, and back. What does not fit is refused."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emu8080.formats import FORMATS
from emu8080.host.errors import InputError, did_you_mean
from hilp.ir.shapes import Array, Enumeration, Record, Shape, String, cell_type
from hilp.ir.types import Kind, Type


def to_bits(shape: Shape, values: Any, name: str) -> NDArray[np.int64]:
    """The stored bits of a number, or of each in an array. Only an integer must be exact."""
    type_ = cell_type(shape)
    format_ = FORMATS[type_.code]
    try:
        given = np.asarray(values)
        if isinstance(shape, Enumeration) and given.dtype.kind == "U":
            given = np.vectorize(lambda member: _member(shape, member), otypes=[int])(given)
        is_numeric = given.dtype.kind in "biuf" or all(
            isinstance(each, int | float | Fraction) for each in given.flat
        )
        numbers = given.astype(float) if is_numeric else None
    except (ValueError, OverflowError):  # rows of different lengths, or an integer beyond a float
        numbers = None
    if numbers is None:
        raise InputError(f"{name} is a {shape.name}, so it needs a number, not {values!r:.40}")

    def refuse_unless(allowed: Any, why: str) -> None:
        if not np.all(allowed):
            first = np.argwhere(~np.atleast_1d(allowed))[0]
            where = f" (at index {', '.join(map(str, first))})" if given.ndim else ""
            value = np.atleast_1d(given)[tuple(first)]
            raise InputError(f"{name} cannot be {value}{where}: a {shape.name} {why}")

    refuse_unless(np.isfinite(numbers), "is finite")
    if type_.kind is Kind.REAL:
        refuse_unless(_each(format_.fits, numbers, bool), f"ends at {float(format_.highest):.4g}")
        return _each(format_.encode, numbers, np.int64)
    part, whole = np.modf(np.clip(numbers, -1e20, 1e20) * type_.scale)
    if type_.is_integer:
        refuse_unless(part == 0, "is a whole number")
    steps = whole + np.trunc(2 * part)  # ties round away from zero
    low, high = type_.values[0], type_.values[-1]
    ends = f"runs from {low / type_.scale:.10g} to {high / type_.scale:.10g}"
    refuse_unless((low <= steps) & (steps <= high), ends)
    return np.asarray(steps.astype(np.int64) & type_.mask)


def from_bits(type_: Type, bits: NDArray[Any]) -> NDArray[Any]:
    """Integers for an integer type, and floats for the others."""
    if type_.kind is Kind.REAL:
        return _each(FORMATS[type_.code].to_number, bits, float)
    steps = bits.astype(np.int64)
    if type_.is_signed:
        steps = np.where(steps > type_.values[-1], steps - type_.mask - 1, steps)
    return steps if type_.is_integer else np.asarray(steps / type_.scale)


def to_bytes(shape: Shape, value: Any, name: str) -> bytes:
    """A record is a mapping with all its fields. An array of bytes may be given as text."""
    match shape:
        case Record():
            fields = [field.name for field in shape.fields]
            given = value if isinstance(value, Mapping) else {}
            given = {str(key).upper(): each for key, each in given.items()}
            if given.keys() != set(fields):
                needs = f"it needs a dict with {', '.join(fields)}"
                raise InputError(f"{name} is a {shape.name}, so {needs}")
            parts = (to_bytes(f.shape, given[f.name], f"{name}.{f.name}") for f in shape.fields)
            return b"".join(parts)
        case Array(element=Type(size=1)) if isinstance(value, str):
            text = text_bytes(value, name).ljust(shape.count or 0, b"\0")
            return to_bytes(shape, text, name)
        case Array():
            is_sequence = isinstance(value, list | tuple | range | bytes) or np.ndim(value) > 0
            if not is_sequence or len(value) != (shape.count or len(value)):
                raise InputError(f"{name} is an {shape.name}, so it needs as many values")
            parts = (to_bytes(shape.element, v, f"{name}[{n}]") for n, v in enumerate(value))
            return b"".join(parts)
        case String():
            raise InputError(f"{name} is a STRING, which only an argument can set")
    if np.ndim(value):
        raise InputError(f"{name} is one {shape.name}, not an array")
    return int(to_bits(shape, value, name)).to_bytes(shape.size, "little")


def from_bytes(shape: Shape, memory: bytes, address: int) -> Any:
    """A number, a string, a dict for a record, an array of numbers, or a list of the others."""
    match shape:
        case Record():
            return {f.name: from_bytes(f.shape, memory, address + f.offset) for f in shape.fields}
        case Array(element=element):
            starts = range(address, address + shape.size, element.size)
            values = [from_bytes(element, memory, start) for start in starts]
            return values if isinstance(values[0], dict | str | list) else np.array(values)
    bits = int.from_bytes(memory[address : address + shape.size], "little")
    if isinstance(shape, String):
        return text_at(memory, bits)
    return FORMATS[cell_type(shape).code].to_number(bits)


def text_at(memory: bytes, address: int) -> str:
    return memory[address:].partition(b"\0")[0].decode("latin-1")


def text_bytes(text: Any, name: str) -> bytes:
    text = text.decode("latin-1") if isinstance(text, bytes) else text
    if not isinstance(text, str) or not all(0 < ord(each) < 256 for each in text):
        raise InputError(f"{name} needs text whose characters have the codes 1 to 255")
    return text.encode("latin-1") + b"\0"


def _member(enumeration: Enumeration, name: str) -> int:
    members = dict(enumeration.members)
    if name.upper() not in members:
        raise InputError(f"{enumeration.name} has no {name}{did_you_mean(name.upper(), members)}")
    return members[name.upper()]


def _each(convert: Any, values: NDArray[Any], dtype: type) -> NDArray[Any]:
    """Exact conversions are slow, so each distinct value is converted once."""
    distinct, places = np.unique(values, return_inverse=True)
    converted: NDArray[Any] = np.array([convert(each) for each in distinct.tolist()], dtype)
    return np.asarray(converted[places]).reshape(values.shape)
