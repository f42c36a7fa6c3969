"""A linked program as text: the listing and the map."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from emu8080.host.errors import Diagnostic, Position, printable
from emu8080.isa.instructions import Opcode
from hilp.code.addresses import ram_offset
from hilp.code.loop_markers import MARKER
from hilp.code.symbolic import (
    Computed,
    Data,
    Instruction,
    Item,
    Label,
    Module,
    Origin,
    Space,
    Symbol,
    Value,
)
from hilp.linker.names import hex_text
from hilp.linker.program import Program

_BYTES_PER_ROW = 4
_NOTE_COLUMN = 48


class _Namer:
    """Puts the names of a module's variables in the place of offsets into its RAM."""

    def __init__(self, module: Module) -> None:
        hidden = (replace(each, name=f"?T{n}") for n, each in enumerate(module.temporaries, 1))
        starts = ((ram_offset(each.address), each) for each in (*module.variables, *hidden))
        self._at = {start: each for start, each in starts if start is not None}
        self._starts = sorted(self._at)
        self._by_bit = {each.bit: each.name for each in module.variables}

    def named(self, item: Item) -> Item:
        owner = item.site.procedure
        match item:
            case Instruction(value=Symbol() | Computed() as value):
                return replace(item, value=self._value(value, owner))
            case Data(values):
                return replace(item, values=tuple(self._value(value, owner) for value in values))
        return item

    def in_registers(self, instruction: Instruction) -> str:
        record = instruction.site.locations
        held = sorted(record.registers.items(), key=lambda pair: pair[1]) if record else []
        known = ((self._by_bit[bit], name) for bit, name in held if bit in self._by_bit)
        return ", ".join(f"{printable(variable)} in {name}" for variable, name in known)

    def _value(self, value: Value, owner: str) -> Value:
        if isinstance(value, Computed):
            return replace(value, operands=tuple(self._value(v, owner) for v in value.operands))
        if (offset := ram_offset(value)) is None or not self._starts:
            return value
        start = self._starts[max(bisect_right(self._starts, offset) - 1, 0)]
        variable = self._at[start]
        is_near = variable.procedure in ("", owner) or variable.name.startswith("?")
        name = variable.name if is_near else f"{variable.procedure}.{variable.name}"
        return Symbol(name, offset - start)


class Row(NamedTuple):
    """One row of a listing. `place` is the source line that it comes from, if that is known."""

    address: str
    content: str
    states: str
    text: str
    note: str = ""
    place: Position | None = None

    def __str__(self) -> str:
        row = f"{self.address:<4}  {self.content:<11}  {self.states:>6}  {self.text}".rstrip()
        return f"{row:<{_NOTE_COLUMN}}  ; {self.note}" if self.note else row


def listing_rows(program: Program) -> Iterator[Row | Position]:
    """The rows of the listing, and the place of each source line before its rows."""
    memory = bytearray(0x10000)
    for start, data in program.image.segments:
        memory[start : start + len(data)] = data
    last, is_new_line = Position(""), False
    namers = [_Namer(module) for module in program.modules]
    for address, item, module in program.placed:
        if isinstance(item, Instruction) and item.opcode is MARKER:
            continue
        place, note = item.site.position, ""
        if place and place.line and (place.file, place.line) != (last.file, last.line):
            yield place
            last, is_new_line = place, True
        if isinstance(item, Instruction) and is_new_line:
            note, is_new_line = namers[module].in_registers(item), False
        for row in _rows(address, namers[module].named(item), memory):
            yield row._replace(note=note, place=place)


def listing(program: Program) -> str:
    """Each source line over its instructions, with addresses, bytes and states."""
    lines, file = [str(Row("ADDR", "BYTES", "STATES", ""))], ""
    for row in listing_rows(program):
        if isinstance(row, Row):
            lines.append(str(row))
            continue
        if row.file != file:
            lines += ["", f"; {printable(file := row.file)}"]
        lines.append(f"; {row.line:>4}  {printable(row.text.expandtabs().rstrip())}")
    return "\n".join(lines) + "\n"


def memory_map(program: Program) -> str:
    """Bytes and worst-case states per procedure, the variables, RAM use and the stack's depth."""
    lines = [f"Image: {program.size:,} bytes, entry at {hex_text(program.entry)}"]
    lines += [f"  {_extent(start, len(data))}" for start, data in program.image.segments]
    starts = {span.procedure: span.address for span in reversed(program.debug.spans)}
    lines += ["", "ADDR   BYTES  PROCEDURE"]
    for name, size in program.procedure_sizes.items():
        address = program.debug.labels.get(name, starts[name])
        lines.append(f"{address:04X}  {size:>6}  {printable(name)}")
    lines += _timing_lines(program)
    variables = [variable for variable in program.debug.variables if variable.stored]
    if variables:
        lines += ["", "ADDR   BYTES  VARIABLE"]
    for variable in sorted(variables, key=lambda variable: variable.address):
        shape = "" if variable.count is None else f"[{variable.count}]"
        name = printable(variable.full_name)
        lines.append(f"{variable.address:04X}  {variable.size:>6}  {name}{shape}  {variable.type}")
    ram = program.ram
    within = f", in {_extent(ram.start, len(ram))}" if ram else ""
    lines += ["", f"RAM: {program.ram_used:,} bytes of variables{within}", _stack_line(program)]
    return "\n".join(lines) + "\n"


def _timing_lines(program: Program) -> Iterator[str]:
    if program.bounds:
        yield from ("", "WORST STATES  PROCEDURE")
    for name, bound in program.bounds.items():
        remarks = ["inlined"] if bound.is_inlined else []
        if bound.deadline is not None:
            remarks.append(f"WITHIN {bound.deadline:,}")
        if bound.obstacle:
            remarks.append(_with_place(bound.obstacle))
        states = "none" if bound.states is None else f"{bound.states:,}"
        yield f"{states:>12}  {printable(name)}  {'; '.join(remarks)}".rstrip()


def _with_place(note: Diagnostic) -> str:
    return f"{note.message} ({note.position})" if note.position else note.message


def _stack_line(program: Program) -> str:
    top = "" if program.stack_top is None else f", down from {hex_text(program.stack_top)}"
    if note := program.stack_note:
        return f"Stack: depth unknown{top}: {_with_place(note)}"
    return f"Stack: at most {program.stack_depth} bytes{top}"


def _extent(start: int, size: int) -> str:
    return f"{hex_text(start)}..{hex_text(start + size - 1)}"


def _rows(address: int, item: Item, memory: bytearray) -> Iterator[Row]:
    content = memory[address : address + item.size]
    match item:
        case Label(name):
            yield Row(f"{address:04X}", "", "", f"{printable(name)}:")
        case Origin():
            yield Row(f"{address:04X}", "", "", f"    ORG {hex_text(address)}")
        case Space(size):
            yield Row(
                f"{address:04X}", "", "", f"    DS {size}" if size >= 0 else f"    ORG ${size}"
            )
        case Instruction(opcode, value):
            operands = [*opcode.registers]
            if value is not None:
                operands.append(_operand(value, opcode.immediate))
            text = f"    {opcode.mnemonic} {','.join(operands)}"
            yield Row(f"{address:04X}", content.hex(" ").upper(), _states(opcode), text)
        case Data(values, width):
            for offset in range(0, item.size, _BYTES_PER_ROW):
                part = values[offset // width : (offset + _BYTES_PER_ROW) // width]
                text = f"    {'DB' if width == 1 else 'DW'} "
                text += ",".join(_operand(value, width) for value in part)
                shown = content[offset : offset + _BYTES_PER_ROW].hex(" ").upper()
                yield Row(f"{address + offset:04X}", shown, "", text)


def _states(opcode: Opcode) -> str:
    """`11/17` for a conditional call: not taken, then taken."""
    if opcode.taken_states == opcode.states:
        return str(opcode.states)
    return f"{opcode.states}/{opcode.taken_states}"


def _operand(value: Value, width: int, nested: bool = False) -> str:
    if isinstance(value, int):
        return str(value) if value < 10 else hex_text(value, 2 * width)
    if isinstance(value, Symbol):
        if not value.offset:
            return printable(value.name)
        text = f"{printable(value.name)}{value.offset:+}"
    else:
        *left, right = (_operand(each, 1, nested=True) for each in value.operands)
        text = " ".join([*left, value.operator, right])
    return f"({text})" if nested else text
