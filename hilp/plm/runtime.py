"""Multiply and divide, which a program carries at the place where it first needs them."""

from __future__ import annotations

from dataclasses import dataclass

from hilp.code.symbolic import Site, Symbol
from hilp.plm.emitter import Emitter

_Line = str | tuple[str, int | str]  # a label, an instruction, or one with a number or a label


@dataclass(frozen=True, slots=True)
class RuntimeRoutine:
    name: str  # as maps and profiles show it
    stack_depth: int
    lines: tuple[_Line, ...]

    @property
    def entry(self) -> Symbol:
        return Symbol(f"?{self.name.strip('()').upper()}")

    def emit(self, out: Emitter) -> None:
        out.site = Site(None, self.name)
        out.enter(self.entry)
        for line in self.lines:
            if isinstance(line, tuple):
                text, value = line
                out.emit(text, self._label(value) if isinstance(value, str) else value)
            elif line.endswith(":"):
                out.enter(self._label(line[:-1]))
            else:
                out.emit(line)

    def _label(self, name: str) -> Symbol:
        return Symbol(f"{self.entry.name}.{name}")


# fmt: off
MULTIPLY = RuntimeRoutine("(multiply)", 0, (  # DE = BC * DE
    # The smaller factor goes into BC, where its bits set the number of passes.
    "MOV A,C", "SUB E", "MOV A,B", "SBB D", ("JC", "ORDERED"),
    "MOV H,B", "MOV L,C", "XCHG", "MOV B,H", "MOV C,L",
    "ORDERED:", ("LXI H", 0), "XCHG",
    "NEXT:", "MOV A,B", "ORA C", "RZ",
    "MOV A,B", "RAR", "MOV B,A", "MOV A,C", "RAR", "MOV C,A", ("JNC", "DOUBLE"),
    "XCHG", "DAD D", "XCHG",
    "DOUBLE:", "DAD H", ("JMP", "NEXT"),
))

DIVIDE = RuntimeRoutine("(divide)", 2, (  # BC = BC / DE, with the remainder in DE
    "MOV A,D", "ORA E", ("JNZ", "START"),
    "MOV D,B", "MOV E,C", ("LXI B", 0), "RET",
    # The dividend moves left out of BC into HL, and the quotient's bits follow it into BC.
    "START:", ("LXI H", 0), ("MVI A", 16),
    "NEXT:", "PUSH PSW", "DAD H", "MOV A,C", "ADD A", "MOV C,A", "MOV A,B", "RAL", "MOV B,A",
    "MOV A,L", ("ACI", 0), "SUB E", "MOV L,A", "MOV A,H", "SBB D", "MOV H,A",
    "INR C", ("JNC", "FITS"), "DAD D", "DCR C",
    "FITS:", "POP PSW", "DCR A", ("JNZ", "NEXT"),
    "XCHG", "RET",
))
# fmt: on
