"""The linker: modules of symbolic code become one image, with variables and a stack in RAM."""

from __future__ import annotations

from collections.abc import Iterable

from emu8080.host.errors import Diagnostic, InputError, Position
from emu8080.image import Image
from hilp.code.symbolic import (
    STACK_TOP,
    Data,
    Instruction,
    Item,
    Module,
    Origin,
    Symbol,
)
from hilp.linker.code_layout import CodeLayout
from hilp.linker.encoding import encode
from hilp.linker.memory import (
    DEFAULT_RAM,
    MEMORY,
    RamLayout,
    after_code,
    choose,
    fit,
    inside,
    overlap,
)
from hilp.linker.names import (
    WORD,
    hex_text,
    span_text,
)
from hilp.linker.placed import Placed, runs
from hilp.linker.program import Program
from hilp.linker.races import race_warnings
from hilp.linker.stack_use import StackUse

_ROOM_FOR_UNKNOWN_STACK = 64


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


class _Linker:
    def __init__(self, modules: list[Module], origin: int | None, ram: range | None) -> None:
        self.modules, self.ram = modules, ram
        self.code = CodeLayout(modules, origin)
        self.names = self.code.names
        self.warnings = [warning for module in modules for warning in module.warnings]
        self.areas = [(index, module.area) for index, module in enumerate(modules) if module.area]
        self.banks = [
            (range(variable.address, variable.address + variable.size), variable)
            for module in modules
            for variable in module.variables
            if isinstance(variable.address, int)
        ]
        self.data: list[Placed] = []  # what the areas hold
        self.memory: dict[int, int] = {}

    def link(self, rom: int | None) -> Program:
        code = self.code
        if rom is not None:
            code.check_rom(rom)
        self._check_banks()
        wants_stack = any(_sets_stack_top(each.item) for each in code.loaded)
        # The stack's depth is read from the finished bytes, so its room is known only afterwards.
        layout, use = self._place(stack=0)
        need = use.room_needed
        if use.why_unknown and wants_stack and self.ram is None:
            need = _ROOM_FOR_UNKNOWN_STACK
        if layout and len(layout.stack) < need:
            layout, use = self._place(need)
        self.warnings += use.check(self.ram)
        if layout and use.why_unknown and wants_stack:
            self._warn_of_tight_stack(layout, use.why_unknown)
        uses_ram = bool(self.areas) or wants_stack
        if layout and uses_ram:
            self._warn_of_small_ram(layout)
        self._warn_of_second_main()
        self.warnings += race_warnings(self.modules, self.names)
        entry = code.entry()
        if entry is None:
            entry = code.loaded[0].address if code.loaded else code.origin
        segments = [
            (run.start, bytes(map(self.memory.__getitem__, run))) for run in runs(self._loaded())
        ]
        return Program(
            image=Image(segments, entry),
            origin=code.origin,
            entry=entry,
            size=len(self.memory),
            ram=layout.ram if layout and uses_ram else None,
            ram_used=self._ram_used(),
            stack_top=next(
                (stack.top for stack in use.stacks if stack.top is not None),
                self.names.stack_top if wants_stack else None,
            ),
            stack_depth=max((stack.depth for stack in use.stacks), default=None),
            stack_note=use.why_unknown,
            warnings=tuple(self.warnings),
            modules=self.modules,
            placed=code.placed + self.data,
            names=self.names,
        )

    def _loaded(self) -> list[Placed]:
        return self.code.loaded + [each for each in self.data if each.is_loaded]

    def _check_banks(self) -> None:
        code = runs(self.code.loaded) if self.banks else []
        for cells, variable in self.banks:
            where = f"{variable.name} lies at {hex_text(cells.start)}"
            if not inside(cells, MEMORY):
                raise InputError(f"{where} and runs past the end of memory", variable.position)
            if hit := next((run for run in code if overlap(run, cells)), None):
                raise InputError(
                    f"{where}, inside the code at {span_text(hit)};"
                    " move the code with --origin, or choose another BANK",
                    variable.position,
                )
            if self.ram is not None and not inside(cells, self.ram):
                message = f"{where}, outside the RAM at {span_text(self.ram)}"
                raise InputError(message, variable.position)

    def _ram_used(self) -> int:
        banked = {address for cells, _ in self.banks for address in cells}
        return len(banked) + sum(area.size for _, area in self.areas)

    def _place(self, stack: int) -> tuple[RamLayout | None, StackUse]:
        """Place the areas and a stack of this size, and encode the image."""
        sizes = [area.size for _, area in self.areas]
        code, banks = runs(self.code.placed), [cells for cells, _ in self.banks]
        if self.ram is not None:
            layout = fit(self.ram, sizes, stack, code + banks)
        elif self.code.for_cpm:
            layout = after_code(sizes, stack + _ROOM_FOR_UNKNOWN_STACK, code, banks)
        else:
            # Initial values below the origin would not be in a .bin file.
            initial = any(isinstance(item, Data) for _, area in self.areas for item in area.items)
            layout = choose(sizes, stack, code, banks, self.code.origin if initial else 0)
        if layout is None and (sizes or stack):
            raise self._no_room(sum(sizes), stack)
        if layout is not None:
            self.names.stack_top = layout.stack.stop & WORD
            self.data = []
            for (index, area), start in zip(self.areas, layout.areas, strict=True):
                self.names.addresses[index][area.name] = start
                self.code.lay_out(area.items, index, start, self.data)
            self.names.free_memory = max((each.extent.stop for each in self.data), default=0)
        self.memory = encode(self.code, self._loaded())
        return layout, StackUse(self.code, self.data, self.memory)

    def _no_room(self, size: int, stack: int) -> InputError:
        needs = f"the variables take {size:,} bytes"
        if stack:
            needs = f"the stack ({stack} bytes deep) would reach the variables ({size:,} bytes)"
        room = "the memory that the code leaves free"
        if self.ram is not None:
            room = f"the {len(self.ram):,} bytes of RAM at {span_text(self.ram)}"
        variables = [variable for module in self.modules for variable in module.variables]
        largest = max(variables, key=lambda variable: variable.size, default=None)
        message = f"{needs}: they do not fit in {room}"
        if largest is None:
            return InputError(message, Position(self.modules[0].name))
        message += f"; the largest is {largest.name}, with {largest.size:,}"
        return InputError(message, largest.position)

    def _warn_of_small_ram(self, layout: RamLayout) -> None:
        free = not any(overlap(run, DEFAULT_RAM) for run in runs(self.code.placed))
        if (
            self.ram is None
            and not self.code.for_cpm
            and free
            and len(layout.ram) > len(DEFAULT_RAM)
        ):
            message = (
                f"the variables and the stack do not fit in the default board's RAM at"
                f" {span_text(DEFAULT_RAM)}; they need RAM at {span_text(layout.ram)}"
            )
            self.warnings.append(Diagnostic(message, Position(self.modules[0].name), "warning"))

    def _warn_of_second_main(self) -> None:
        mains = [module for module in self.modules if module.entry is not None]
        for module in mains[1:]:
            if not module.exports and not any(isinstance(item, Origin) for item in module.items):
                message = f"nothing leads to this program: execution starts in {mains[0].name}"
                self.warnings.append(Diagnostic(message, Position(module.name), "warning"))

    def _warn_of_tight_stack(self, layout: RamLayout, why_unknown: Diagnostic) -> None:
        if self.areas and len(layout.stack) < _ROOM_FOR_UNKNOWN_STACK:
            message = (
                f"the stack has only {len(layout.stack)} bytes before it reaches the variables,"
                " and its depth cannot be worked out"
            )
            place = why_unknown.position or Position(self.modules[0].name)
            self.warnings.append(Diagnostic(message, place, "warning", (why_unknown,)))


def _sets_stack_top(item: Item) -> bool:
    value = item.value if isinstance(item, Instruction) else None
    return isinstance(value, Symbol) and value.name == STACK_TOP
