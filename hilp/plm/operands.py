"""The operands of the current expression, and the registers that hold them.

An operand stays where it is until an operator needs it. A computed one has a home in BC or DE,
though one of its bytes may still be in A, or it is in HL. When the pairs run out, the oldest
operand in a register is pushed, so pushed operands always lie in the order they were made.
"""

from __future__ import annotations

from dataclasses import dataclass, field

from hilp.code.symbolic import Value
from hilp.plm.emitter import Emitter, part
from hilp.plm.storage import Cell, Storage
from hilp.plm.tree import ADDRESS, BYTE

LOW, HIGH = 0, 1
_HALVES = {"B": "CB", "D": "ED", "H": "LH"}


@dataclass(frozen=True, slots=True)
class Immediate:
    value: Value


@dataclass(frozen=True, slots=True)
class Memory:
    """A value in a cell or, if `based`, at the address that the cell holds."""

    cell: Cell
    based: bool = False


@dataclass(frozen=True, slots=True)
class Pushed:
    pass


@dataclass(eq=False, slots=True)
class Operand:
    width: int
    place: Immediate | Memory | Pushed | str  # a str is the pair B, D or H
    in_a: int | None = None  # the half that is in A and not in the pair
    is_target: bool = False  # an address that waits for a store

    @property
    def pair(self) -> str | None:
        return self.place if isinstance(self.place, str) else None

    def home(self, half: int) -> str:
        assert self.pair
        return _HALVES[self.pair][half]

    def register(self, half: int) -> str:
        return "A" if self.in_a == half else self.home(half)


@dataclass(slots=True)
class Frame:
    """One procedure's operands. It has its own spill cells, so calls do not disturb them."""

    spill_cells: list[Cell] = field(default_factory=list)
    stack_depth: int = 0


class Operands:
    def __init__(self, out: Emitter, storage: Storage) -> None:
        self.out, self._storage = out, storage
        self.frame = Frame()
        self.live: list[Operand] = []  # oldest first
        self._in_registers: list[Operand] = []
        self._pushed = 0

    def add(self, width: int, place: Immediate | Memory | str, in_a: int | None = None) -> Operand:
        operand = Operand(width, Pushed())
        self.live.append(operand)
        self.assign(operand, place, in_a)
        return operand

    def add_from_a(self) -> Operand:
        return self.add(BYTE, self.free_pair(), LOW)

    def drop(self, *operands: Operand) -> None:
        for operand in operands:
            self.assign(operand, Pushed())
            self.live.remove(operand)

    def assign(
        self, operand: Operand, place: Immediate | Memory | Pushed | str, in_a: int | None = None
    ) -> None:
        """Record where an operand now is. This emits nothing."""
        if operand.pair:
            self._in_registers.remove(operand)
        operand.place, operand.in_a = place, in_a
        if operand.pair:
            self._in_registers.append(operand)

    def holder(self, pair: str) -> Operand | None:
        return next((each for each in self._in_registers if each.pair == pair), None)

    def in_registers(self) -> list[Operand]:
        return sorted(self._in_registers, key=self.live.index)

    def use_stack(self, size: int) -> None:
        self.frame.stack_depth = max(self.frame.stack_depth, ADDRESS * self._pushed + size)

    # Making room

    def settle(self, operand: Operand) -> None:
        if operand.in_a is not None:
            self.out.emit(f"MOV {operand.home(operand.in_a)},A")
            operand.in_a = None

    def free_a(self) -> None:
        for operand in self._in_registers:
            self.settle(operand)

    def free_pair(self) -> str:
        while self.holder("B") and self.holder("D"):
            self._push_oldest()
        return "D" if self.holder("B") else "B"

    def free_hl(self) -> None:
        while operand := self.holder("H"):
            if pair := next((pair for pair in "DB" if not self.holder(pair)), None):
                self.move(operand, pair)
            else:
                self._push_oldest()

    def push(self, operand: Operand) -> None:
        while operand.pair:
            self._push_oldest()

    def _push_oldest(self) -> None:
        operand = self.in_registers()[0]
        self.settle(operand)
        self.out.emit(f"PUSH {operand.pair}")
        self.assign(operand, Pushed())
        self._pushed += 1
        self.use_stack(0)

    def spill(self, operand: Operand) -> None:
        """Put an operand from BC or DE into a spill cell. HL must be free."""
        taken = {each.place.cell for each in self.live if isinstance(each.place, Memory)}
        cell = next((cell for cell in self.frame.spill_cells if cell not in taken), None)
        if cell is None:
            self.frame.spill_cells.append(cell := self._storage.new_spill_cell())
        self.settle(operand)
        self.out.point_at(cell)
        self.write(operand, operand.width)
        self.assign(operand, Memory(cell))

    # Memory

    def point_at(self, place: Memory) -> None:
        self.free_hl()
        if place.based:
            self.out.load_hl(place.cell)
        else:
            self.out.point_at(place.cell)

    def point_at_high(self, place: Memory) -> None:
        if place.based:
            self.out.step_hl()
        else:
            self.out.point_at(place.cell.following())

    def write(self, operand: Operand, width: int) -> None:
        """Store a constant, or an operand in a pair, where HL points."""
        for half in range(width):
            if half:
                self.out.step_hl()
            self.copy(operand, half, "M")

    def copy(self, operand: Operand, half: int, register: str) -> None:
        """Copy one byte of a constant or of an operand in registers. A BYTE's high byte is 0."""
        if (constant := self.constant(operand, half)) is not None:
            self.out.emit(f"MVI {register}", constant)
        elif operand.register(half) != register:
            self.out.emit(f"MOV {register},{operand.register(half)}")

    @staticmethod
    def constant(operand: Operand, half: int) -> Value | None:
        if half >= operand.width:
            return 0
        if isinstance(operand.place, Immediate):
            return part(("LOW", "HIGH")[half], operand.place.value)
        return None

    # Loading

    def pop(self, operand: Operand) -> None:
        if isinstance(operand.place, Pushed):
            self.move(operand, self.free_pair())

    def narrow(self, operand: Operand) -> None:
        if isinstance(operand.place, Immediate):
            operand.place = Immediate(part("LOW", operand.place.value))
        if operand.in_a == HIGH:
            operand.in_a = None
        operand.width = BYTE

    def move(self, operand: Operand, pair: str, width: int = 0) -> None:
        """Bring the whole operand into a pair that is free or its own, widened to `width`."""
        place, width = operand.place, max(width, operand.width)
        if isinstance(place, Pushed):
            self.out.emit(f"POP {pair}")
            self._pushed -= 1
        elif isinstance(place, Immediate) and width == ADDRESS:
            self.out.emit(f"LXI {pair}", place.value)
            operand.width = ADDRESS
        elif isinstance(place, Memory) and pair == "H":
            self.out.load_hl(place.cell)
        elif isinstance(place, Memory):
            self._read(operand, place, _HALVES[pair])
        elif {operand.pair, pair} == {"D", "H"} and operand.width == ADDRESS:
            self.settle(operand)
            self.out.emit("XCHG")
        else:
            for half in range(operand.width):
                self.copy(operand, half, _HALVES[pair][half])
        self.assign(operand, pair)
        if operand.width < width:
            self.out.emit(f"MVI {operand.home(HIGH)}", 0)
            operand.width = width

    def _read(self, operand: Operand, place: Memory, registers: str) -> None:
        self.point_at(place)
        self.out.emit(f"MOV {registers[LOW]},M")
        if operand.width == ADDRESS:
            self.point_at_high(place)
            self.out.emit(f"MOV {registers[HIGH]},M")

    def to_pair(self, operand: Operand, width: int = 0) -> str:
        """Bring the whole operand into BC or DE."""
        if isinstance(operand.place, Memory) or operand.pair == "H":
            self.free_hl()
        pair = operand.pair or self.free_pair()
        self.move(operand, pair, width)
        return pair

    def to_registers(self, operand: Operand) -> None:
        if not operand.pair:
            self.to_pair(operand)

    def to_hl(self, operand: Operand) -> None:
        if isinstance(operand.place, Memory) and operand.place.based:
            self.to_pair(operand)
        if operand.pair != "H":
            self.free_hl()
        self.move(operand, "H", ADDRESS)

    def to_a(self, operand: Operand, half: int = LOW) -> None:
        """Bring one byte into A, and the other into the operand's home."""
        if operand.in_a == half:
            return
        self.pop(operand)
        if operand.pair == "H" or isinstance(operand.place, Memory):
            self.free_hl()
        if half == HIGH:
            self.to_registers(operand)
        self.free_a()
        pair, place = operand.pair or self.free_pair(), operand.place
        if isinstance(place, Memory):
            self._read(operand, place, "A" + _HALVES[pair][HIGH])
        else:
            self.copy(operand, half, "A")
            if isinstance(place, Immediate) and operand.width == ADDRESS:
                self.copy(operand, HIGH, _HALVES[pair][HIGH])
        self.assign(operand, pair, half)

    def low_to_a(self, operand: Operand) -> None:
        """Bring just the low byte into A, and forget the other."""
        self.narrow(operand)
        if operand.pair == "H":
            self.free_a()
            self.out.emit("MOV A,L")
            self.assign(operand, Pushed())  # HL is free again, whatever finding a pair does
            self.assign(operand, self.free_pair(), LOW)
        else:
            self.to_a(operand)
