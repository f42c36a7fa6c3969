"""One pass over the source: directives are obeyed, and every byte is given its place."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from emu8080.host.errors import Diagnostic, InputError, Position, did_you_mean
from hilp.assembler.blocks import Macros
from hilp.assembler.conditions import Conditions
from hilp.assembler.dialects import Rule, Rules
from hilp.assembler.emission import Pending, pending_data, pending_instruction
from hilp.assembler.files import Files
from hilp.assembler.macros import LimitError, Stream
from hilp.assembler.opcodes import MNEMONICS
from hilp.assembler.segments import Segments
from hilp.assembler.source import QUOTED, Field, Line, Statement, read_lines
from hilp.assembler.spellings import BLOCKS, COSMETIC, DIRECTIVES, NAMING, TESTS
from hilp.assembler.symbols import (
    DATA_START,
    START,
    Expression,
    NeedsAddressError,
    Symbols,
    UndefinedError,
    symbols_in,
)
from hilp.code.symbolic import FREE_MEMORY, Data, Item, Label, Origin, Site, Space, Symbol, Value
from hilp.linker.names import MAX_ERRORS, BadValueError, as_byte

UNSETTLED = "?$?"
"""How the name of an address starts when this pass cannot know it."""

_DEFAULT_STACK_BYTES = 128
_NUL = re.compile(rf"{QUOTED}|(?<![\w?@.$])(?i:(NUL))(?![\w?@.$])")
_ONLY_8080 = "this assembler takes Intel's 8080 mnemonics"
_REFUSED = {
    "COMMON": "share variables with PUBLIC and EXTRN",
    ".Z80": _ONLY_8080,
}
_ONLY_ON_THE_8085 = {"RIM": 0x20, "SIM": 0x30}


@dataclass(frozen=True)
class Job:
    """What is to be assembled, and how."""

    files: Files
    rules_at: Callable[[Position], Rules]
    given: Mapping[str, int]
    origin: int

    def lines(self, file: str) -> list[Line]:
        return list(read_lines(self.files.texts[file], file, self.rules_at))


class Reader:
    """Reads the source once. `unsettled` lists the operands that need another pass."""

    def __init__(self, job: Job, start: Origin | None, foreseen: Mapping[str, Value]) -> None:
        self.symbols = Symbols(foreseen, job.given)
        self.doubts = self.symbols.doubts
        self.segments = Segments(start)
        self.publics: list[Field] = []
        self.entry: Expression | None = None
        self.on_page = False  # the code is to start on a page boundary
        self.lone_labels: list[Field] = []  # labels with no colon and nothing after them
        self.unsettled: list[Expression] = []
        self.errors: list[Diagnostic] = []
        self.warnings: list[Diagnostic] = []
        self._job = job
        self._conditions = Conditions(self._number, self._is_defined, self.doubts)
        self._operations = DIRECTIVES | {word: word for word in MNEMONICS}
        self._stack_bytes = _DEFAULT_STACK_BYTES
        self._nul_operator: Field | None = None
        self._lines = job.lines(job.files.main)
        self.stream = Stream(self._lines, self._operations, self.doubts)
        self._macros = Macros(self.stream, self._operations, self.symbols, self._number)

    def read(self) -> None:
        if all(line.is_remark for line in self._lines):
            raise InputError("this file holds no statements", Position(self._job.files.main))
        while self.stream.depth:
            try:
                if statement := self.stream.next_statement():
                    self._obey(statement)
                else:
                    self._leave(check=True)
            except LimitError as error:
                raise InputError(dict.fromkeys([*self.errors, *error.diagnostics])) from None
            except InputError as error:
                self.errors += error.diagnostics
                if len(self.errors) >= MAX_ERRORS:
                    raise InputError(dict.fromkeys(self.errors)) from None
        self._supply_names()

    def _obey(self, statement: Statement) -> None:
        operation, skipping = statement.operation, self._conditions.skipping
        is_macro = operation in self._macros.bodies
        if skipping and (is_macro or operation not in (*TESTS, "ELSE", "ENDIF")):
            return
        if self._is_passed_over(statement):
            return
        if not skipping and operation != "ORG":
            self._define_labels(statement)
        if is_macro:
            self._macros.call(statement)
            return
        if not skipping and "NUL" in statement.operands.text.upper():
            statement = self._with_nul_tested(statement)
        if operation in MNEMONICS:
            here = self.segments.address()
            self._emit(pending_instruction(statement, self.symbols, here), statement.word)
        elif operation in _HANDLERS:
            _HANDLERS[operation](self, statement)
        elif operation in _REFUSED:
            raise statement.word.error(f"{operation} is not supported: {_REFUSED[operation]}")
        elif statement.word.text:
            near = did_you_mean(operation, (word for word in self._operations if word[0] != "."))
            message = f"{statement.word.text} is not an instruction, a directive or a macro{near}"
            raise statement.word.error(message)
        elif statement.operands.text:
            raise statement.operands.error("a label or an instruction is expected here")

    def _is_passed_over(self, statement: Statement) -> bool:
        """Whether it follows a ! that this dialect does not take as the start of a statement."""
        word, line = statement.word, statement.word.line
        if line.is_remark:
            if statement.operation in self._operations and statement.operation not in COSMETIC:
                self.doubts.follows(word, Rule.BANG_ENDS_COMMENT)
            return True
        if self._macros.follows_a_call(line):
            dropped = self.doubts.follows(word, Rule.CALL_ENDS_LINE)
            if dropped and not line.in_comment:
                self.warnings.append(
                    word.warning(f"this is left out: {Rule.CALL_ENDS_LINE.sentence}")
                )
            return dropped
        return False

    def _with_nul_tested(self, statement: Statement) -> Statement:
        """Put a truth value in the place of NUL and all after it: was an argument left out?"""
        operands = statement.operands
        found = next((each for each in _NUL.finditer(operands.text) if each[1]), None)
        if not found or "NUL" in self.symbols.definitions or statement.operation not in _COMPUTING:
            return statement
        before, after = operands.text[: found.start()], operands.text[found.end() :]
        if statement.operation != "IF" or before.upper().split() not in ([], ["NOT"]):
            if Rule.NUL_ANYWHERE not in operands.line.rules or "NUL" in self.symbols.foreseen:
                return statement
            self._nul_operator = operands.part(found.start(), found.end())
        truth = "0" if after.strip() else "0FFFFH"
        return statement._replace(operands=operands._replace(text=before + truth))

    def _supply_names(self) -> None:
        """Define what the source has used and left to the assembler."""
        symbols, data = self.symbols, self.segments.data
        if self._nul_operator and "NUL" in symbols.definitions:  # it was a name after all
            self.unsettled.append(symbols.bind(self._nul_operator, 0))
        symbols.supply_numbers()
        place = Field("", 0, self._lines[0])
        wanted = symbols.used - symbols.definitions.keys() - symbols.given.keys()
        if "STACK" in wanted:
            self.segments.select("DSEG")
            top = max(data.offset, data.highest) + self._stack_bytes
            self.segments.move_within(top, place, from_start=True)
            symbols.supply("STACK", place, Symbol(DATA_START, top))
        if "MEMORY" in wanted:
            data.items.append(Space(0))  # so that the linker finds RAM for it to lie in
            symbols.supply("MEMORY", place, Symbol(FREE_MEMORY))

    # Addresses

    def _select(self, statement: Statement) -> None:
        self._check_no_phase(statement)
        for placing in statement.split(0, int(statement.operation != "ASEG")):
            if placing.text.upper() not in ("PAGE", "INPAGE"):
                raise placing.error(f"{statement.operation} takes PAGE, INPAGE or nothing")
            self.on_page |= statement.operation == "CSEG"  # DSEG always starts on a page
        self.segments.select(statement.operation)

    def _define_labels(self, statement: Statement) -> None:
        for name, colons in statement.labels:
            if colons == "::":
                self.publics.append(name)
            if statement.operation in NAMING and name is statement.labels[-1][0]:
                break
            here = Expression(name, value=self.segments.address())
            if self.segments.phase is not None:  # its bytes lie elsewhere
                self.symbols.define("EQU", name, here)
            elif self.symbols.define("label", name, here):
                self.segments.current.items.append(Label(name.name(), Site(name.position)))
            if not colons and not statement.word.text and not name.line.in_comment:
                self.lone_labels.append(name)

    def _emit(self, item: Item | Pending, word: Field) -> None:
        if not self._conditions.muted:
            self.segments.emit(item, word)

    def _value(self, operand: Field) -> Value | None:
        """A value that decides the layout; None if that must wait for another pass."""
        expression = self.symbols.bind(operand, self.segments.address())
        try:
            value = self.symbols.try_value(expression)
        except UndefinedError:
            value = Symbol(UNSETTLED)
        if not any(name.startswith(UNSETTLED) for name in symbols_in(value)):
            return value
        self.unsettled.append(expression)
        segment = self.segments.current
        segment.base, segment.offset = f"{UNSETTLED}{len(self.unsettled)}", 0
        return None

    def _number(self, operand: Field) -> int | None:
        return _known(self._value(operand), operand)

    def _origin(self, statement: Statement) -> None:
        word, segments = statement.word, self.segments
        labels_follow = bool(statement.labels) and self.doubts.follows(word, Rule.LABEL_FOLLOWS_ORG)
        if not labels_follow:
            self._define_labels(statement)
        self._check_no_phase(statement)
        (operand,) = statement.split(1)
        value = self._value(operand)
        if not segments.is_relocatable or not self.doubts.follows(word, Rule.ORG_IS_RELATIVE):
            segments.move_to(_known(value, operand), word)
        elif isinstance(value, Symbol) and value.name == segments.current.base:
            segments.move_within(max(0, value.offset), word, from_start=False)
        elif (offset := _known(value, operand)) is not None:
            segments.move_within(offset, word, from_start=not self._names_a_label(operand))
        if labels_follow:
            self._define_labels(statement)

    def _names_a_label(self, operand: Field) -> bool:
        """Where CSEG has been fixed, `ORG $+4` is a plain number and yet no offset."""
        terms = self.symbols.bind(operand, 0).terms
        definitions = (self.symbols.definitions.get(term.word) for term in terms)
        has_label = any(each and each.kind == "label" for each in definitions)
        return has_label or any(term.kind == "here" for term in terms)

    def _phase(self, statement: Statement) -> None:
        self._check_no_phase(statement)
        address = self._number(statement.split(1)[0])
        self.segments.phase = (address or 0) - self.segments.current.offset

    def _dephase(self, statement: Statement) -> None:
        if self.segments.phase is None:
            raise statement.word.error("this .DEPHASE has no .PHASE")
        self.segments.phase = None

    def _check_no_phase(self, statement: Statement) -> None:
        if self.segments.phase is not None:
            raise statement.word.error(f"{statement.word.text} needs a .DEPHASE before it")

    def _data(self, statement: Statement) -> None:
        self._emit(pending_data(statement, self.symbols, self.segments.address), statement.word)

    def _space(self, statement: Statement) -> None:
        operands = statement.split(1, 2)
        size, *fill = (self._number(operand) for operand in operands)
        site = Site(statement.word.position)
        if size is not None and not fill:
            self._emit(Space(size, site), statement.word)
        elif size is not None and fill[0] is not None:
            try:
                self._emit(Data((as_byte(fill[0]),) * size, 1, site), statement.word)
            except BadValueError as error:
                raise operands[1].error(str(error)) from None

    def _instruction_of_8085(self, statement: Statement) -> None:
        word, message = statement.word, f"{statement.operation} is an instruction of the 8085"
        if Rule.KNOWS_THE_8085 not in word.line.rules:
            raise word.error(f"{message}; {Rule.KNOWS_THE_8085.sentence}")
        statement.split(0)
        self.warnings.append(word.warning(f"{message}; an 8080 takes it as a NOP"))
        self._emit(Data((_ONLY_ON_THE_8085[statement.operation],), 1, Site(word.position)), word)

    def _stack_length(self, statement: Statement) -> None:
        self._stack_bytes = self._number(statement.split(1)[0]) or _DEFAULT_STACK_BYTES

    # Names

    def _equate(self, statement: Statement) -> None:
        name, operation = statement.name_before(), statement.operation
        expression = self.symbols.bind(statement.split(1)[0], self.segments.address())
        looks_ahead = operation != "SET" or Rule.SET_LOOKS_AHEAD in name.line.rules
        self.symbols.define("EQU" if operation == "EQU" else "SET", name, expression, looks_ahead)

    def _is_defined(self, name: Field) -> bool:
        return self.symbols.is_defined(name) or name.name() in self._macros.bodies

    def _public(self, statement: Statement) -> None:
        self.publics += _names(statement)

    def _external(self, statement: Statement) -> None:
        for name in _names(statement):
            self.symbols.declare_external(name)

    # The source as a whole

    def _include(self, statement: Statement) -> None:
        try:
            file = self._job.files.load(statement.operation, statement.operands)
            self.stream.include(file, self._job.lines(file), statement.word)
        except InputError as error:  # every name from that file would be another error
            raise LimitError(error.diagnostics) from None

    def _radix(self, statement: Statement) -> None:
        (operand,) = statement.split(1)
        self.symbols.radix = 10
        radix = self._number(operand)
        if radix is not None and not 2 <= radix <= 16:
            raise operand.error("a radix is from 2 to 16")
        self.symbols.radix = radix or 16

    def _processor(self, statement: Statement) -> None:
        if statement.operands.text.strip("'\"") not in ("8080", "8085"):
            raise LimitError(statement.operands.error(_ONLY_8080).diagnostics)

    def _end(self, statement: Statement) -> None:
        if operands := statement.split(0, 1):
            self.entry = self.symbols.bind(operands[0], self.segments.address())
        while self.stream.depth:
            self.stream.leave()
        # `IF DONE / END / ENDIF` is in order, but most open IFs are mistakes.
        unclosed = self._conditions.close_deeper(0)
        self.warnings += [word.warning("this IF has no ENDIF") for word in unclosed]

    def _refuse(self, statement: Statement) -> None:
        raise statement.word.error(statement.operands.text.strip("'\"") or "ERROR was reached")

    def _ignore(self, statement: Statement) -> None:
        pass

    # Conditions

    def _if(self, statement: Statement) -> None:
        self._conditions.begin(statement, self.stream.depth)

    def _else(self, statement: Statement) -> None:
        self._conditions.otherwise(statement, self.stream.depth)

    def _endif(self, statement: Statement) -> None:
        was_skipping = self._conditions.skipping
        self._conditions.end(statement, self.stream.depth)
        if was_skipping and not self._conditions.skipping:
            self._define_labels(statement)

    def _leave(self, check: bool) -> None:
        in_macro = self.stream.in_expansion
        self.stream.leave()
        unclosed = self._conditions.close_deeper(self.stream.depth)
        if unclosed and check and not (in_macro and Rule.ENDM_CLOSES_IF in unclosed[0].line.rules):
            hint = f"; {Rule.ENDM_CLOSES_IF.sentence}" if in_macro else ""
            raise unclosed[0].error(f"this IF has no ENDIF{hint}")

    # Macros

    def _block(self, statement: Statement) -> None:
        self._macros.read_block(statement)

    def _exit_macro(self, statement: Statement) -> None:
        if not self.stream.in_expansion:
            self._misplaced(statement)
        self._leave(check=False)

    def _misplaced(self, statement: Statement) -> None:
        raise statement.word.error(f"this {statement.operation} is not inside a macro")


def _known(value: Value | None, operand: Field) -> int | None:
    """A value that is needed now, and so cannot be left to the linker."""
    if value is None or isinstance(value, int):
        return value
    names = set(symbols_in(value))
    if START in names:
        raise NeedsAddressError(operand)
    name = min(names).replace(DATA_START, "an address in DSEG").replace(FREE_MEMORY, "MEMORY")
    raise operand.error(f"this value is needed now, but only the linker knows {name}")


def _names(statement: Statement) -> list[Field]:
    names = statement.operands.split() or [statement.operands]
    for name in names:
        name.name()
    return names


_COMPUTING = {*MNEMONICS, "IF", "IFT", "IFE", "EQU", "SET", "=", "DB", "DW", "DS", "ORG", "REPT"}

_HANDLERS: dict[str, Callable[[Reader, Statement], None]] = {
    "ORG": Reader._origin,
    **dict.fromkeys(("ASEG", "CSEG", "DSEG"), Reader._select),
    "PHASE": Reader._phase,
    "DEPHASE": Reader._dephase,
    **dict.fromkeys(("DB", "DW", "DC"), Reader._data),
    "DS": Reader._space,
    **dict.fromkeys(_ONLY_ON_THE_8085, Reader._instruction_of_8085),
    "STKLN": Reader._stack_length,
    **dict.fromkeys(("EQU", "SET", "="), Reader._equate),
    "PUBLIC": Reader._public,
    "EXTRN": Reader._external,
    **dict.fromkeys(("INCLUDE", "MACLIB"), Reader._include),
    "RADIX": Reader._radix,
    "CPU": Reader._processor,
    "END": Reader._end,
    "ERROR": Reader._refuse,
    **dict.fromkeys(TESTS, Reader._if),
    "ELSE": Reader._else,
    "ENDIF": Reader._endif,
    **dict.fromkeys(BLOCKS, Reader._block),
    "EXITM": Reader._exit_macro,
    **dict.fromkeys(("ENDM", "LOCAL"), Reader._misplaced),
    **dict.fromkeys(COSMETIC, Reader._ignore),
}
