"""The linker: modules of symbolic code become one image, with variables and a stack in RAM."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import islice

from emu8080.host.errors import Diagnostic, InputError, Position
from emu8080.image import Image
from hilp.code.symbolic import (
    BDOS,
    STACK_TOP,
    WARM_BOOT,
    Data,
    Instruction,
    Item,
    Label,
    Module,
    Origin,
    Space,
    Symbol,
    Value,
    opcode,
)
from hilp.linker.computed import computed_targets, listed_targets
from hilp.linker.memory import DEFAULT_RAM, MEMORY, Plan, after_code, choose, fit, inside, overlap
from hilp.linker.names import MAX_ERRORS, WORD, BadValueError, Names, as_byte, as_word, hex_text
from hilp.linker.placed import Placed
from hilp.linker.program import Program, procedure_sizes
from hilp.linker.races import race_warnings
from hilp.linker.stack import Stack, UnknownDepthError, measure

_ROOM_FOR_UNKNOWN_STACK = 64
# As the stack sees them: a warm boot never returns, and the BDOS has a stack of its own.
_CPM_ENTRIES = {WARM_BOOT: opcode("HLT").code, BDOS: opcode("RET").code}


class RomFullError(InputError):
    """The code takes more bytes than the ROM has."""


def link(
    modules: Iterable[Module],
    *,
    origin: int | None = None,
    rom: int | None = None,
    ram: tuple[int, int] | None = None,
) -> Program:
    """Lay the modules out in order from `origin`, and give every name its address.

    With no `origin`, code is laid out from 0 and the image starts at its lowest ORG. The code
    must fit `rom` bytes from the origin. `ram` is the (start, size) that variables and stack must
    fit; without it they go into the default board's RAM, or the first free pages above that.
    """
    if origin is not None and origin not in MEMORY:
        raise InputError(f"the origin {origin} is not an address")
    if ram is not None and not 0 <= ram[0] <= ram[0] + ram[1] <= MEMORY.stop:
        raise InputError(f"{ram[1]} bytes of RAM at {ram[0]} do not lie within memory")
    return _Linker(list(modules), origin, ram and range(ram[0], sum(ram))).link(rom)


def _span(addresses: range) -> str:
    return f"{hex_text(addresses.start)}..{hex_text(max(addresses.start, addresses.stop - 1))}"


def _runs(placed: Iterable[Placed]) -> list[range]:
    """The addresses that these items take, with neighbours joined."""
    runs: list[list[int]] = []
    for address, item, _ in placed:
        if size := item.size:
            if runs and runs[-1][1] == address:
                runs[-1][1] += size
            else:
                runs.append([address, address + size])
    return [range(*run) for run in runs]


class _Linker:
    def __init__(self, modules: list[Module], origin: int | None, ram: range | None) -> None:
        self.modules, self.ram = modules, ram
        self.for_cpm = any(module.for_cpm for module in modules)
        self.names = Names(modules)
        self.warnings = [warning for module in modules for warning in module.warnings]
        self.areas = [(index, module.area) for index, module in enumerate(modules) if module.area]
        self.banks = [
            (range(variable.address, variable.address + variable.size), variable)
            for module in modules
            for variable in module.variables
            if isinstance(variable.address, int)
        ]
        self.code: list[Placed] = []
        self.data: list[Placed] = []  # what the areas hold
        self.memory: dict[int, int] = {}
        address = origin or 0
        for index, module in enumerate(modules):
            address += -address % module.alignment
            address = self._lay_out(module.items, index, address, self.code)
        self.loaded = [each for each in self.code if each.is_loaded]
        self.origin = self._lowest_origin() if origin is None else origin
        self.instructions = {
            each.address: each for each in self.loaded if isinstance(each.item, Instruction)
        }
        self.stack_note: Diagnostic | None = None

    def link(self, rom: int | None) -> Program:
        if rom is not None:
            self._check_rom(rom)
        self._check_banks()
        # The stack's depth is read from the finished bytes, so its room is known only afterwards.
        plan = self._place(stack=0)
        stacks = self._measure()
        own = [stack for stack in stacks or () if self._stack_operand(stack) == Symbol(STACK_TOP)]
        wants_stack = any(_sets_stack_top(each.item) for each in self.loaded)
        need = max((stack.depth for stack in own), default=0)
        if stacks is None and wants_stack and self.ram is None:
            need = _ROOM_FOR_UNKNOWN_STACK
        if plan is not None and len(plan.stack) < need:
            plan = self._place(need)
            stacks = self._measure()
        for stack in _deepest_at_each_top(stacks or []):
            self._check_stack(stack)
        if stacks is None and wants_stack and plan is not None:
            self._warn_of_tight_stack(plan)
        uses_ram = bool(self.areas) or wants_stack
        if plan is not None and uses_ram:
            self._warn_of_small_ram(plan)
        self._warn_of_second_main()
        self.warnings += race_warnings(self.modules, self.names)
        entry = self._entry()
        if entry is None:
            entry = self.loaded[0].address if self.loaded else self.origin
        return Program(
            image=Image(self._segments(), entry),
            origin=self.origin,
            entry=entry,
            size=len(self.memory),
            ram=plan.ram if plan and uses_ram else None,
            ram_used=self._ram_used(),
            stack_top=next(
                (stack.top for stack in stacks or () if stack.top is not None),
                self.names.stack_top if wants_stack else None,
            ),
            stack_depth=max(stack.depth for stack in stacks) if stacks else None,
            stack_note=self.stack_note,
            warnings=tuple(self.warnings),
            modules=self.modules,
            placed=self.code + self.data,
            names=self.names,
        )

    # Code

    def _lay_out(self, items: Iterable[Item], module: int, address: int, into: list[Placed]) -> int:
        """Returns where the next module goes: after the highest part that holds bytes."""
        addresses, seen = self.names.addresses[module], set()
        end, counts = address, True  # an ORG with only DS after it is RAM, and does not count
        for item in items:
            if isinstance(item, Label):
                if item.name in seen:
                    raise InputError(f"{item.name} is defined twice", self._place_of(item, module))
                seen.add(item.name)
                addresses[item.name] = address
            elif isinstance(item, Origin):
                address, counts = item.address, False
            elif not isinstance(item, Space):
                counts = True
            into.append(Placed(address, item, module))
            address += item.size
            if not 0 <= address <= MEMORY.stop:
                message = "this runs past 0FFFFH, the end of memory"
                raise InputError(message, self._place_of(item, module))
            if counts and address > end:
                end = address
        return end

    def _place_of(self, item: Item, module: int) -> Position:
        return item.site.position or Position(self.modules[module].name)

    def _lowest_origin(self) -> int:
        """The lowest start of a part that holds bytes. An ORG with only DS does not count."""
        start, starts = 0, set()
        for each in self.code:
            if isinstance(each.item, Origin):
                start = each.address
            elif each.is_loaded:
                starts.add(start)
        return min(starts, default=0)

    def _entry(self) -> int | None:
        for index, module in enumerate(self.modules):
            if module.entry is not None:
                try:
                    return self.names.number(module.entry, index) & WORD
                except BadValueError as error:
                    raise InputError(str(error), Position(module.name)) from None
        return None

    def _warn_of_second_main(self) -> None:
        mains = [module for module in self.modules if module.entry is not None]
        for module in mains[1:]:
            if not module.exports and not any(isinstance(item, Origin) for item in module.items):
                message = f"nothing leads to this program: execution starts in {mains[0].name}"
                self.warnings.append(Diagnostic(message, Position(module.name), "warning"))

    def _check_rom(self, size: int) -> None:
        rom = range(self.origin, self.origin + size)
        outside = [each for each in self.loaded if not inside(each.extent, rom)]
        if not outside:
            return
        total = sum(each.item.size for each in self.loaded)
        end = max(each.extent.stop for each in outside)
        if total <= size or end <= rom.stop:
            address, item, module = outside[0]
            message = f"this lies at {hex_text(address)}, outside the ROM at {_span(rom)}"
            raise InputError(message, self._place_of(item, module))
        sizes = islice(procedure_sizes(self.loaded).items(), 5)
        raise RomFullError(
            f"the program takes {end - rom.start:,} bytes, {end - rom.stop:,} more than the ROM's"
            f" {size:,}; the largest parts are " + ", ".join(f"{name} {n:,}" for name, n in sizes),
            Position(self.modules[0].name),
        )

    def _encode(self) -> None:
        memory = self.memory = {}
        errors: list[Diagnostic] = []
        placed = self.loaded + [each for each in self.data if each.is_loaded]
        overlapped = False
        for address, item, module in placed:
            try:
                content = self._bytes(item, module)
            except BadValueError as error:
                errors.append(Diagnostic(str(error), self._place_of(item, module)))
                if len(errors) == MAX_ERRORS:
                    break
                continue
            expected = len(memory) + len(content)
            memory.update(enumerate(content, address))
            if len(memory) != expected and not overlapped:
                overlapped = True
                errors.append(self._overlap(Placed(address, item, module), placed))
        if errors:
            raise InputError(dict.fromkeys(errors))

    def _bytes(self, item: Item, module: int) -> Sequence[int]:
        if isinstance(item, Data):
            return [byte for each in item.values for byte in self._split(each, item.width, module)]
        assert isinstance(item, Instruction)
        if item.value is None:
            assert not item.opcode.immediate, f"{item} lacks its operand"
            return (item.opcode.code,)
        return (item.opcode.code, *self._split(item.value, item.opcode.immediate, module))

    def _split(self, value: Value, width: int, module: int) -> Sequence[int]:
        number = self.names.number(value, module)
        return (as_byte(number),) if width == 1 else as_word(number).to_bytes(2, "little")

    def _overlap(self, second: Placed, placed: list[Placed]) -> Diagnostic:
        first = next(each for each in placed if overlap(each.extent, second.extent))
        note = Diagnostic("it is filled here", self._place_of(first.item, first.module), "note")
        message = f"this overlaps other code at {hex_text(max(first.address, second.address))}"
        return Diagnostic(message, self._place_of(second.item, second.module), notes=(note,))

    def _segments(self) -> list[tuple[int, bytes]]:
        runs = _runs(self.loaded + [each for each in self.data if each.is_loaded])
        return [(run.start, bytes(map(self.memory.__getitem__, run))) for run in runs]

    # Variables

    def _check_banks(self) -> None:
        code = _runs(self.loaded) if self.banks else []
        for cells, variable in self.banks:
            where = f"{variable.name} lies at {hex_text(cells.start)}"
            if not inside(cells, MEMORY):
                raise InputError(f"{where} and runs past the end of memory", variable.position)
            if hit := next((run for run in code if overlap(run, cells)), None):
                raise InputError(
                    f"{where}, inside the code at {_span(hit)};"
                    " move the code with --origin, or choose another BANK",
                    variable.position,
                )
            if self.ram is not None and not inside(cells, self.ram):
                message = f"{where}, outside the RAM at {_span(self.ram)}"
                raise InputError(message, variable.position)

    def _ram_used(self) -> int:
        banked = {address for cells, _ in self.banks for address in cells}
        return len(banked) + sum(area.size for _, area in self.areas)

    def _place(self, stack: int) -> Plan | None:
        """Place the areas and a stack of this size, and encode the image."""
        sizes = [area.size for _, area in self.areas]
        code, banks = _runs(self.code), [cells for cells, _ in self.banks]
        if self.ram is not None:
            plan = fit(self.ram, sizes, stack, code + banks)
        elif self.for_cpm:
            plan = after_code(sizes, stack + _ROOM_FOR_UNKNOWN_STACK, code, banks)
        else:
            # Initial values below the origin would not be in a .bin file.
            initial = any(isinstance(item, Data) for _, area in self.areas for item in area.items)
            plan = choose(sizes, stack, code, banks, self.origin if initial else 0)
        if plan is None and (sizes or stack):
            raise self._no_room(sum(sizes), stack)
        if plan is not None:
            self.names.stack_top = plan.stack.stop & WORD
            self.data = []
            for (index, area), start in zip(self.areas, plan.areas, strict=True):
                self.names.addresses[index][area.name] = start
                self._lay_out(area.items, index, start, self.data)
            self.names.free_memory = max((each.extent.stop for each in self.data), default=0)
        self._encode()
        return plan

    def _no_room(self, size: int, stack: int) -> InputError:
        needs = f"the variables take {size:,} bytes"
        if stack:
            needs = f"the stack ({stack} bytes deep) would reach the variables ({size:,} bytes)"
        room = "the memory that the code leaves free"
        if self.ram is not None:
            room = f"the {len(self.ram):,} bytes of RAM at {_span(self.ram)}"
        variables = [variable for module in self.modules for variable in module.variables]
        largest = max(variables, key=lambda variable: variable.size, default=None)
        message = f"{needs}: they do not fit in {room}"
        if largest is None:
            return InputError(message, Position(self.modules[0].name))
        message += f"; the largest is {largest.name}, with {largest.size:,}"
        return InputError(message, largest.position)

    def _warn_of_small_ram(self, plan: Plan) -> None:
        free = not any(overlap(run, DEFAULT_RAM) for run in _runs(self.code))
        if self.ram is None and not self.for_cpm and free and len(plan.ram) > len(DEFAULT_RAM):
            message = (
                f"the variables and the stack do not fit in the default board's RAM at"
                f" {_span(DEFAULT_RAM)}; they need RAM at {_span(plan.ram)}"
            )
            self.warnings.append(Diagnostic(message, Position(self.modules[0].name), "warning"))

    # Stack

    def _measure(self) -> list[Stack] | None:
        entry, exports, handlers = self._entry(), [], []
        for index, module in enumerate(self.modules):
            handlers += self._code_addresses(module.interrupts, index)
            if entry is None:
                exports += self._code_addresses(module.exports.values(), index)
        routines = [address for address in exports if address not in handlers]
        computed = computed_targets(self.loaded + self.data, self.instructions, self.names)
        system = _CPM_ENTRIES if self.for_cpm else {}
        try:
            return measure(
                system | self.memory,
                {*system, *self.instructions},
                entry,
                routines,
                handlers,
                computed,
                listed_targets(self.instructions, self.names),
            )
        except UnknownDepthError as error:
            found = self.instructions.get(error.address)
            self.stack_note = Diagnostic(error.reason, found and found.item.site.position, "note")
            return None

    def _warn_of_tight_stack(self, plan: Plan) -> None:
        if self.stack_note and self.areas and len(plan.stack) < _ROOM_FOR_UNKNOWN_STACK:
            message = (
                f"the stack has only {len(plan.stack)} bytes before it reaches the variables,"
                " and its depth cannot be worked out"
            )
            place = self.stack_note.position or Position(self.modules[0].name)
            self.warnings.append(Diagnostic(message, place, "warning", (self.stack_note,)))

    def _code_addresses(self, values: Iterable[Value], module: int) -> list[int]:
        addresses = []
        for value in values:
            with suppress(BadValueError):
                addresses.append(self.names.number(value, module))
        return [address for address in addresses if address in self.instructions]

    def _stack_operand(self, stack: Stack) -> Value | None:
        found = None if stack.set_at is None else self.instructions.get(stack.set_at)
        return found.item.value if found and isinstance(found.item, Instruction) else None

    def _check_stack(self, stack: Stack) -> None:
        if stack.top is None or stack.set_at not in self.instructions or not stack.depth:
            return
        _, item, module = self.instructions[stack.set_at]
        place = self._place_of(item, module)
        top = stack.top or MEMORY.stop
        cells = range(top - stack.depth, top)
        stack_text = f"the stack, {stack.depth} bytes deep from {hex_text(stack.top)},"
        for index, each in enumerate(self.modules):
            for variable in each.variables:
                if variable.address is not None:
                    start = self.names.number(variable.address, index)
                    if overlap(cells, range(start, start + variable.size)):
                        notes = (Diagnostic("it is declared here", variable.position, "note"),)
                        message = f"{stack_text} would reach the variable {variable.name}"
                        raise InputError([Diagnostic(message, place, notes=notes)])
        # A stack whose top is a label has its own room in an area.
        if isinstance(self._stack_operand(stack), int) and any(
            overlap(cells, run) for run in _runs(self.data)
        ):
            raise InputError(f"{stack_text} would reach the variables", place)
        # Assembly may reserve its stack with DB, so only instructions count, and it only warns.
        assembly = _is_assembly(self.modules[module])
        code = _runs(self.instructions.values() if assembly else self.loaded)
        if any(overlap(cells, run) for run in code):
            if not assembly:
                raise InputError(f"{stack_text} would reach the code", place)
            self.warnings.append(Diagnostic(f"{stack_text} would reach the code", place, "warning"))
        elif self.ram is not None and not inside(cells, self.ram):
            raise InputError(f"{stack_text} lies outside the RAM at {_span(self.ram)}", place)


def _deepest_at_each_top(stacks: list[Stack]) -> Iterable[Stack]:
    return {stack.top: stack for stack in sorted(stacks, key=lambda stack: stack.depth)}.values()


def _sets_stack_top(item: Item) -> bool:
    value = item.value if isinstance(item, Instruction) else None
    return isinstance(value, Symbol) and value.name == STACK_TOP


def _is_assembly(module: Module) -> bool:
    return all(item.verbatim for item in module.items if isinstance(item, Instruction))
