"""Describes a variable's shape to the linker and the debugger."""

from __future__ import annotations

from typing import assert_never

from emu8080.layouts import STRING, Layout
from hilp.ir.shapes import Array, Enumeration, Record, Shape, String
from hilp.ir.symbols import Variable
from hilp.ir.types import BYTE, WORD, Type


def layout_of(variable: Variable) -> Layout | None:
    """None for a number or a plain array of numbers, which a type and a count describe."""
    shape = variable.shape
    layout = _described(shape)
    if variable.by_reference and not isinstance(shape, String):
        return Layout(WORD.code, WORD.code, target=layout)
    return (
        None if isinstance(shape.element if isinstance(shape, Array) else shape, Type) else layout
    )


def _described(shape: Shape) -> Layout:
    match shape:
        case Type():
            return Layout(shape.code, shape.code)
        case Enumeration():
            return Layout(shape.name, shape.type.code, shape.members)
        case String():
            return Layout(STRING, WORD.code, target=_described(Array(BYTE, None)))
        case Array():
            element = _described(shape.element)
            return Layout(element.name, element=element, count=shape.count)
        case Record():
            fields = tuple((field.name, _described(field.shape)) for field in shape.fields)
            return Layout(shape.name, fields=fields)
        case _:
            assert_never(shape)
