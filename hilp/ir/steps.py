"""A checked procedure: typed expressions, in a flat list of steps with jumps between them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from emu8080.isa.instructions import Opcode
from hilp.code.control import LEAVES, TRANSFER, Transfer
from hilp.ir.nodes import Expression as Expression
from hilp.ir.nodes import Step as Step
from hilp.ir.nodes import map_parts as map_parts
from hilp.ir.nodes import parts as parts
from hilp.ir.nodes import walk as walk
from hilp.ir.operations import LibraryOperation
from hilp.ir.symbols import External, Procedure, StepLabel, Variable

CARRY_READERS = (".ADDC", ".SUBB", ".RAL", ".RAR")
NEGATED = {"=": "/=", "/=": "=", "<": ">=", ">=": "<", ">": "<=", "<=": ">"}


@dataclass(frozen=True)
class Literal(Expression):
    bits: int
    # The source's own number, where the type reads the bits as another: -3 in a WORD.
    written: int | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True)
class Register(Expression):
    name: str


@dataclass(frozen=True)
class Cell(Expression):
    """A place in memory: `offset + index * step` bytes into a variable, or into what it refers to.

    Without an index it is the variable itself: a scalar, or the address that a reference holds.
    So every element and field has one, if only 0. Several subscripts are folded into one index.
    Under BANK UNDEFINED, `page` is its address's high byte. A `pointer` takes the place of the
    variable's start: the variable then only says what the cell lies in.
    """

    variable: Variable | External
    index: Expression | None = None
    page: Expression | None = None
    offset: int = 0
    stride: int = 0  # 0 stands for the size of the cell's type
    pointer: Expression | None = None
    # If a pointer has replaced its subscripts: its offset where they are 0, which tells its field.
    first_offset: int | None = field(default=None, compare=False)

    PARTS = ("index", "page", "pointer")

    @property
    def step(self) -> int:
        return self.stride or self.type.size


@dataclass(frozen=True)
class Pointed(Expression):
    page: Expression
    low: Expression

    PARTS = ("page", "low")


@dataclass(frozen=True)
class AddressOf(Expression):
    place: Cell | Procedure | StepLabel

    PARTS = ("place",)


@dataclass(frozen=True)
class Input(Expression):
    port: int


@dataclass(frozen=True)
class Operation(Expression):
    """One of + - .AND .OR .XOR .ADDC .SUBB on integers.

    Operations and rotates nested through their left operands form a chain, which sets the flags.
    """

    operator: str
    left: Expression
    right: Expression

    PARTS = ("left", "right")


@dataclass(frozen=True)
class Rotate(Expression):
    operator: str
    operand: Expression

    PARTS = ("operand",)


@dataclass(frozen=True)
class Shift(Expression):
    """A logical shift by a constant: to the left if `places` is positive."""

    operand: Expression
    places: int

    PARTS = ("operand",)


@dataclass(frozen=True)
class Scaled(Expression):
    """An integer times a positive constant, by inline code. It leaves the flags as they were."""

    operand: Expression
    factor: int

    PARTS = ("operand",)


@dataclass(frozen=True)
class Widen(Expression):
    operand: Expression

    PARTS = ("operand",)


@dataclass(frozen=True)
class Half(Expression):
    operand: Expression
    high: bool = False

    PARTS = ("operand",)


@dataclass(frozen=True)
class WordHalf(Expression):
    """The low or the high word of a 32-bit value."""

    operand: Expression
    high: bool = False

    PARTS = ("operand",)


@dataclass(frozen=True)
class Retype(Expression):
    """The operand's bits as another type. A chain inside it leaves the flags as they were."""

    operand: Expression

    PARTS = ("operand",)


@dataclass(frozen=True)
class Runtime(Expression):
    """An operation that a library routine carries out."""

    routine: LibraryOperation
    operands: tuple[Expression, ...]

    PARTS = ("operands",)


@dataclass(frozen=True)
class BufferCall(Expression):
    """A library routine's work on a number of many bytes, which lies in a hidden variable.

    After the `earlier` calls, `value` goes to BCDE, the addresses `other` and `buffer` to DE and
    HL, and each of the `counts` to its register. A call changes its buffer, so it has an effect.
    """

    routine: LibraryOperation
    earlier: tuple[Expression, ...]
    value: Expression | None
    other: Expression | None
    buffer: Expression
    counts: tuple[tuple[str, int], ...]

    PARTS = ("earlier", "value", "other", "buffer")


@dataclass(frozen=True)
class Function(Expression):
    procedure: Procedure
    arguments: tuple[Expression, ...]

    PARTS = ("arguments",)


@dataclass(frozen=True)
class Mark(Step):
    label: StepLabel


@dataclass(frozen=True)
class Assign(Step):
    target: Register | Cell | Pointed
    value: Expression

    PARTS = ("target", "value")


@dataclass(frozen=True)
class Forget(Step):
    """From here the variable has no value, as nothing will read it. This takes no code."""

    variable: Variable


@dataclass(frozen=True)
class Copy(Step):
    """Copies `size` bytes from one array to another. Both are given by their addresses."""

    target: Expression
    source: Expression
    size: int

    PARTS = ("target", "source")


@dataclass(frozen=True)
class Output(Step):
    port: int
    value: Expression

    PARTS = ("value",)


@dataclass(frozen=True)
class Jump(Step):
    target: StepLabel


@dataclass(frozen=True)
class JumpOnFlag(Jump):
    flag: int
    wanted: bool


@dataclass(frozen=True)
class JumpOnRelation(Jump):
    relation: str
    left: Expression
    right: Expression

    PARTS = ("left", "right")


@dataclass(frozen=True)
class Call(Step):
    callee: Procedure | External
    arguments: tuple[Expression, ...] = ()  # only a typed procedure has any
    leaves: bool = False  # GOTO a procedure: it returns to our caller

    PARTS = ("arguments",)


@dataclass(frozen=True)
class Return(Step):
    pass


@dataclass(frozen=True)
class Halt(Step):
    pass


@dataclass(frozen=True)
class Fail(Halt):
    """Stops the run at an ASSERT that does not hold."""


@dataclass(frozen=True)
class Machine(Step):
    """One instruction. A jump or a call to a plain name has that as its `target`."""

    opcode: Opcode
    operand: Expression | None = None
    target: StepLabel | Procedure | External | None = None

    PARTS = ("operand",)


@dataclass(frozen=True)
class ComputedJump(Machine):
    """PCHL. It goes to one of `targets`, or else leaves the procedure for some other code."""

    targets: tuple[StepLabel, ...] = ()  # the procedure's labels whose address is taken


@dataclass(frozen=True)
class TableJump(ComputedJump):
    """Surely goes to `targets[operand]`. Its operand is a BYTE, and its targets do not escape."""


@dataclass(frozen=True)
class Switch(Step):
    """A CASE. It lasts only until `transform/cases.py` has chosen the jumps that carry it out."""

    value: Cell  # a hidden variable, which those jumps may change
    cases: tuple[tuple[range, StepLabel], ...]  # in rising order
    default: StepLabel

    PARTS = ("value",)


@dataclass(frozen=True)
class LibraryCall(Step):
    """Calls a library routine for its effect, with each operand in a register of its own."""

    routine: Procedure
    operands: tuple[Expression, ...]
    registers: tuple[str, ...]

    PARTS = ("operands",)


def opposite(jump: Jump, target: StepLabel) -> Jump:
    """The conditional jump to `target` that is taken just when this one is not."""
    if isinstance(jump, JumpOnFlag):
        return replace(jump, target=target, wanted=not jump.wanted)
    assert isinstance(jump, JumpOnRelation)
    return replace(jump, target=target, relation=NEGATED[jump.relation])


def has_effects(expression: Expression) -> bool:
    return any(isinstance(part, Function | Input | BufferCall) for part in walk(expression))


def calls(step: Step) -> Iterator[tuple[Procedure, tuple[Expression, ...]]]:
    """Each HILP procedure that the step calls by name, with its arguments."""
    if isinstance(step, Call) and isinstance(step.callee, Procedure):
        yield step.callee, step.arguments
    elif isinstance(step, Machine) and isinstance(step.target, Procedure):
        yield step.target, ()
    elif isinstance(step, LibraryCall):
        yield step.routine, ()
    for part in step.expressions:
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
            case Assign() | Mark():  # the commonest go first, for speed
                pass
            case Jump():
                onward = (marks[step.target], *(() if type(step) is Jump else onward))
            case Return() | Halt() | Call(leaves=True):
                onward = ()
            case Switch():
                onward = (*(marks[label] for _, label in step.cases), marks[step.default])
            case ComputedJump():
                onward = tuple(marks[target] for target in step.targets)
            case Machine(opcode=opcode, target=target):
                onward = () if LEAVES[opcode.code] else onward
                if isinstance(target, StepLabel):
                    onward += (marks[target],)
                elif TRANSFER[opcode.code] is not Transfer.NONE:
                    onward += escaped
        found.append(onward)
    return found


def has_escaped_label(steps: Sequence[Step]) -> bool:
    return any(isinstance(step, Mark) and step.label.escapes for step in steps)


def reachable(steps: Sequence[Step]) -> list[Step]:
    """The steps that can run, starting from the first or from a label whose address is taken."""
    following = successors(steps)
    pending = [0, *(i for i, s in enumerate(steps) if isinstance(s, Mark) and s.label.escapes)]
    seen = set(pending)
    while pending:
        new = set(following[pending.pop()]) - seen
        seen |= new
        pending.extend(new)
    return [step for index, step in enumerate(steps) if index in seen]
