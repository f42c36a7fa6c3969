"""Joins the modules for each kind of expression, and remembers the code that they generate."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial

from hilp.code.registers import (
    EVERYTHING,
    MASKS,
    NOTHING,
    PSW,
    Registers,
)
from hilp.code.symbolic import Instruction, Symbol
from hilp.ir import steps
from hilp.ir.numbering import Numbering
from hilp.ir.operations import LibraryOperation
from hilp.ir.program import WholeProgram
from hilp.ir.steps import Cell, Expression, Register
from hilp.ir.symbols import Procedure, Variable
from hilp.ir.types import Kind, Type
from hilp.ir.views import bare
from hilp.lower.emitter import Code, CrowdedError, Pointing
from hilp.lower.layout import Layout
from hilp.lower.registers.analysis import Analysis, Reads
from hilp.lower.registers.usage import defines
from hilp.lower.selection import byte_code, calls, idioms, places, stores, word_code
from hilp.lower.selection.context import Context


class ExpressionSelector(Context):
    def __init__(
        self, program: WholeProgram, procedure: Procedure, layout: Layout, analysis: Analysis
    ) -> None:
        super().__init__(layout, analysis, program.uses_interrupts)
        self.callees: dict[Procedure, Reads] = {}  # and the registers that are read after each
        self.labels_calls = False  # at -O0, each call is labelled with the expression it gives
        self._program, self._procedure = program, procedure
        self._temporaries: dict[int, list[Variable]] = {1: [], 2: [], 4: []}
        self._in_use = dict.fromkeys(self._temporaries, 0)
        self._generated: dict[Hashable, Code | None] = {}
        self._numbers = Numbering[Expression]()
        self._surely_live = NOTHING  # after the step that is being lowered

    def load_byte(self, register: str, value: Expression, need: Registers) -> Code:
        generate = partial(byte_code.load_byte, self, register, value, need)
        return self._once(bare(value), (register, defines(value)), need, generate)

    def load_pair(self, pair: str, value: Expression, need: Registers) -> Code:
        inner = bare(value)
        kind = pair, defines(value)
        return self._once(inner, kind, need, lambda: word_code.load_pair(self, pair, value, need))

    def accumulate(self, value: Expression, keep: Registers) -> Code:
        if value.type.kind is Kind.REAL:
            return calls.load_accumulator(self, value, keep)
        return self.assign(Register(value.type, value.type.accumulator), value, keep)

    def address(self, place: Expression, keep: Registers, *, writes: bool = False) -> Code:
        code = self._once(place, "address", keep, lambda: places.address(self, place, keep))
        return code + Code(pointed=(Pointing(place, writes),))

    def assign(self, target: Expression, value: Expression, need: Registers) -> Code:
        return stores.assign(self, target, value, need)

    def invoke(self, value: Expression, keep: Registers = NOTHING) -> Code:
        call = self._once(value, "call", NOTHING, lambda: self._call_for(value))
        if not (isinstance(value, steps.Runtime) and (inline := idioms.inline(self, value, keep))):
            return call
        saved = keep - PSW - MASKS[value.type.accumulator]
        prices = [self.cost.of(self.guard(code, saved).lines) for code in (inline, call)]
        beyond = self.analysis.call_prices.of(value.routine, self.cost)
        return inline if prices[0] <= prices[1] + beyond else call

    def _call_for(self, value: Expression) -> Code:
        """A label on the call lets a probe read the expression's value when it returns."""
        code = calls.invoke(self, value)
        last = code.lines[-1] if self.labels_calls and code.lines else None
        if not (isinstance(last, Instruction) and last.opcode.mnemonic == "CALL"):
            return code
        named = replace(last, site=replace(last.site, gives=last.site.gives or value))
        return replace(code, lines=(*code.lines[:-1], named))

    def _once(
        self, part: Expression, purpose: Hashable, keep: Registers, generate: Callable[[], Code]
    ) -> Code:
        """Remember each part's code, or nested choices would take exponential time."""
        key = (self._numbers.of(part), purpose, keep, self.cost.weight)
        if key not in self._generated:
            try:
                self._generated[key] = generate()
            except CrowdedError:
                self._generated[key] = None
        if (code := self._generated[key]) is None:
            raise CrowdedError
        return code

    def call(
        self, callee: Procedure, mnemonic: str = "CALL", read_after: Registers = NOTHING
    ) -> Code:
        reads = Reads(read_after, read_after & self._surely_live)
        self.callees[callee] = self.callees.get(callee, Reads()) | reads
        return replace(self.op(mnemonic, Symbol(self.layout.name(callee))), changes=EVERYTHING)

    def runtime(self, operation: LibraryOperation) -> Code:
        routine = self._program.library[operation]
        changes = EVERYTHING - self.analysis.passed_through(routine)
        return replace(self.call(routine), changes=changes)

    def temporary(self, type_: Type) -> Cell:
        pool, index = self._temporaries[type_.size], self._in_use[type_.size]
        self._in_use[type_.size] += 1
        if index == len(pool):
            at = self.site.position or self._procedure.at
            pool.append(Variable("", type_, at, self._procedure.name))
        return Cell(type_, pool[index])

    def _free_temporaries(self) -> None:
        self._in_use = dict.fromkeys(self._temporaries, 0)
