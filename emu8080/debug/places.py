"""A place is what an expression can name: typed memory, a register or a variable."""

from __future__ import annotations

from dataclasses import dataclass, replace

from emu8080.debug.info import WIDTHS, Variable
from emu8080.host.errors import InputError, did_you_mean
from emu8080.image import ADDRESS_SPACE
from emu8080.layouts import Layout
from emu8080.machine.registers import WIDTHS as REGISTER_BITS

ACCUMULATOR = "BCDE"  # where compiled code holds a 32-bit real


@dataclass(frozen=True, slots=True)
class Place:
    """Typed memory, or a register."""

    name: str
    type: str
    address: int = 0
    count: int | None = None
    register: str = ""
    is_label: bool = False  # in a sum it stands for its address
    stored: bool = True  # False for a variable whose memory does not hold its value just now
    variable: Variable | None = None  # set if it is a whole variable
    layout: Layout | None = None  # if it is more than a number or a plain array

    @classmethod
    def laid_out(cls, name: str, address: int, layout: Layout) -> Place:
        """Code that ignores `layout` sees an array or a record as an array of bytes."""
        count = None if layout.type else layout.size
        return cls(name, layout.type or "u8", address % ADDRESS_SPACE, count, layout=layout)

    @property
    def type_name(self) -> str:
        return self.layout.name if self.layout else self.type

    @property
    def length(self) -> int | None:
        """How many elements it has, if it is an array of known length."""
        return self.layout.count if self.layout else self.count

    @property
    def fields(self) -> dict[str, Place]:
        return {
            name: Place.laid_out(f"{self.name}.{name}", self.address + offset, layout)
            for name, offset, layout in (self.layout.placed_fields() if self.layout else ())
        }

    @property
    def size(self) -> int:
        return WIDTHS[self.type] * (1 if self.count is None else self.count)

    @property
    def has_address(self) -> bool:
        """False for a bare register. A variable has an address even while it is in one."""
        return self.register != self.name

    @property
    def has_value(self) -> bool:
        return self.stored or bool(self.register)

    def element(self, index: int) -> Place:
        if self.layout and (element := self.layout.element):
            address = self.address + index * element.size
            return Place.laid_out(f"{self.name}[{index}]", address, element)
        address = self.address + index * WIDTHS[self.type]
        return Place(f"{self.name}[{index}]", self.type, address % ADDRESS_SPACE)


def register_named(name: str) -> Place | None:
    if name == ACCUMULATOR:
        return Place(name, "real32", register=name)
    bits = REGISTER_BITS.get(name.lower())
    return None if bits is None else Place(name, "u16" if bits > 8 else "u8", register=name)


def field_of(record: Place | float, name: str) -> Place:
    fields = record.fields if isinstance(record, Place) else {}
    if not (isinstance(record, Place) and fields):
        raise InputError(f"only a record has fields, so .{name} cannot stand here")
    if name not in fields:
        hint = did_you_mean(name, fields) or f"; it has {', '.join(fields)}"
        raise InputError(f"{record.name} has no field {name}{hint}")
    return fields[name]


def scalar(place: Place) -> Place:
    """The place itself. An array or a record is refused."""
    if first := next(iter(place.fields.values()), None):
        raise InputError(f"{place.name} is a record; name a field, such as {first.name}")
    if place.count is not None:
        raise InputError(f"{place.name} is an array; name an element, such as {place.name}[0]")
    return place


def retyped(term: Place | float, kind: str) -> Place:
    if kind not in WIDTHS:
        choices = "u8, s8, u16, s16, u32, s32, real16, real32, or a qM.N such as q8.8"
        raise InputError(f"there is no type {kind}; choose from {choices}")
    if not isinstance(term, Place):
        raise InputError("only memory and registers have a type; write [ADDRESS] for memory")
    if term.register and term.size != WIDTHS[kind]:
        raise InputError(f"{term.name} and {kind} differ in size")
    return replace(term, type=kind, count=None, is_label=False, layout=None)
