"""Checks a CASE line and its WHEN lines."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

from emu8080.host.errors import InputError, clash
from hilp.check.constants import fold, whole_constant
from hilp.check.expressions import Expressions
from hilp.check.inference import own_type
from hilp.check.scope import Scope
from hilp.check.shapes import check_enumeration, shape_of
from hilp.ir import steps
from hilp.ir.shapes import Enumeration, Shape
from hilp.ir.symbols import StepLabel
from hilp.ir.types import BYTE, SWORD, WORD, Type
from hilp.ir.views import retype
from hilp.syntax import tree


def switch(
    block: tree.Case,
    starts: Sequence[StepLabel],
    end: StepLabel,
    scope: Scope,
    expressions: Expressions,
) -> steps.Step:
    """The step that goes to the start of the right part, or else to `end`."""
    type_, shape = _selecting_type(block.value, scope), shape_of(block.value, scope)
    arms = list(zip(block.others, starts, strict=True))
    found = [
        (_values(span, type_, shape, scope), span.at, start)
        for arm, start in arms
        for span in arm.spans
    ]
    found.sort(key=lambda each: each[0].start)
    for (one, one_at, _), (other, other_at, _) in pairwise(found):
        if other.start in one:
            first, second = sorted((one_at, other_at), key=lambda at: (at.line, at.column))
            raise clash(f"this CASE has {other.start} twice", second, "first here", first)
    cases = tuple((values, start) for values, _, start in found)
    default = next((start for arm, start in arms if not arm.spans), end)
    if isinstance(known := fold(block.value, scope), int):
        return steps.Jump(block.at, next((to for values, to in cases if known in values), default))
    if isinstance(shape, Enumeration) and default is end:
        missing = [name for name, n in shape.members if not any(n in each for each, _ in cases)]
        if missing:
            message = f"this CASE has no WHEN for {', '.join(missing)}"
            scope.report.warn(f"{message}; if that is meant, add an ELSE", block.at)
    expressions.begin(block.value)
    value = retype(expressions.for_target(block.value, type_), type_)
    return steps.Switch(block.at, expressions.stash(value, block.at), cases, default)


def _selecting_type(value: tree.Expression, scope: Scope) -> Type:
    """A 1976 type counts as unsigned."""
    own, known = own_type(value, scope), fold(value, scope)
    if own is None:
        return BYTE if known is None else SWORD if known < 0 else WORD
    if not own.is_integer or own.size > WORD.size:
        raise InputError(f"CASE takes an integer of 8 or 16 bits, not a {own.name}", value.at)
    return own if own.is_signed else BYTE.with_size(own.size)


def _values(span: tree.Span, type_: Type, shape: Shape | None, scope: Scope) -> range:
    ends = []
    for end in (span.first, span.last):
        check_enumeration(end, shape, scope)
        ends.append(whole_constant(end, scope, f"a WHEN's value for a {type_.name}", type_.values))
    first, last = ends
    if first > last:
        raise InputError(f"no value lies from {first} to {last}; put the least first", span.at)
    return range(first, last + 1)
