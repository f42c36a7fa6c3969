"""The two kinds of node that a checked procedure is made of, and how to walk over them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar, TypeVar

from emu8080.host.errors import Position
from hilp.ir.types import Type


class Node:
    PARTS: ClassVar[tuple[str, ...]] = ()
    """The fields that hold the node's expressions: one, a tuple of them, or none."""


@dataclass(frozen=True)
class Expression(Node):
    type: Type


@dataclass(frozen=True)
class Step(Node):
    at: Position


Part = TypeVar("Part", bound=Expression | Step)


def parts(node: Expression | Step) -> Iterator[Expression]:
    """The expressions directly inside a step or an expression."""
    for name in node.PARTS:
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
    """A copy of the node in which `change` has replaced each expression directly inside it."""
    changes: dict[str, Any] = {}
    for name in node.PARTS:
        value = getattr(node, name)
        if isinstance(value, tuple):
            changes[name] = tuple(map(change, value))
        elif isinstance(value, Expression):
            changes[name] = change(value)
    return replace(node, **changes)
