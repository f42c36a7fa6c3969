"""How a variable is built from numbers: for the linker's checks and for the debugger."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from emu8080.formats import FORMATS

STRING = "STRING"
"""The name of an address whose target is text that ends in a zero byte."""

_DEEPEST = 200


@dataclass(frozen=True)
class Layout:
    """A number if it has a `type`, an array if it has an `element`, and else a record."""

    name: str  # of its type, as a user sees it
    type: str = ""  # a key of FORMATS
    members: tuple[tuple[str, int], ...] = ()  # the named values of an enumeration
    target: Layout | None = None  # what the number is the address of
    element: Layout | None = None
    count: int | None = None  # None for an array parameter, which takes any length
    fields: tuple[tuple[str, Layout], ...] = ()  # in order, with no gaps

    @cached_property
    def size(self) -> int:
        if self.element:
            return self.element.size * (self.count or 1)
        return FORMATS[self.type].size if self.type else sum(f.size for _, f in self.fields)

    def placed_fields(self) -> Iterator[tuple[str, int, Layout]]:
        """Each field's name, offset and layout."""
        offset = 0
        for name, layout in self.fields:
            yield name, offset, layout
            offset += layout.size

    def numbers(self, start: int = 0, path: str = "") -> Iterator[tuple[str, range]]:
        """The bytes of each number in it, with the fields that lead there, such as `.GAIN.P`."""
        if self.element:
            for at in range(start, start + self.size, self.element.size):
                yield from self.element.numbers(at, path)
        elif self.type:
            yield path, range(start, start + self.size)
        for name, offset, layout in self.placed_fields():
            yield from layout.numbers(start + offset, f"{path}.{name}")

    def walk(self) -> Iterator[Layout]:
        """This layout, and all that it is made of or refers to."""
        yield self
        for inner in filter(None, (self.target, self.element, *(f for _, f in self.fields))):
            yield from inner.walk()


def read_layout(entry: Any, depth: int = 0) -> Layout:
    """From what `dataclasses.asdict` made of one. Raises ValueError if that is damaged."""
    if not isinstance(entry, dict) or depth > _DEEPEST:
        raise ValueError("a layout must be an object")
    try:
        inner = {
            key: read_layout(entry[key], depth + 1) for key in ("target", "element") if entry[key]
        }
        layout = Layout(
            str(entry["name"]),
            str(entry["type"]),
            tuple((str(name), int(value)) for name, value in entry["members"]),
            inner.get("target"),
            inner.get("element"),
            None if entry["count"] is None else int(entry["count"]),
            tuple((str(name), read_layout(each, depth + 1)) for name, each in entry["fields"]),
        )
        kinds = sum(map(bool, (layout.type, layout.element, layout.fields)))
        if kinds == 1 and 0 < layout.size <= 0x10000:
            return layout
    except (KeyError, TypeError, OverflowError):
        pass
    raise ValueError("a layout is neither a number, an array nor a record")
