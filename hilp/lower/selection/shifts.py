"""Shifts and rotates by a constant number of places."""

from __future__ import annotations

from hilp.lower.emitter import Code, Emitter

# The bit that wraps round is put into the carry first. Each names the half that it comes from.
_ROTATIONS = {
    ".RAL": ("RAL", None),
    ".RAR": ("RAR", None),
    ".RLC": ("RAL", 0),
    ".RRC": ("RAR", 1),
}


def shift_byte(gen: Emitter, places: int, *, signed: bool = False) -> Code:
    """Shift A, to the left if `places` is positive. With `signed`, a right shift keeps the sign."""
    if 0 <= places <= 5:
        return gen.op("ADD A") * places
    if signed and places < 0:
        return _shift_signed_byte(gen, -places)
    if places == -1:
        return gen.ops("ORA A", "RAR")
    turn = places % 8
    rotated = gen.op("RLC") * turn if turn <= 4 else gen.op("RRC") * (8 - turn)
    return rotated + gen.op("ANI", 0xFF << places & 0xFF if places > 0 else 0xFF >> -places)


def _shift_signed_byte(gen: Emitter, places: int) -> Code:
    if places >= 7:
        return gen.ops("ADD A", "SBB A")
    if places <= 2:
        return gen.ops("RLC", "RAR", "RAR") * places
    sign = 0x80 >> places
    return shift_byte(gen, -places) + gen.op("XRI", sign) + gen.op("SUI", sign)


def rotate_word(gen: Emitter, pair: str, operator: str) -> Code:
    turn, wraps = _ROTATIONS[operator]
    first = Code() if wraps is None else gen.ops(f"MOV A,{pair[wraps]}", turn)
    order = pair if turn == "RAR" else pair[::-1]
    return first + gen.ops(*(op for r in order for op in (f"MOV A,{r}", turn, f"MOV {r},A")))


def shift_word(gen: Emitter, pair: str, places: int, *, signed: bool = False) -> Code:
    """Shift a pair, to the left if `places` is positive. A and the flags may change too."""
    high, low = pair[0], pair[1]
    if places >= 8:
        moved = gen.move("A", low) + shift_byte(gen, places - 8) + gen.move(high, "A")
        return (moved if places > 8 else gen.move(high, low)) + gen.op(f"MVI {low}", 0)
    if places >= 0 and pair == "HL":
        return gen.op("DAD H") * places
    if places >= 0:
        return (gen.op("ORA A") + rotate_word(gen, pair, ".RAL")) * places
    if places <= -8:
        moved = gen.move("A", high) + shift_byte(gen, places + 8, signed=signed)
        sign = gen.ops("ADD A", "SBB A", f"MOV {high},A") if signed else gen.op(f"MVI {high}", 0)
        return moved + gen.move(low, "A") + sign

    def by_single_places() -> Code:
        top_bit = gen.ops(f"MOV A,{high}", "RAL") if signed else gen.op("ORA A")
        return (top_bit + rotate_word(gen, pair, ".RAR")) * -places

    def leftward_into_a() -> Code | None:
        """Moving left by the rest of a byte leaves the result in A and H."""
        first = gen.ops("DAD H", "SBB A") if signed else gen.ops("XRA A", "DAD H", "RAL")
        code = first + gen.ops("DAD H", "RAL") * (7 + places) + gen.ops("MOV L,H", "MOV H,A")
        return code if pair == "HL" else None

    return gen.cheapest(by_single_places, leftward_into_a)
