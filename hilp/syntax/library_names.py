"""How the names of a program meet those of the library files that it INCLUDEs.

INCLUDE puts both in one scope, so each name that the library gains could break an older program.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from dataclasses import fields, is_dataclass, replace
from typing import Any

from emu8080.host.errors import Position
from hilp.syntax import tree

# What the first release had to INCLUDE, and the names that each file declared.
_FIRST_RELEASE = {
    "board.hilp": """INPUTS START1 START2 START3 START4 SPAN FULL_SCALE DAC_BITS ADC_BITS
        CONSOLE_PORT DAC_SELECT_PORT DAC_LOW_PORT DAC_HIGH_PORT ADC_GAIN_PORT ADC_LOW_PORT
        ADC_HIGH_PORT SEED_LOW_PORT SEED_HIGH_PORT SWITCH_PORT TIMER_LOW_PORT TIMER_HIGH_PORT
        TIMER_MODE_PORT TIMER_RATE TIMER_STOPPED TIMER_PERIODIC TIMER_ONE_SHOT TIMER_POLLED""",
    "methods/trial.hilp": """PROBES START X F W FW DIR LAMBDA I BEGIN LIMITED MEASURE TRY
        TRY_AT_RANDOM ACCEPT HOLD""",
    "methods/descent.hilp": """HF CENTRAL IND EPS1 EPS2 ITMAX RESTARTS KICK SHRINK G DELTA DF
        SEARCHES_LEFT K MINIMISE DESCEND GRADIENT SEARCH""",
    "methods/fletcher_reeves.hilp": "GG ITERATE",
    "methods/absolute_bias.hilp": """SIGMA SIKO KNMAX KLAR ISMAX EPS Z ENDLESS DEVIATION KN IS
        ABSOLUTE_BIAS EXPLORE PURSUE""",
}
_FIRST_NAMES = frozenset(" ".join(_FIRST_RELEASE.values()).split())
_HIDDEN = "LIBRARY?"  # no source can spell a name that begins so


def reconcile(unit: tree.Unit, library_files: Collection[str], asked_for: Collection[str]) -> None:
    """Work out the library's REFERENCED and ASSIGNED, and rename its newer names that clash.

    `asked_for` has the library files that the program's own lines INCLUDE. One that asks for a
    newer file knows the newer names, so there a name that is declared twice stays an error.
    """
    lines = [*unit.declarations, *unit.procedures, *unit.body]
    own = [line for line in lines if line.at.file not in library_files]
    shipped = [line for line in lines if line.at.file in library_files]
    hidden: set[str] = set()
    if all(file in _FIRST_RELEASE for file in asked_for):
        hidden = set(_declared(own)).intersection(_declared(shipped)) - _FIRST_NAMES

    def answer(node: Any) -> tree.Expression | None:
        match node:
            case tree.Apply(function=tree.Name(name=asked), arguments=[tree.Name(name=name)]):
                if asked in _USES:
                    return tree.Number(node.at, int(name in _USES[asked](own)))
        return None

    def hide(node: Any) -> tree.Expression | None:
        if isinstance(node, tree.Name) and node.name in hidden and node.at.file in library_files:
            return tree.Name(node.at, _HIDDEN + node.name)
        return None

    unit.declarations[:] = (
        _rewritten(line, answer) if line.at.file.endswith("trial.hilp") else line
        for line in unit.declarations
    )
    if hidden:
        unit.declarations[:] = _rewritten(unit.declarations, hide)
        unit.procedures[:] = _rewritten(unit.procedures, hide)


def _declared(lines: list[tree.Statement]) -> Iterator[str]:
    for line in lines:
        match line:
            case tree.Constants():
                yield from (name.name for name, _ in line.definitions)
            case tree.Variables():
                yield from (each.name.name for each in line.declarators)
            case tree.Globals():
                yield from (name.name for name in line.names)
            case tree.Table() | tree.Procedure():
                yield line.name.name
            case tree.LabelLine():
                yield line.name


def _referenced(lines: list[tree.Statement]) -> Iterator[str]:
    return (node.name for node in _nodes(lines) if isinstance(node, tree.Name))


def _assigned(lines: list[tree.Statement]) -> Iterator[str]:
    """A procedure may assign to an array that is passed to it."""
    for node in _nodes(lines):
        match node:
            case tree.Assign():
                yield tree.spelled(tree.root(node.target))
            case tree.Call() | tree.Apply():
                yield from (each.name for each in node.arguments if isinstance(each, tree.Name))


_USES = {"REFERENCED": _referenced, "ASSIGNED": _assigned}


def _children(node: Any) -> dict[str, Any]:
    if not is_dataclass(node) or isinstance(node, Position):
        return {}
    return {each.name: getattr(node, each.name) for each in fields(node)}


def _nodes(node: Any) -> Iterator[Any]:
    pending = [node]
    for each in pending:
        yield each
        pending += each if isinstance(each, list | tuple) else _children(each).values()


def _rewritten(node: Any, change: Callable[[Any], tree.Expression | None]) -> Any:
    if type(node) in (list, tuple):
        return type(node)(_rewritten(each, change) for each in node)
    if changed := change(node):
        return changed
    parts = {name: _rewritten(part, change) for name, part in _children(node).items()}
    return replace(node, **parts) if parts else node
