"""What names stand for. Each class's NOUN is what messages call it."""

from __future__ import annotations

from dataclasses import dataclass, field
from fractions import Fraction

from emu8080.host.errors import Position
from hilp.ir.exact import Exact
from hilp.ir.nodes import Expression, Step
from hilp.ir.shapes import Array, Enumeration, Record, Shape, cell_type
from hilp.ir.types import Type

REGISTERS = frozenset("ABCDEHL")
PAIRS = frozenset(("BC", "DE", "HL"))
RESERVED = REGISTERS | PAIRS

UNDEFINED_BANK = -1


@dataclass(frozen=True)
class Constant:
    NOUN = "constant"

    value: int | Fraction
    at: Position
    enumeration: Enumeration | None = None  # the one that it is a member of


@dataclass(eq=False)
class Variable:
    """A variable as the compiler knows it. Linking makes an `emu8080.debug.Variable` of each."""

    NOUN = "variable"

    name: str
    shape: Shape  # for a reference, the shape of what it refers to
    at: Position
    owner: str = ""  # the procedure that it is local to
    bank: int | None = None  # None: wherever the linker puts it
    offset: int = 0  # within the bank
    table: tuple[Expression, ...] | None = None  # its scalars in order, if it lies in ROM
    by_reference: bool = False  # its cell holds an address
    exported: bool = False
    stands_for: Variable | None = None  # a hidden byte that holds this word's whole value

    @property
    def full_name(self) -> str:
        return f"{self.owner}.{self.name}" if self.owner else self.name

    @property
    def type(self) -> Type:
        return cell_type(self.shape)

    @property
    def count(self) -> int | None:
        """How many cells of its `type` an array or record has. None for a scalar or a reference."""
        has_parts = isinstance(self.shape, Array | Record) and not self.by_reference
        return self.shape.size // self.type.size if has_parts else None

    @property
    def is_indexed(self) -> bool:
        """True if an index reaches its cells: it is an array, a record or a reference."""
        return self.by_reference or self.count is not None

    @property
    def size(self) -> int:
        return 2 if self.by_reference else self.shape.size


@dataclass(eq=False)
class StepLabel:
    NOUN = "label"

    name: str = ""  # empty for a label that the compiler made
    at: Position | None = None
    escapes: bool = False  # its address is used as a value, so anything may jump to it
    passes: int | None = None  # at the top of a loop: the most passes that it makes, if known
    counts: bool = False  # it is the top of a FOR loop
    entry_of: Procedure | None = None  # it stands for a procedure that was put in its call's place


@dataclass(frozen=True)
class External:
    """A name that no HILP source defines: assembly's, PL/M's, or one left open."""

    NOUN = "external name"

    name: str
    at: Position = field(compare=False)


@dataclass(frozen=True)
class RegisterLoop:
    """A FOR loop that counts in a register or a pair."""

    counter: str
    top: Step  # the mark at which each pass starts
    end: Step  # the first step after the body


@dataclass(eq=False)
class Procedure:
    """A PROC, or the main program, whose name is empty."""

    NOUN = "procedure"

    name: str
    at: Position
    in_library: bool = False
    parameters: tuple[Variable, ...] | None = None  # None: a 1976 procedure
    result: Type | None = None
    result_shape: Shape | None = None  # tells a STRING or an enumeration from its number
    result_registers: int | None = None  # the register mask of its RESULT line
    interrupt: int | None = None
    deadline: int | None = None  # in states, from its WITHIN
    fast: bool = False
    bank: int | None = None
    variables: list[Variable] = field(default_factory=list)
    steps: list[Step] = field(default_factory=list)
    register_loops: list[RegisterLoop] = field(default_factory=list)
    # The procedures whose steps were put in the place of calls, by those steps' positions.
    inlined: dict[Position, Procedure] = field(default_factory=dict)
    # The variables that count the FOR loops around a step, by the step's source position.
    counters: dict[Position, list[Variable]] = field(default_factory=dict)
    # Each expression that may saturate, with its exact value and the type that it must fit.
    roundings: list[tuple[Expression, Exact, Type]] = field(default_factory=list)

    @property
    def is_typed(self) -> bool:
        return self.parameters is not None

    @property
    def title(self) -> str:
        return self.name or "the main program"


@dataclass(frozen=True)
class Faulty:
    """A name whose declaration was reported as wrong: its uses need no further error."""

    NOUN = "faulty name"

    at: Position


Symbol = Constant | Variable | Procedure | StepLabel | External | Faulty
