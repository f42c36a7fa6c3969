"""What a toolchain knows about an image: names, source lines and typed variables."""

from __future__ import annotations

import json
import os
import re
from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from functools import cached_property
from typing import Any, TypeVar

from emu8080.formats import FORMATS
from emu8080.host.errors import Diagnostic, InputError, Position
from emu8080.host.files import StrPath, read_text
from emu8080.image import ADDRESS_SPACE
from emu8080.layouts import Layout, read_layout

WIDTHS = {name: each.size for name, each in FORMATS.items()}
"""The bytes in one element of each type."""

SHARED = "(shared)"
"""The procedure of code that an optimiser has merged. Its line is that of its first use."""

COPY = "'"
"""In a label, it parts a procedure's name from the number of a copy that was inlined."""

_REGISTERS = {*"ABCDEHL", "BC", "DE", "HL", "BCDE"}
_FORMAT = "emu8080-debug"
_VERSION = 2
_MAX_FILE_BYTES = 64 << 20


@dataclass(frozen=True, slots=True)
class Span:
    """Adjacent bytes that come from one source line. `line` is 0 where none is known."""

    address: int
    size: int
    file: str = ""
    line: int = 0
    procedure: str = ""
    text: str = ""
    code: bool = True  # instructions, not data


@dataclass(frozen=True, slots=True)
class Absence:
    """Code in which a variable is not simply in its memory. It may have no value there at all."""

    address: int
    size: int
    register: str = ""  # the register or pair that holds it, if one does
    stored: bool = False  # its memory holds the value too


@dataclass(frozen=True, slots=True)
class Variable:
    name: str
    address: int
    type: str  # a key of WIDTHS
    count: int | None = None  # elements, for an array
    procedure: str = ""  # where it is local; empty at the outer level
    stored: bool = True  # False if it never reaches memory
    away: tuple[Absence, ...] = ()  # in order of address
    layout: Layout | None = None  # for a record, an enumeration, a matrix or a reference

    @property
    def size(self) -> int:
        return WIDTHS[self.type] * (1 if self.count is None else self.count)

    @property
    def full_name(self) -> str:
        return f"{self.procedure}.{self.name}" if self.procedure else self.name

    def whereabouts(self, pc: int) -> Absence:
        """Where its value is when the instruction at this address is about to run."""
        index = bisect_right(self.away, pc, key=lambda absence: absence.address) - 1
        if index >= 0 and pc < self.away[index].address + self.away[index].size:
            return replace(self.away[index], stored=self.stored and self.away[index].stored)
        return Absence(pc, 1, stored=self.stored)


@dataclass(frozen=True)
class DebugInfo:
    """Names are upper case, and spans are in order of address."""

    symbols: Mapping[str, int] = field(default_factory=dict)  # every name, constants too
    labels: Mapping[str, int] = field(default_factory=dict)  # the names of places in the code
    spans: tuple[Span, ...] = ()
    variables: tuple[Variable, ...] = ()
    assertions: tuple[int, ...] = ()  # the address of the HLT at which each ASSERT stops a run

    def span_at(self, address: int) -> Span | None:
        """The source line and procedure that the byte at this address comes from."""
        index = bisect_right(self.spans, address, key=lambda span: span.address) - 1
        if index >= 0 and address < self.spans[index].address + self.spans[index].size:
            return self.spans[index]
        return None

    def failed_assertion(self, pc: int) -> Diagnostic | None:
        """The ASSERT that stopped the run, given the PC of a processor that has halted."""
        span = self.span_at(pc - 1) if pc - 1 in self.assertions else None
        if span is None:
            return None
        column = max(span.text.upper().find("ASSERT"), 0) + 1
        return Diagnostic("ASSERT failed", Position(span.file, span.line, column, span.text))

    def entries(self, procedure: str) -> list[int]:
        """Where the procedure starts, and where each inlined copy of it does."""
        return sorted(self._entries.get(procedure.upper(), ()))

    @cached_property
    def _entries(self) -> dict[str, set[int]]:
        entries: dict[str, set[int]] = {}
        for name, address in self.labels.items():
            entries.setdefault(re.sub(rf"{COPY}\w+$", "", name), set()).add(address)
        return entries

    def describe(self, address: int) -> str:
        """An address in the code as `LABEL` or `LABEL+3`; empty when no label covers it."""
        index = bisect_right(self._label_addresses, address) - 1
        if index < 0 or not self.span_at(address):
            return self.names.get(address, "")
        start = self._label_addresses[index]
        return self.names[start] + (f"+{address - start}" if address > start else "")

    @cached_property
    def names(self) -> dict[int, str]:
        """The label or variable that starts at each address."""
        stored = (variable for variable in reversed(self.variables) if variable.stored)
        names = {variable.address: variable.full_name for variable in stored}
        return names | {address: name for name, address in reversed(list(self.labels.items()))}

    @cached_property
    def _label_addresses(self) -> list[int]:
        return sorted(set(self.labels.values()))

    def to_json(self) -> str:
        """The content of a debug file, which `read_debug_info` reads."""
        document = {
            "format": _FORMAT,
            "version": _VERSION,
            "symbols": dict(self.symbols),
            "labels": dict(self.labels),
            "spans": [asdict(span) for span in self.spans],
            "variables": [asdict(variable) for variable in self.variables],
            "assertions": self.assertions,
        }
        return json.dumps(document, indent=1) + "\n"


def read_debug_info(path: StrPath) -> DebugInfo:
    """Read a file written by `hilp build --debug-info`."""
    name = os.fspath(path)
    try:
        document = json.loads(read_text(path, _MAX_FILE_BYTES))
    except json.JSONDecodeError as error:
        message = f"this is not a debug file: {error.msg.lower()}"
        raise InputError(message, Position(name, error.lineno, error.colno)) from None
    except (RecursionError, ValueError):
        document = None
    if not isinstance(document, dict) or document.get("format") != _FORMAT:
        message = "this is not a debug file; `hilp build --debug-info` writes one"
        raise InputError(message, Position(name))
    if (version := document.get("version")) not in (1, _VERSION):
        message = f"this debug file has version {version!r:.20}; only 1 and {_VERSION} are known"
        raise InputError(message, Position(name))
    try:
        return _from_document(document)
    except ValueError as error:
        raise InputError(f"this debug file is damaged: {error}", Position(name)) from None


def _from_document(document: dict[str, Any]) -> DebugInfo:
    spans = sorted(_records(Span, document, "spans"), key=lambda span: span.address)
    symbols, labels = _addresses(document, "symbols"), _addresses(document, "labels")
    variables = [
        replace(variable, away=_absences(entry, labels), layout=_layout(entry, variable))
        for variable, entry in zip(
            _records(Variable, document, "variables"), document["variables"], strict=True
        )
    ]
    if unknown := {variable.type for variable in variables} - WIDTHS.keys():
        raise ValueError(f"there is no type {min(unknown)}")
    for each in variables:
        for name in {absence.register for absence in each.away} - {""}:
            if name not in _REGISTERS or len(name) > each.size:
                raise ValueError(f"{each.full_name} cannot lie in {name:.20}")
    records: list[Span | Variable] = [*spans, *variables]
    if not all(0 <= each.address <= each.address + each.size <= ADDRESS_SPACE for each in records):
        raise ValueError("a span or a variable lies outside memory")
    assertions = document.get("assertions", [])
    if not isinstance(assertions, list) or not all(type(each) is int for each in assertions):
        raise ValueError('"assertions" must be a list of addresses')
    return DebugInfo(symbols, labels, tuple(spans), tuple(variables), tuple(assertions))


def _layout(entry: dict[str, Any], variable: Variable) -> Layout | None:
    layout = read_layout(entry["layout"]) if entry.get("layout") else None
    if layout and variable.type in WIDTHS and layout.size != variable.size:
        raise ValueError(f"the layout of {variable.full_name} has the wrong size")
    return layout


def _absences(entry: dict[str, Any], labels: Mapping[str, int]) -> tuple[Absence, ...]:
    """Version 1 has at most the register in which a parameter arrives."""
    if "away" in entry:
        return tuple(sorted(_records(Absence, entry, "away"), key=lambda each: each.address))
    register, start = entry.get("arrives_in"), labels.get(entry["procedure"])
    return (Absence(start, 1, str(register)),) if register and start is not None else ()


def _addresses(document: dict[str, Any], key: str) -> dict[str, int]:
    table = document.get(key)
    if not isinstance(table, dict) or not all(
        type(address) is int and 0 <= address < ADDRESS_SPACE for address in table.values()
    ):
        raise ValueError(f'"{key}" must map names to addresses')
    return {name.upper(): address for name, address in table.items()}


_Record = TypeVar("_Record", Span, Variable, Absence)
_LATER_FIELDS = {"stored": True}  # files of version 1 may lack it
_JSON_TYPES = {"int": [int], "str": [str], "bool": [bool], "int | None": [int, type(None)]}


def _records(kind: type[_Record], document: dict[str, Any], key: str) -> list[_Record]:
    entries = document.get(key)
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise ValueError(f'"{key}" must be a list of objects')
    plain = (each for each in fields(kind) if each.name not in ("away", "layout"))
    types: dict[str, Any] = {each.name: _JSON_TYPES[str(each.type)] for each in plain}
    entries = [_LATER_FIELDS | entry for entry in entries]
    for number, entry in enumerate(entries, 1):
        for name, allowed in types.items():
            if type(entry.get(name)) not in allowed:
                raise ValueError(f'entry {number} of "{key}" has no valid "{name}"')
    return [kind(**{name: entry.get(name) for name in types}) for entry in entries]
