"""Matches the lines that open and close blocks, and gathers them into units."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from emu8080.host.errors import Diagnostic, InputError, Position
from hilp.syntax import tree

MAX_NESTING = 64

_CLOSERS = {
    "IF": "END",
    "WHILE": "ENDWHILE",
    "LOOP": "ENDLOOP",
    "REPEAT": "UNTIL",
    "FOR": "ENDFOR",
    "PROC": "ENDPROC",
}
_OPENERS = {closer: opener for opener, closer in _CLOSERS.items()} | {"ELSE": "IF", "ELSEIF": "IF"}


@dataclass
class _Open:
    block: tree.Block
    others: list[tree.If] = field(default_factory=list)

    @property
    def word(self) -> str:
        match self.block:
            case tree.While(condition=None):
                return "LOOP"
            case tree.Procedure():
                return "PROC"
        return type(self.block).__name__.upper()

    @property
    def body(self) -> list[tree.Statement]:
        return (self.others[-1] if self.others else self.block).body


def gather_units(statements: Iterable[tree.Statement], end: Position) -> list[tree.Unit]:
    """Raises InputError at the first unmatched block, since later errors would mislead."""
    units: list[tree.Unit] = []
    unit: tree.Unit | None = None
    opened: list[_Open] = []
    for statement in statements:
        unit = unit or tree.Unit(statement.at)
        match statement:
            case tree.Marker(word="FINISH") | tree.Procedure() if opened:
                raise _unclosed(opened[-1], statement.at)
            case tree.Marker(word="FINISH"):
                units.append(replace(unit, end=statement.at))
                unit = None
            case tree.Marker():
                _close(statement, opened, unit)
            case tree.Block():
                if len(opened) == MAX_NESTING:
                    raise InputError(f"blocks may nest at most {MAX_NESTING} deep", statement.at)
                opened.append(_Open(statement))
            case tree.Declaration():
                outermost = opened[0].block if opened else None
                owner = outermost if isinstance(outermost, tree.Procedure) else unit
                owner.declarations.append(statement)
            case _:
                (opened[-1].body if opened else unit.body).append(statement)
    if opened:
        raise _unclosed(opened[-1], end)
    if unit:
        raise InputError("the file ends without FINISH, which closes every unit", end)
    if not units:
        raise InputError("there is no program in this file", Position(end.file))
    return units


def _close(marker: tree.Marker, opened: list[_Open], unit: tree.Unit) -> None:
    opener = _OPENERS[marker.word]
    if not opened:
        raise InputError(f"{marker.word} has no {opener} before it", marker.at)
    innermost = opened[-1]
    if innermost.word != opener:
        raise _unclosed(innermost, marker.at)
    block = innermost.block
    if marker.word.startswith("ELSE"):
        if innermost.others and innermost.others[-1].condition is None:
            raise InputError(f"{marker.word} cannot follow this IF's ELSE", marker.at)
        innermost.others.append(tree.If(marker.at, marker.condition))
        return
    opened.pop()
    match block:
        case tree.Procedure():
            unit.procedures.append(replace(block, end=marker.at))
            return
        case tree.If():
            block = replace(block, others=tuple(innermost.others))
        case tree.Repeat():
            block = replace(block, until=marker.condition)
    (opened[-1].body if opened else unit.body).append(replace(block, end=marker.at))


def _unclosed(open_: _Open, at: Position) -> InputError:
    start = open_.block.at
    message = f"the {open_.word} on line {start.line} needs its {_CLOSERS[open_.word]} by here"
    note = Diagnostic(f"the {open_.word} starts here", start, "note")
    return InputError([Diagnostic(message, at, notes=(note,))])
