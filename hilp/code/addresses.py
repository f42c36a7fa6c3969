"""Arithmetic on link-time addresses. Variables start on a page, so their low bytes are known."""

from __future__ import annotations

from hilp.code.symbolic import Computed, Symbol, Value

RAM = "?RAM"


def is_paged(address: Value) -> bool:
    """True if the address's low byte is known before linking."""
    return isinstance(address, int) or (isinstance(address, Symbol) and address.name == RAM)


def ram_offset(address: Value | None) -> int | None:
    return address.offset if isinstance(address, Symbol) and address.name == RAM else None


def displaced(address: Value, offset: int) -> Value:
    if isinstance(address, int):
        return address + offset & 0xFFFF
    if isinstance(address, Symbol):
        return address + offset
    return Computed("+", (address, offset & 0xFFFF)) if offset else address


def low_of(address: Value) -> Value:
    if isinstance(address, int):
        return address & 0xFF
    if isinstance(address, Symbol) and address.name == RAM:
        return address.offset & 0xFF
    return Computed("LOW", (address,))


def high_of(address: Value) -> Value:
    if isinstance(address, int):
        return address >> 8 & 0xFF
    if isinstance(address, Symbol) and address.name == RAM:
        address = Symbol(RAM, address.offset & ~0xFF)
    return Computed("HIGH", (address,))


def from_halves(high: object, low: object) -> Value | None:
    """The address with these bytes, if they make one."""
    if isinstance(high, int):
        return high << 8 | low if isinstance(low, int) else None
    if not (isinstance(high, Computed) and high.operator == "HIGH"):
        return None
    whole = high.operands[0]
    if isinstance(low, int) and is_paged(whole):
        return displaced(whole, low)
    return whole if low == low_of(whole) else None
