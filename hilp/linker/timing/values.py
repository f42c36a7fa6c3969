"""The values that a byte or a flag may have, and what arithmetic makes of them.

A byte's values are an int with a bit for each of the 256. The flags' values are an int too: the
bit of a flag says that it may be set, and that bit of `clear` that it may be clear. So `|` joins
either kind. Parity and the auxiliary carry are not followed.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import cache, lru_cache
from itertools import product
from typing import NamedTuple

from emu8080.isa.meaning import FLAG_BITS
from hilp.code.registers import CY, FLAGS, MASKS, NAMES, S, Z

ANY = (1 << 256) - 1
FOLLOWED = int(S | Z | CY)

_MOST_PAIRS = 600  # of a logical operation's operands; for more, any result is assumed
_CACHE_SIZE = 1 << 15
_CARRY, _ZERO, _SIGN = int(CY), int(Z), int(S)

# From the two operands and the carry. Bit 8 of the result is the new carry.
_OPERATIONS: dict[str, Callable[[int, int, int], int]] = {
    "ADD": lambda a, b, _: a + b,
    "ADC": lambda a, b, carry: a + b + carry,
    "SUB": lambda a, b, _: a - b,
    "SBB": lambda a, b, carry: a - b - carry,
    "ANA": lambda a, b, _: a & b,
    "XRA": lambda a, b, _: a ^ b,
    "ORA": lambda a, b, _: a | b,
    "RLC": lambda a, _, __: a << 1 | a >> 7,
    "RRC": lambda a, _, __: a >> 1 | (a & 1) * 0x180,
    "RAL": lambda a, _, carry: a << 1 | carry,
    "RAR": lambda a, _, carry: a >> 1 | carry << 7 | (a & 1) << 8,
}
READS_CARRY = frozenset({"ADC", "SBB", "RAL", "RAR"})


class Outcome(NamedTuple):
    """One way that the flags can turn out, with the operands and results that go with it."""

    flags: int
    result: int
    left: int
    right: int


def only(value: int) -> int:
    return 1 << value


def among(values: Iterable[int]) -> int:
    return sum(1 << value for value in set(values))


@lru_cache(maxsize=_CACHE_SIZE)
def members(values: int) -> tuple[int, ...]:
    if not values & values - 1:
        return (values.bit_length() - 1,)
    return tuple(value for value, bit in enumerate(reversed(f"{values:b}")) if bit == "1")


def known_word(high: int, low: int) -> int | None:
    """The word that these two bytes make, if there is just one."""
    if high & high - 1 or low & low - 1:
        return None
    return high.bit_length() - 1 << 8 | low.bit_length() - 1


def clear(flags: int) -> int:
    return flags << len(NAMES)


def either(flags: int) -> int:
    return flags | flags << len(NAMES)


ANY_FLAGS = either(int(FLAGS))
ANY_CARRY = either(_CARRY)
NO_CARRY = clear(_CARRY)


def _flags_of(total: int) -> int:
    ones = (_CARRY if total & 0x100 else 0) | (_SIGN if total & 0x80 else 0)
    ones |= 0 if total & 0xFF else _ZERO
    return ones | clear(FOLLOWED & ~ones)


_FLAGS_OF = tuple(map(_flags_of, range(0x200)))


@lru_cache(maxsize=_CACHE_SIZE)
def outcomes(
    operation: str, left: int, right: int | None, carry: int, wanted: int
) -> tuple[Outcome, ...]:
    """One outcome for each mix of the `wanted` flags. `right` is None if it is `left` itself."""
    carries = [bit for bit, flag in enumerate((NO_CARRY, _CARRY)) if carry & flag]
    pairs: Iterable[tuple[int, int]]
    if right is None:
        pairs = ((value, value) for value in members(left))
    elif operation in ("ADD", "ADC"):
        return tuple(_sums(left, right, carries, wanted, 0))
    elif operation in ("SUB", "SBB"):  # as the 8080 does, add the complement and invert the carries
        sums = _sums(left, _complements(right), [1 - bit for bit in carries], wanted, 0x100)
        return tuple(each._replace(right=_complements(each.right)) for each in sums)
    elif left.bit_count() * right.bit_count() <= _MOST_PAIRS:
        pairs = product(members(left), members(right))
    else:
        tests = outcomes("ORA", ANY, None, NO_CARRY, wanted)
        return tuple(Outcome(test.flags, test.result, left, right) for test in tests)
    compute, unwanted = _OPERATIONS[operation], ANY_FLAGS & ~either(wanted)
    found: dict[int, list[int]] = {}
    for (a, b), carried in product(pairs, carries):
        total = compute(a, b, carried) & 0x1FF
        values = found.setdefault(_FLAGS_OF[total] | unwanted, [0, 0, 0])
        values[0] |= 1 << (total & 0xFF)
        values[1] |= 1 << a
        values[2] |= 1 << b
    return tuple(Outcome(flags, *values) for flags, values in found.items())


def _sums(
    left: int, right: int, carries: list[int], wanted: int, inverted: int
) -> Iterator[Outcome]:
    """Adding a number to a set of values shifts its bits, so no pair is tried on its own."""
    if left.bit_count() > right.bit_count():
        for flags, result, rights, lefts in _sums(right, left, carries, wanted, inverted):
            yield Outcome(flags, result, lefts, rights)
        return
    for flags, totals in _totals_by_flags(wanted, inverted).items():
        sums = lefts = rights = 0
        for a, carried in product(members(left), carries):
            if found := right << a + carried & totals:
                sums |= found
                lefts |= 1 << a
                rights |= found >> a + carried
        if sums:
            yield Outcome(flags, (sums | sums >> 0x100) & ANY, lefts, rights)


@cache
def _totals_by_flags(wanted: int, inverted: int) -> dict[int, int]:
    """The sums of nine bits that give each mix of the flags, once some bits are `inverted`."""
    totals: defaultdict[int, int] = defaultdict(int)
    for total in range(0x200):
        totals[_FLAGS_OF[total ^ inverted] | ANY_FLAGS & ~either(wanted)] |= 1 << total
    return totals


def _complements(values: int) -> int:
    return int(f"{values:0256b}"[::-1], 2)


@lru_cache(maxsize=_CACHE_SIZE)
def word_sums(
    left: tuple[int, int], right: tuple[int | None, int | None], wanted: int
) -> tuple[tuple[int, int, int], ...]:
    """The flags and the two bytes of a sum of words, for each value of a wanted carry."""
    sums: dict[int, tuple[int, int]] = {}
    for low in outcomes("ADD", left[1], right[1], NO_CARRY, _CARRY):
        for high in outcomes("ADC", left[0], right[0], low.flags & ANY_CARRY, wanted):
            flags = high.flags if wanted else ANY_FLAGS
            highs, lows = sums.get(flags, (0, 0))
            sums[flags] = highs | high.result, lows | low.result
    return tuple((flags, *word) for flags, word in sums.items())


_BITS = [(int(MASKS[name]), bit) for name, bit in FLAG_BITS.items()]


@lru_cache(maxsize=_CACHE_SIZE)
def flags_in(byte: int) -> int:
    """The flags that POP PSW takes from a byte."""
    flags = 0
    for value, (flag, bit) in product(members(byte), _BITS):
        flags |= flag if value >> bit & 1 else clear(flag)
    return flags


@lru_cache(maxsize=_CACHE_SIZE)
def byte_of(flags: int) -> int:
    """The bytes that PUSH PSW may make of the flags."""
    return among(value for value in range(256) if not flags_in(only(value)) & ~flags)
