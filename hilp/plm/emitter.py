"""The growing code, and what is known about HL at its end."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import reduce
from itertools import count

from hilp.code.symbolic import Computed, Data, Instruction, Item, Label, Site, Symbol, Value, opcode
from hilp.linker.memory import PAGE
from hilp.plm.storage import Cell


@dataclass(frozen=True, slots=True)
class HlContents:
    """What HL holds: a page and a place in it, counted from MEMORY, or a variable's value."""

    page: int | None = None
    low: int | None = None
    value_of: Cell | None = None

    def __and__(self, other: HlContents) -> HlContents:
        """What is known about HL on both of two paths that join."""
        if self.page != other.page:
            return UNKNOWN
        return self if self == other else HlContents(self.page)


UNKNOWN = HlContents()

_OVERWRITE_HL = ("DAD", "LHLD", "XCHG", "CALL", "POP H", "LXI H", "MOV H", "MOV L", "MVI H")


def part(operator: str, value: Value) -> Value:
    """The LOW or HIGH byte of a value."""
    if isinstance(value, int):
        return value & 0xFF if operator == "LOW" else value >> 8
    return Computed(operator, (value,))


class Emitter:
    def __init__(self, keep_result_flags: bool) -> None:
        self.items: list[Item] = []
        self.site = Site()
        self.hl = UNKNOWN
        self.reachable = True
        # INR L and DCR L would upset ZERO, SIGN and PARITY. INX H and DCX H cost the same.
        self._steps = {1: "INX H", -1: "DCX H"} if keep_result_flags else {1: "INR L", -1: "DCR L"}
        self._numbers = count(1)
        self._arrivals: defaultdict[Symbol, list[HlContents]] = defaultdict(list)
        self._last_skip: tuple[Symbol, int] | None = None

    def emit(self, text: str, value: Value | None = None) -> None:
        self.items.append(Instruction(opcode(text), value, self.site))
        if text.startswith(_OVERWRITE_HL):
            self.hl = UNKNOWN
        elif text in ("JMP", "RET", "PCHL"):
            self.hl, self.reachable = UNKNOWN, False
        elif text.startswith("STAX") and self.hl.value_of:
            self.hl = UNKNOWN  # the store may have changed the variable in HL

    def data(self, values: tuple[Value, ...], width: int = 1) -> None:
        self.items.append(Data(values, width, self.site))

    # HL

    def point_at(self, cell: Cell) -> None:
        if cell.offset is None:
            self.emit("LXI H", cell.symbol)
            return
        page, low = divmod(cell.offset, PAGE)
        if page != self.hl.page:
            self.emit("LXI H", cell.symbol)
        elif self.hl.low is None or abs(low - self.hl.low) > 1:
            self.emit("MVI L", part("LOW", cell.symbol))
        elif low != self.hl.low:
            self.emit(self._steps[low - self.hl.low])
        self.hl = HlContents(page, low)

    def load_hl(self, cell: Cell) -> None:
        if self.hl.value_of != cell:
            self.emit("LHLD", cell.symbol)
            self.hl = HlContents(value_of=cell)

    def step_hl(self, mnemonic: str = "INX") -> None:
        self.emit(f"{mnemonic} H")
        page, low = self.hl.page, self.hl.low
        if page is None or low is None:
            self.hl = UNKNOWN
        else:
            self.hl = HlContents(
                *divmod(page * PAGE + low + (1 if mnemonic == "INX" else -1), PAGE)
            )

    # Labels and jumps

    def new_label(self) -> Symbol:
        return Symbol(f"?{next(self._numbers)}")

    def jump(self, mnemonic: str, label: Symbol) -> None:
        if self.reachable:
            self._arrivals[label].append(self.hl)
        self.emit(mnemonic, label)

    def name(self, label: Symbol) -> None:
        """Emit a label and keep what is known of HL. Any jump to it must bring the same HL."""
        self.items.append(Label(label.name, self.site))

    def join(self, label: Symbol) -> None:
        """Emit a label after all its jumps, and keep what they agree on about HL."""
        paths = self._arrivals.pop(label, []) + ([self.hl] if self.reachable else [])
        self.hl = reduce(HlContents.__and__, paths) if paths else UNKNOWN
        self.reachable = bool(paths)
        self.name(label)

    def enter(self, label: Symbol) -> None:
        """Emit a label that can be reached from anywhere, and forget what HL holds."""
        self.hl, self.reachable = UNKNOWN, True
        self.name(label)

    @contextmanager
    def skipped(self) -> Iterator[None]:
        """Put a procedure or constants here, behind a jump. Neighbours share one jump."""
        before = self.hl, self.reachable, self.site
        if self._last_skip and self._last_skip[1] == len(self.items):
            after = self._last_skip[0]
            self.items.pop()
        else:
            after = self.new_label()
            self.emit("JMP", after)
        self._last_skip = None
        yield
        self.hl, self.reachable, self.site = before
        self.name(after)
        self._last_skip = after, len(self.items)
