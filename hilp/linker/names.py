"""The linker's names: what each module can see, and the number that a value stands for."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Sequence

from emu8080.disassembler import hex_number
from emu8080.host.errors import Diagnostic, InputError, Position, did_you_mean
from hilp.code.symbolic import FREE_MEMORY, STACK_TOP, Label, Module, Symbol, Value

WORD = 0xFFFF
MAX_ERRORS = 20

OPERATORS: dict[str, Callable[..., int]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.floordiv,
    "MOD": operator.mod,
    "SHL": lambda value, places: value << min(places, 16),
    "SHR": operator.rshift,
    "AND": operator.and_,
    "OR": operator.or_,
    "XOR": operator.xor,
    "NOT": operator.invert,
    "HIGH": lambda value: value >> 8,
    "LOW": lambda value: value & 0xFF,
    "EQ": lambda left, right: -(left == right),
    "NE": lambda left, right: -(left != right),
    "LT": lambda left, right: -(left < right),
    "LE": lambda left, right: -(left <= right),
    "GT": lambda left, right: -(left > right),
    "GE": lambda left, right: -(left >= right),
}


class BadValueError(Exception):
    """A value that cannot be worked out. The code that catches this adds the source position."""


def apply(name: str, operands: Iterable[int]) -> int:
    """Intel's assembly arithmetic: unsigned, modulo 65536, with FFFFH for true."""
    try:
        return OPERATORS[name](*(operand & WORD for operand in operands)) & WORD
    except ZeroDivisionError:
        raise BadValueError("division by zero") from None


def as_byte(number: int) -> int:
    """The byte for an operand from -256 to 255, as Intel's assembler allows."""
    if -0x100 <= number <= 0xFF or 0xFF00 <= number <= WORD:
        return number & 0xFF
    raise BadValueError(f"the value {number} ({hex_text(number & WORD)}) does not fit in a byte")


def as_word(number: int) -> int:
    if -0x10000 <= number <= WORD:
        return number & WORD
    raise BadValueError(f"the value {number} does not fit in a word")


def hex_text(number: int, digits: int = 4) -> str:
    return hex_number(number, digits)


def span_text(addresses: range) -> str:
    return f"{hex_text(addresses.start)}..{hex_text(max(addresses.start, addresses.stop - 1))}"


def is_shown(name: str) -> bool:
    return not name.startswith("?") and ".?" not in name


class Names:
    """Every module's own names, and the exports that they share. Modules go by their index."""

    def __init__(self, modules: Sequence[Module]) -> None:
        """Raises InputError for a name that is exported twice, or imported and never exported."""
        self._modules = modules
        self._exporters: dict[str, int] = {}
        self.addresses: list[dict[str, int]] = [{} for _ in modules]
        self.stack_top: int | None = None
        self.free_memory = 0
        errors = []
        for index, module in enumerate(modules):
            for name in module.exports:
                if (first := self._exporters.setdefault(name, index)) != index:
                    note = Diagnostic("the first is here", self._definition(first, name), "note")
                    place = self._definition(index, name)
                    errors.append(Diagnostic(f"{name} is defined twice", place, notes=(note,)))
        for module in modules:
            for name, place in module.imports.items():
                if name not in self._exporters and len(errors) < MAX_ERRORS:
                    errors.append(Diagnostic(self._undefined(name), place))
        if errors:
            raise InputError(errors[:MAX_ERRORS])

    def number(self, value: Value, module: int, within: tuple[str, ...] = ()) -> int:
        """What a value stands for in a module. `within` holds the exports being worked out."""
        if isinstance(value, int):
            return value
        if isinstance(value, Symbol):
            address = self.addresses[module].get(value.name)
            if address is None:
                address = self._outside(value.name, within)
            return (address + value.offset) & WORD
        return apply(value.operator, [self.number(each, module, within) for each in value.operands])

    def _outside(self, name: str, within: tuple[str, ...]) -> int:
        if name == STACK_TOP:
            if self.stack_top is None:
                raise BadValueError("the program leaves no memory for a stack")
            return self.stack_top
        if name == FREE_MEMORY:
            return self.free_memory
        if name not in self._exporters:
            raise BadValueError(self._undefined(name))
        if name in within:
            raise BadValueError(f"{name} is defined in terms of itself")
        exporter = self._exporters[name]
        address = self.number(self._modules[exporter].exports[name], exporter, (*within, name))
        return address & WORD

    def _undefined(self, name: str) -> str:
        near = did_you_mean(name, filter(is_shown, self._exporters))
        return f"{name} is not defined in any of the sources{near}"

    def _definition(self, index: int, name: str) -> Position:
        module = self._modules[index]
        places = [
            item.site.position
            for item in module.items
            if isinstance(item, Label) and item.name == name
        ]
        places += [variable.position for variable in module.variables if variable.name == name]
        return next(filter(None, places), Position(module.name))
