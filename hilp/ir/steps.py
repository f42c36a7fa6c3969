"""A checked procedure: typed expressions, in a flat list of steps with jumps between them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from typing import TypeVar

from emu8080.host.errors import Position
from emu8080.isa.instructions import Opcode
from hilp.code.control import LEAVES, TRANSFER, Transfer
from hilp.ir.symbols import External, Label, Procedure, Variable
from hilp.ir.types import Type

CARRY_READERS = (".ADDC", ".SUBB", ".RAL", ".RAR")


@dataclass(frozen=True)
class Expression:
    type: Type


@dataclass(frozen=True)
class Literal(Expression):
    bits: int


@dataclass(frozen=True)
class Register(Expression):
    name: str


@dataclass(frozen=True)
class Cell(Expression):
    """A variable or an element. `page` is given under BANK UNDEFINED."""

    variable: Variable | External
    index: Expression | None = None
    page: Expression | None = None


@dataclass(frozen=True)
class Pointed(Expression):
    page: Expression
    low: Expression


@dataclass(frozen=True)
class AddressOf(Expression):
    place: Cell | Procedure | Label


@dataclass(frozen=True)
class Input(Expression):
    port: int


@dataclass(frozen=True)
class Operation(Expression):
    """A 1976 operator on integers. A chain of these and rotates defines flags."""

    operator: str
    left: Expression
    right: Expression


@dataclass(frozen=True)
class Rotate(Expression):
    operator: str
    operand: Expression


@dataclass(frozen=True)
class Shift(Expression):
    """A logical shift by a constant: to the left if `places` is positive."""

    operand: Expression
    places: int


@dataclass(frozen=True)
class Widen(Expression):
    operand: Expression


@dataclass(frozen=True)
class Half(Expression):
    operand: Expression
    high: bool = False


@dataclass(frozen=True)
class Retype(Expression):
    """The operand's bits. It ends a chain: the flags stay as they were."""

    operand: Expression


@dataclass(frozen=True)
class Runtime(Expression):
    """An operation that a library routine carries out."""

    routine: str
    operands: tuple[Expression, ...]


@dataclass(frozen=True)
class Function(Expression):
    procedure: Procedure
    arguments: tuple[Expression, ...]


@dataclass(frozen=True)
class Step:
    at: Position


@dataclass(frozen=True)
class Mark(Step):
    label: Label


@dataclass(frozen=True)
class Assign(Step):
    target: Register | Cell | Pointed
    value: Expression


@dataclass(frozen=True)
class Copy(Step):
    """One array to another, given by their addresses."""

    target: Expression
    source: Expression
    size: int


@dataclass(frozen=True)
class Output(Step):
    port: int
    value: Expression


@dataclass(frozen=True)
class Jump(Step):
    target: Label


@dataclass(frozen=True)
class JumpOnFlag(Jump):
    flag: int
    wanted: bool


@dataclass(frozen=True)
class JumpOnRelation(Jump):
    relation: str
    left: Expression
    right: Expression


@dataclass(frozen=True)
class Call(Step):
    callee: Procedure | External
    arguments: tuple[Expression, ...] = ()  # of a typed procedure
    leaves: bool = False  # GOTO a procedure: it returns to our caller


@dataclass(frozen=True)
class Return(Step):
    pass


@dataclass(frozen=True)
class Halt(Step):
    pass


@dataclass(frozen=True)
class Machine(Step):
    """One instruction. A jump or a call to a plain name has that as its `target`."""

    opcode: Opcode
    operand: Expression | None = None
    target: Label | Procedure | External | None = None


Part = TypeVar("Part", bound=Expression | Step)


_PART_FIELDS: dict[type, list[str]] = {}


def _part_fields(node: Expression | Step) -> list[str]:
    """The names of the node's fields that may hold expressions."""
    if (kind := type(node)) not in _PART_FIELDS:
        declared = {each.name: str(each.type) for each in fields(node)}
        _PART_FIELDS[kind] = [n for n, t in declared.items() if "Expression" in t or "Cell" in t]
    return _PART_FIELDS[kind]


def parts(node: Expression | Step) -> Iterator[Expression]:
    """The expressions directly inside a step or an expression."""
    for name in _part_fields(node):
        value = getattr(node, name)
        if isinstance(value, tuple):
            yield from value
        elif isinstance(value, Expression):
            yield value


def walk(node: Expression | Step) -> list[Expression]:
    """Every expression in a step or an expression, the latter itself included."""
    found = [node] if isinstance(node, Expression) else list(parts(node))
    for expression in found:
        found.extend(parts(expression))
    return found


def map_parts(node: Part, change: Callable[[Expression], Expression]) -> Part:
    changes: dict[str, object] = {}
    for name in _part_fields(node):
        value = getattr(node, name)
        if isinstance(value, tuple):
            changes[name] = tuple(map(change, value))
        elif isinstance(value, Expression):
            changes[name] = change(value)
    return replace(node, **changes)  # type: ignore[arg-type]


def has_effects(expression: Expression) -> bool:
    return any(isinstance(part, Function | Input) for part in walk(expression))


def calls(step: Step) -> Iterator[tuple[Procedure, tuple[Expression, ...]]]:
    """Each HILP procedure that the step calls by name, with its arguments."""
    match step:
        case Call(callee=Procedure() as callee):
            yield callee, step.arguments
        case Machine(target=Procedure() as callee):
            yield callee, ()
    for part in walk(step):
        if isinstance(part, Function):
            yield part.procedure, part.arguments


def successors(steps: Sequence[Step]) -> list[tuple[int, ...]]:
    """For each step, the steps of the same procedure that may follow it."""
    marks = {step.label: index for index, step in enumerate(steps) if isinstance(step, Mark)}
    escaped = tuple(index for label, index in marks.items() if label.escapes)
    found = []
    for index, step in enumerate(steps):
        onward: tuple[int, ...] = (index + 1,) if index + 1 < len(steps) else ()
        match step:
            case Jump():
                onward = (marks[step.target], *(() if type(step) is Jump else onward))
            case Return() | Halt() | Call(leaves=True):
                onward = ()
            case Machine(opcode=opcode, target=target):
                onward = () if LEAVES[opcode.code] else onward
                if isinstance(target, Label):
                    onward += (marks[target],)
                elif TRANSFER[opcode.code] is not Transfer.NONE:
                    onward += escaped
        found.append(onward)
    return found


def has_escaped_label(steps: Sequence[Step]) -> bool:
    return any(isinstance(step, Mark) and step.label.escapes for step in steps)


def reachable(steps: Sequence[Step]) -> list[Step]:
    """The steps that can run. Where a label escapes, any may: think of a table of jumps."""
    if has_escaped_label(steps):
        return list(steps)
    following = successors(steps)
    seen, pending = {0}, [0]
    while pending:
        new = set(following[pending.pop()]) - seen
        seen |= new
        pending.extend(new)
    return [step for index, step in enumerate(steps) if index in seen]
