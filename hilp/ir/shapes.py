"""The types that a program builds: arrays, records, enumerations, and references to text.

A shape is any type that a declaration can give. Only a scalar `Type` is worked out in registers.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar, assert_never

from hilp.ir.types import BYTE, WORD, Type


@dataclass(frozen=True)
class Enumeration:
    """An unsigned integer whose values have names."""

    name: str
    members: tuple[tuple[str, int], ...]

    @property
    def type(self) -> Type:
        return BYTE if all(value in BYTE.values for _, value in self.members) else WORD

    @property
    def size(self) -> int:
        return self.type.size


@dataclass(frozen=True)
class String:
    """The address of text that ends in a zero byte."""

    name: ClassVar[str] = "STRING"
    size: ClassVar[int] = 2


@dataclass(frozen=True)
class Array:
    """An array of two dimensions is an array of its rows."""

    element: Shape
    count: int | None  # None for a parameter, which takes any length

    @property
    def name(self) -> str:
        rows = f"{self.count} " if self.count else ""
        return f"array of {rows}{self.element.name}"

    @property
    def size(self) -> int:
        return self.element.size * (self.count or 1)


@dataclass(frozen=True)
class Field:
    name: str
    shape: Shape
    offset: int


@dataclass(frozen=True)
class Record:
    """Its fields lie in order, with no gaps."""

    name: str
    fields: tuple[Field, ...]

    @property
    def size(self) -> int:
        return self.fields[-1].offset + self.fields[-1].shape.size


Shape = Type | Enumeration | String | Array | Record


def cell_type(shape: Shape) -> Type:
    """The type in which a scalar, or an array's elements, are stored. A record counts as bytes."""
    match shape:
        case Type():
            return shape
        case Enumeration():
            return shape.type
        case String():
            return WORD
        case Array():
            return cell_type(shape.element)
        case Record():
            return BYTE
        case _:
            assert_never(shape)
