"""The two kinds of node that a checked procedure is made of, and how to walk over them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from operator import is_not
from typing import Any, ClassVar, TypeVar

from emu8080.host.errors import Position
from hilp.ir.types import Type


class Node:
    PARTS: ClassVar[tuple[str, ...]] = ()
    """The fields that hold the node's expressions: one, a tuple of them, or none."""

    @cached_property
    def expressions(self) -> Sequence[Expression]:
        """What `walk` gives. A node never changes, and every pass asks."""
        found = [self] if isinstance(self, Expression) else list(parts(self))
        for expression in found:
            if expression.PARTS:
                found.extend(parts(expression))
        return found


@dataclass(frozen=True)
class Expression(Node):
    type: Type


@dataclass(frozen=True)
class Step(Node):
    at: Position


Part = TypeVar("Part", bound=Expression | Step)


def parts(node: Node) -> Iterator[Expression]:
    """The expressions directly inside a step or an expression."""
    for name in node.PARTS:
        value = getattr(node, name)
        if isinstance(value, tuple):
            yield from value
        elif isinstance(value, Expression):
            yield value


def walk(node: Expression | Step) -> Sequence[Expression]:
    """Every expression in a step or an expression, the latter itself included."""
    return node.expressions


def map_parts(node: Part, change: Callable[[Expression], Expression]) -> Part:
    """The node with `change` applied to each expression directly inside it.

    If nothing changes it is the same object, and so keeps whatever is remembered of it."""
    changes: dict[str, Any] = {}
    for name in node.PARTS:
        old = getattr(node, name)
        if isinstance(old, tuple):
            new = tuple(map(change, old))
            if any(map(is_not, old, new)):
                changes[name] = new
        elif isinstance(old, Expression) and (part := change(old)) is not old:
            changes[name] = part
    return replace(node, **changes) if changes else node
