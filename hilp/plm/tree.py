"""The syntax tree of a PL/M program, as written: names are not yet looked up."""

from __future__ import annotations

from dataclasses import dataclass

from emu8080.host.errors import Position

BYTE, ADDRESS = 1, 2  # the two types, as widths


@dataclass(frozen=True, slots=True)
class Node:
    position: Position


@dataclass(frozen=True, slots=True)
class Name(Node):
    text: str


@dataclass(frozen=True, slots=True)
class Number(Node):
    value: int


@dataclass(frozen=True, slots=True)
class Text(Node):
    content: bytes


Constant = Number | Text


@dataclass(frozen=True, slots=True)
class Reference(Node):
    """A variable, an element or a call: only the declaration can tell which."""

    name: str
    arguments: tuple[Expression, ...]


@dataclass(frozen=True, slots=True)
class AddressOf(Node):
    reference: Reference


@dataclass(frozen=True, slots=True)
class Inline(Node):
    """`.'TEXT'` or `.(1,2)`: the address of constants that lie in the code."""

    constants: tuple[Constant, ...]


@dataclass(frozen=True, slots=True)
class Not(Node):
    operand: Expression


@dataclass(frozen=True, slots=True)
class Binary(Node):
    operator: str
    left: Expression
    right: Expression


@dataclass(frozen=True, slots=True)
class Embedded(Node):
    target: Reference
    value: Expression


Expression = Number | Text | Reference | AddressOf | Inline | Not | Binary | Embedded


@dataclass(frozen=True, slots=True)
class Item:
    name: Name
    base: Name | None


@dataclass(frozen=True, slots=True)
class Variables:
    items: tuple[Item, ...]
    dimension: Number | None
    width: int
    initial: tuple[Constant, ...]


@dataclass(frozen=True, slots=True)
class Labels:
    items: tuple[Item, ...]


@dataclass(frozen=True, slots=True)
class Data:
    name: Name
    constants: tuple[Constant, ...]


@dataclass(frozen=True, slots=True)
class Declare(Node):
    elements: tuple[Variables | Labels | Data, ...]


@dataclass(frozen=True, slots=True)
class Assignment(Node):
    targets: tuple[Reference, ...]
    value: Expression


@dataclass(frozen=True, slots=True)
class Call(Node):
    reference: Reference


@dataclass(frozen=True, slots=True)
class Return(Node):
    value: Expression | None


@dataclass(frozen=True, slots=True)
class GoTo(Node):
    target: Name | Number


@dataclass(frozen=True, slots=True)
class Control(Node):
    word: str  # HALT, ENABLE or DISABLE


@dataclass(frozen=True, slots=True)
class Empty(Node):
    pass


@dataclass(frozen=True, slots=True)
class Labelled(Node):
    label: Name | Number
    statement: Statement


@dataclass(frozen=True, slots=True)
class If(Node):
    condition: Expression
    then: Statement
    otherwise: Statement | None


@dataclass(frozen=True, slots=True)
class Body:
    statements: tuple[Statement, ...]
    end: Position
    end_labels: tuple[Name | Number, ...] = ()
    end_name: Name | None = None


@dataclass(frozen=True, slots=True)
class While:
    condition: Expression


@dataclass(frozen=True, slots=True)
class Case:
    selector: Expression


@dataclass(frozen=True, slots=True)
class Count:
    index: Reference
    start: Expression
    limit: Expression
    step: Expression | None


@dataclass(frozen=True, slots=True)
class Block(Node):
    head: While | Case | Count | None
    body: Body


@dataclass(frozen=True, slots=True)
class Procedure(Node):
    name: Name
    parameters: tuple[Name, ...]
    width: int | None
    body: Body
    interrupt: Number | None = None


Statement = (
    Declare
    | Assignment
    | Call
    | Return
    | GoTo
    | Control
    | Empty
    | Labelled
    | If
    | Block
    | Procedure
)
