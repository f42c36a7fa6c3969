"""The strongly connected components of a graph, for the stack's depth and for loops."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Iterator
from typing import TypeVar

_Node = TypeVar("_Node", bound=Hashable)


def components(
    nodes: Collection[_Node], successors: Callable[[_Node], Iterator[_Node]]
) -> Iterator[list[_Node]]:
    """Each component comes after all that it leads to. Within one, the nodes are in the order of
    a depth-first search. This is Tarjan's algorithm, without recursion."""
    done = len(nodes)  # above any place in `unassigned`
    lowest: dict[_Node, int] = {}
    unassigned: list[_Node] = []
    for root in nodes:
        if root in lowest:
            continue
        lowest[root] = 0
        unassigned.append(root)
        path = [(root, 0, successors(root))]
        while path:
            node, place, onward = path[-1]
            for target in onward:
                if target not in lowest:
                    lowest[target] = len(unassigned)
                    path.append((target, len(unassigned), successors(target)))
                    unassigned.append(target)
                    break
                lowest[node] = min(lowest[node], lowest[target])
            else:
                path.pop()
                if lowest[node] == place:
                    component = unassigned[place:]
                    del unassigned[place:]
                    lowest.update(dict.fromkeys(component, done))
                    yield component
                else:
                    parent = path[-1][0]
                    lowest[parent] = min(lowest[parent], lowest[node])
