"""A direct evaluator of HILP, written from the language reference and sharing no code with the
compiler. Each constructor gives a node of the tree: its source text, and how to evaluate it."""

import operator
from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction

BYTES = ("SINGLE", "BYTE", "SBYTE")
WORDS = ("DOUBLE", "WORD", "SWORD")
LONGS = ("LONG", "SLONG")
INTEGERS = BYTES + WORDS + LONGS
FLAG_BITS = {"SIGN": 0x80, "ZERO": 0x40, "AC": 0x10, "PARITY": 0x04, "CARRY": 0x01}
RELATIONS = {
    "=": operator.eq,
    "/=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


@dataclass
class State:
    real: object  # the reference format
    registers: dict
    variables: dict  # each a list of bit patterns
    page: bytearray  # what pointers reach
    inputs: int = 0
    outputs: list = field(default_factory=list)
    stack: list = field(default_factory=list)

    def get(self, name):
        name = "AF" if name == "PSW" else name
        return int.from_bytes(bytes(self.registers[r] for r in name), "big")

    def set(self, name, value):
        name = "AF" if name == "PSW" else name
        self.registers.update(zip(name, value.to_bytes(len(name), "big"), strict=True))
        self.registers["F"] = self.registers["F"] & 0xD5 | 2

    def flag(self, name):
        return bool(self.registers["F"] & FLAG_BITS[name])

    def set_flags(self, **flags):
        for name, on in flags.items():
            self.registers["F"] = self.registers["F"] & ~FLAG_BITS[name] | FLAG_BITS[name] * bool(
                on
            )

    def describe(self, byte):
        self.set_flags(SIGN=byte & 0x80, ZERO=byte == 0, PARITY=byte.bit_count() % 2 == 0)


@dataclass
class Node:
    text: str
    run: Callable


class Leave(Exception):
    def __init__(self, label, value=None):
        self.label, self.value = label, value


def input_byte(count):
    return (count * 89 + 201) % 256


def as_name(text):
    """A type's name as part of a variable's."""
    return text.replace(".", "_")


def is_fixed(type_):
    return type_ == "FIXED" or type_.startswith("Q")


def is_signed(type_):
    return is_fixed(type_) or type_ in ("SBYTE", "SWORD", "SLONG")


def scale(type_):
    """The stored integer that stands for 1."""
    return 1 << (int(type_.split(".")[1]) if "." in type_ else 8 * (type_ == "FIXED"))


def width(type_):
    if type_.startswith("Q"):
        return sum(map(int, type_[1:].split(".")))
    return 8 if type_ in BYTES else 32 if type_ in LONGS else 16


def number(bits, type_):
    """The whole number that a bit pattern stands for."""
    top = 1 << width(type_) - 1
    return (bits ^ top) - top if is_signed(type_) else bits


def wrap(value, type_):
    return value % (1 << width(type_))


def saturate(value, type_):
    value *= scale(type_)
    low = -(1 << width(type_) - 1) if is_signed(type_) else 0
    rounded = int(abs(Fraction(value)) + Fraction(1, 2)) * (1 if value > 0 else -1)
    return wrap(min(max(rounded, low), low + (1 << width(type_)) - 1), type_)


def exact(state, bits, type_):
    if type_ == "REAL":
        return state.real.decode(bits)
    return Fraction(number(bits, type_), scale(type_)) if is_fixed(type_) else number(bits, type_)


def convert(state, bits, source, target):
    value = exact(state, bits, source)
    if target == "REAL":
        return state.real.encode(value)
    return (
        wrap(value, target)
        if source in INTEGERS and target in INTEGERS
        else saturate(value, target)
    )


def operate(state, name, left, right, type_):
    """A binary operator or function that leaves the flags alone."""
    if name in ("MIN", "MAX"):
        pick = min if name == "MIN" else max
        return pick(left, right, key=lambda bits: exact(state, bits, type_))
    if type_ == "REAL":
        method = {"+": "add", "-": "sub", "*": "mul", "/": "div"}[name]
        return int(getattr(state.real, method)(left, right))
    a, b = exact(state, left, type_), exact(state, right, type_)
    if is_fixed(type_):
        if name == "/":
            return saturate(a / b if b else a * 2**70, type_)
        return saturate({"+": a + b, "-": a - b, "*": a * b}[name], type_)
    quotient = int(Fraction(a, b)) if b else 0
    results = {"+": a + b, "-": a - b, "*": a * b, "/": quotient, "MOD": a - b * quotient}
    return wrap((results | {".AND": a & b, ".OR": a | b, ".XOR": a ^ b})[name], type_)


def chain_step(state, name, left, right, type_):
    """One of the 1976 operators, with its flags."""
    bits, carry = width(type_), state.flag("CARRY")
    top, mask = bits - 1, (1 << bits) - 1
    if right is None:
        leftward = name in (".RAL", ".RLC")
        out = left >> top if leftward else left & 1
        entering = carry if name in (".RAL", ".RAR") else out
        state.set_flags(CARRY=out)
        return (left << 1 | entering) & mask if leftward else left >> 1 | entering << top
    if name in ("+", ".ADDC", "-", ".SUBB"):
        adds, extra = name in ("+", ".ADDC"), carry and name[0] == "."
        addend, first = (right, extra) if adds else (right ^ mask, not extra)
        total = left + addend + first
        out, half = (total > mask) == adds, (left & 15) + (addend & 15) + first > 15
    else:
        total = operate(state, name, left, right, type_)
        out, half = False, name == ".AND" and (left | right) & 8
    state.set_flags(CARRY=out)
    if bits == 8:
        state.set_flags(AC=half)
        state.describe(total & mask)
    return total & mask


def compare(state, name, left, right, type_):
    if type_ == "SINGLE" and name not in ("=", "/="):
        difference = right - left if name in (">", "<=") else left - right
        return bool(difference & 0x80) == (name in "<>")
    return RELATIONS[name](exact(state, left, type_), exact(state, right, type_))


def sequence(statements):
    def run(state):
        for statement in statements:
            statement.run(state)

    return Node("\n".join(statement.text for statement in statements), run)


def catching(label, statement, state):
    """Run the statement. Gives the jump that left it for `label`, if one did."""
    try:
        statement.run(state)
    except Leave as leave:
        if leave.label != label:
            raise
        return leave
    return None


def step_register(state, name, step):
    before = state.get(name)
    state.set(name, (before + step) % 256)
    state.describe(state.get(name))
    state.set_flags(AC=before & 15 == 15 if step > 0 else before & 15 != 0)


def exchange(state):
    de, hl = state.get("DE"), state.get("HL")
    state.set("DE", hl)
    state.set("HL", de)


INLINE = {
    ".ORA A": lambda s: chain_step(s, ".OR", s.get("A"), s.get("A"), "SINGLE"),
    ".STC": lambda s: s.set_flags(CARRY=True),
    ".CMC": lambda s: s.set_flags(CARRY=not s.flag("CARRY")),
    ".CMA": lambda s: s.set("A", s.get("A") ^ 255),
    ".RAL": lambda s: s.set("A", chain_step(s, ".RAL", s.get("A"), None, "SINGLE")),
    ".CMP B": lambda s: chain_step(s, "-", s.get("A"), s.get("B"), "SINGLE"),
    ".INR C": lambda s: step_register(s, "C", 1),
    ".DCR L": lambda s: step_register(s, "L", -1),
    ".MOV E,L": lambda s: s.set("E", s.get("L")),
    ".MVI A,9": lambda s: s.set("A", 9),
    ".INX D": lambda s: s.set("DE", (s.get("DE") + 1) % 65536),
    ".OUT 4": lambda s: s.outputs.append((4, s.get("A"))),
    ".XCHG": exchange,
    ".DAD B": lambda s: s.set("HL", chain_step(s, "+", s.get("HL"), s.get("BC"), "DOUBLE")),
}
