"""A built program in a CPU of its own, whose procedures and variables Python uses by name."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, MutableMapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from emu8080.cpu import CallError, Cpu
from emu8080.engines.batch import Key
from emu8080.host.errors import InputError, did_you_mean
from emu8080.host.files import StrPath
from hilp.ir.shapes import Array, Record, Shape, String
from hilp.ir.symbols import Procedure, Variable
from hilp.ir.types import WORD, Type
from hilp.lab.calls.values import from_bits, from_bytes, text_at, text_bytes, to_bits, to_bytes
from hilp.linker import Program
from hilp.toolchain import Source, build

_STACK_TOP = 0xFF00
_STACK_SIZE = 0x400
_SELECTOR = re.compile(r"\.(\w+)|\[(\d+)\]")


class Result(NamedTuple):
    """For a call over arrays, both are arrays. `states` counts the RET, but no CALL."""

    value: Any  # None if the procedure returns nothing
    states: Any


class Place(NamedTuple):
    """A variable, an element or a field. It can be the argument for a reference."""

    name: str
    shape: Shape
    address: int
    is_table: bool = False


def load(*sources: Source | StrPath | Program, engine: str = "auto", **options: Any) -> Rom:
    """Build the sources with the options of `build`, or take one built Program."""
    files: tuple[Any, ...] = sources
    if not any(isinstance(each, Program) for each in sources):
        return Rom(build(*files, **options), engine)
    if options or len(sources) > 1:
        raise InputError("a Program is already built, so it is loaded alone and with no options")
    return Rom(files[0], engine)


class Rom:
    """`rom.F(x)` calls a typed procedure, and `rom["X"]` reads or sets a variable.

    RAM starts as zeros, and lasts from call to call. The main program has not run.
    """

    def __init__(self, program: Program, engine: str = "auto") -> None:
        if not program.source_map:
            raise InputError("only HILP has types; emu8080.Cpu calls other code by its registers")
        self.program, self.cpu = program, Cpu(program, engine)
        self.max_cycles = 10_000_000  # for each call
        self._checked = checked = program.source_map.program
        self._addresses = program.variable_addresses
        self._variables = {each.full_name: each for each in checked.variables if each.name}
        ends = [address + each.size for each, address in self._addresses.items()]
        self._free = max([*ends, *(each.end for each in program.image.segments)], default=0)

    def __getattr__(self, name: str) -> Callable[..., Result]:
        if name.startswith("_"):
            raise AttributeError(name)
        return partial(self.call, name)

    # Variables.

    def __iter__(self) -> Iterator[str]:
        """The variables' names."""
        return iter(self._variables)

    def __getitem__(self, name: str) -> Any:
        place = self.place(name)
        return from_bytes(place.shape, bytes(self.cpu.memory), place.address)

    def __setitem__(self, name: str, value: Any) -> None:
        place = self.place(name)
        if place.is_table:
            raise InputError(f"{place.name} is in a TABLE, whose values the code may have built in")
        self._write(place.address, to_bytes(place.shape, value, place.name))

    def place(self, name: str) -> Place:
        """Such as "X", "F.LOCAL", "GRID[1,2]" or "MOTORS[0].GAIN"."""
        path = str(name).upper().replace(" ", "").replace(",", "][")
        roots = (each for each in self._variables if re.match(rf"{re.escape(each)}\b", path))
        if not (root := max(roots, key=len, default="")):
            hint = did_you_mean(path, self._variables)
            raise InputError(f"the program has no variable {path}{hint}")
        place = self._whole(root, self._variables[root])
        while place.name != path:
            if not (selector := _SELECTOR.match(path, len(place.name))):
                raise InputError(f"{name} is not a variable, an element or a field")
            place = _part(place, selector)
        return place

    def _whole(self, name: str, variable: Variable) -> Place:
        if variable.by_reference and variable.shape != String():
            raise InputError(f"{name} is a reference, which means something only during a call")
        known = next(
            (each for each in self.program.debug.variables if each.full_name == name), None
        )
        if variable.table is not None and variable not in self._addresses:
            raise InputError(f"the TABLE {name} is not in the ROM; make it GLOBAL")
        is_away = known and (not known.stored or (variable.owner and known.away[1:]))
        if variable not in self._addresses or is_away:
            raise InputError(f"{name} is not kept in memory; load with optimise=False to use it")
        return Place(name, variable.shape, self._addresses[variable], variable.table is not None)

    def _write(self, address: int, data: bytes) -> None:
        self.cpu.memory[address : address + len(data)] = data

    # Procedures.

    def call(self, name: str, *arguments: Any) -> Result:
        """Call a typed procedure. Arrays in place of numbers call it for each element, in order.

        A reference takes a `place`, or a value: a list, array or dict then gets what was stored.
        """
        procedure = self._procedure(name.upper())
        parameters = procedure.parameters or ()
        if len(arguments) != len(parameters):
            names = ", ".join(each.name for each in parameters) or "no arguments"
            takes = f"{procedure.name} takes {len(parameters)} ({names})"
            raise InputError(f"{takes}; {len(arguments)} given")
        loans: list[_Loan] = []
        inputs: dict[Key, NDArray[Any]] = {}
        for parameter, argument in zip(parameters, arguments, strict=True):
            if parameter.by_reference:
                type_, bits = WORD, np.asarray(self._refer(parameter, argument, loans))
            else:
                type_, bits = parameter.type, to_bits(parameter.shape, argument, parameter.name)
            if parameter is parameters[-1]:
                inputs |= {pair: bits >> shift & 0xFFFF for pair, shift in _registers(type_)}
            else:
                inputs[self._addresses[parameter], type_.size] = bits
        for loan in loans:
            self._write(loan.address, loan.data)
        result = self._run(procedure, inputs)
        for loan in loans:
            loan.give_back(bytes(self.cpu.memory))
        return result

    def _procedure(self, name: str) -> Procedure:
        exports = self._checked.exports
        callable_ = {key: each for key, each in exports.items() if isinstance(each, Procedure)}
        if name not in callable_:
            hint = did_you_mean(name, callable_) or "; name it as GLOBAL, or load with expose=True"
            raise InputError(f"the program has no GLOBAL procedure {name}{hint}")
        if not callable_[name].is_typed:
            raise InputError(f"{name} has no parameter list; rom.cpu.call takes its registers")
        return callable_[name]

    def _refer(self, parameter: Variable, argument: Any, loans: list[_Loan]) -> int:
        """The address to pass. A Python value is lent to the machine, above all that it uses."""
        shape, name = parameter.shape, parameter.name
        if isinstance(argument, Place):
            given = argument.shape
            if isinstance(shape, Array) and isinstance(given, Array) and shape.count is None:
                given = replace(given, count=None)
            if given != shape or isinstance(shape, String):
                raise InputError(f"{name} needs a {shape.name}, but {argument.name} is not one")
            return argument.address
        if isinstance(shape, String):
            data = text_bytes(argument, name)
        else:
            if not isinstance(shape, Array | Record):
                shape, argument = Array(shape, 1), argument if np.ndim(argument) else [argument]
            data = to_bytes(shape, argument, name)
        if isinstance(shape, Array):
            shape = Array(shape.element, len(data) // shape.element.size)
        address = loans[-1].address + len(loans[-1].data) if loans else self._free
        if address + len(data) > _STACK_TOP - _STACK_SIZE:
            raise InputError(f"there is no room in memory for the {len(data):,} bytes of {name}")
        loans.append(_Loan(argument, shape, address, data))
        return address

    def _run(self, procedure: Procedure, inputs: dict[Key, NDArray[Any]]) -> Result:
        cpu, type_ = self.cpu, procedure.result
        cpu.sp = (
            _STACK_TOP if self._free < _STACK_TOP - _STACK_SIZE else self.program.stack_top or 0
        )
        registers = _registers(type_) if type_ else []
        keys: list[Key] = [*(name for name, _ in registers), "cycles"]
        is_single = not any(each.ndim for each in inputs.values())
        try:
            outputs = (self._once if is_single else self._many)(procedure.name, inputs, keys)
        except CallError as error:
            pc = cpu.pc if is_single and cpu.halted else error.halted_at
            if pc and (failure := self.program.debug.failed_assertion(pc)):
                raise CallError(f"{error}\n{failure}") from None
            raise
        *parts, states = (each.astype(np.int64) for each in outputs)
        value: Any = None
        if type_:
            bits = sum(part << shift for part, (_, shift) in zip(parts, registers, strict=True))
            value = from_bits(type_, np.asarray(bits))
            if procedure.result_shape == String():
                value = np.vectorize(partial(text_at, bytes(cpu.memory)), otypes=[object])(value)
            value = value.item() if is_single else value
        return Result(value, states.item() if is_single else states)

    def _many(
        self, name: str, inputs: dict[Key, NDArray[Any]], keys: list[Key]
    ) -> list[NDArray[Any]]:
        shapes = [each.shape for each in inputs.values()]
        try:
            np.broadcast_shapes(*shapes)
        except ValueError:
            listed = " and ".join(map(str, dict.fromkeys(filter(None, shapes))))
            raise InputError(f"the arrays for {name} have different shapes: {listed}") from None
        return self.cpu.call_many(name, inputs, keys, self.max_cycles, keep_memory=True)

    def _once(
        self, name: str, inputs: dict[Key, NDArray[Any]], keys: list[Key]
    ) -> list[NDArray[Any]]:
        """One call runs on the CPU itself, so that it can use any devices attached to that."""
        registers = {key: int(bits) for key, bits in inputs.items() if isinstance(key, str)}
        for key, bits in inputs.items():
            if isinstance(key, tuple):
                self._write(int(key[0]), int(bits).to_bytes(key[1], "little"))
        after = self.cpu.call(name, self.max_cycles, **registers)
        return [np.asarray(getattr(after, str(key))) for key in keys]


class _Loan(NamedTuple):
    """A Python value that lies in the machine's memory for one call."""

    value: Any
    shape: Shape
    address: int
    data: bytes

    def give_back(self, memory: bytes) -> None:
        if memory.startswith(self.data, self.address):
            return
        after = from_bytes(self.shape, memory, self.address)
        if isinstance(self.value, MutableMapping):
            self.value.update({key: after[key.upper()] for key in self.value})
        elif isinstance(self.value, list):
            self.value[:] = after.tolist() if isinstance(after, np.ndarray) else after
        elif isinstance(self.value, np.ndarray):
            if self.value.dtype.kind != "f" and np.any(after.astype(self.value.dtype) != after):
                raise InputError(
                    f"an array of {self.value.dtype} cannot hold what was stored in it"
                )
            self.value[...] = after


def _registers(type_: Type) -> list[tuple[str, int]]:
    """The register or pairs in which a value travels, and how far up each lies in it."""
    names = type_.accumulator.lower()
    return [(names[:2], 16), (names[2:], 0)] if type_.size == 4 else [(names, 0)]


def _part(place: Place, selector: re.Match[str]) -> Place:
    name, index = selector.groups()
    shape: Shape = place.shape
    if name and isinstance(shape, Record):
        fields = {field.name: field for field in shape.fields}
        if name not in fields:
            raise InputError(f"{place.name} has no field {name}; it has {', '.join(fields)}")
        shape, offset = fields[name].shape, fields[name].offset
    elif index and isinstance(shape, Array) and int(index) < (shape.count or 0):
        offset = int(index) * shape.element.size
        shape = shape.element
    else:
        raise InputError(f"{place.name} has no {selector[0]}, as its type is {shape.name}")
    return Place(place.name + selector[0], shape, place.address + offset, place.is_table)
