"""Works out where a variable, an element or a field lies."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from math import gcd

from emu8080.host.errors import InputError, Position
from hilp.check.scope import Scope
from hilp.check.shapes import described, field_of, shape_of
from hilp.ir import steps
from hilp.ir.shapes import Array, Shape, String
from hilp.ir.steps import AddressOf, Cell, Expression, Literal, Operation, Register
from hilp.ir.symbols import UNDEFINED_BANK, Constant, External, Procedure, StepLabel, Variable
from hilp.ir.types import BYTE, DOUBLE, REAL16, SINGLE, WORD, Kind, Type
from hilp.ir.views import retype, scaled
from hilp.syntax import tree


@dataclass(frozen=True)
class Place:
    """It lies `offset` bytes into `base`, and further on by each subscript times its stride."""

    shape: Shape
    base: Variable | External
    offset: int = 0
    subscripts: tuple[tuple[Expression, int], ...] = ()
    is_part: bool = False  # an element or a field, and not the whole of `base`

    def cell(self, type_: Type) -> Cell:
        """The scalar that starts here."""
        base = self.base
        in_page = isinstance(base, Variable) and base.bank == UNDEFINED_BANK
        page = Register(SINGLE, "H") if in_page else None
        if not (self.is_part or (isinstance(base, Variable) and base.is_indexed)):
            return Cell(type_, base, None, page)
        if not self.subscripts:
            elements, rest = divmod(self.offset, type_.size)
            return Cell(type_, base, Literal(WORD, elements), page, rest)
        stride = gcd(*(stride for _, stride in self.subscripts))
        index = self.subscripts[0][0]
        if len(self.subscripts) > 1:
            terms = (scaled(retype(each, WORD), step // stride) for each, step in self.subscripts)
            index = reduce(lambda sum_, term: retype(Operation(WORD, "+", sum_, term), WORD), terms)
        return Cell(type_, base, index, page, self.offset, 0 if stride == type_.size else stride)

    def address(self) -> AddressOf:
        cell = self.cell(SINGLE)
        return AddressOf(DOUBLE, cell if self.is_part else replace(cell, index=None))


def text_in_rom(text: bytes, at: Position) -> AddressOf:
    """The address of these bytes, followed by a zero."""
    values = tuple(Literal(BYTE, code) for code in (*text, 0))
    table = Variable("", Array(BYTE, len(values)), at, table=values)
    return AddressOf(DOUBLE, Cell(BYTE, table))


class Places:
    def __init__(
        self,
        scope: Scope,
        procedure: Procedure,
        emit: Callable[[steps.Step], None],
        subscript: Callable[[tree.Element, int | None], Expression],
    ) -> None:
        self._scope = scope
        self._procedure = procedure
        self._emit = emit
        self._subscript = subscript

    def variable(self, name: tree.Name) -> Variable | External:
        symbol = self._scope.lookup(name)
        if not isinstance(symbol, Variable | External):
            raise InputError(f"{name.name} is a {symbol.NOUN}, not a variable", name.at)
        return symbol

    def locate(self, place: tree.Expression, wanted: Type = SINGLE) -> Place:
        """An external name, or an element of one, gets the type `wanted`."""
        match place:
            case tree.Name():
                base = self.variable(place)
                return Place(base.shape if isinstance(base, Variable) else wanted, base)
            case tree.Field():
                field, record = field_of(place, self._scope), self.locate(place.record)
                offset = record.offset + field.offset
                return replace(record, shape=field.shape, offset=offset, is_part=True)
            case tree.Element():
                return self._element(place, shape_of(place, self._scope) or wanted)
        raise InputError("expected a variable, an element or a field", place.at)

    def _element(self, element: tree.Element, shape: Shape) -> Place:
        array = self.locate(element.array)
        if self.needs_hidden_pointer(element):  # only a variable can refer to a place
            pointer = Variable("", String(), element.at, self._procedure.name, by_reference=True)
            self._procedure.variables.append(pointer)
            self._emit(steps.Assign(element.at, Cell(DOUBLE, pointer), array.cell(DOUBLE)))
            array = Place(String(), pointer)
        count = array.shape.count if isinstance(array.shape, Array) else None
        index = self._subscript(element, count)
        found = replace(array, shape=shape, is_part=True)
        if isinstance(index, Literal):
            return replace(found, offset=array.offset + index.bits * shape.size)
        return replace(found, subscripts=(*array.subscripts, (index, shape.size)))

    def needs_hidden_pointer(self, place: tree.Expression) -> bool:
        """True for a character of a STRING that is itself an element or a field."""
        if not isinstance(place, tree.Element) or isinstance(place.array, tree.Name):
            return False
        return shape_of(place.array, self._scope) == String()

    def address(self, expression: tree.Expression) -> AddressOf:
        if isinstance(expression, tree.Name):
            symbol = self._scope.lookup(expression)
            if isinstance(symbol, StepLabel):
                symbol.escapes = True
            if isinstance(symbol, StepLabel | Procedure):
                return AddressOf(DOUBLE, symbol)
        if isinstance(expression, tree.Place):
            return self.locate(expression).address()
        raise InputError("only a variable, a procedure or a label has an address", expression.at)

    def reference(self, argument: tree.Expression, parameter: Variable) -> Expression:
        """The address for a parameter. `B↑X` is the 1976 way to hand an array over."""
        argument = argument.place if isinstance(argument, tree.LowAddress) else argument
        wanted, given = parameter.shape, shape_of(argument, self._scope)
        takes_text = isinstance(wanted, Array) and _suits(Array(BYTE, None), wanted)
        if takes_text and (isinstance(argument, tree.Text) or given == String()):
            return self.text(argument)
        if self._can_refer(argument, wanted):
            return self.locate(argument, parameter.type).address()
        needed = described(wanted) + (" variable" if isinstance(wanted, Type) else "")
        instead = f", not {described(given)}" if given and given != wanted else ""
        raise InputError(f"{parameter.name} needs {needed}{instead}", argument.at)

    def _can_refer(self, argument: tree.Expression, wanted: Shape) -> bool:
        """An element also stands for its array's tail, from that element on."""
        root = tree.root(argument)
        if not isinstance(root, tree.Name) or isinstance(self._scope.find(root), Constant):
            return False
        self.variable(root)
        given = shape_of(argument, self._scope)
        if given is None or _suits(given, wanted):
            return True
        return isinstance(argument, tree.Element) and _suits(Array(given, None), wanted)

    def text(self, expression: tree.Expression) -> Expression:
        """The address of a literal, of a STRING's text, or of bytes that end in a zero."""
        if isinstance(expression, tree.Text):
            return text_in_rom(expression.value, expression.at)
        if isinstance(expression, tree.Place) and shape_of(expression, self._scope) == String():
            found = self.locate(expression)
            return found.cell(DOUBLE) if found.is_part else found.address()
        if self._can_refer(expression, Array(BYTE, None)):
            return self.locate(expression).address()
        message = "expected text: in quotes, a STRING, or an array of BYTE that ends in 0"
        raise InputError(message, expression.at)

    def holder_of_text(self, target: tree.Expression) -> Cell:
        """The word in which a STRING keeps its text's address."""
        found = self.locate(target)
        if found.is_part:
            return found.cell(DOUBLE)
        if found.base in (self._procedure.parameters or ()):
            message = "a STRING parameter cannot be assigned; copy it to a STRING of your own"
            raise InputError(message, target.at)
        return Cell(DOUBLE, found.base)


def _suits(given: Shape, wanted: Shape) -> bool:
    """Whether a reference to a `wanted` may refer to a `given`."""
    match given, wanted:
        case Array(count=count) as array, Array(count=needed) as parameter:
            long_enough = count is None or count >= (needed or 0)
            same_stride = array.element.size == parameter.element.size
            return long_enough and same_stride and _suits(array.element, parameter.element)
        case Type() as one, Type() as other if Kind.PLAIN in (one.kind, other.kind):
            return one.size == other.size and (other.is_integer or other == REAL16)
    return given == wanted
