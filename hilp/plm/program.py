"""A checked program: every name is bound to its declaration and every value has a width."""

from __future__ import annotations

from dataclasses import dataclass, field

from emu8080.host.errors import Diagnostic, Position
from hilp.plm.tree import ADDRESS, BYTE

RELATIONS = frozenset(["<", "<=", "=", "<>", ">=", ">"])
MULTIPLYING = frozenset(["*", "/", "MOD"])
SHIFTS = frozenset(["SHL", "SHR", "SCL", "SCR", "ROL", "ROR"])


@dataclass(eq=False, slots=True)
class PlmVariable:
    label: str  # unique in the program
    position: Position
    procedure: str = ""
    width: int = 0  # 0 for a parameter whose DECLARE is still to come
    count: int | None = None
    base: PlmVariable | None = None
    initial: bytes = b""  # it may run on into the variables that follow
    is_data: bool = False

    @property
    def size(self) -> int:
        return self.width * (self.count or 1)


@dataclass(eq=False, slots=True)
class PlmLabel:
    label: str
    position: Position
    routine: Routine | None
    is_target: bool = False
    unwinds_stack: bool = False  # a GO TO from an inner procedure comes here


@dataclass(eq=False, slots=True)
class Routine:
    label: str
    position: Position
    width: int | None
    parameters: list[PlmVariable] = field(default_factory=list)
    interrupt: int | None = None  # the number of its RST vector
    saves_stack_pointer: bool = False  # for a GO TO into it from a nested procedure


@dataclass(frozen=True, slots=True)
class Constant:
    value: int

    @property
    def width(self) -> int:
        return BYTE if self.value < 256 else ADDRESS


@dataclass(frozen=True, slots=True)
class Element:
    """A variable, or the element that a subscript selects, counting from that variable."""

    variable: PlmVariable
    index: Expression | None = None

    @property
    def width(self) -> int:
        return self.variable.width


@dataclass(frozen=True, slots=True)
class Port:
    number: int
    width = BYTE


@dataclass(frozen=True, slots=True)
class StackPointer:
    width = ADDRESS


Place = Element | Port | StackPointer


@dataclass(frozen=True, slots=True)
class Flag:
    name: str
    width = BYTE


@dataclass(frozen=True, slots=True)
class AddressOf:
    subject: Element | Routine | bytes
    width = ADDRESS


@dataclass(frozen=True, slots=True)
class Unary:
    operator: str  # NOT, HIGH, LOW, DOUBLE or DEC
    operand: Expression
    width: int


@dataclass(frozen=True, slots=True)
class Binary:
    operator: str  # an infix operator or one of SHIFTS
    left: Expression
    right: Expression
    width: int


@dataclass(frozen=True, slots=True)
class Embedded:
    target: Place
    value: Expression
    width: int


@dataclass(frozen=True, slots=True)
class Invoke:
    routine: Routine
    arguments: tuple[Expression, ...]

    @property
    def width(self) -> int:
        return self.routine.width or 0


Expression = Constant | Place | Flag | AddressOf | Unary | Binary | Embedded | Invoke


@dataclass(frozen=True, slots=True)
class Statement:
    position: Position


Statements = tuple[Statement, ...]


@dataclass(frozen=True, slots=True)
class Assign(Statement):
    targets: tuple[Place, ...]
    value: Expression


@dataclass(frozen=True, slots=True)
class Call(Statement):
    invoke: Invoke


@dataclass(frozen=True, slots=True)
class Wait(Statement):
    time: Expression  # in units of 100 µs


@dataclass(frozen=True, slots=True)
class Return(Statement):
    value: Expression | None


@dataclass(frozen=True, slots=True)
class GoTo(Statement):
    target: PlmLabel | int | Element


@dataclass(frozen=True, slots=True)
class Control(Statement):
    word: str


@dataclass(frozen=True, slots=True)
class Mark(Statement):
    label: PlmLabel | int  # a number sets the origin


@dataclass(frozen=True, slots=True)
class Table(Statement):
    variable: PlmVariable  # declared with DATA


@dataclass(frozen=True, slots=True)
class If(Statement):
    condition: Expression
    then: Statements
    otherwise: Statements | None


@dataclass(frozen=True, slots=True)
class Compound(Statement):
    end: Position


@dataclass(frozen=True, slots=True)
class While(Compound):
    condition: Expression
    body: Statements


@dataclass(frozen=True, slots=True)
class Count(Compound):
    index: Element
    start: Expression
    limit: Expression
    step: Expression | None
    body: Statements


@dataclass(frozen=True, slots=True)
class Case(Compound):
    selector: Expression
    arms: tuple[Statements, ...]
    closing: Statements  # the labels on its END


@dataclass(frozen=True, slots=True)
class Procedure(Compound):
    routine: Routine
    body: Statements


@dataclass(frozen=True, slots=True)
class Program:
    body: Statements
    end: Position
    variables: tuple[PlmVariable, ...]  # in the order of their declaration
    memory: PlmVariable  # the predeclared MEMORY
    reads_result_flags: bool  # whether ZERO, SIGN or PARITY occurs
    handlers: dict[int, Routine]  # by the number of their RST vector
    warnings: tuple[Diagnostic, ...]
