"""Gives every variable, table, constant and label its place and its name in the object code."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from itertools import count, groupby, islice
from pathlib import Path
from typing import assert_never

from emu8080.debug.info import COPY
from emu8080.host.errors import Position
from hilp.code import symbolic as code
from hilp.code.addresses import RAM, displaced, high_of, low_of, ram_offset
from hilp.code.symbolic import Data, Instruction, Site, Symbol, Value
from hilp.ir import steps
from hilp.ir.program import WholeProgram
from hilp.ir.symbols import UNDEFINED_BANK, External, Procedure, StepLabel, Variable
from hilp.ir.types import Byte, Type, Wide, Word
from hilp.ir.views import bare
from hilp.lower.debug_types import layout_of
from hilp.lower.emitter import Code
from hilp.lower.registers.usage import is_byte

_SMALL_ARRAY = 32


class Layout:
    def __init__(
        self,
        exports: Mapping[str, object],
        externals: Iterable[str],
        bound: Mapping[Variable, Variable],
    ) -> None:
        self.ram_size = 0
        self.data: list[code.Label | Data] = []
        self.imports: dict[str, Position] = {}
        self.pointed_at: set[Variable | External] = set()  # those whose address is used as a value
        self.bound = bound
        self._addresses: dict[Variable, Value] = {}
        self._unfilled: list[Variable] = []
        self._texts: dict[object, Variable] = {}  # each nameless table, by its contents
        self._constants: dict[tuple[int, int], Symbol] = {}
        self._jump_tables: dict[tuple[str, ...], Symbol] = {}
        self._names: dict[object, str] = {symbol: name for name, symbol in exports.items()}
        self._taken = {*exports, *externals}
        self._serial = count(1)

    @classmethod
    def of(cls, program: WholeProgram) -> Layout:
        layout = cls(program.exports, program.externals, program.bound)
        layout._reserve(variable for variable in program.variables if variable not in program.bound)
        return layout

    def _reserve(self, variables: Iterable[Variable]) -> None:
        """Place small variables first, so that they share a page and L alone selects one."""
        for variable in sorted(variables, key=lambda variable: variable.size > _SMALL_ARRAY):
            if variable.name and (variable.table is None or variable.exported):
                self.address(variable)

    def sparing_ram(self, generate: Callable[[], Code]) -> Code:
        """Generate code, and leave no room for hidden cells that only a discarded way used."""
        start, known = self.ram_size, len(self._addresses)
        code = generate()
        placed = [*islice(self._addresses, known, None)] if self.ram_size > start else []
        placed = [each for each in placed if ram_offset(self._addresses[each]) is not None]
        idle = self._idle(placed, code)
        if idle and placed[-len(idle) :] != idle:  # the cells in use must move down
            self._release(placed)
            for variable in sorted(placed, key=idle.__contains__):
                self.address(variable)
            code = generate()
        is_last = self.ram_size == start + sum(variable.size for variable in placed)
        if idle and is_last and self._idle(idle, code) == idle:
            self._release(idle)
        return code

    def _idle(self, variables: list[Variable], code: Code) -> list[Variable]:
        def is_named(variable: Variable) -> bool:
            first = ram_offset(self._addresses[variable]) or 0
            values = (line.value for line in code.lines if isinstance(line, Instruction))
            return any(ram_offset(value) in range(first, first + variable.size) for value in values)

        scratch = (each for each in variables if not each.name and each.count is None)
        return [variable for variable in scratch if not is_named(variable)]

    def _release(self, variables: list[Variable]) -> None:
        """Take back the room of the variables that were placed last."""
        for variable in variables:
            del self._addresses[variable]
            self.ram_size -= variable.size

    @property
    def addresses(self) -> Mapping[Variable, Value]:
        """Of the variables that have been given one."""
        return self._addresses

    def new_label(self) -> str:
        return f"?{next(self._serial)}"

    def name(self, thing: Procedure | StepLabel | Variable | External, owner: str = "") -> str:
        if isinstance(thing, External):
            self.imports.setdefault(thing.name, thing.at)
            return thing.name
        if thing not in self._names:
            name = f"{owner}.{thing.name}" if owner else thing.name
            if name in self._taken and thing.at:
                name = f"{Path(thing.at.file).stem.upper()}.{name}"
            while name in self._taken:
                name += "'"
            self._names[thing] = name if thing.name else self.new_label()
            self._taken.add(self._names[thing])
        return self._names[thing]

    def entry_of_copy(self, label: StepLabel, inlined: Procedure) -> str:
        """A procedure's only copy has its name. Each of several gets a number too."""
        number = f"{COPY}{next(self._serial)}" if label.name == COPY else ""
        return self._names.setdefault(label, self.name(inlined) + number)

    def address(self, variable: Variable | External) -> Value:
        """The variable's address. Under BANK UNDEFINED this is its offset in the page."""
        if isinstance(variable, External):
            return Symbol(self.name(variable))
        if variable not in self._addresses:
            if variable.table is not None:
                self._place_table(variable)
            elif variable.bank is not None:
                self._addresses[variable] = 256 * max(variable.bank, 0) + variable.offset
            else:
                self._addresses[variable] = Symbol(RAM, self.ram_size)
                self.ram_size += variable.size
        return self._addresses[variable]

    def _place_table(self, table: Variable) -> None:
        """Tables that it points to join the queue, so that a long list needs no recursion."""
        same = self._texts.setdefault(table.table, table) if not table.name else table
        self._addresses[table] = Symbol(self.name(same, table.owner))
        if same is not table:
            return
        self._unfilled.append(table)
        if len(self._unfilled) > 1:
            return
        for each in self._unfilled:
            site = Site(each.at, each.name)
            runs = [
                _data([self.fixed(element) or 0 for element in run], type_, site)
                for type_, run in groupby(each.table or (), lambda element: element.type)
            ]
            self.data += [code.Label(self.name(each), site), *runs]
        self._unfilled.clear()

    def constant(self, literal: steps.Literal) -> Symbol:
        """The address of a copy of the constant in ROM."""
        key = (literal.bits, literal.type.size)
        if key not in self._constants:
            self._constants[key] = symbol = Symbol(self.new_label())
            self.data += [code.Label(symbol.name), _data([literal.bits], literal.type, Site())]
        return self._constants[key]

    def jump_table(self, labels: tuple[str, ...], site: Site) -> Symbol:
        """The address of a table of these labels in ROM."""
        if labels not in self._jump_tables:
            self._jump_tables[labels] = symbol = Symbol(self.new_label())
            self.data += [code.Label(symbol.name), Data(tuple(map(Symbol, labels)), 2, site)]
        return self._jump_tables[labels]

    def array(self, cell: steps.Cell) -> Variable | External:
        """The cell's variable; for a parameter that always gets the same array, that array."""
        variable = cell.variable
        return self.bound.get(variable, variable) if isinstance(variable, Variable) else variable

    def fixed_address(self, place: steps.Expression) -> Value | None:
        """Where a value lies in memory, if the linker can tell."""
        match bare(place):
            case steps.Half(operand=operand, high=high):
                whole = self.fixed_address(operand)
                return None if whole is None else displaced(whole, high)
            case steps.Cell(index=None, page=None) as cell:
                return self.address(self.array(cell))
            case steps.Cell(index=steps.Literal(bits=index), page=None, pointer=None) as cell:
                array = self.array(cell)
                if isinstance(array, External) or not array.by_reference:
                    return displaced(self.address(array), cell.offset + index * cell.step)
        return None

    def fixed(self, expression: steps.Expression) -> Value | None:
        """The expression's value, if it is known at link time."""
        match bare(expression):
            case steps.Literal(bits=bits):
                return bits
            case steps.AddressOf(place=Procedure() | StepLabel() as place):
                return Symbol(self.name(place))
            case steps.AddressOf(place=steps.Cell() as cell):
                array = self.array(cell)
                if isinstance(array, External) or not array.by_reference:
                    self.pointed_at.add(array)
                    return self.fixed_address(cell)
            case steps.Half(
                operand=steps.AddressOf(place=steps.Cell(index=None) as cell), high=False
            ) if cell.page:
                return self.address(cell.variable)
            case steps.Half(operand=operand, high=high):
                whole = self.fixed(operand)
                return None if whole is None else (high_of if high else low_of)(whole)
            case steps.Operation(operator="+" | "-", right=steps.Literal()) as sum_:
                return self._fixed_sum(sum_)
        return None

    def _fixed_sum(self, sum_: steps.Operation) -> Value | None:
        base, offset = self.fixed(sum_.left), self.fixed(sum_.right)
        if base is None or not isinstance(offset, int):
            return None
        total = displaced(base, offset if sum_.operator == "+" else -offset)
        return low_of(total) if is_byte(sum_.type) else total

    def scalars(self) -> dict[Variable, range]:
        """The RAM offsets of each variable that is no array."""
        return {
            variable: range(offset, offset + variable.size)
            for variable, address in self._addresses.items()
            if variable.count is None and (offset := ram_offset(address)) is not None
        }

    def variables(self, bits: Mapping[Variable, int], *, named: bool) -> list[code.Datum]:
        return [
            code.Datum(
                variable.name,
                None if variable.bank == UNDEFINED_BANK else address,
                "u16" if variable.by_reference else variable.type.code,
                variable.size,
                variable.count,
                variable.owner,
                variable.at,
                bits.get(variable, 0),
                layout=layout_of(variable),
            )
            for variable, address in self._addresses.items()
            if bool(variable.name) == named and (named or variable.table is None)
        ]


def _data(values: list[Value], type_: Type, site: Site) -> Data:
    match representation := type_.representation:
        case Byte() | Word():
            return Data(tuple(values), type_.size, site)
        case Wide():
            numbers = [value for value in values if isinstance(value, int)]
            assert len(numbers) == len(values), "an address is never a wide value"
            shifts = range(0, 8 * type_.size, 16)
            return Data(tuple(n >> shift & 0xFFFF for n in numbers for shift in shifts), 2, site)
        case _:
            assert_never(representation)
