"""The code for expressions: variables and their subscripts, stores and calls."""

from __future__ import annotations

from dataclasses import dataclass

from hilp.code.symbolic import Symbol
from hilp.plm import program
from hilp.plm.emitter import UNKNOWN, HlContents
from hilp.plm.operands import HIGH, LOW, Immediate, Memory, Operand, Operands, Pushed
from hilp.plm.operators import Operators
from hilp.plm.program import MULTIPLYING, RELATIONS, SHIFTS, Constant, Element, Expression
from hilp.plm.storage import Storage
from hilp.plm.tree import ADDRESS, BYTE

ARGUMENT_PAIRS = "BD"  # for the last two arguments

_JUMP_UNLESS = {"ZERO": "JNZ", "SIGN": "JP", "PARITY": "JPO"}

# Where a store goes: a named cell, a computed address, a port or SP.
Target = Memory | Operand | program.Port | program.StackPointer


@dataclass(frozen=True, slots=True)
class Callee:
    """What callers need to know about a finished procedure."""

    hl: HlContents
    stack_depth: int


class Expressions:
    def __init__(self, operands: Operands, storage: Storage) -> None:
        self._operands, self._out, self._storage = operands, operands.out, storage
        self.operators = Operators(operands)
        self.callees: dict[program.Routine, Callee] = {}

    def value(self, node: Expression) -> Operand:
        operands, out = self._operands, self._out
        match node:
            case Constant():
                return operands.add(node.width, Immediate(node.value))
            case Element():
                if place := self.named_cell(node):
                    return operands.add(node.width, place)
                return self._fetch(self._subscripted(node), node.width)
            case program.AddressOf():
                return self._address(node.subject)
            case program.Unary():
                return self.operators.unary(node.operator, self.value(node.operand))
            case program.Binary():
                return self._binary(node)
            case program.Embedded():
                target, value = self.target(node.target), self.value(node.value)
                self.store(target, node.target.width, value, keep=True)
                return value
            case program.Invoke():
                self.call(node)
                return operands.add(node.width, "B", LOW)
            case program.StackPointer():
                operands.free_hl()
                out.emit("LXI H", 0)
                out.emit("DAD SP")
                return operands.add(ADDRESS, "H")
            case program.Port():
                operands.free_a()
                out.emit("IN", node.number)
                return operands.add_from_a()
            case program.Flag():
                return self._flag(node.name)

    def _binary(self, node: program.Binary) -> Operand:
        operator, left, right = node.operator, self.value(node.left), self.value(node.right)
        if operator in RELATIONS:
            return self.operators.relation(operator, left, right)
        if operator in MULTIPLYING:
            return self.operators.multiplying(operator, left, right)
        if operator in SHIFTS:
            places = node.right.value if isinstance(node.right, Constant) else None
            return self.operators.shift(operator, left, right, places)
        return self.operators.arithmetic(operator, left, right)

    def _flag(self, name: str) -> Operand:
        out = self._out
        self._operands.free_a()
        if name == "CARRY":
            out.emit("SBB A")
        else:
            out.emit("MVI A", 0)
            out.emit(_JUMP_UNLESS[name], clear := out.new_label())
            out.emit("CMA")
            out.name(clear)
        return self._operands.add_from_a()

    # Variables

    def named_cell(self, element: Element) -> Memory | None:
        """The element's place in memory, or None if a subscript must be added at run time."""
        if element.index not in (None, Constant(0)):
            return None
        variable = element.variable
        return Memory(self._storage.cell(variable.base or variable), based=bool(variable.base))

    def _subscripted(self, element: Element) -> Operand:
        """Emit code that puts the element's address into HL."""
        assert element.index is not None
        operands, out = self._operands, self._out
        index, base = self.value(element.index), self.named_cell(Element(element.variable))
        assert base
        for waiting in operands.in_registers():
            if waiting.is_target:
                operands.push(waiting)
        pair = None if element.index == Constant(1) else operands.to_pair(index, ADDRESS)
        operands.point_at(base)
        for _ in range(element.width):
            out.emit(f"DAD {pair}" if pair else "INX H")
        out.hl = UNKNOWN
        operands.drop(index)
        return operands.add(ADDRESS, "H")

    def _fetch(self, address: Operand, width: int) -> Operand:
        operands = self._operands
        operands.drop(address)
        operands.free_a()
        self._out.emit("MOV A,M")
        value = operands.add_from_a()
        if width == ADDRESS:
            self._out.step_hl()
            self._out.emit(f"MOV {value.home(HIGH)},M")
            value.width = ADDRESS
        return value

    def _address(self, subject: Element | program.Routine | bytes) -> Operand:
        operands, out = self._operands, self._out
        if isinstance(subject, program.Routine):
            return operands.add(ADDRESS, Immediate(Symbol(subject.label)))
        if isinstance(subject, bytes):
            with out.skipped():
                out.name(label := out.new_label())
                out.data(tuple(subject))
            return operands.add(ADDRESS, Immediate(label))
        if not (place := self.named_cell(subject)):
            return self._subscripted(subject)
        if place.based:
            return operands.add(ADDRESS, Memory(place.cell))
        return operands.add(ADDRESS, Immediate(place.cell.symbol))

    # Stores

    def target(self, place: program.Place) -> Target:
        if not isinstance(place, Element):
            return place
        if cell := self.named_cell(place):
            return cell
        address = self._subscripted(place)
        address.is_target = True
        return address

    def store(self, target: Target, width: int, value: Operand, keep: bool = False) -> None:
        """Store the newest operand. With `keep` it stays, for another store or an operator."""
        operands, out = self._operands, self._out
        if isinstance(target, program.Port):
            (operands.to_a if keep else operands.low_to_a)(value)
            out.emit("OUT", target.number)
        elif isinstance(target, program.StackPointer):
            own_width = value.width
            operands.to_hl(value)
            out.emit("SPHL")
            if own_width == BYTE:
                operands.low_to_a(value)
        elif isinstance(target, Operand):
            self._store_at(target, width, value, keep)
        elif value.pair == "H" and width == ADDRESS and not target.based:
            out.emit("SHLD", target.cell.symbol)
            out.hl = UNKNOWN
        else:
            if isinstance(value.place, Memory):
                operands.to_pair(value)
            operands.point_at(target)
            operands.write(value, width)
        if not keep:
            operands.drop(value)

    def _store_at(self, address: Operand, width: int, value: Operand, keep: bool) -> None:
        operands, out = self._operands, self._out
        if isinstance(value.place, Memory):
            operands.to_pair(value)
        if address.pair in ("B", "D"):
            if value.in_a == HIGH or (keep and width == ADDRESS):
                operands.settle(value)
            if value.in_a is None:
                operands.free_a()
            for half in range(width):
                if half:
                    out.emit(f"INX {address.pair}")
                operands.copy(value, half, "A")
                out.emit(f"STAX {address.pair}")
        else:
            operands.to_hl(address)
            out.hl = UNKNOWN
            operands.write(value, width)
        operands.drop(address)

    # Calls

    def call(self, node: program.Invoke) -> None:
        operands, parameters = self._operands, node.routine.parameters
        arguments = [self.value(argument) for argument in node.arguments]
        for waiting in operands.in_registers():
            if waiting not in arguments:
                operands.push(waiting)
        passed = list(zip(arguments, parameters, strict=True))
        if len(passed) > 2:
            operands.free_hl()
            for argument in reversed(arguments[-2:]):
                operands.pop(argument)
            self._store_early(passed[:-2])
        self._load_last(passed[-2:])
        callee = self.callees[node.routine]
        self._out.emit("CALL", Symbol(node.routine.label))
        self._out.hl = callee.hl
        operands.use_stack(ADDRESS + callee.stack_depth)

    def _store_early(self, passed: list[tuple[Operand, program.PlmVariable]]) -> None:
        """Store arguments in the callee's cells: from registers, from the stack, then the rest."""
        operands = self._operands
        held = [each for each in passed if each[0].pair]
        pushed = [each for each in reversed(passed) if isinstance(each[0].place, Pushed)]
        unread = [each for each in passed if isinstance(each[0].place, Immediate | Memory)]
        for argument, parameter in held + pushed + unread:
            cell = self._storage.cell(parameter)
            if isinstance(argument.place, Pushed) and parameter.width == BYTE:
                operands.move(argument, "H")
                operands.drop(argument)
                operands.free_a()
                self._out.emit("MOV A,L")
                self._out.point_at(cell)
                self._out.emit("MOV M,A")
                continue
            if isinstance(argument.place, Pushed):
                operands.to_hl(argument)
            self.store(Memory(cell), parameter.width, argument)

    def _load_last(self, passed: list[tuple[Operand, program.PlmVariable]]) -> None:
        operands = self._operands
        moves = [(*each, pair) for each, pair in zip(passed, ARGUMENT_PAIRS, strict=False)]
        for argument, parameter, _ in moves:
            if parameter.width == BYTE:
                operands.narrow(argument)
        if len(moves) == 2:
            first, second = moves[0][0], moves[1][0]
            if (first.pair, second.pair) == ("D", "B"):
                operands.move(second, "H")
            elif second.pair == "B" or isinstance(second.place, Pushed):
                moves.reverse()
        for argument, parameter, pair in moves:
            operands.move(argument, pair, parameter.width)
        operands.drop(*(argument for argument, _ in passed))
