"""The code for each operator, applied to the newest operands."""

from __future__ import annotations

from hilp.plm import runtime
from hilp.plm.operands import HIGH, LOW, Immediate, Memory, Operand, Operands, Pushed
from hilp.plm.tree import ADDRESS, BYTE

# The instructions for the low byte and for the high byte.
_BYTEWISE = {
    "+": ("ADD", "ADC"),
    "-": ("SUB", "SBB"),
    "PLUS": ("ADC", "ADC"),
    "MINUS": ("SBB", "SBB"),
    "AND": ("ANA", "ANA"),
    "OR": ("ORA", "ORA"),
    "XOR": ("XRA", "XRA"),
}
_WITH_IMMEDIATE = {
    "ADD": "ADI", "ADC": "ACI", "SUB": "SUI", "SBB": "SBI", "ANA": "ANI", "ORA": "ORI", "XRA": "XRI"
}  # fmt: skip

# The condition that a subtraction leaves when the relation holds.
_HOLDS_ON = {"<": "C", ">": "C", ">=": "NC", "<=": "NC", "=": "Z", "<>": "NZ"}

# One place of a shift: the instructions for the byte that moves first, and for a word's other.
_SHIFT_STEPS = {
    "SHL": (("ADD A",), "RAL"),
    "SHR": (("ORA A", "RAR"), "RAR"),
    "SCL": (("RAL",), "RAL"),
    "SCR": (("RAR",), "RAR"),
    "ROL": (("RLC",), ""),
    "ROR": (("RRC",), ""),
}
_UNROLLED_FOR_WORD, _UNROLLED_FOR_BYTE_SHR, _UNROLLED_FOR_BYTE = 2, 3, 6

_ONE = Immediate(1)


class Operators:
    def __init__(self, operands: Operands) -> None:
        self._operands, self._out = operands, operands.out
        self._routines_emitted: set[runtime.RuntimeRoutine] = set()

    def arithmetic(self, operator: str, left: Operand, right: Operand) -> Operand:
        width = max(left.width, right.width)
        if operator in ("+", "-") and right.place == _ONE and right.width == BYTE:
            self._operands.drop(right)
            return self._count(left, up=operator == "+")
        if operator == "+" and width == ADDRESS:
            return self._add_words(left, right)
        commutes = operator not in ("-", "MINUS")
        both_in_memory = isinstance(left.place, Memory) and isinstance(right.place, Memory)
        if commutes and (right.in_a == LOW or (operator == "+" and both_in_memory)):
            left, right = right, left
        return self._bytewise(operator, left, right)

    def _count(self, operand: Operand, up: bool) -> Operand:
        if operand.width == ADDRESS:
            self._operands.to_hl(operand)
            self._out.step_hl("INX" if up else "DCX")
        else:
            self._operands.to_registers(operand)
            self._out.emit(f"{'INR' if up else 'DCR'} {operand.register(LOW)}")
        return operand

    def _add_words(self, left: Operand, right: Operand) -> Operand:
        def fit_for_hl(operand: Operand) -> tuple[bool, ...]:
            place = operand.place
            by_lhld = isinstance(place, Memory) and not place.based and operand.width == ADDRESS
            return by_lhld, place == "H", place == "D", isinstance(place, Immediate | Pushed)

        other, total = sorted((left, right), key=fit_for_hl)
        return self.add_in_hl(total, other)

    def add_in_hl(self, total: Operand, other: Operand) -> Operand:
        pair = self._operands.to_pair(other, ADDRESS)
        self._operands.to_hl(total)
        self._out.emit(f"DAD {pair}")
        self._operands.drop(other)
        return total

    def _bytewise(self, operator: str, first: Operand, second: Operand) -> Operand:
        """Combine two operands in A. A word's result is left with its high byte in A."""
        operands, (for_low, for_high) = self._operands, _BYTEWISE[operator]
        operands.pop(first)
        operands.pop(second)
        if isinstance(second.place, Memory):
            operands.free_hl()
        operands.to_a(first)
        self._apply(for_low, second, LOW)
        if ADDRESS in (first.width, second.width):
            operands.settle(first)
            operands.copy(first, HIGH, "A")
            self._apply(for_high, second, HIGH)
            first.width, first.in_a = ADDRESS, HIGH
        operands.drop(second)
        if first.width == BYTE:
            operands.drop(first)
            return operands.add_from_a()
        return first

    def _apply(self, mnemonic: str, operand: Operand, half: int) -> None:
        if (constant := self._operands.constant(operand, half)) is not None:
            self._out.emit(_WITH_IMMEDIATE[mnemonic], constant)
        elif isinstance(operand.place, Memory):
            (self._operands.point_at_high if half else self._operands.point_at)(operand.place)
            self._out.emit(f"{mnemonic} M")
        else:
            self._out.emit(f"{mnemonic} {operand.register(half)}")

    def compare(self, relation: str, left: Operand, right: Operand) -> str:
        """Subtract, and return the condition under which the relation holds."""
        if relation in (">", "<="):
            left, right = right, left
        difference = self._bytewise("-", left, right)
        if difference.width == ADDRESS and relation in ("=", "<>"):
            self._out.emit(f"ORA {difference.home(LOW)}")
        self._operands.drop(difference)
        return _HOLDS_ON[relation]

    def relation(self, relation: str, left: Operand, right: Operand) -> Operand:
        condition = self.compare(relation, left, right)
        if condition == "Z":
            self._out.emit("SUI", 1)
        elif condition == "NZ":
            self._out.emit("ADI", 255)
        self._out.emit("SBB A")
        if condition == "NC":
            self._out.emit("CMA")
        return self._operands.add_from_a()

    def multiplying(self, operator: str, left: Operand, right: Operand) -> Operand:
        operands = self._operands
        operands.free_hl()
        for operand in operands.in_registers():
            if (operand, operand.pair) not in ((left, "B"), (right, "D")):
                operands.spill(operand)
        operands.move(left, "B", ADDRESS)
        operands.move(right, "D", ADDRESS)
        operands.drop(left, right)
        routine = runtime.MULTIPLY if operator == "*" else runtime.DIVIDE
        if routine not in self._routines_emitted:
            self._routines_emitted.add(routine)
            with self._out.skipped():
                routine.emit(self._out)
        self._out.emit("CALL", routine.entry)
        operands.use_stack(ADDRESS + routine.stack_depth)
        return operands.add(ADDRESS, "B" if operator == "/" else "D")

    def shift(self, operator: str, value: Operand, count: Operand, places: int | None) -> Operand:
        """`places` is the count, if that was written as a number."""
        operands = self._operands
        unrolled = _UNROLLED_FOR_BYTE_SHR if operator == "SHR" else _UNROLLED_FOR_BYTE
        unrolled = _UNROLLED_FOR_WORD if value.width == ADDRESS else unrolled
        if places is not None and places <= unrolled:
            operands.drop(count)
            for _ in range(places):
                self._shift_once(operator, value)
            if not places:
                operands.to_registers(value)
            return value
        operands.narrow(count)
        if value.width == BYTE:
            operands.to_a(value)
        else:
            operands.to_pair(value)
        operands.to_pair(count)
        self._out.name(again := self._out.new_label())
        self._shift_once(operator, value)
        if value.width == ADDRESS:
            operands.settle(value)
        self._out.emit(f"DCR {count.home(LOW)}")
        self._out.emit("JNZ", again)
        operands.drop(count)
        return value

    def _shift_once(self, operator: str, value: Operand) -> None:
        leading, following = _SHIFT_STEPS[operator]
        first = HIGH if value.width == ADDRESS and operator.endswith("R") else LOW
        self._operands.to_a(value, first)
        for instruction in leading:
            self._out.emit(instruction)
        if value.width == ADDRESS:
            self._operands.to_a(value, HIGH - first)
            self._out.emit(following)

    def unary(self, operator: str, operand: Operand) -> Operand:
        operands = self._operands
        if operator == "NOT":
            for half in range(operand.width):
                operands.to_a(operand, half)
                self._out.emit("CMA")
        elif operator == "DOUBLE":
            self._widen(operand)
        elif operator == "HIGH":
            operands.to_registers(operand)
            if operand.in_a is None:
                operands.free_a()
            operands.copy(operand, HIGH, "A")
            operands.drop(operand)
            return operands.add_from_a()
        else:
            operands.low_to_a(operand)
            if operator == "DEC":
                self._out.emit("DAA")
        return operand

    def _widen(self, operand: Operand) -> None:
        if not isinstance(operand.place, Immediate):
            self._operands.to_registers(operand)
            if operand.width == BYTE:
                self._out.emit(f"MVI {operand.home(HIGH)}", 0)
        operand.width = ADDRESS
