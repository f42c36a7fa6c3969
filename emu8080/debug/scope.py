"""What the words of a monitor command stand for: places, values, addresses and source lines."""

from __future__ import annotations

import json
import operator
import re
from collections.abc import Callable
from dataclasses import replace
from functools import reduce

from emu8080.cpu import Cpu
from emu8080.debug.info import DebugInfo, Variable
from emu8080.debug.lines import line_addresses
from emu8080.debug.places import ACCUMULATOR, Place, field_of, register_named, retyped, scalar
from emu8080.debug.values import decode_value, encode_value, show_value
from emu8080.host.commandline import parse_integer
from emu8080.host.errors import InputError, did_you_mean
from emu8080.image import ADDRESS_SPACE
from emu8080.layouts import STRING

_MAX_TOKENS = 100
_MAX_ELEMENTS_SHOWN = 64
_TOKEN = re.compile(r"\d[\d.]*[eE][-+]\d+|\$?[\w.?@]+|\S")
_COMPARISONS: dict[str, Callable[[float, float], bool]] = {
    "==": operator.eq, "!=": operator.ne, "/=": operator.ne, "<=": operator.le,
    ">=": operator.ge, "=": operator.eq, "<": operator.lt, ">": operator.gt,
}  # fmt: skip


class RangeError(InputError):
    """A well-formed expression whose value is not allowed where it stands."""


class NoValueError(RangeError):
    """Optimised code keeps the variable neither in memory nor in a register at this point."""

    def __init__(self, name: str) -> None:
        super().__init__(f"{name} has no value here, as the code is optimised; see -O0")


class Scope:
    def __init__(self, cpu: Cpu, info: DebugInfo, active: Callable[[], list[int]]) -> None:
        """`active` gives the addresses of the code that is running, innermost first."""
        self._cpu, self._info, self._active = cpu, info, active
        self._variables = {variable.full_name.upper(): variable for variable in info.variables}
        layouts = (part for each in info.variables if each.layout for part in each.layout.walk())
        self._members = {name: value for layout in layouts for name, value in layout.members}
        self._locals: dict[str, list[str]] = {}  # I -> F.I, G.I
        for name in sorted({*self._variables, *info.labels}):
            if "." in name:
                self._locals.setdefault(name.rpartition(".")[2], []).append(name)

    @property
    def names(self) -> list[str]:
        return sorted({*self._info.symbols, *self._variables, *self._locals, *self._members})

    def procedures(self) -> list[str]:
        spans = map(self._info.span_at, self._active())
        return [span.procedure.upper() for span in spans if span]

    # Places

    def place_of(self, variable: Variable) -> Place:
        """Where the variable is now. A halted processor's PC has already passed the HLT."""
        now = variable.whereabouts(self._cpu.pc - self._cpu.halted)
        place = Place(variable.full_name, variable.type, variable.address, variable.count)
        place = replace(place, register=now.register, stored=now.stored, variable=variable)
        place = replace(place, layout=variable.layout)
        target = variable.layout and variable.layout.target
        is_whole = target and (target.count or not target.element)
        return self._target(place) if is_whole and place.has_value else place

    def _target(self, place: Place) -> Place:
        """What a reference refers to. Any other place stands for itself."""
        if not (place.layout and place.layout.target):
            return place
        address = int.from_bytes(self.read(place), "little")
        return Place.laid_out(place.name, address, place.layout.target)

    def read(self, place: Place) -> bytes:
        if not place.has_value:
            raise NoValueError(place.name)
        if place.register == ACCUMULATOR:
            return (self._cpu.bc << 16 | self._cpu.de).to_bytes(4, "little")
        if place.register:
            return int(getattr(self._cpu, place.register.lower())).to_bytes(place.size, "little")
        memory = self._cpu.memory
        return bytes(memory[(place.address + n) % ADDRESS_SPACE] for n in range(place.size))

    def write(self, place: Place, value: float) -> None:
        if not place.has_value:
            raise NoValueError(place.name)
        data = encode_value(scalar(place).type, value)
        bits = int.from_bytes(data, "little")
        if place.register == ACCUMULATOR:
            self._cpu.bc, self._cpu.de = divmod(bits, ADDRESS_SPACE)
        elif place.register:
            try:
                setattr(self._cpu, place.register.lower(), bits)
            except ValueError as error:
                raise InputError(str(error)) from None
        if place.stored and place.has_address:
            for offset, byte in enumerate(data):
                self._cpu.memory[(place.address + offset) % ADDRESS_SPACE] = byte

    def show(self, place: Place, *, bits: bool = True) -> str:
        if fields := place.fields:
            texts = [f"{name}={self.show(each, bits=False)}" for name, each in fields.items()]
            return f"({', '.join(texts)})"
        if (length := place.length) is not None:
            elements = map(place.element, range(min(length, _MAX_ELEMENTS_SHOWN)))
            texts = [self.show(each, bits=False) for each in elements]
            return "[" + ", ".join(texts + ["..."] * (length > _MAX_ELEMENTS_SHOWN)) + "]"
        if place.type_name == STRING:
            start = replace(self._target(place), count=_MAX_ELEMENTS_SHOWN)
            text, end, _ = self.read(start).partition(b"\0")
            return json.dumps(text.decode("latin-1")) + ("" if end else "...")
        data = self.read(place)
        for name, value in place.layout.members if place.layout else ():
            if value == int.from_bytes(data, "little"):
                return f"{name} ({value})" if bits else name
        return show_value(place.type, data, bits)

    # Expressions

    def evaluate(self, text: str, addresses: bool = False) -> Place | float:
        """A place, or a number. With `addresses`, a variable in a sum stands for its address."""
        typed = re.fullmatch(r"(?is)(.*\S)\s+as\s+(\S+)", text.strip())
        tokens = _TOKEN.findall((typed[1] if typed else text).upper())[::-1]
        if len(tokens) > _MAX_TOKENS:
            raise InputError(f"an expression has at most {_MAX_TOKENS} parts")
        result = self._sum(tokens, addresses)
        if tokens:
            raise InputError(f"{tokens[-1]} cannot stand here")
        return retyped(result, typed[2].lower()) if typed else result

    def value(self, text: str) -> float:
        return self._number(self.evaluate(text), addresses=False)

    def count(self, text: str, most: int) -> int:
        return _whole(self.value(text), 1, most, "a count")

    def address(self, text: str) -> int:
        number = self._number(self.evaluate(text, addresses=True), addresses=True)
        return _whole(number, 0, ADDRESS_SPACE - 1, "an address")

    def port(self, text: str) -> int:
        return _whole(self.value(text), 0, 0xFF, "a port")

    def holds(self, condition: str) -> bool:
        left, *rest = re.split(f"({'|'.join(_COMPARISONS)})", condition, maxsplit=1)
        if not rest:
            return bool(self.value(left))
        return _COMPARISONS[rest[0]](self.value(left), self.value(rest[1]))

    def _sum(self, tokens: list[str], addresses: bool) -> Place | float:
        result = 0 if tokens[-1:] == ["-"] else self._term(tokens)
        while tokens and tokens[-1] in ("+", "-"):
            sign = 1 if tokens.pop() == "+" else -1
            term = self._number(self._term(tokens), addresses)
            result = self._number(result, addresses) + sign * term
        return result

    def _number(self, term: Place | float, addresses: bool) -> float:
        if not isinstance(term, Place):
            return term
        if term.is_label or (addresses and term.has_address):
            return term.address
        return decode_value(scalar(term).type, self.read(term))

    def _term(self, tokens: list[str]) -> Place | float:
        if not tokens:
            raise InputError("a name or a number is missing")
        token = tokens.pop()
        if token == "[":
            address = self._subscript(tokens, ADDRESS_SPACE - 1, "an address")
            return Place(f"[{address:04X}H]", "u8", address)
        term = _literal(token) if token[0].isdigit() else self._with_fields(token)
        while tokens and tokens[-1][0] in "[.":
            selector = tokens.pop()
            if selector == "[":
                term = self._element(term, token, tokens)
            else:
                term = reduce(field_of, selector[1:].split("."), term)
        return term

    def _element(self, array: Place | float, name: str, tokens: list[str]) -> Place:
        if isinstance(array, Place):
            array, name = self._target(array), array.name
        is_array = isinstance(array, Place) and (array.count or array.is_label) and not array.fields
        if not (isinstance(array, Place) and is_array):
            raise InputError(f"{name} is not an array")
        last = (array.length or ADDRESS_SPACE) - 1
        return array.element(self._subscript(tokens, last, f"an index of {array.name}"))

    def _with_fields(self, path: str) -> Place | float:
        """In `F.R.X` the name may be F.R, a procedure's variable, or F."""
        parts = path.split(".")
        for length in range(len(parts), 0, -1):
            name = ".".join(parts[:length])
            if name in self._variables or name in self._locals:
                return reduce(field_of, parts[length:], self._named(name))
            if name in self._info.symbols or name in self._info.labels:
                break
        return self._named(path)

    def _subscript(self, tokens: list[str], last: int, what: str) -> int:
        number = self._number(self._sum(tokens, addresses=False), addresses=False)
        if tokens[-1:] == [","]:  # G[I,J] is G[I][J]
            tokens[-1:] = "[", "]"
        if not tokens or tokens.pop() != "]":
            raise InputError("a ] is missing")
        return _whole(number, 0, last, what)

    def _named(self, name: str) -> Place | float:
        """Locals come first, then the program's other names, then registers; $A is always A."""
        elsewhere = self._locals.get(name, [])
        inner = [f"{procedure}.{name}" for procedure in self.procedures()] if elsewhere else []
        for full_name in [*inner, name]:
            if place := self._declared(full_name):
                return place
        symbols = self._info.symbols
        if name in symbols and all(symbols.get(each) != symbols[name] for each in elsewhere):
            return symbols[name]
        if name in self._members:
            return self._members[name]
        if place := register_named(name.removeprefix("$")):
            return place
        if len(elsewhere) == 1 and (place := self._declared(elsewhere[0])):
            return place
        if elsewhere:
            raise InputError(f"{name} could be {' or '.join(elsewhere)}")
        if re.fullmatch("[0-9A-F]+H", name):
            return _literal(name)
        if not re.match(r"[\w$.?@]", name):
            raise InputError(f"{name} cannot stand here")
        raise InputError(f"the program has no name {name}{did_you_mean(name, self.names)}")

    def _declared(self, name: str) -> Place | None:
        if name in self._variables:
            return self.place_of(self._variables[name])
        address = self._info.labels.get(name)
        return None if address is None else Place(name, "u8", address, is_label=True)

    # Source lines

    def locations(self, text: str) -> list[int]:
        """The address of an expression, or those of FILE:LINE: one in each copy of its code."""
        found = re.fullmatch(r"(.*):(\d{1,9})", text.strip())
        if not found:
            copies = self._info.entries(text.strip())
            is_inlined = copies and copies != [self._info.labels.get(text.strip().upper())]
            return copies if is_inlined else [self.address(text)]
        return line_addresses(self._info, found[1].strip(), int(found[2]), self._cpu.pc)


def _literal(token: str) -> float:
    if re.fullmatch(r"0\d+", token):
        raise InputError(f"write {token}H for hexadecimal, or {token.lstrip('0') or 0} for decimal")
    try:
        real = re.search(r"[-+.]", token)
        if abs(number := float(token) if real else parse_integer(token)) < 1e300:
            return number
    except ValueError:
        pass
    raise InputError(f"{token} is not a number such as 4096, 0x1000, 1000H or 0.5")


def _whole(number: float, least: int, most: int, what: str) -> int:
    if not least <= number <= most or number != int(number):
        raise RangeError(f"{what} is a whole number from {least} to {most:,}, not {number:g}")
    return int(number)
