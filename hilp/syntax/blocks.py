"""Matches the lines that open and close blocks, and gathers them into units."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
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
    "CASE": "ENDCASE",
    "RECORD": "ENDRECORD",
    "PROC": "ENDPROC",
}
_OPENERS = {closer: opener for opener, closer in _CLOSERS.items()}
_OPENERS |= {"ELSE": "IF", "ELSEIF": "IF", "WHEN": "CASE"}


@dataclass
class _Open:
    block: tree.Block
    others: list[tree.Marker] = field(default_factory=list)  # the lines that start further parts
    bodies: list[list[tree.Statement]] = field(default_factory=list)  # those parts' statements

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
        return self.bodies[-1] if self.bodies else self.block.body


def gather_units(statements: Iterable[tree.Statement], end: Position) -> list[tree.Unit]:
    """Raises InputError at the first unmatched block, since later errors would mislead."""
    units: list[tree.Unit] = []
    unit: tree.Unit | None = None
    opened: list[_Open] = []
    for statement in _with_whole_records(statements, end):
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


def _with_whole_records(
    statements: Iterable[tree.Statement], end: Position
) -> Iterator[tree.Statement]:
    """Moves the lines between RECORD and ENDRECORD into the record."""
    record: tree.Record | None = None
    for statement in statements:
        match statement:
            case _ if record is None:
                record = statement if isinstance(statement, tree.Record) else None
                yield statement
            case tree.Variables() if record:
                record.lines.append(statement)
            case tree.Marker(word="ENDRECORD"):
                record = None
            case _:
                end = statement.at
                break
    if record:
        raise _needs_closing("RECORD", record.at, end)


def _close(marker: tree.Marker, opened: list[_Open], unit: tree.Unit) -> None:
    opener = _OPENERS[marker.word]
    if not opened:
        raise InputError(f"{marker.word} has no {opener} before it", marker.at)
    innermost = opened[-1]
    if marker.word == "ELSE" and innermost.word == "CASE":
        opener = "CASE"
    if innermost.word != opener:
        raise _unclosed(innermost, marker.at)
    block = innermost.block
    if marker.word in ("ELSE", "ELSEIF", "WHEN"):
        if innermost.others and innermost.others[-1].word == "ELSE":
            raise InputError(f"{marker.word} cannot follow this {opener}'s ELSE", marker.at)
        innermost.others.append(marker)
        innermost.bodies.append([])
        return
    opened.pop()
    parts = list(zip(innermost.others, innermost.bodies, strict=True))
    match block:
        case tree.Procedure():
            unit.procedures.append(replace(block, end=marker.at))
            return
        case tree.If():
            arms = (tree.If(line.at, line.condition, body=body) for line, body in parts)
            block = replace(block, others=tuple(arms))
        case tree.Case() if block.body or not parts:
            first = block.body[0] if block.body else marker
            raise InputError("a CASE starts with a WHEN line, such as WHEN 1,2 THEN", first.at)
        case tree.Case():
            whens = (tree.When(line.at, line.spans, body=body) for line, body in parts)
            block = replace(block, others=tuple(whens))
        case tree.Repeat():
            block = replace(block, until=marker.condition)
    (opened[-1].body if opened else unit.body).append(replace(block, end=marker.at))


def _unclosed(open_: _Open, at: Position) -> InputError:
    return _needs_closing(open_.word, open_.block.at, at)


def _needs_closing(word: str, start: Position, at: Position) -> InputError:
    message = f"the {word} on line {start.line} needs its {_CLOSERS[word]} by here"
    note = Diagnostic(f"the {word} starts here", start, "note")
    return InputError([Diagnostic(message, at, notes=(note,))])
