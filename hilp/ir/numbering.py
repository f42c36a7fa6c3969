"""Numbers for steps and expressions, by which a pass can remember what it has worked out."""

from __future__ import annotations

from typing import Generic

from hilp.ir.nodes import Part


class Numbering(Generic[Part]):
    """Equal nodes get the same number. Hashing a tree is slow, so each object is hashed once."""

    def __init__(self) -> None:
        self._by_value: dict[Part, int] = {}
        self._by_id: dict[int, tuple[int, Part]] = {}  # holding the node keeps its id unique

    def of(self, node: Part) -> int:
        if (known := self._by_id.get(id(node))) is None:
            number = self._by_value.setdefault(node, len(self._by_value))
            known = self._by_id[id(node)] = number, node
        return known[0]
