"""The location counters, and the items that are laid down at them."""

from __future__ import annotations

from dataclasses import dataclass

from hilp.assembler.dialects import Rule
from hilp.assembler.emission import Pending
from hilp.assembler.macros import FatalError
from hilp.assembler.source import Field
from hilp.assembler.symbols import DATA_START, START
from hilp.code.symbolic import Item, Origin, Site, Space, Symbol, Value
from hilp.linker.names import WORD

_MEMORY_SIZE = WORD + 1


@dataclass(slots=True)
class Segment:
    items: list[Item | Pending]
    base: str | None  # the symbol that `offset` counts from; None where addresses are known
    offset: int = 0
    highest: int = 0  # the offset before any ORG went back

    def finished(self) -> list[Item | Pending]:
        """The items, with the counter left at their end, where the linker goes on."""
        gap = self.highest - self.offset
        return [*self.items, Space(gap)] if gap > 0 else self.items


class Segments:
    def __init__(self, start: Origin | None) -> None:
        """`start` fixes the address of CSEG, which is otherwise left to the linker."""
        self._start = start.address if start else 0
        self.code = Segment([start], None, start.address) if start else Segment([], START)
        self.absolute = Segment([], None)
        self.data = Segment([], DATA_START)
        self.current = self.code
        self.is_relocatable = False  # a CSEG or DSEG line has chosen the current segment
        self.has_cseg = False
        self.phase: int | None = None  # under .PHASE: the address to run at, less the offset
        self._loaded = 0

    def address(self, ahead: int = 0) -> Value:
        base, offset = self.current.base, self.current.offset + ahead
        if self.phase is not None and base in (None, START, DATA_START):
            return (offset + self.phase) & WORD
        return Symbol(base, offset) if base else offset & WORD

    def select(self, name: str) -> None:
        self.current = {"CSEG": self.code, "ASEG": self.absolute, "DSEG": self.data}[name]
        self.is_relocatable = name != "ASEG"
        self.has_cseg |= name == "CSEG"
        if name == "ASEG" and not self.absolute.items:
            self.absolute.items.append(Origin(0))

    def move_to(self, address: int | None, word: Field) -> None:
        """An absolute ORG. The address is None when this pass cannot know it."""
        base = self.current.base if address is None else None
        self.current, self.is_relocatable = self.absolute, False
        self.absolute.base, self.absolute.offset = base, address or 0
        self.absolute.items.append(Origin(address or 0, Site(word.position)))

    def move_within(self, offset: int, word: Field, from_start: bool) -> None:
        """An ORG that stays in CSEG or DSEG. It may go back."""
        segment = self.current
        offset += self._start if from_start and segment is self.code else 0
        segment.highest = max(segment.highest, segment.offset)
        self.emit(Space(offset - segment.offset, Site(word.position)), word)

    def emit(self, item: Item | Pending, word: Field) -> None:
        segment = self.current
        may_wrap = isinstance(item, Space) and segment is self.absolute
        overflows = segment.offset + item.size > _MEMORY_SIZE
        if overflows and may_wrap and Rule.SPACE_WRAPS in word.line.rules:
            segment.offset = (segment.offset + item.size) & WORD
            segment.items.append(Origin(segment.offset, Site(word.position)))
            return
        segment.items.append(item)
        segment.offset += item.size
        self._loaded += 0 if isinstance(item, Space) else item.size
        if overflows:
            hint = f"; {Rule.SPACE_WRAPS.sentence}" if may_wrap else ""
            message = f"this runs past 0FFFFH, the end of memory{hint}"
            raise FatalError(word.error(message).diagnostics)
        if self._loaded > 2 * _MEMORY_SIZE:
            raise FatalError(word.error("this overlaps other code: memory is full").diagnostics)
