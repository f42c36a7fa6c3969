"""One pass over the source, which hands each statement to the code that obeys it."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from emu8080.host.errors import Diagnostic, InputError, Position, did_you_mean
from hilp.assembler.blocks import Macros
from hilp.assembler.conditions import Conditions
from hilp.assembler.dialects import Rule, Rules
from hilp.assembler.files import Files
from hilp.assembler.layout import Layout
from hilp.assembler.macros import FatalError, Stream
from hilp.assembler.opcodes import MNEMONICS
from hilp.assembler.source import QUOTED, Field, Line, Statement, read_lines
from hilp.assembler.spellings import BLOCKS, CONDITIONALS, DIRECTIVES, LISTING_CONTROLS
from hilp.assembler.symbols import Expression, Symbols
from hilp.code.symbolic import Data, Origin, Site, Value
from hilp.linker.names import MAX_ERRORS

_TAKE_VALUES = {*MNEMONICS, "IF", "IFT", "IFE", "EQU", "SET", "=", "DB", "DW", "DS", "ORG", "REPT"}
_NUL = re.compile(rf"{QUOTED}|(?<![\w?@.$])(?i:(NUL))(?![\w?@.$])")
_ONLY_8080 = "this assembler takes Intel's 8080 mnemonics"
_REFUSED = {
    "COMMON": "share variables with PUBLIC and EXTRN",
    ".Z80": _ONLY_8080,
}
_ONLY_ON_THE_8085 = {"RIM": 0x20, "SIM": 0x30}


@dataclass(frozen=True)
class Assembly:
    """The inputs that every pass shares."""

    files: Files
    rules_at: Callable[[Position], Rules]
    given: Mapping[str, int]
    origin: int

    def lines(self, file: str) -> list[Line]:
        return list(read_lines(self.files.texts[file], file, self.rules_at))


class Reader:
    """Reads the source once, and collects its symbols, layout, errors and warnings."""

    def __init__(
        self, assembly: Assembly, start: Origin | None, previous: Mapping[str, Value]
    ) -> None:
        self.symbols = Symbols(previous, assembly.given)
        self.ambiguities = self.symbols.ambiguities
        self.layout = Layout(self.symbols, start, lambda: self._conditions.muted)
        self.entry: Expression | None = None
        self.errors: list[Diagnostic] = []
        self.warnings: list[Diagnostic] = []
        self._assembly = assembly
        self._conditions: Conditions = Conditions(
            self.layout.number, self._is_defined, self.ambiguities
        )
        self._operations = DIRECTIVES | {word: word for word in MNEMONICS}
        self._nul_operator: Field | None = None
        self._lines = assembly.lines(assembly.files.main)
        self.stream = Stream(self._lines, self._operations, self.ambiguities)
        self._macros = Macros(self.stream, self._operations, self.symbols, self.layout.number)
        self._handlers = self._handler_table()

    def _handler_table(self) -> dict[str, Callable[[Statement], None]]:
        layout = self.layout
        return {
            **dict.fromkeys(MNEMONICS, layout.instruction),
            **dict.fromkeys(_ONLY_ON_THE_8085, self._instruction_of_8085),
            **dict.fromkeys(("DB", "DW", "DC"), layout.data),
            "DS": layout.space,
            "ORG": layout.origin,
            **dict.fromkeys(("ASEG", "CSEG", "DSEG"), layout.select_segment),
            "PHASE": layout.phase,
            "DEPHASE": layout.dephase,
            "STKLN": layout.set_stack_length,
            **dict.fromkeys(("EQU", "SET", "="), self._equate),
            "PUBLIC": lambda statement: layout.publics.extend(_names(statement)),
            "EXTRN": self._external,
            **dict.fromkeys(("INCLUDE", "MACLIB"), self._include),
            "RADIX": self._radix,
            "CPU": self._processor,
            "END": self._end,
            "ERROR": self._refuse,
            **dict.fromkeys(CONDITIONALS, self._if),
            "ELSE": self._else,
            "ENDIF": self._endif,
            **dict.fromkeys(BLOCKS, self._macros.read_block),
            "EXITM": self._exit_macro,
            **dict.fromkeys(("ENDM", "LOCAL"), self._misplaced),
            **dict.fromkeys(LISTING_CONTROLS, lambda _: None),
        }

    def read(self) -> None:
        if all(line.is_remark for line in self._lines):
            raise InputError("this file holds no statements", Position(self._assembly.files.main))
        while self.stream.depth:
            try:
                if statement := self.stream.next_statement():
                    self._obey(statement)
                else:
                    self._leave(check=True)
            except FatalError as error:
                raise InputError(dict.fromkeys([*self.errors, *error.diagnostics])) from None
            except InputError as error:
                self.errors += error.diagnostics
                if len(self.errors) >= MAX_ERRORS:
                    raise InputError(dict.fromkeys(self.errors)) from None
        if self._nul_operator and "NUL" in self.symbols.definitions:
            # NUL was taken for the operator, and then defined as a name. Another pass mends that.
            self.layout.unsettled.append(self.symbols.bind(self._nul_operator, 0))
        self.symbols.supply_numbers()
        self.layout.supply_stack_and_memory(Field("", 0, self._lines[0]))

    def _obey(self, statement: Statement) -> None:
        operation, skipping = statement.operation, self._conditions.skipping
        is_macro = operation in self._macros.bodies
        if skipping and (is_macro or operation not in (*CONDITIONALS, "ELSE", "ENDIF")):
            return
        if self._is_passed_over(statement):
            return
        if not skipping and operation != "ORG":
            self.layout.define_labels(statement)
        if is_macro:
            self._macros.call(statement)
            return
        if not skipping and "NUL" in statement.operands.text.upper():
            statement = self._with_nul_tested(statement)
        if handler := self._handlers.get(operation):
            handler(statement)
        elif operation in _REFUSED:
            raise statement.word.error(f"{operation} is not supported: {_REFUSED[operation]}")
        elif statement.word.text:
            near = did_you_mean(operation, (word for word in self._operations if word[0] != "."))
            message = f"{statement.word.text} is not an instruction, a directive or a macro{near}"
            raise statement.word.error(message)
        elif statement.operands.text:
            raise statement.operands.error("a label or an instruction is expected here")

    def _is_passed_over(self, statement: Statement) -> bool:
        """True for a statement after a ! that this dialect does not take as a separator."""
        word, line = statement.word, statement.word.line
        if line.is_remark:
            if (
                statement.operation in self._operations
                and statement.operation not in LISTING_CONTROLS
            ):
                self.ambiguities.follows(word, Rule.BANG_ENDS_COMMENT)
            return True
        if self._macros.follows_a_call(line):
            dropped = self.ambiguities.follows(word, Rule.CALL_ENDS_LINE)
            if dropped and not line.in_comment:
                self.warnings.append(
                    word.warning(f"this is left out: {Rule.CALL_ENDS_LINE.sentence}")
                )
            return dropped
        return False

    def _with_nul_tested(self, statement: Statement) -> Statement:
        """Replace NUL and the rest of the line by a truth value: true if that rest is empty."""
        operands = statement.operands
        found = next((each for each in _NUL.finditer(operands.text) if each[1]), None)
        if (
            not found
            or "NUL" in self.symbols.definitions
            or statement.operation not in _TAKE_VALUES
        ):
            return statement
        before, after = operands.text[: found.start()], operands.text[found.end() :]
        if statement.operation != "IF" or before.upper().split() not in ([], ["NOT"]):
            if Rule.NUL_ANYWHERE not in operands.line.rules or "NUL" in self.symbols.previous:
                return statement
            self._nul_operator = operands.part(found.start(), found.end())
        truth = "0" if after.strip() else "0FFFFH"
        return statement._replace(operands=operands._replace(text=before + truth))

    def _instruction_of_8085(self, statement: Statement) -> None:
        word, message = statement.word, f"{statement.operation} is an instruction of the 8085"
        if Rule.KNOWS_THE_8085 not in word.line.rules:
            raise word.error(f"{message}; {Rule.KNOWS_THE_8085.sentence}")
        statement.split(0)
        self.warnings.append(word.warning(f"{message}; an 8080 takes it as a NOP"))
        code = _ONLY_ON_THE_8085[statement.operation]
        self.layout.emit(Data((code,), 1, Site(word.position)), word)

    # Names

    def _equate(self, statement: Statement) -> None:
        name, operation = statement.name_before(), statement.operation
        expression = self.layout.bind(statement.split(1)[0])
        looks_ahead = operation != "SET" or Rule.SET_LOOKS_AHEAD in name.line.rules
        self.symbols.define("EQU" if operation == "EQU" else "SET", name, expression, looks_ahead)

    def _is_defined(self, name: Field) -> bool:
        return self.symbols.is_defined(name) or name.name() in self._macros.bodies

    def _external(self, statement: Statement) -> None:
        for name in _names(statement):
            self.symbols.declare_external(name)

    # The source as a whole

    def _include(self, statement: Statement) -> None:
        try:
            file = self._assembly.files.load(statement.operation, statement.operands)
            self.stream.include(file, self._assembly.lines(file), statement.word)
        except InputError as error:  # going on would report each of its names as undefined
            raise FatalError(error.diagnostics) from None

    def _radix(self, statement: Statement) -> None:
        (operand,) = statement.split(1)
        self.symbols.radix = 10
        radix = self.layout.number(operand)
        if radix is not None and not 2 <= radix <= 16:
            raise operand.error("a radix is from 2 to 16")
        self.symbols.radix = radix or 16

    def _processor(self, statement: Statement) -> None:
        if statement.operands.text.strip("'\"") not in ("8080", "8085"):
            raise FatalError(statement.operands.error(_ONLY_8080).diagnostics)

    def _end(self, statement: Statement) -> None:
        if operands := statement.split(0, 1):
            self.entry = self.layout.bind(operands[0])
        while self.stream.depth:
            self.stream.leave()
        # `IF DONE / END / ENDIF` is valid, but an IF that is open here is usually a mistake.
        unclosed = self._conditions.close_deeper(0)
        self.warnings += [word.warning("this IF has no ENDIF") for word in unclosed]

    def _refuse(self, statement: Statement) -> None:
        raise statement.word.error(statement.operands.text.strip("'\"") or "ERROR was reached")

    # Conditions

    def _if(self, statement: Statement) -> None:
        self._conditions.begin(statement, self.stream.depth)

    def _else(self, statement: Statement) -> None:
        self._conditions.otherwise(statement, self.stream.depth)

    def _endif(self, statement: Statement) -> None:
        was_skipping = self._conditions.skipping
        self._conditions.end(statement, self.stream.depth)
        if was_skipping and not self._conditions.skipping:
            self.layout.define_labels(statement)

    def _leave(self, check: bool) -> None:
        in_macro = self.stream.in_expansion
        self.stream.leave()
        unclosed = self._conditions.close_deeper(self.stream.depth)
        if unclosed and check and not (in_macro and Rule.ENDM_CLOSES_IF in unclosed[0].line.rules):
            hint = f"; {Rule.ENDM_CLOSES_IF.sentence}" if in_macro else ""
            raise unclosed[0].error(f"this IF has no ENDIF{hint}")

    # Macros

    def _exit_macro(self, statement: Statement) -> None:
        if not self.stream.in_expansion:
            self._misplaced(statement)
        self._leave(check=False)

    def _misplaced(self, statement: Statement) -> None:
        raise statement.word.error(f"this {statement.operation} is not inside a macro")


def _names(statement: Statement) -> list[Field]:
    names = statement.operands.split() or [statement.operands]
    for name in names:
        name.name()
    return names
