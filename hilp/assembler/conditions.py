"""IF and its relatives: which lines are assembled."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from hilp.assembler.ambiguities import Ambiguities
from hilp.assembler.arguments import split_arguments, unbracket
from hilp.assembler.dialects import Rule
from hilp.assembler.source import Field, Statement

_NEGATED = ("IFE", "IFNDEF", "IFNB", "IFDIF")


@dataclass(slots=True)
class _Conditional:
    word: Field
    depth: int  # how deeply files and expansions were nested where it was opened
    taken: bool | None  # None when neither branch is read
    in_else: bool = False
    in_pass_1: bool | None = None  # for IF1 and IF2, both of whose branches are read


class Conditions:
    def __init__(
        self,
        number: Callable[[Field], int | None],
        is_defined: Callable[[Field], bool],
        ambiguities: Ambiguities,
    ) -> None:
        self._number, self._is_defined, self._ambiguities = number, is_defined, ambiguities
        self._open: list[_Conditional] = []

    @property
    def skipping(self) -> bool:
        return bool(self._open) and not self._open[-1].taken

    @property
    def muted(self) -> bool:
        """Whether this is for M80's first pass alone, which defines names and gives no bytes."""
        return any(each.in_pass_1 for each in self._open)

    def begin(self, statement: Statement, depth: int) -> None:
        conditional, skipping = _Conditional(statement.word, depth, None), self.skipping
        self._open.append(conditional)
        if skipping:
            return
        if statement.operation in ("IF1", "IF2"):
            conditional.taken, conditional.in_pass_1 = True, statement.operation == "IF1"
        elif (holds := self._test(statement)) is not None:
            conditional.taken = holds != (statement.operation in _NEGATED)

    def _test(self, statement: Statement) -> bool | None:
        operands = statement.operands
        match statement.operation:
            case "IFDEF" | "IFNDEF":
                return self._is_defined(operands)
            case "IFB" | "IFNB":
                return not unbracket(operands).text
            case "IFIDN" | "IFDIF":
                texts = [
                    unbracket(each).text for each in split_arguments(operands, self._ambiguities)
                ]
                if len(texts) != 2:
                    raise operands.error(f"{statement.operation} takes two texts in <...>")
                return texts[0] == texts[1]
        number = self._number(operands)
        if number and not number & 1 and statement.operation == "IF":
            return not self._ambiguities.follows(operands, Rule.IF_TESTS_BIT_0)
        return None if number is None else number != 0

    def otherwise(self, statement: Statement, depth: int) -> None:
        conditional = self._innermost(statement, depth)
        if conditional.in_else:
            raise statement.word.error("this IF already has an ELSE")
        conditional.in_else = True
        if conditional.in_pass_1 is not None:
            conditional.in_pass_1 = not conditional.in_pass_1
        elif conditional.taken is not None:
            conditional.taken = not conditional.taken
            statement.split(0)

    def end(self, statement: Statement, depth: int) -> None:
        self._innermost(statement, depth)
        self._open.pop()

    def _innermost(self, statement: Statement, depth: int) -> _Conditional:
        if not self._open or self._open[-1].depth != depth:
            raise statement.word.error(f"this {statement.operation} has no IF")
        return self._open[-1]

    def close_deeper(self, depth: int) -> list[Field]:
        """Close what a file or an expansion has left open, and return the word of each."""
        unclosed = [each for each in self._open if each.depth > depth]
        del self._open[len(self._open) - len(unclosed) :]
        return [each.word for each in unclosed]
