"""Checks assignments: of numbers, of strings, and of whole arrays and records."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from emu8080.host.errors import InputError, Position, clash
from hilp.check.expressions import Expressions
from hilp.check.places import text_in_rom
from hilp.check.scope import Scope
from hilp.check.shapes import check_enumeration, copied_size, shape_of
from hilp.ir import steps
from hilp.ir.shapes import Array, Record, String
from hilp.ir.steps import AddressOf, Cell, Literal
from hilp.ir.symbols import PAIRS, Variable
from hilp.ir.types import BYTE, DOUBLE, SINGLE
from hilp.ir.views import retype
from hilp.syntax import tree


class Assignments:
    def __init__(
        self, scope: Scope, expressions: Expressions, emit: Callable[[steps.Step], None]
    ) -> None:
        self._scope = scope
        self._expressions = expressions
        self._emit = emit
        self.counters: dict[steps.Expression, Position] = {}  # of the FOR loops around the line

    def check(self, line: tree.Assign) -> None:
        target, value = line.target, line.value
        self._expressions.begin(target, value)
        if isinstance(target, tree.Apply):
            self._output(line, target)
            return
        match shape := shape_of(target, self._scope):
            case String():
                text = self._expressions.string(value)
                holder = self._expressions.places.holder_of_text(target)
                self.check_writable(holder, target.at)
                self._emit(steps.Assign(line.at, holder, retype(text, holder.type)))
            case Array() if shape.element in (BYTE, SINGLE) and isinstance(value, tree.Text):
                self._fill_with_text(line, value, shape)
            case Array() | Record() if not line.width and self._has_parts(value):
                self._copy(line)
            case _:
                check_enumeration(value, shape, self._scope)
                self._number(line)

    def check_writable(self, place: steps.Expression, at: Position) -> None:
        if isinstance(place, Cell) and isinstance(variable := place.variable, Variable):
            if variable.table is not None:
                raise InputError(f"{variable.name} is a TABLE in ROM, and cannot be changed", at)
            if variable.shape == String() and place.index is not None:
                raise InputError("a STRING's text may lie in ROM, so it cannot be changed", at)
        if place in self.counters:
            message = "a FOR loop's counter cannot be changed inside the loop"
            raise clash(message, at, "the loop starts here", self.counters[place])

    def _output(self, line: tree.Assign, target: tree.Apply) -> None:
        name, expressions = target.function.name, self._expressions
        if name != "OUTPUT":
            raise InputError(f"an element of an array is written {name}[...]", target.at)
        port = expressions.port(target)
        value = expressions.for_target(line.value, SINGLE, chain=True)
        self._emit(steps.Output(line.at, port, value))

    def _number(self, line: tree.Assign) -> None:
        target, value, width, expressions = line.target, line.value, line.width, self._expressions
        wide = width in ("DX", "DREG")
        type_ = expressions.type_of_place(target, DOUBLE if wide else SINGLE)
        if width and type_.size != (2 if wide else 1):
            advice = "leave it out" if wide else "write DREG"
            needs = f"{width} assigns a {'word' if wide else 'byte'}"
            raise InputError(f"{needs}, but this is a {type_.name}; {advice}", target.at)
        in_pair = any(isinstance(e, tree.Name) and e.name in PAIRS for e in (target, value))
        checked = expressions.for_target(value, type_, chain=True, bits=wide or in_pair)
        place = expressions.place(target, type_)
        self.check_writable(place, target.at)
        self._emit(steps.Assign(line.at, place, checked))

    def _has_parts(self, value: tree.Expression) -> bool:
        return isinstance(shape_of(value, self._scope), Array | Record)

    def _copy(self, line: tree.Assign) -> None:
        source = self._expressions.places.locate(line.value).address()
        parts = (*tree.walk(line.target), *tree.walk(line.value))
        if any(isinstance(part, tree.Apply) for part in parts):
            source = self._settled(source, line.at)  # a target's subscript comes last
        self._copy_from(source, line, copied_size(line.target, line.value, self._scope))

    def _settled(self, address: AddressOf, at: Position) -> AddressOf:
        """The same address, with any subscript that varies worked out now."""
        cell = address.place
        if isinstance(cell, Cell) and cell.index and not isinstance(cell.index, Literal):
            cell = replace(cell, index=self._expressions.stash(cell.index, at))
        return replace(address, place=cell)

    def _fill_with_text(self, line: tree.Assign, text: tree.Text, array: Array) -> None:
        size = len(text.value) + 1
        if size > (array.count or size):
            needs = f"with its closing zero this text takes {size} bytes"
            raise InputError(f"{needs}, and {tree.spelled(line.target)} has {array.count}", text.at)
        self._copy_from(text_in_rom(text.value, text.at), line, size)

    def _copy_from(self, source: AddressOf, line: tree.Assign, size: int) -> None:
        into = self._expressions.places.locate(line.target)
        self.check_writable(into.cell(SINGLE), line.at)
        self._emit(steps.Copy(line.at, into.address(), source, size))
