"""Instructions and data. Their sizes are known at once, their bytes when every name is."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass

from emu8080.isa.instructions import ENCODINGS, Opcode
from hilp.assembler.dialects import Rule
from hilp.assembler.expressions import string_bytes
from hilp.assembler.opcodes import MNEMONICS, REGISTER_CHOICES, register_numbered
from hilp.assembler.source import Field, Statement
from hilp.assembler.symbols import Expression, Symbols
from hilp.code.symbolic import Data, Instruction, Site, Symbol, Value
from hilp.linker.names import BadValueError, as_byte

_IMMEDIATE_FORMS = {
    "MOV": "MVI", "ADD": "ADI", "ADC": "ACI", "SUB": "SUI", "SBB": "SBI",
    "ANA": "ANI", "XRA": "XRI", "ORA": "ORI", "CMP": "CPI",
}  # fmt: skip
_DOLLAR = re.compile(r"(?<![\w?@.$'])\$")
_PAIR = re.compile(r"'[^']{2}'")


@dataclass(frozen=True, slots=True)
class Pending:
    """An instruction, DB or DW whose operands may hold names that are not defined yet."""

    word: Field
    operation: str
    size: int
    registers: tuple[str | Field | Expression, ...]  # an Expression is a number, as in RST 7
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
        named = symbols.register(operand)
        if named in REGISTER_CHOICES[mnemonic, index]:
            registers.append(named)
        elif mnemonic == "RST" or Rule.NAMES_ARE_NUMBERS in operand.line.rules:
            registers.append(symbols.bind(operand, here))
        else:
            registers.append(operand)  # perhaps named by an EQU further down
    values = [symbols.bind(operand, here) for operand in operands[count:]]
    return Pending(statement.word, mnemonic, sample.size, tuple(registers), tuple(values))


def pending_data(
    statement: Statement, symbols: Symbols, address: Callable[[int], Value]
) -> Pending:
    """A DB, DW or DC. `address` gives the address that lies so many bytes further on."""
    width, size = 2 if statement.operation == "DW" else 1, 0
    follows = symbols.ambiguities.follows
    values: list[Expression | bytes] = []
    for operand in statement.operands.split() or [statement.operands]:
        characters = string_bytes(operand) if width == 1 else None
        if statement.operation == "DC":
            if not characters:
                raise operand.error(
                    "DC takes strings, and sets bit 7 of the last character of each"
                )
            characters = characters[:-1] + bytes([characters[-1] | 0x80])
        if characters is not None:
            values.append(characters)
            size += len(characters)
            continue
        own = size and _DOLLAR.search(operand.text) and follows(operand, Rule.DOLLAR_IS_THE_ITEM)
        has_pair = width == 1 and _PAIR.search(operand.text)
        swaps = has_pair and follows(operand, Rule.FIRST_CHARACTER_LOW_IN_DB)
        also = Rule.FIRST_CHARACTER_LOW if swaps else None
        values.append(symbols.bind(operand, address(size if own else 0), also))
        size += width
    return Pending(statement.word, "DW" if width == 2 else "DB", size, (), tuple(values))


def _operand_kinds(sample: Opcode) -> str:
    if sample.mnemonic == "RST":
        return "a number from 0 to 7"
    pair = bool(sample.registers) and "C" not in REGISTER_CHOICES[sample.mnemonic, 0]
    kinds = [["a register pair" if pair else "a register"], ["two registers"]]
    parts = kinds[len(sample.registers) - 1] if sample.registers else []
    parts += [[], ["a byte"], ["a word"]][sample.immediate]
    return " and ".join(parts) or "no operand"


def _register(mnemonic: str, place: int, operand: Field | Expression, symbols: Symbols) -> str:
    choices = REGISTER_CHOICES[mnemonic, place]
    if isinstance(operand, Expression):
        number, operand = symbols.value(operand), operand.operand
        found = str(number) if mnemonic == "RST" else register_numbered(number, choices)
    else:
        found = symbols.register(operand) or ""
    if found in choices:
        return found
    message = f"{mnemonic} takes {', '.join(choices[:-1])} or {choices[-1]} here"
    if not found and mnemonic in _IMMEDIATE_FORMS and place == (mnemonic == "MOV"):
        message += f"; {_IMMEDIATE_FORMS[mnemonic]} takes a value"
    elif Rule.NAMES_ARE_NUMBERS not in operand.line.rules and (found, choices[-1]) == ("A", "PSW"):
        message += f"; {Rule.NAMES_ARE_NUMBERS.sentence}"
    raise operand.error(message)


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
