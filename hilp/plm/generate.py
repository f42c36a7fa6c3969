"""The code for statements, procedures and the whole program."""

from __future__ import annotations

from functools import reduce

from emu8080.host.errors import Position
from hilp.code.registers import OPPOSITE
from hilp.code.symbolic import Instruction, Module, Origin, Site, Symbol
from hilp.plm import program
from hilp.plm.emitter import UNKNOWN, Emitter, HlContents
from hilp.plm.expressions import ARGUMENT_PAIRS, Callee, Expressions
from hilp.plm.jumps import improve
from hilp.plm.meanings import binary
from hilp.plm.operands import HIGH, LOW, Frame, Memory, Operands
from hilp.plm.program import RELATIONS, Binary, Constant, Element, Expression, Statements
from hilp.plm.startup import ENTRY, as_command, with_vectors
from hilp.plm.storage import STACK, Cell, Storage
from hilp.plm.tree import ADDRESS, BYTE

_SAVED = ("H", "D", "B", "PSW")
_CONTROLS = {"HALT": ("EI", "HLT"), "ENABLE": ("EI",), "DISABLE": ("DI",)}
_DISPATCH = ("DAD B", "MOV E,M", "INX H", "MOV D,M", "XCHG", "PCHL")
_PASSES_IN_100_US = 12  # at 2 MHz, a pass takes 15 states and the outer loop 22


def generate(checked: program.Program, origin: int, cpm: bool) -> Module:
    module = _Generator(checked).module()
    if checked.handlers:
        module.items = with_vectors(module.items, checked.handlers, origin)
    if cpm:
        module.items, module.for_cpm = as_command(module.items), True
    return module


class _Generator:
    def __init__(self, checked: program.Program) -> None:
        self._program = checked
        self._storage = Storage(checked)
        self._out = Emitter(keep_result_flags=checked.reads_result_flags)
        self._operands = Operands(self._out, self._storage)
        self._expressions = Expressions(self._operands, self._storage)
        self._routine: program.Routine | None = None
        self._hl_at_returns: list[HlContents] = []
        self._saved_stacks: dict[program.Routine, Cell] = {}

    def module(self) -> Module:
        out, body, end = self._out, self._program.body, self._program.end
        self._at(body[0].position if body else end)
        if body and isinstance(first := body[0], program.Mark) and isinstance(first.label, int):
            out.items.append(Origin(first.label, out.site))
            body = body[1:]
        else:
            out.site = Site()
        out.name(ENTRY)
        out.emit("LXI SP", STACK)
        self._statements((*body, program.Control(end, "HALT")))
        # A handler may enable interrupts, so there is room for all of them at once.
        handlers, callees = self._program.handlers.values(), self._expressions.callees
        depth = sum(ADDRESS + callees[handler].stack_depth for handler in handlers)
        depth += self._operands.frame.stack_depth
        return Module(
            end.file,
            improve(out.items),
            area=self._storage.area(depth),
            variables=self._storage.described(),
            entry=ENTRY,
            interrupts=[Symbol(handler.label) for handler in handlers],
            warnings=list(self._program.warnings),
        )

    def _at(self, position: Position) -> None:
        self._out.site = Site(position, self._routine.label if self._routine else "")

    def _statements(self, statements: Statements) -> None:
        out = self._out
        for node in statements:
            self._at(node.position)
            match node:
                case program.Assign():
                    self._assign(node.targets, node.value)
                case program.Call():
                    self._expressions.call(node.invoke)
                case program.Wait():
                    self._wait(node.time)
                case program.Return():
                    self._return(node.value)
                case program.GoTo():
                    self._go_to(node.target)
                case program.Control():
                    for instruction in _CONTROLS[node.word]:
                        out.emit(instruction)
                case program.Mark():
                    self._mark(node.label)
                case program.Table():
                    with out.skipped():
                        out.name(Symbol(node.variable.label))
                        out.data(tuple(node.variable.initial))
                case program.If():
                    self._if(node)
                case program.While():
                    self._while(node)
                case program.Count():
                    self._count(node)
                case program.Case():
                    self._case(node)
                case program.Procedure():
                    with out.skipped():
                        self._procedure(node)

    def _assign(self, places: tuple[program.Place, ...], value: Expression) -> None:
        expressions = self._expressions
        if len(places) == 1 and self._counts_in_place(places[0], value):
            return
        targets = [expressions.target(place) for place in places]
        operand = expressions.value(value)
        for index in reversed(range(len(places))):
            expressions.store(targets[index], places[index].width, operand, keep=index > 0)

    def _counts_in_place(self, place: program.Place, value: Expression) -> bool:
        """Emit INR M or DCR M, if that is all the assignment asks for."""
        if not isinstance(place, Element) or place.width != BYTE or not isinstance(value, Binary):
            return False
        cell = self._expressions.named_cell(place)
        mnemonic = {"+": "INR", "-": "DCR"}.get(value.operator)
        if not cell or not mnemonic or value.left != place or value.right != Constant(1):
            return False
        self._operands.point_at(cell)
        self._out.emit(f"{mnemonic} M")
        return True

    def _load_a(self, value: Expression) -> None:
        operand = self._expressions.value(value)
        self._operands.low_to_a(operand)
        self._operands.drop(operand)

    def _load_hl(self, value: Expression) -> None:
        operand = self._expressions.value(value)
        self._operands.to_hl(operand)
        self._operands.drop(operand)

    def _wait(self, time: Expression) -> None:
        out = self._out
        self._load_a(time)
        out.name(outer := out.new_label())
        out.emit("MVI C", _PASSES_IN_100_US)
        out.name(inner := out.new_label())
        for register, again in (("C", inner), ("A", outer)):
            out.emit(f"DCR {register}")
            out.emit("JNZ", again)

    # Jumps and branches

    def _mark(self, label: program.PlmLabel | int) -> None:
        out = self._out
        if isinstance(label, int):
            out.emit("JMP", onward := out.new_label())
            out.items.append(Origin(label, out.site))
            out.enter(onward)
        elif label.is_target:
            out.enter(Symbol(label.label))
            if label.unwinds_stack and label.routine:
                out.emit("LHLD", self._saved_stacks[label.routine].symbol)
                out.emit("SPHL")
            elif label.unwinds_stack:
                out.emit("LXI SP", STACK)
        else:
            out.name(Symbol(label.label))

    def _go_to(self, target: program.PlmLabel | int | Element) -> None:
        if isinstance(target, Element):
            self._load_hl(target)
            self._out.emit("PCHL")
        else:
            self._out.emit("JMP", target if isinstance(target, int) else Symbol(target.label))

    def _jump_unless(self, condition: Expression, label: Symbol) -> None:
        expressions = self._expressions
        if isinstance(condition, Binary) and condition.operator in RELATIONS:
            left, right = expressions.value(condition.left), expressions.value(condition.right)
            holds = expressions.operators.compare(condition.operator, left, right)
            self._out.jump(f"J{OPPOSITE[holds]}", label)
        elif not (isinstance(condition, Constant) and condition.value & 1):
            self._load_a(condition)
            self._out.emit("RRC")
            self._out.jump("JNC", label)

    def _if(self, node: program.If) -> None:
        out = self._out
        self._jump_unless(node.condition, end := out.new_label())
        self._statements(node.then)
        if node.otherwise is not None:
            self._at(node.position)
            otherwise, end = end, out.new_label()
            out.jump("JMP", end)
            out.join(otherwise)
            self._statements(node.otherwise)
        out.join(end)

    def _while(self, node: program.While) -> None:
        out = self._out
        out.enter(test := out.new_label())
        self._jump_unless(node.condition, end := out.new_label())
        self._statements(node.body)
        self._at(node.end)
        out.emit("JMP", test)
        out.join(end)

    def _count(self, node: program.Count) -> None:
        out, index = self._out, node.index
        self._assign((index,), node.start)
        out.enter(again := out.new_label())
        self._jump_unless(binary(">=", node.limit, index), end := out.new_label())
        if node.step is not None:
            out.jump("JMP", body := out.new_label())
            test, again = again, out.new_label()
            out.enter(again)
            self._assign((index,), binary("+", index, node.step))
            out.emit("JMP", test)
            out.join(body)
        self._statements(node.body)
        self._at(node.end)
        if node.step is None:
            self._add_one(index)
        out.emit("JNZ" if node.step is None and index.width == BYTE else "JMP", again)
        out.join(end)

    def _add_one(self, index: Element) -> None:
        expressions = self._expressions
        if not self._counts_in_place(index, binary("+", index, Constant(1))):
            target, value = expressions.target(index), expressions.value(index)
            total = expressions.operators.add_in_hl(expressions.value(Constant(1)), value)
            expressions.store(target, ADDRESS, total)

    def _case(self, node: program.Case) -> None:
        out = self._out
        dispatcher, table, end = out.new_label(), out.new_label(), out.new_label()
        self._load_hl(node.selector)
        out.emit("JMP", dispatcher)
        entries = tuple(out.new_label() for _ in node.arms)
        for entry, arm in zip(entries, node.arms, strict=True):
            out.enter(entry)
            self._statements(arm)
            out.jump("JMP", end)
        self._at(node.end)
        out.enter(dispatcher)
        out.emit("DAD H")
        out.emit("LXI B", table)
        for instruction in _DISPATCH:
            out.emit(instruction)
        out.name(table)
        out.data(entries, ADDRESS)
        out.join(end)
        self._statements(node.closing)

    # Procedures

    def _procedure(self, node: program.Procedure) -> None:
        out, operands, routine = self._out, self._operands, node.routine
        outer = self._routine, self._hl_at_returns, operands.frame
        self._routine, self._hl_at_returns, operands.frame = routine, [], Frame()
        self._at(node.position)
        out.enter(Symbol(routine.label))
        saved = _SAVED if routine.interrupt is not None else ()
        for pair in saved:
            out.emit(f"PUSH {pair}")
        if routine.saves_stack_pointer:
            self._saved_stacks[routine] = self._storage.new_spill_cell()
            out.emit("LXI H", 0)
            out.emit("DAD SP")
            out.emit("SHLD", self._saved_stacks[routine].symbol)
        for parameter, pair in zip(routine.parameters[-2:], ARGUMENT_PAIRS, strict=False):
            cell, argument = self._storage.cell(parameter), operands.add(parameter.width, pair)
            self._expressions.store(Memory(cell), parameter.width, argument)
        self._statements(node.body)
        last = out.items[-1]
        if not (isinstance(last, Instruction) and last.opcode.mnemonic == "RET"):
            self._at(node.end)
            self._return(None)
        hl = reduce(HlContents.__and__, self._hl_at_returns or [UNKNOWN])
        depth = ADDRESS * len(saved) + operands.frame.stack_depth
        self._expressions.callees[routine] = Callee(hl, depth)
        self._routine, self._hl_at_returns, operands.frame = outer

    def _return(self, value: Expression | None) -> None:
        assert self._routine
        out, operands = self._out, self._operands
        if value is not None and self._routine.width == BYTE:
            self._load_a(value)
        elif value is not None:
            result = self._expressions.value(value)
            if isinstance(result.place, Memory):
                operands.to_a(result)
            for half, register in ((HIGH, "B"), (LOW, "A")):
                operands.copy(result, half, register)
            operands.drop(result)
        if self._routine.interrupt is not None:
            for pair in reversed(_SAVED):
                out.emit(f"POP {pair}")
            out.emit("EI")
        if out.reachable:
            self._hl_at_returns.append(out.hl)
        out.emit("RET")
