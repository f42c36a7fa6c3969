"""The bound of each procedure: where it starts, and what may be assumed while it runs."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

from emu8080.host.errors import Diagnostic, Position
from emu8080.image import Image
from emu8080.isa.control import Transfer
from hilp.code.loop_markers import MARKER
from hilp.code.symbolic import Data, Heading, Instruction, Module, Space, Value
from hilp.linker.names import BadValueError, Names
from hilp.linker.placed import MAIN, Placed
from hilp.linker.timing.blocks import Block, Blocks, NoBoundError, reached
from hilp.linker.timing.execution import Executor
from hilp.linker.timing.inlined import inlined_code
from hilp.linker.timing.loops import Loop
from hilp.linker.timing.paths import LineTime, Path, by_line
from hilp.linker.timing.values import members
from hilp.linker.timing.walk import Walker

_SHARED_CODE = frozenset({"(shared)", "(vectors)"})
_VECTORS = range(8, 64, 8)
_LIMIT_IN_COMMENT = re.compile(r";\s*AT\s+MOST\s+(\d{1,9}|[A-Z_?@][\w?@]*)\s+TIMES\b", re.I)


@dataclass(frozen=True)
class Bound:
    """The most states from a procedure's first instruction to the end of its return."""

    states: int | None
    position: Position  # of the procedure's heading
    deadline: int | None = None  # its WITHIN
    obstacle: Diagnostic | None = None  # why there is no bound
    is_inlined: bool = False  # then no return is counted, as there is none
    _path: Path | None = field(default=None, repr=False, compare=False)
    _hidden: Set[str] = field(default=frozenset(), repr=False, compare=False)

    @property
    def longest_path(self) -> list[LineTime]:
        """Its source lines. A line's states include the library's work for it."""
        return by_line(self._path, self.position, self._hidden)


class Bounds(Mapping[str, Bound]):
    """By the procedure's name. Each is worked out when it is first asked for."""

    def __init__(
        self, modules: Sequence[Module], placed: Sequence[Placed], names: Names, image: Image
    ) -> None:
        self._modules, self._placed, self._names, self._image = modules, placed, names, image
        self._blocks = Blocks(placed, names, for_cpm=any(each.for_cpm for each in modules))
        self._headings = {each.name: each for module in modules for each in module.headings}
        self._library = {name for name, each in self._headings.items() if each.in_library}
        self._handlers = self._find(lambda module: module.interrupts)
        self._mains = self._find(lambda module: [] if module.entry is None else [module.entry])
        self._starts = self._find_starts()
        self._found: dict[str, Bound] = {}

    def __iter__(self) -> Iterator[str]:
        return iter(self._starts)

    def __len__(self) -> int:
        return len(self._starts)

    def __contains__(self, name: object) -> bool:
        return name in self._starts

    def __getitem__(self, name: str) -> Bound:
        if name not in self._found:
            self._found[name] = self._work_out(name, self._starts[name])
        return self._found[name]

    def _work_out(self, name: str, start: Block | None) -> Bound:
        starts, region = (
            ([start], None) if start else inlined_code(self._blocks, name, self._family(name))
        )
        heading = self._headings.get(name) or Heading(name, starts[0].position or Position(""))
        at, deadline = heading.position, heading.deadline
        walker = self._undisturbed if self._is_undisturbed(starts) else self._interruptible
        if not heading.in_library:
            walker.forget_calls()  # so that a bound does not depend on which were asked for first
        try:
            end = walker.longest(starts, region)
        except NoBoundError as error:
            obstacle = Diagnostic(error.reason, error.position, "note")
            return Bound(None, at, deadline, obstacle, start is None)
        hidden = _SHARED_CODE | (set() if heading.in_library else self._library)
        return Bound(end.time, at, deadline, None, start is None, end.path, hidden)

    # Where procedures start

    def _find(self, values: Callable[[Module], Iterable[Value]]) -> list[Block]:
        found = []
        for index, module in enumerate(self._modules):
            for value in values(module):
                with suppress(BadValueError):
                    found.append(self._blocks.find(value, index))
        return list(filter(None, found))

    def _find_starts(self) -> dict[str, Block | None]:
        """None stands for an inlined procedure. The library's inlined routines are left out."""
        starts: dict[str, Block | None] = {MAIN: self._mains[0]} if self._mains else {}
        owners = {owner: block.module for block in self._blocks.all for owner in block.owners}
        for name, module in (owners | dict.fromkeys(self._labelled_headings, 0)).items():
            heading = self._headings.get(name)
            label = self._blocks.labelled.get((self._labelled_headings.get(name, module), name))
            if label and not (heading and heading.is_inlined):
                starts[name] = self._vector_to(label) or label
            elif heading and not heading.in_library:
                starts[name] = None
        return starts

    @cached_property
    def _labelled_headings(self) -> dict[str, int]:
        """The module of each HILP procedure whose label is in the code."""
        return {name: module for module, name in self._blocks.labelled if name in self._headings}

    def _vector_to(self, handler: Block) -> Block | None:
        """An interrupt's time starts at its vector, where a jump to the handler may lie."""
        for address in _VECTORS if handler in self._handlers else ():
            vector = self._blocks.at.get(address)
            if vector and vector.successors == [handler] and len(vector.instructions) == 1:
                return vector
        return None

    def _family(self, name: str) -> set[str]:
        """The procedures whose code may be part of this one's, once it has been inlined."""
        family = [name]
        for member in family:  # the list grows
            family += self._headings[member].callees - {*family}
        return {*family, *self._library, *_SHARED_CODE}

    # What interrupts may change

    @cached_property
    def _variables(self) -> set[int]:
        """The reserved RAM. Anything else may be a device, which need not keep what it gets."""
        spaces = (each for each in self._placed if isinstance(each.item, Space))
        return {address for each in spaces for address in each.extent}

    @cached_property
    def _constants(self) -> dict[int, int]:
        """HILP's tables. The data of other languages may be variables."""
        memory = {
            at: byte for start, run in self._image.segments for at, byte in enumerate(run, start)
        }
        tables = (each for each in self._placed if isinstance(each.item, Data))
        compiled = (each for each in tables if self._modules[each.module].trace is not None)
        return {address: memory[address] for each in compiled for address in each.extent}

    def _walker(self, steady: Set[int]) -> Walker:
        blocks = (block for block in self._blocks.all if not block.owners <= self._library)
        operations = (each for block in blocks for each in block.operations)
        finds_stack = any(
            (each.mnemonic, each.registers) == ("DAD", ("SP",)) for each in operations
        )
        executor = Executor(steady, self._constants, trusts_stack=not finds_stack)
        return Walker(self._blocks, executor, self._limit_of)

    @cached_property
    def _undisturbed(self) -> Walker:
        return self._walker(self._variables)

    @cached_property
    def _interruptible(self) -> Walker:
        """It relies on no variable that a handler may write."""
        others_may_handle = len(self._modules) > 1 or self._blocks.addressed - self._listed
        if others_may_handle or not self._handlers or not self._is_undisturbed(self._handlers):
            return self._walker(set())
        walker = self._walker(self._variables)
        try:
            for handler in self._handlers:
                walker.longest([handler])
        except NoBoundError:
            return self._walker(set())
        lows: dict[int, int] = {}
        for high, low in walker.executor.stores:
            lows.update((page, lows.get(page, 0) | low) for page in members(high))
        return self._walker(
            {at for at in self._variables if not lows.get(at >> 8, 0) >> (at & 0xFF) & 1}
        )

    @cached_property
    def _listed(self) -> set[int]:
        jumps = (block for block in self._blocks.all if block.last.targets)
        return {target.address for block in jumps for target in block.targets}

    @cached_property
    def _outside_handlers(self) -> set[Block]:
        exported = self._find(lambda module: module.exports.values())
        addressed = (self._blocks.at[at] for at in self._blocks.addressed - self._listed)
        return reached({*self._mains, *exported, *addressed} - {*self._handlers})

    def _is_undisturbed(self, starts: Sequence[Block]) -> bool:
        """True if no interrupt can come while this code runs."""
        if "EI" not in self._blocks.mnemonics:
            return True
        if not self._handlers or not self._outside_handlers.isdisjoint(starts):
            return False
        return not any(map(_lets_interrupts_in, reached([*self._handlers, *starts]))) and not any(
            _enables(each.instructions) for each in reached(self._callees_of_handlers)
        )

    @cached_property
    def _callees_of_handlers(self) -> set[Block]:
        return {block.callee for block in reached(self._handlers) if block.callee}

    # Limits that were written

    def _limit_of(self, loop: Loop) -> int | None:
        """The most times that the top is reached, for one entry."""
        first = loop.top.instructions[0]
        if not loop.has_one_entry:
            return None
        if first.opcode is MARKER:
            # A loop that contains the first marker too is an outer one, which starts this afresh.
            entry = replace(first, value=None)
            restarts = any(
                each == entry and each.site.position == first.site.position
                for block in loop.blocks
                for each in block.instructions[:1]
            )
            return first.value if isinstance(first.value, int) and not restarts else None
        if self._modules[loop.top.module].trace is not None:
            return None
        for site in (first.site, *(label.site for label in loop.top.labels)):
            if found := _LIMIT_IN_COMMENT.search(site.position.text if site.position else ""):
                text, module = found[1].upper(), loop.top.module
                limit = int(text) if text.isdigit() else self._modules[module].names.get(text)
                return limit if isinstance(limit, int) and limit > 0 else None
        return None


def _lets_interrupts_in(block: Block) -> bool:
    """An EI just before a return does not, as it takes effect one instruction later."""
    ends_so = block.last.transfer is Transfer.RETURN and not block.control.condition
    return _enables(block.instructions[:-2] if ends_so else block.instructions)


def _enables(instructions: Iterable[Instruction]) -> bool:
    return any(each.opcode.mnemonic == "EI" for each in instructions)
