"""Instructions and data. Their sizes are known at once, their bytes when every name is."""

from __future__ import annotations

from dataclasses import dataclass

from emu8080.isa.instructions import ENCODINGS, Opcode
from hilp.assembler.expressions import string_bytes
from hilp.assembler.source import Field, Line, Statement, parse_statement
from hilp.assembler.symbols import Expression, Symbols
from hilp.code.symbolic import Data, Instruction, Site, Symbol, Value
from hilp.linker.names import BadValueError, as_byte

MNEMONICS = {opcode.mnemonic: opcode for opcode in ENCODINGS.values()}
"""One opcode of each mnemonic: the others have the same size and the same kinds of operand."""

_REGISTER_CHOICES = {
    (mnemonic, place): list(
        dict.fromkeys(registers[place] for name, registers in ENCODINGS if name == mnemonic)
    )
    for mnemonic, sample in MNEMONICS.items()
    for place in range(len(sample.registers))
}
_IMMEDIATE_FORMS = {
    "MOV": "MVI", "ADD": "ADI", "ADC": "ACI", "SUB": "SUI", "SBB": "SBI",
    "ANA": "ANI", "XRA": "XRI", "ORA": "ORI", "CMP": "CPI",
}  # fmt: skip


@dataclass(frozen=True, slots=True)
class Pending:
    """An instruction, DB or DW whose operands may hold names that are not defined yet."""

    word: Field
    operation: str
    size: int
    registers: tuple[str | Field | Expression, ...]  # an Expression is the number of an RST
    values: tuple[Expression | bytes, ...]

    @property
    def target(self) -> str | None:
        """The name that is an instruction's whole operand."""
        last = self.values[-1] if self.values and self.operation in MNEMONICS else None
        return last.name if isinstance(last, Expression) else None

    def finish(self, symbols: Symbols, procedure: str) -> Instruction | Data:
        sample = MNEMONICS.get(self.operation)
        width = sample.immediate if sample else 1 if self.operation == "DB" else 2
        values: list[Value] = []
        for each in self.values:
            values += each if isinstance(each, bytes) else [_value(each, width, symbols)]
        if sample is None:
            return Data(tuple(values), width, Site(self.word.position))
        site = Site(self.word.position, procedure)
        return Instruction(self._opcode(symbols), values[0] if values else None, site, True)

    def _opcode(self, symbols: Symbols) -> Opcode:
        registers = tuple(
            each if isinstance(each, str) else _register(self.operation, place, each, symbols)
            for place, each in enumerate(self.registers)
        )
        if (self.operation, registers) not in ENCODINGS:
            raise self.word.error("there is no MOV M,M: its code would be that of HLT")
        return ENCODINGS[self.operation, registers]


def pending_instruction(statement: Statement, symbols: Symbols, here: Value) -> Pending:
    mnemonic, operands = statement.operation, statement.operands.split()
    sample = MNEMONICS[mnemonic]
    count = len(sample.registers)
    if len(operands) != (wanted := count + bool(sample.immediate)):
        place = operands[wanted] if len(operands) > wanted else statement.operands
        raise place.error(f"{mnemonic} takes {_operand_kinds(sample)}")
    registers: list[str | Field | Expression] = []
    for index, operand in enumerate(operands[:count]):
        if mnemonic == "RST":
            registers.append(symbols.bind(operand, here))
        elif symbols.register(operand):
            registers.append(_register(mnemonic, index, operand, symbols))
        else:
            registers.append(operand)  # perhaps named by an EQU further down
    values = [_bind(operand, sample.immediate, symbols, here) for operand in operands[count:]]
    return Pending(statement.word, mnemonic, sample.size, tuple(registers), tuple(values))


def pending_data(statement: Statement, symbols: Symbols, here: Value) -> Pending:
    width = 1 if statement.operation == "DB" else 2
    values: list[Expression | bytes] = []
    for operand in statement.operands.split() or [statement.operands]:
        characters = string_bytes(operand) if width == 1 else None
        values.append(_bind(operand, width, symbols, here) if characters is None else characters)
    size = sum(len(each) if isinstance(each, bytes) else width for each in values)
    return Pending(statement.word, statement.operation, size, (), tuple(values))


def _operand_kinds(sample: Opcode) -> str:
    if sample.mnemonic == "RST":
        return "a number from 0 to 7"
    pair = bool(sample.registers) and "C" not in _REGISTER_CHOICES[sample.mnemonic, 0]
    kinds = [["a register pair" if pair else "a register"], ["two registers"]]
    parts = kinds[len(sample.registers) - 1] if sample.registers else []
    parts += [[], ["a byte"], ["a word"]][sample.immediate]
    return " and ".join(parts) or "no operand"


def _register(mnemonic: str, place: int, operand: Field | Expression, symbols: Symbols) -> str:
    choices = _REGISTER_CHOICES[mnemonic, place]
    if isinstance(operand, Expression):
        found, operand = str(symbols.value(operand)), operand.operand
    else:
        found = symbols.register(operand) or ""
    if found in choices:
        return found
    message = f"{mnemonic} takes {', '.join(choices[:-1])} or {choices[-1]} here"
    if not found and mnemonic in _IMMEDIATE_FORMS and place == (mnemonic == "MOV"):
        message += f"; {_IMMEDIATE_FORMS[mnemonic]} takes a value"
    raise operand.error(message)


def _bind(operand: Field, width: int, symbols: Symbols, here: Value) -> Expression:
    """An operand. Intel's `(MOV A,B)` stands for the instruction's first byte."""
    if width == 1 and operand.text.startswith("(") and operand.text.endswith(")"):
        inner = parse_statement(Line(" " + operand.text[1:-1], operand.line.position), MNEMONICS)
        registers = tuple(each.text.upper() for each in inner.operands.split())
        if registers and not inner.labels and (inner.operation, registers) in ENCODINGS:
            return Expression(operand, value=ENCODINGS[inner.operation, registers].code)
    return symbols.bind(operand, here)


def _value(expression: Expression, width: int, symbols: Symbols) -> Value:
    name = expression.name or ""
    definition = symbols.definitions.get(name)
    if width == 1 and definition is None and (name, ()) in ENCODINGS:
        return ENCODINGS[name, ()].code  # as in MVI A,JMP
    if width == 2 and definition and definition.kind == "label":
        return Symbol(name)  # reads better in the listing
    value = symbols.value(expression)
    try:
        return as_byte(value) if width == 1 and isinstance(value, int) else value
    except BadValueError as error:
        raise expression.operand.error(str(error)) from None
