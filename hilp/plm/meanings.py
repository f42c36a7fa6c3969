"""What names and expressions mean: scopes, the built-in names and the widths of values."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Iterable

from emu8080.host.errors import Diagnostic, InputError, Position, did_you_mean
from hilp.plm import program, tree
from hilp.plm.program import MULTIPLYING, RELATIONS, SHIFTS, PlmLabel, PlmVariable, Routine
from hilp.plm.syntax_errors import later_construct
from hilp.plm.tree import ADDRESS, BYTE

_FLAGS = ("CARRY", "ZERO", "SIGN", "PARITY")
_ARGUMENT_COUNTS = {
    **dict.fromkeys([*_FLAGS, "STACKPTR"], 0),
    **dict.fromkeys(["HIGH", "LOW", "DOUBLE", "DEC", "LENGTH", "LAST"], 1),
    **dict.fromkeys(["INPUT", "OUTPUT", "TIME"], 1),
    **dict.fromkeys(SHIFTS, 2),
}
_ONLY_FOR = {"ROL": BYTE, "ROR": BYTE, "DEC": BYTE, "HIGH": ADDRESS}
_PLM80_BUILT_INS = ("MOVE", "SIZE")
_NAMES_TO_SUGGEST_FROM = 1000
_TYPE_NAMES = {BYTE: "BYTE", ADDRESS: "ADDRESS"}

Meaning = PlmVariable | PlmLabel | Routine | str  # a str is a built-in name


def packed(constants: Iterable[tree.Constant], width: int = BYTE) -> bytes:
    """The bytes of a DATA or INITIAL list."""
    content = bytearray()
    for constant in constants:
        if isinstance(constant, tree.Text):
            text = constant.content
            values = [int.from_bytes(text[at : at + width]) for at in range(0, len(text), width)]
        else:
            values = [constant.value]
        for value in values:
            if width == ADDRESS:
                content += value.to_bytes(2, "little")
            else:
                content += value.to_bytes(program.Constant(value).width, "big")
    return bytes(content)


class Meanings:
    def __init__(self, file: str) -> None:
        self.memory = PlmVariable("?MEMORY", Position(file), width=BYTE)
        built_in: dict[str, Meaning] = {name: name for name in _ARGUMENT_COUNTS}
        self.scope = ChainMap({}, built_in | {"MEMORY": self.memory})
        self.open_routines: list[Routine] = []
        self.reads_result_flags = False
        self._missing: dict[str, Diagnostic] = {}

    def define(self, name: tree.Name, meaning: PlmVariable | PlmLabel | Routine) -> None:
        earlier = self.scope.maps[0].setdefault(name.text, meaning)
        if earlier is not meaning and not isinstance(earlier, str):
            first, second = sorted((earlier.position, name.position), key=_in_file_order)
            note = Diagnostic("the first is here", first, "note")
            message = f"{name.text} is declared twice in one block"
            raise InputError([Diagnostic(message, second, notes=(note,))])

    def find(self, name: str, position: Position) -> Meaning:
        meaning = self.scope.get(name)
        if meaning is None:
            raise InputError([self._undeclared(name, position)])
        if isinstance(meaning, PlmVariable) and not meaning.width:
            raise InputError(f"the parameter {name} is used before its DECLARE", position)
        return meaning

    def _undeclared(self, name: str, position: Position) -> Diagnostic:
        """The error for a name. Every use gives an equal error, so it is reported once."""
        if name not in self._missing:
            near = did_you_mean(name, list(self.scope)[-_NAMES_TO_SUGGEST_FROM:])
            later = name in _PLM80_BUILT_INS
            message = later_construct(name) if later else f"{name} is not declared{near}"
            self._missing[name] = Diagnostic(message, position)
        return self._missing[name]

    def value(self, node: tree.Expression) -> program.Expression:
        match node:
            case tree.Number():
                return program.Constant(node.value)
            case tree.Text():
                if len(node.content) > 2:
                    message = "a value holds at most two characters; .'TEXT' is a string's address"
                    raise InputError(message, node.position)
                return program.Constant(int.from_bytes(node.content))
            case tree.Inline():
                return program.AddressOf(packed(node.constants))
            case tree.AddressOf():
                return self._address(node.reference)
            case tree.Not():
                operand = self.value(node.operand)
                return program.Unary("NOT", operand, operand.width)
            case tree.Binary():
                return binary(node.operator, self.value(node.left), self.value(node.right))
            case tree.Embedded():
                target, value = self.target(node.target), self.value(node.value)
                return program.Embedded(target, value, value.width)
            case tree.Reference():
                return self._reference(node)

    def target(self, node: tree.Reference) -> program.Place:
        meaning = self.find(node.name, node.position)
        if meaning == "OUTPUT":
            return _port(node)
        if meaning == "STACKPTR":
            _check_count(node, 0)
            return program.StackPointer()
        if not isinstance(meaning, PlmVariable) or meaning.is_data:
            raise InputError(f"{node.name} is {kind(meaning)} and cannot be set", node.position)
        return self._element(node, meaning)

    def call(self, node: tree.Call) -> program.Statement:
        reference = node.reference
        meaning = self.find(reference.name, reference.position)
        if meaning == "TIME":
            _check_count(reference, 1)
            return program.Wait(node.position, self.value(reference.arguments[0]))
        if isinstance(meaning, Routine) and not meaning.width:
            return program.Call(node.position, self._invoke(reference, meaning))
        if isinstance(meaning, Routine):
            message = (
                f"{reference.name} returns a value, so it stands in an expression, not in CALL"
            )
        elif isinstance(meaning, PlmVariable) and meaning.width == ADDRESS:
            message = later_construct("CALL through a variable")
        else:
            message = f"{reference.name} is {kind(meaning)} and cannot follow CALL"
        raise InputError(message, reference.position)

    def _reference(self, node: tree.Reference) -> program.Expression:
        meaning = self.find(node.name, node.position)
        if isinstance(meaning, PlmVariable):
            return self._element(node, meaning)
        if isinstance(meaning, Routine) and meaning.width:
            return self._invoke(node, meaning)
        if isinstance(meaning, Routine) or meaning == "TIME":
            raise InputError(f"{node.name} returns no value; use CALL", node.position)
        if isinstance(meaning, PlmLabel):
            raise InputError(f"{node.name} is a label and has no value", node.position)
        if meaning == "OUTPUT":
            raise InputError("OUTPUT can only be set; INPUT reads a port", node.position)
        return self._built_in(node)

    def _element(self, node: tree.Reference, variable: PlmVariable) -> program.Element:
        if len(node.arguments) > 1:
            raise InputError(f"{node.name} takes one subscript", node.arguments[1].position)
        return program.Element(variable, self.value(node.arguments[0]) if node.arguments else None)

    def _address(self, node: tree.Reference) -> program.AddressOf:
        meaning = self.find(node.name, node.position)
        if isinstance(meaning, PlmVariable):
            return program.AddressOf(self._element(node, meaning))
        if isinstance(meaning, Routine) and not node.arguments:
            return program.AddressOf(meaning)
        raise InputError("only a variable, an element or a procedure has an address", node.position)

    def _invoke(self, node: tree.Reference, routine: Routine) -> program.Invoke:
        if routine in self.open_routines:
            message = f"{node.name} cannot be called from inside itself: its variables are static"
            raise InputError(message, node.position)
        _check_count(node, len(routine.parameters))
        return program.Invoke(routine, tuple(map(self.value, node.arguments)))

    def _built_in(self, node: tree.Reference) -> program.Expression:
        name = node.name
        _check_count(node, _ARGUMENT_COUNTS[name])
        if name in _FLAGS:
            self.reads_result_flags |= name != "CARRY"
            return program.Flag(name)
        if name == "STACKPTR":
            return program.StackPointer()
        if name == "INPUT":
            return _port(node)
        if name in ("LENGTH", "LAST"):
            return program.Constant(self._length(node) - (name == "LAST"))
        operand = self.value(node.arguments[0])
        if operand.width != _ONLY_FOR.get(name, operand.width):
            hint = "DOUBLE widens a BYTE" if operand.width == BYTE else "LOW narrows an ADDRESS"
            message = f"{name} is only for {_TYPE_NAMES[_ONLY_FOR[name]]} values; {hint}"
            raise InputError(message, node.position)
        if name in SHIFTS:
            return program.Binary(name, operand, self.value(node.arguments[1]), operand.width)
        return program.Unary(name, operand, ADDRESS if name == "DOUBLE" else BYTE)

    def _length(self, node: tree.Reference) -> int:
        subject = node.arguments[0]
        if isinstance(subject, tree.Reference) and not subject.arguments:
            meaning = self.find(subject.name, subject.position)
            if isinstance(meaning, PlmVariable) and meaning is not self.memory:
                return meaning.count or 1
        raise InputError(f"{node.name} takes the name of a declared array", subject.position)


def binary(operator: str, left: program.Expression, right: program.Expression) -> program.Binary:
    if operator in RELATIONS:
        return program.Binary(operator, left, right, BYTE)
    width = ADDRESS if operator in MULTIPLYING else max(left.width, right.width)
    return program.Binary(operator, left, right, width)


def kind(meaning: Meaning) -> str:
    if isinstance(meaning, PlmVariable):
        return "DATA" if meaning.is_data else f"a variable of type {_TYPE_NAMES[meaning.width]}"
    return {PlmLabel: "a label", Routine: "a procedure", str: "built in"}[type(meaning)]


def _in_file_order(position: Position) -> tuple[int, int]:
    return position.line, position.column


def _check_count(node: tree.Reference, wanted: int) -> None:
    if len(node.arguments) != wanted:
        arguments = "1 argument" if wanted == 1 else f"{wanted or 'no'} arguments"
        raise InputError(f"{node.name} takes {arguments}, not {len(node.arguments)}", node.position)


def _port(node: tree.Reference) -> program.Port:
    _check_count(node, 1)
    number = node.arguments[0]
    if not isinstance(number, tree.Number) or number.value > 255:
        raise InputError("a port is a number from 0 to 255", number.position)
    return program.Port(number.value)
