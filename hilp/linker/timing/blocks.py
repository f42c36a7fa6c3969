"""The linked code as basic blocks, each with the registers that are live in it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import NamedTuple

from emu8080.host.errors import Position
from emu8080.isa.control import CONTROL, Control, Transfer
from emu8080.isa.effects import EFFECTS
from hilp.code.registers import EVERYTHING, HL, READS, WRITES
from hilp.code.symbolic import WARM_BOOT, Instruction, Label, Symbol, Value
from hilp.linker.computed import computed_targets
from hilp.linker.names import WORD, Names
from hilp.linker.placed import Placed

_ALL = int(EVERYTHING)
_STORED_BYTES = {"STA": 1, "SHLD": 2}


class NoBoundError(Exception):
    def __init__(self, reason: str, position: Position | None) -> None:
        super().__init__(reason, position)
        self.reason, self.position = reason, position


class Live(NamedTuple):
    """The registers and flags that are `read` from here on, and those that may be `passed` on
    unchanged to whatever follows."""

    read: int = 0
    passed: int = 0

    def given(self, later: int) -> int:
        return self.read | self.passed & later

    def before(self, later: Live) -> Live:
        return Live(self.given(later.read), self.passed & later.passed)


_NOTHING_LIVE = Live()


class Operation(NamedTuple):
    code: int
    mnemonic: str
    registers: tuple[str, ...]
    number: int  # the immediate operand
    position: Position | None
    after: Live  # up to the end of the block


@dataclass(eq=False, repr=False)
class Block:
    address: int
    module: int
    instructions: list[Instruction]
    labels: list[Label] = field(default_factory=list)
    operations: list[Operation] = field(default_factory=list)  # all but a transfer of control
    targets: list[Block] = field(default_factory=list)  # of its jump
    callee: Block | None = None
    following: Block | None = None
    obstacle: NoBoundError | None = None  # why there is no bound if its last instruction acts
    own: Live = _NOTHING_LIVE  # for its instructions alone
    live: Live = _NOTHING_LIVE  # from its start up to the return
    leaving: Live = _NOTHING_LIVE  # from its end

    def __post_init__(self) -> None:
        self.states = sum(instruction.states for instruction in self.instructions)
        self.last = self.instructions[-1]
        self.control: Control = CONTROL[self.last.opcode.code]
        self.owners = self.last.site.owners

    @property
    def position(self) -> Position | None:
        """At the top of a loop, the label has the line that opens it."""
        items: list[Label | Instruction] = [*self.labels[-1:], *self.instructions[:1]]
        return next(filter(None, (item.site.position for item in items)), None)

    @property
    def successors(self) -> list[Block]:
        return [*self.targets, self.following] if self.following else self.targets


class Blocks:
    def __init__(self, placed: Sequence[Placed], names: Names, *, for_cpm: bool) -> None:
        self._names, self._for_cpm = names, for_cpm
        self.labelled: dict[tuple[int, str], Block] = {}
        self.at: dict[int, Block] = {}
        code = {each.address: each for each in placed if _is_code(each)}
        self.addressed = computed_targets(placed, code, names)
        self.all = list(self._split(placed))
        self.mnemonics = {each.opcode.mnemonic for block in self.all for each in block.instructions}
        for block in self.all:
            self.at.setdefault(block.address, block)
        for block, following in zip_longest(self.all, self.all[1:]):
            self._describe(block)
            self._link(block, following)
        self.before: dict[Block, list[Block]] = {block: [] for block in self.all}
        for block in self.all:
            for successor in block.successors:
                self.before[successor].append(block)
        self._refuse_changed_code()
        self._find_liveness()

    def find(self, value: Value, module: int) -> Block | None:
        """A label tells apart the loop markers that share an address."""
        name = value.name if isinstance(value, Symbol) and not value.offset else ""
        return self.labelled.get((module, name)) or self.at.get(self._number(value, module))

    def _number(self, value: Value | None, module: int) -> int:
        return 0 if value is None else self._names.number(value, module) & WORD

    def _split(self, placed: Sequence[Placed]) -> Iterator[Block]:
        starts = set(self.addressed)
        for _, item, module in placed:
            if (
                isinstance(item, Instruction)
                and CONTROL[item.opcode.code].transfer is not Transfer.NONE
            ):
                starts.add(CONTROL[item.opcode.code].target(self._number(item.value, module)) or 0)
        runs: list[list[Placed]] = []
        labels: dict[int, list[Placed]] = {}
        for each in placed:
            if isinstance(each.item, Label):
                labels.setdefault(len(runs), []).append(each)
            elif isinstance(each.item, Instruction):
                is_start = len(runs) in labels or each.address in starts or not runs
                if is_start or not _continues(runs[-1][-1], each):
                    runs.append([])
                runs[-1].append(each)
        for number, run in enumerate(runs):
            instructions = [item for _, item, _ in run if isinstance(item, Instruction)]
            block = Block(run[0].address, run[0].module, instructions)
            for address, label, module in labels.get(number, ()):
                if address == block.address and isinstance(label, Label):
                    self.labelled[module, label.name] = block
                    block.labels.append(label)
            yield block

    def _describe(self, block: Block) -> None:
        live = Live(0, _ALL)
        for instruction in reversed(block.instructions):
            opcode, position = instruction.opcode, instruction.site.position
            if CONTROL[opcode.code].transfer is Transfer.NONE and opcode.size:
                number = self._number(instruction.value, block.module)
                number &= (1 << 8 * opcode.immediate) - 1
                parts = opcode.code, opcode.mnemonic, opcode.registers, number, position, live
                block.operations.insert(0, Operation(*parts))
            live = Live(int(READS[opcode.code]), _ALL & ~WRITES[opcode.code]).before(live)
        block.own = live

    def _link(self, block: Block, following: Block | None) -> None:
        control, last = block.control, block.last
        end = block.address + sum(instruction.size for instruction in block.instructions)
        if not control.leaves and (control.transfer is not Transfer.HALT or self._waits(block)):
            block.following = (
                following if following and following.address == end else self.at.get(end)
            )
        reason = None
        if control.transfer is Transfer.HALT:
            reason = "HLT waits for an interrupt" if self._waits(block) else None
        elif last.opcode.mnemonic == "SPHL":
            reason = "SPHL changes to another stack"
        elif last.targets:
            found = (self.find(Symbol(name), block.module) for name in last.targets)
            block.targets = list(dict.fromkeys(filter(None, found)))
        elif last.opcode.mnemonic == "PCHL":
            block.targets = [self.at[address] for address in sorted(self.addressed)]
            if not block.targets or (
                _adds_to_target(block) and not all(map(_jumps, block.targets))
            ):
                reason = "PCHL goes to a computed address"
        elif control.transfer in (Transfer.JUMP, Transfer.CALL):
            value = last.value if control.vector is None else control.vector
            assert value is not None
            if self._for_cpm and control.transfer is Transfer.JUMP and value == WARM_BOOT:
                return
            if not (target := self.find(value, block.module)):
                reason = f"{last.opcode.mnemonic} leaves the program's code"
            elif control.transfer is Transfer.CALL:
                block.callee = target
            else:
                block.targets = [target]
        if reason:
            block.obstacle = NoBoundError(reason, last.site.position)

    def _waits(self, halt: Block) -> bool:
        is_disabled = [each.mnemonic for each in halt.operations[-1:]] == ["DI"]
        return halt.last.verbatim and "EI" in self.mnemonics and not is_disabled

    def _refuse_changed_code(self) -> None:
        changed = dict(store for block in self.all for store in _plain_stores(block))
        self.changed: dict[Block, NoBoundError] = {}
        for block in self.all:
            size = sum(instruction.size for instruction in block.instructions)
            for address in changed.keys() & range(block.address, block.address + size):
                self.changed[block] = NoBoundError("this changes the code", changed[address])

    def _find_liveness(self) -> None:
        users = {block: [*before] for block, before in self.before.items()}
        for block in self.all:
            if block.callee:
                users[block.callee].append(block)
        pending = dict.fromkeys(self.all)
        while pending:
            block, _ = pending.popitem()
            block.leaving = _leaving(block)
            if (live := block.own.before(block.leaving)) != block.live:
                block.live = live
                pending.update(dict.fromkeys(users[block]))


def _leaving(block: Block) -> Live:
    """What is live at the end of the block."""
    ways = [successor.live for successor in block.successors]
    if block.callee:
        called = block.callee.live.before(ways[0] if ways else Live())
        ways = [called, *ways] if block.control.condition else [called]
    read, passed = 0, _ALL if block.control.transfer is Transfer.RETURN else 0
    for way in ways:
        read, passed = read | way.read, passed | way.passed
    return Live(read, passed)


def reached(starts: Iterable[Block]) -> set[Block]:
    """The blocks that may run, those of callees included."""
    found = set(pending := list(starts))
    for block in pending:  # the list grows
        onward = {*filter(None, (*block.successors, block.callee))} - found
        found |= onward
        pending += onward
    return found


def _plain_stores(block: Block) -> Iterator[tuple[int, Position | None]]:
    """The addresses that it writes by name, or through HL just after loading that."""
    pointer = None
    for code, mnemonic, registers, number, position, _ in block.operations:
        for offset in range(_STORED_BYTES.get(mnemonic, 0)):
            yield number + offset, position
        if pointer is not None and "M" in registers and EFFECTS[code].writes_memory:
            yield pointer, position
        if WRITES[code] & HL:
            pointer = number if mnemonic == "LXI" else None


def _is_code(each: Placed) -> bool:
    return isinstance(each.item, Instruction) and each.is_loaded


def _continues(last: Placed, each: Placed) -> bool:
    assert isinstance(last.item, Instruction)
    control = CONTROL[last.item.opcode.code]
    if control.transfer is not Transfer.NONE or control.loads_sp or not each.item.size:
        return False
    is_next = (last.extent.stop, last.module) == (each.address, each.module)
    return is_next and last.item.site.owners == each.item.site.owners


def _adds_to_target(block: Block) -> bool:
    """True unless the block's PCHL goes to an address that was loaded whole, as from a table."""
    mnemonics = [operation.mnemonic for operation in block.operations]
    loads = (
        index
        for index, operation in enumerate(block.operations)
        if operation.mnemonic in ("LHLD", "LDAX") or operation.registers[1:] == ("M",)
    )
    arithmetic = {"DAD", "ADD", "ADI", "ADC", "ACI", "SUB", "SUI", "INX", "INR", "DCX", "DCR"}
    return not arithmetic.isdisjoint(mnemonics[max(loads, default=0) :])


def _jumps(block: Block) -> bool:
    return block.instructions[0].opcode.mnemonic == "JMP"
