"""The tree of a HILP source, as written. Names are upper case and not yet resolved."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction

from emu8080.host.errors import Position


@dataclass(frozen=True, slots=True)
class Expression:
    at: Position


@dataclass(frozen=True, slots=True)
class Number(Expression):
    value: int | Fraction


@dataclass(frozen=True, slots=True)
class Text(Expression):
    value: bytes


@dataclass(frozen=True, slots=True)
class Name(Expression):
    name: str


@dataclass(frozen=True, slots=True)
class Element(Expression):
    """`X[I]`. `G[I,J]` is an element of the row `G[I]`."""

    array: Expression
    index: Expression


@dataclass(frozen=True, slots=True)
class Field(Expression):
    record: Expression
    name: str
    name_at: Position


@dataclass(frozen=True, slots=True)
class Apply(Expression):
    function: Name
    arguments: tuple[Expression, ...]


@dataclass(frozen=True, slots=True)
class Pointer(Expression):
    """`↑B+1`: the byte at a register plus an offset."""

    register: Name
    offset: Expression | None = None


@dataclass(frozen=True, slots=True)
class LowAddress(Expression):
    """`B↑X` among a call's arguments."""

    register: Name
    place: Expression


@dataclass(frozen=True, slots=True)
class Group(Expression):
    inner: Expression


@dataclass(frozen=True, slots=True)
class Unary(Expression):
    operator: str
    operand: Expression


@dataclass(frozen=True, slots=True)
class Binary(Expression):
    operator: str
    left: Expression
    right: Expression


@dataclass(frozen=True, slots=True)
class Flag(Expression):
    flag: str
    wanted: bool


@dataclass(frozen=True, slots=True)
class Conditional(Expression):
    """`IF c THEN a ELSE b`, as the value of a CONST."""

    condition: Expression
    chosen: Expression
    otherwise: Expression


@dataclass(frozen=True, slots=True)
class ValueList(Expression):
    """`(1,2)` in a TABLE: the values of a record or of a row."""

    values: tuple[Expression, ...]


@dataclass(frozen=True, slots=True)
class Span(Expression):
    """`1 TO 5` after WHEN. A single value is both its ends."""

    first: Expression
    last: Expression


@dataclass(frozen=True, slots=True)
class Statement:
    at: Position


@dataclass(frozen=True, slots=True)
class Declaration(Statement):
    pass


@dataclass(frozen=True, slots=True)
class Constants(Declaration):
    definitions: tuple[tuple[Name, Expression], ...]


@dataclass(frozen=True, slots=True)
class Declarator:
    name: Name
    lengths: tuple[Expression, ...]  # one for each dimension
    offset: Expression | None


@dataclass(frozen=True, slots=True)
class Variables(Declaration):
    type: str
    declarators: tuple[Declarator, ...]


@dataclass(frozen=True, slots=True)
class Table(Declaration):
    type: str
    name: Name
    values: tuple[Expression, ...]


@dataclass(frozen=True, slots=True)
class Enumeration(Declaration):
    name: Name
    members: tuple[tuple[Name, Expression | None], ...]


@dataclass(frozen=True, slots=True)
class Record(Declaration):
    name: Name
    lines: list[Variables] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class Globals(Declaration):
    names: tuple[Name, ...]


@dataclass(frozen=True, slots=True)
class Bank(Declaration):
    page: Expression | None  # None for UNDEFINED


@dataclass(frozen=True, slots=True)
class Results(Declaration):
    registers: tuple[Name, ...]


@dataclass(frozen=True, slots=True)
class Include(Statement):
    file: str


@dataclass(frozen=True, slots=True)
class LabelLine(Statement):
    name: str


@dataclass(frozen=True, slots=True)
class Assign(Statement):
    width: str | None  # REG, DX or DREG
    target: Expression
    value: Expression


@dataclass(frozen=True, slots=True)
class Call(Statement):
    procedure: Name
    arguments: tuple[Expression, ...]
    condition: Expression | None


@dataclass(frozen=True, slots=True)
class Goto(Statement):
    target: Name
    condition: Expression | None


@dataclass(frozen=True, slots=True)
class Return(Statement):
    value: Expression | None
    condition: Expression | None


@dataclass(frozen=True, slots=True)
class Exit(Statement):
    condition: Expression | None


@dataclass(frozen=True, slots=True)
class Print(Statement):
    items: tuple[Expression, ...]
    ends_line: bool


@dataclass(frozen=True, slots=True)
class Assert(Statement):
    condition: Expression


@dataclass(frozen=True, slots=True)
class SetBank(Statement):
    page: Expression


@dataclass(frozen=True, slots=True)
class SetStack(Statement):
    page: Expression | None
    offset: Expression


@dataclass(frozen=True, slots=True)
class Halt(Statement):
    pass


@dataclass(frozen=True, slots=True)
class Inline(Statement):
    """One machine instruction: after a dot, or as PUSH, POP, ENABLE or DISABLE."""

    mnemonic: str
    operands: tuple[Expression, ...]


@dataclass(frozen=True, slots=True)
class Marker(Statement):
    """A line that continues or closes a block. It does not stay in the finished tree."""

    word: str
    condition: Expression | None = None
    spans: tuple[Span, ...] = ()


@dataclass(frozen=True, slots=True)
class Block(Statement):
    body: list[Statement] = field(default_factory=list, kw_only=True)
    end: Position = field(default=Position(""), kw_only=True)


@dataclass(frozen=True, slots=True)
class If(Block):
    """An IF and its `body`. `others` holds its ELSEIF and ELSE parts, in order."""

    condition: Expression | None  # None in the ELSE part
    others: tuple[If, ...] = ()


@dataclass(frozen=True, slots=True)
class When(Block):
    spans: tuple[Span, ...]  # none in the ELSE part


@dataclass(frozen=True, slots=True)
class Case(Block):
    """Its statements are all in `others`, its WHEN and ELSE parts."""

    value: Expression
    others: tuple[When, ...] = ()


@dataclass(frozen=True, slots=True)
class Loop(Block):
    most: Expression | None = field(default=None, kw_only=True)  # from AT MOST ... TIMES


@dataclass(frozen=True, slots=True)
class While(Loop):
    condition: Expression | None  # None for LOOP


@dataclass(frozen=True, slots=True)
class Repeat(Loop):
    until: Expression | None = None  # filled in by the closing line


@dataclass(frozen=True, slots=True)
class For(Loop):
    counter: Name
    first: Expression
    last: Expression
    step: Expression | None
    downward: bool


@dataclass(frozen=True, slots=True)
class Parameter:
    type: str
    name: Name
    lengths: tuple[Expression | None, ...]  # the first may be left open
    by_reference: bool  # it is marked REF


@dataclass(frozen=True, slots=True)
class Signature:
    parameters: tuple[Parameter, ...]
    result: str | None


@dataclass(frozen=True, slots=True)
class Procedure(Block):
    name: Name
    signature: Signature | None
    fast: bool = False
    interrupt: Expression | None = None
    deadline: Expression | None = None
    declarations: list[Declaration] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class Unit(Block):
    """The lines up to a FINISH. Its `body` is the main program, if it has one."""

    declarations: list[Declaration] = field(default_factory=list)
    procedures: list[Procedure] = field(default_factory=list)


DOT_OPERATORS = (".AND", ".OR", ".XOR", ".ADDC", ".SUBB", ".RAL", ".RAR", ".RLC", ".RRC")

Place = Name | Element | Field


def root(place: Expression) -> Expression:
    """What an element or a field is a part of, however deep it lies."""
    while isinstance(place, Element | Field):
        place = place.array if isinstance(place, Element) else place.record
    return place


def spelled(place: Expression) -> str:
    """A place as a message names it."""
    match place:
        case Name():
            return place.name
        case Number():
            return str(place.value)
        case Element(array=Element() as row):
            return f"{spelled(row)[:-1]},{spelled(place.index)}]"
        case Element():
            return f"{spelled(place.array)}[{spelled(place.index)}]"
        case Field():
            return f"{spelled(place.record)}.{place.name}"
    return "..."


def walk(expression: Expression) -> Iterator[Expression]:
    """The expression and all that is inside it."""
    yield expression
    for part in parts(expression):
        yield from walk(part)


def parts(node: Expression | Statement) -> Iterator[Expression]:
    """The expressions directly inside an expression, or on a statement's own lines."""
    for name in node.__dataclass_fields__:
        found = getattr(node, name)
        if isinstance(found, Expression):
            yield found
        elif isinstance(found, tuple):
            yield from (part for part in found if isinstance(part, Expression))


def statements_in(block: Block) -> Iterator[Statement]:
    """The statements of a block's body and of its ELSEIF, WHEN and ELSE parts, at any depth."""
    for statement in (*block.body, *(block.others if isinstance(block, If | Case) else ())):
        yield statement
        if isinstance(statement, Block):
            yield from statements_in(statement)
