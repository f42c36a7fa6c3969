"""Pieces of generated code, and the means to keep them from disturbing live registers."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from hilp.code.control import TRANSFER, Transfer
from hilp.code.cost import Cost, size_of
from hilp.code.registers import (
    BC,
    DE,
    FLAGS,
    HL,
    MASKS,
    NOTHING,
    PSW,
    READS,
    SETS,
    WRITES,
    A,
    Registers,
)
from hilp.code.routines import Line
from hilp.code.symbolic import Instruction, Site, Value, opcode
from hilp.ir.steps import Expression

_STEPS = {"INX": 1, "DCX": -1}
_MOST_STEPS_BACK = 3
_NEAR_TIE = 0.5  # bytes
_STACK_NAMES = {PSW: "PSW", BC: "B", DE: "D", HL: "H"}


class CrowdedError(Exception):
    """This way of working a statement out needs a register that it has yet to read."""


class FlagClashError(Exception):
    """The code must set some flags and keep others, which the 8080 cannot do."""

    def __init__(self, lost: Registers) -> None:
        self.lost = lost


class Pointing(NamedTuple):
    place: Expression
    writes: bool


@dataclass(slots=True)
class Code:
    """Never changed once made. It is not frozen only because that makes it slow to create."""

    lines: tuple[Line, ...] = ()
    changes: Registers = NOTHING  # registers that may differ afterwards
    reads: Registers = NOTHING
    pointed: tuple[Pointing, ...] = ()  # the places in memory that it reaches through HL

    def __add__(self, other: Code) -> Code:
        return Code(
            self.lines + other.lines,
            SETS[self.changes.real | other.changes.real],  # quicker than `|`, in the hottest place
            SETS[self.reads.real | other.reads.real],
            self.pointed + other.pointed,
        )

    def __mul__(self, times: int) -> Code:
        return Code(self.lines * times, self.changes, self.reads, self.pointed) if times else Code()

    @property
    def size(self) -> int:
        return size_of(self.lines)

    def restoring(self, registers: Registers) -> Code:
        """The same code, known to leave these registers as it found them."""
        return Code(self.lines, self.changes - registers, self.reads, self.pointed)


Way = Callable[[], Code | None]
"""Generates code, or returns None where it does not apply."""


def free_register(taken: Registers, order: str = "LHEDCB") -> str | None:
    return next((name for name in order if not MASKS[name] & taken), None)


def _net_steps(code: Code, pair: Registers) -> int | None:
    """How far the code moves a pair, if it only steps it and a few steps lead back."""
    steps = 0
    for line in code.lines:
        if not isinstance(line, Instruction) or TRANSFER[line.opcode.code] is not Transfer.NONE:
            return None
        if WRITES[line.opcode.code] & pair:
            if line.opcode.mnemonic not in _STEPS:
                return None
            steps += _STEPS[line.opcode.mnemonic]
    return steps if abs(steps) <= _MOST_STEPS_BACK else None


class Emitter:
    def __init__(self, spare_byte: Callable[[], Value]) -> None:
        self._spare_byte = spare_byte
        self.start(Site())

    def start(self, site: Site) -> None:
        """The code that follows comes from this place in the source."""
        self.site = site
        self.cost: Cost = site.cost
        self._made: dict[Hashable, Code] = {}  # the alternatives repeat the same instructions

    def cheapest(self, *ways: Way, unbeatable: int = 0) -> Code:
        """The cheapest code from the ways that apply. The earlier wins a near tie, so callers
        list first the way that the optimiser can do most with. The search ends at code of no
        more than `unbeatable` bytes."""
        found = []
        obstacle: Exception | type[Exception] = CrowdedError
        for way in ways:
            try:
                if (code := way()) is not None:
                    found.append(code)
                    if code.size <= unbeatable:
                        break
            except CrowdedError:
                continue
            except FlagClashError as clash:
                obstacle = clash
        if not found:
            raise obstacle
        if len(found) == 1:
            return found[0]
        prices = [self.cost.of(code.lines) for code in found]
        good_enough = min(prices) + _NEAR_TIE
        return next(code for code, price in zip(found, prices, strict=True) if price < good_enough)

    def cheapest_guarded(self, ways: Iterable[Way], keep: Registers, outputs: Registers) -> Code:
        """The cheapest of the ways, once each has been made to honour `keep`."""

        def guarded(way: Way) -> Code | None:
            code = way()
            return code and self.guard(code, keep, outputs)

        return self.cheapest(*[partial(guarded, way) for way in ways])

    def op(self, text: str, value: Value | None = None, *, verbatim: bool = False) -> Code:
        if (code := self._made.get((text, value, verbatim))) is None:
            found = opcode(text)
            line = Instruction(found, value, self.site, verbatim)
            code = Code((line,), WRITES[found.code], READS[found.code])
            self._made[text, value, verbatim] = code
        return code

    def ops(self, *texts: str) -> Code:
        if (code := self._made.get(texts)) is None:
            code = self._made[texts] = sum(map(self.op, texts), Code())
        return code

    def move(self, target: str, source: str) -> Code:
        """Between two registers, or two pairs."""
        if target == source:
            return Code()
        low = f"MOV {target[-1]},{source[-1]}"
        return self.op(low) if len(target) == 1 else self.ops(f"MOV {target[0]},{source[0]}", low)

    def guard(self, code: Code, keep: Registers, outputs: Registers = NOTHING) -> Code:
        """Code that delivers `outputs` and leaves the registers in `keep` as they were."""
        if keep.real & outputs.real:
            raise CrowdedError
        if not keep.real & code.changes.real:
            return code
        for pair, name in _STACK_NAMES.items():
            lost = code.changes & keep & pair
            if not lost:
                continue
            if not outputs & pair and (steps := _net_steps(code, pair)) is not None:
                back = self.op(f"{'DCX' if steps > 0 else 'INX'} {name}") * abs(steps)
                code = (code + back).restoring(pair)
            elif not outputs & pair:
                code = (self.op(f"PUSH {name}") + code + self.op(f"POP {name}")).restoring(pair)
            elif lost & FLAGS:
                code = self._keeping_flags(code, lost, outputs)
            else:
                code = self._keeping_byte(code, lost, keep | outputs)
        return code

    def _keeping_flags(self, code: Code, lost: Registers, outputs: Registers) -> Code:
        if outputs & FLAGS:
            raise FlagClashError(lost & FLAGS)
        spare = self._spare_byte()
        code = self.op("PUSH PSW") + code + self.op("STA", spare) + self.op("POP PSW")
        return (code + self.op("LDA", spare)).restoring(FLAGS)

    def _keeping_byte(self, code: Code, lost: Registers, taken: Registers) -> Code:
        """Save one register without PUSH, since POP would overwrite the result in its pair."""
        name = next(name for name, mask in MASKS.items() if mask == lost)
        if holder := free_register(taken | code.changes | code.reads):
            return (self.move(holder, name) + code + self.move(name, holder)).restoring(lost)
        spare = self._spare_byte()
        save = self.move("A", name) + self.op("STA", spare)
        restore = self.op("LDA", spare) + self.move(name, "A")
        if lost != A:
            save, restore = self.guard(save, A), self.guard(restore, A)
        return (save + code + restore).restoring(lost)
