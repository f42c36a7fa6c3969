"""The 8080 instruction set: each family's encoding, mnemonic, states and meaning, once.

The engines, the assembler, the disassembler and the optimiser all derive from this table.
In a bit pattern, a run of letters is a field that selects an operand:

    ddd, sss  B C D E H L M A      pp  B D H SP       qq  B D H PSW      r  B D
    ccc       a condition          nnn a restart      xxx ignored by the chip
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from types import MappingProxyType

from emu8080.isa.meaning import Machine, Signal, Term, Value, flag_byte, result_for


@dataclass(frozen=True, slots=True)
class Opcode:
    """One of the 256 first bytes of an instruction."""

    code: int
    mnemonic: str
    registers: tuple[str, ...]  # operands inside the opcode, as Intel spells them
    immediate: int  # bytes that follow it
    size: int
    states: int
    taken_states: int  # differs from `states` only for conditional calls and returns
    documented: bool


_REGISTERS = ("B", "C", "D", "E", "H", "L", "M", "A")
_CONDITIONS = {
    "NZ": ("Z", 0), "Z": ("Z", 1), "NC": ("CY", 0), "C": ("CY", 1),
    "PO": ("P", 0), "PE": ("P", 1), "P": ("S", 0), "M": ("S", 1),
}  # fmt: skip
_FIELDS = {
    "d": _REGISTERS,
    "s": _REGISTERS,
    "p": ("B", "D", "H", "SP"),
    "q": ("B", "D", "H", "PSW"),
    "r": ("B", "D"),
    "c": tuple(_CONDITIONS),
    "n": tuple("01234567"),
    "x": tuple("01234567"),
}
_PAIR = {"B": "BC", "D": "DE", "H": "HL", "SP": "SP"}

_Meaning = Callable[..., None]
_table: dict[int, tuple[Opcode, _Meaning, tuple[str, ...]]] = {}


def _expand(pattern: str) -> Iterator[tuple[int, dict[str, str]]]:
    """Each opcode that a pattern matches, with the operand that each field selects."""
    letters = [letter for letter in dict.fromkeys(pattern) if letter.isalpha()]
    for numbers in itertools.product(*(range(1 << pattern.count(x)) for x in letters)):
        bits = pattern
        for letter, number in zip(letters, numbers, strict=True):
            width = pattern.count(letter)
            bits = bits.replace(letter * width, f"{number:0{width}b}")
        yield int(bits, 2), {x: _FIELDS[x][n] for x, n in zip(letters, numbers, strict=True)}


def _family(
    pattern: str,
    mnemonic: str,
    states: int,
    *,
    immediate: int = 0,
    with_memory: int = 0,
    taken: int = 0,
    documented: bool = True,
) -> Callable[[_Meaning], _Meaning]:
    """Enter a family in the table. An opcode belongs to the first family that matches it."""

    def enter(meaning: _Meaning) -> _Meaning:
        for code, fields in _expand(pattern):
            fields.pop("x", None)
            registers = tuple(operand for letter, operand in fields.items() if letter != "c")
            name = mnemonic + fields.get("c", "")
            cost = with_memory if "M" in registers else states
            size = 1 + immediate
            opcode = Opcode(code, name, registers, immediate, size, cost, taken or cost, documented)
            _table.setdefault(code, (opcode, meaning, tuple(fields.values())))
        return meaning

    return enter


# Machine control


@_family("00xxx000", "NOP", 4, documented=False)
@_family("00000000", "NOP", 4)
def _nop(m: Machine) -> None:
    pass


@_family("01110110", "HLT", 7)
def _hlt(m: Machine) -> None:
    m.signal(Signal.HALT)


@_family("11111011", "EI", 4)
def _ei(m: Machine) -> None:
    m["INTE"] = 1
    m.signal(Signal.ENABLE)


@_family("11110011", "DI", 4)
def _di(m: Machine) -> None:
    m["INTE"] = 0


@_family("11011011", "IN", 10, immediate=1)
def _in(m: Machine) -> None:
    m.input(m.immediate)


@_family("11010011", "OUT", 10, immediate=1)
def _out(m: Machine) -> None:
    m.output(m.immediate)


# Data transfer


@_family("01dddsss", "MOV", 5, with_memory=7)
def _mov(m: Machine, target: str, source: str) -> None:
    m[target] = m[source]


@_family("00ddd110", "MVI", 7, immediate=1, with_memory=10)
def _mvi(m: Machine, target: str) -> None:
    m[target] = m.immediate


@_family("00pp0001", "LXI", 10, immediate=2)
def _lxi(m: Machine, pair: str) -> None:
    m[_PAIR[pair]] = m.immediate


@_family("000r1010", "LDAX", 7)
def _ldax(m: Machine, pair: str) -> None:
    m["A"] = m.read(m[_PAIR[pair]])


@_family("000r0010", "STAX", 7)
def _stax(m: Machine, pair: str) -> None:
    m.write(m[_PAIR[pair]], m["A"])


@_family("00111010", "LDA", 13, immediate=2)
def _lda(m: Machine) -> None:
    m["A"] = m.read(m.immediate)


@_family("00110010", "STA", 13, immediate=2)
def _sta(m: Machine) -> None:
    m.write(m.immediate, m["A"])


@_family("00101010", "LHLD", 16, immediate=2)
def _lhld(m: Machine) -> None:
    m["HL"] = m.read(m.immediate, 2)


@_family("00100010", "SHLD", 16, immediate=2)
def _shld(m: Machine) -> None:
    m.write(m.immediate, m["HL"], 2)


@_family("11101011", "XCHG", 4)
def _xchg(m: Machine) -> None:
    m["HL"], m["DE"] = m["DE"], m.hold(m["HL"])


# The stack


@_family("11qq0101", "PUSH", 11)
def _push(m: Machine, pair: str) -> None:
    if pair != "PSW":
        m.push(m[_PAIR[pair]])
        return
    m.push(m.hold(m["A"] << 8 | flag_byte(m.flag)))


@_family("11qq0001", "POP", 10)
def _pop(m: Machine, pair: str) -> None:
    word = m.pop()
    if pair != "PSW":
        m[_PAIR[pair]] = word
        return
    m["RESULT"] = result_for(word)
    m["HALF"] = word
    m["CY"] = word
    m["A"] = word >> 8


@_family("11100011", "XTHL", 18)
def _xthl(m: Machine) -> None:
    word = m.read(m["SP"], 2)
    m.write(m["SP"], m["HL"], 2)
    m["HL"] = word


@_family("11111001", "SPHL", 5)
def _sphl(m: Machine) -> None:
    m["SP"] = m["HL"]


# Arithmetic and logic


def _add(m: Machine, operand: Value, carry: Term) -> None:
    total = m.hold(m["A"] + operand + carry)
    m["RESULT"] = total & 0xFF
    m["HALF"] = m["A"] ^ operand ^ m["RESULT"]
    m["CY"] = total >> 8


def _subtract(m: Machine, operand: Value, borrow: Term) -> None:
    total = m.hold(m["A"] - operand - borrow)
    m["RESULT"] = total & 0xFF
    # The chip adds the complement, so AC is set when the low digit does not borrow.
    m["HALF"] = m["A"] ^ operand ^ m["RESULT"] ^ 0x10
    m["CY"] = total >> 8


def _logic(m: Machine, result: Value, half: Term = 0) -> None:
    m["RESULT"] = result
    m["HALF"] = half
    m["CY"] = 0


def _accumulator_family(
    bits: str, mnemonic: str, immediate_mnemonic: str, operate: Callable[[Machine, Value], None]
) -> None:
    @_family(f"11{bits}110", immediate_mnemonic, 7, immediate=1)
    @_family(f"10{bits}sss", mnemonic, 4, with_memory=7)
    def meaning(m: Machine, source: str | None = None) -> None:
        operate(m, m[source] if source else m.immediate)
        if mnemonic != "CMP":
            m["A"] = m["RESULT"]


_accumulator_family("000", "ADD", "ADI", lambda m, x: _add(m, x, 0))
_accumulator_family("001", "ADC", "ACI", lambda m, x: _add(m, x, m["CY"]))
_accumulator_family("010", "SUB", "SUI", lambda m, x: _subtract(m, x, 0))
_accumulator_family("011", "SBB", "SBI", lambda m, x: _subtract(m, x, m["CY"]))
# AND sets AC to the OR of bit 3 of its operands.
_accumulator_family("100", "ANA", "ANI", lambda m, x: _logic(m, m["A"] & x, (m["A"] | x) << 1))
_accumulator_family("101", "XRA", "XRI", lambda m, x: _logic(m, m["A"] ^ x))
_accumulator_family("110", "ORA", "ORI", lambda m, x: _logic(m, m["A"] | x))
_accumulator_family("111", "CMP", "CPI", lambda m, x: _subtract(m, x, 0))


@_family("00ddd100", "INR", 5, with_memory=10)
def _inr(m: Machine, target: str) -> None:
    before = m[target]
    m["RESULT"] = (before + 1) & 0xFF
    m["HALF"] = before ^ m["RESULT"]
    m[target] = m["RESULT"]


@_family("00ddd101", "DCR", 5, with_memory=10)
def _dcr(m: Machine, target: str) -> None:
    before = m[target]
    m["RESULT"] = (before - 1) & 0xFF
    m["HALF"] = before ^ m["RESULT"] ^ 0x10
    m[target] = m["RESULT"]


@_family("00pp0011", "INX", 5)
def _inx(m: Machine, pair: str) -> None:
    m[_PAIR[pair]] += 1


@_family("00pp1011", "DCX", 5)
def _dcx(m: Machine, pair: str) -> None:
    m[_PAIR[pair]] -= 1


@_family("00pp1001", "DAD", 10)
def _dad(m: Machine, pair: str) -> None:
    total = m.hold(m["HL"] + m[_PAIR[pair]])
    m["HL"] = total
    m["CY"] = total >> 16


@_family("00100111", "DAA", 4)
def _daa(m: Machine) -> None:
    low = m.flag("AC") | (m["A"] & 0x0F).exceeds(9)
    high = m.hold(m["CY"] | m["A"].exceeds(0x99))
    _add(m, m.hold(low.select(0x06, 0) | high.select(0x60, 0)), 0)
    m["A"] = m["RESULT"]
    m["CY"] = high


@_family("00101111", "CMA", 4)
def _cma(m: Machine) -> None:
    m["A"] ^= 0xFF


@_family("00110111", "STC", 4)
def _stc(m: Machine) -> None:
    m["CY"] = 1


@_family("00111111", "CMC", 4)
def _cmc(m: Machine) -> None:
    m["CY"] ^= 1


@_family("00000111", "RLC", 4)
def _rlc(m: Machine) -> None:
    m["CY"] = m["A"] >> 7
    m["A"] = m["A"] << 1 | m["CY"]


@_family("00001111", "RRC", 4)
def _rrc(m: Machine) -> None:
    m["CY"] = m["A"] & 1
    m["A"] = m["A"] >> 1 | m["CY"] << 7


@_family("00010111", "RAL", 4)
def _ral(m: Machine) -> None:
    shifted = m.hold(m["A"] << 1 | m["CY"])
    m["CY"] = shifted >> 8
    m["A"] = shifted


@_family("00011111", "RAR", 4)
def _rar(m: Machine) -> None:
    shifted = m.hold(m["A"] >> 1 | m["CY"] << 7)
    m["CY"] = m["A"] & 1
    m["A"] = shifted


# Jumps, calls and returns


def _holds(m: Machine, condition: str) -> Value:
    flag, wanted = _CONDITIONS[condition]
    return m.flag(flag) if wanted else m.flag(flag).equals(0)


@_family("1100x011", "JMP", 10, immediate=2, documented=False)
@_family("11000011", "JMP", 10, immediate=2)
def _jmp(m: Machine) -> None:
    m.jump(m.immediate)


@_family("11xx1101", "CALL", 17, immediate=2, documented=False)
@_family("11001101", "CALL", 17, immediate=2)
def _call(m: Machine) -> None:
    m.push(m.following)
    m.jump(m.immediate)


@_family("110x1001", "RET", 10, documented=False)
@_family("11001001", "RET", 10)
def _ret(m: Machine) -> None:
    m.jump(m.pop())


@_family("11ccc010", "J", 10, immediate=2)
def _jump_if(m: Machine, condition: str) -> None:
    with m.when(_holds(m, condition)):
        _jmp(m)


@_family("11ccc100", "C", 11, immediate=2, taken=17)
def _call_if(m: Machine, condition: str) -> None:
    with m.when(_holds(m, condition)):
        _call(m)


@_family("11ccc000", "R", 5, taken=11)
def _return_if(m: Machine, condition: str) -> None:
    with m.when(_holds(m, condition)):
        _ret(m)


@_family("11nnn111", "RST", 11)
def _rst(m: Machine, number: str) -> None:
    m.push(m.following)
    m.jump(8 * int(number))


@_family("11101001", "PCHL", 5)
def _pchl(m: Machine) -> None:
    m.jump(m["HL"])


OPCODES: tuple[Opcode, ...] = tuple(_table[code][0] for code in range(256))

ENCODINGS: Mapping[tuple[str, tuple[str, ...]], Opcode] = MappingProxyType(
    {(opcode.mnemonic, opcode.registers): opcode for opcode in OPCODES if opcode.documented}
)


@cache
def meaning_of(code: int) -> Machine:
    """What an opcode does, as recorded by the abstract machine."""
    opcode, meaning, operands = _table[code]
    machine = Machine(opcode.immediate)
    meaning(machine, *operands)
    return machine
