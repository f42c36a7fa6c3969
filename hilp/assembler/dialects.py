"""Where the period assemblers differ from ours. A dialect is the set of rules that it follows."""

from __future__ import annotations

from enum import Enum

from emu8080.host.errors import InputError


class Rule(Enum):
    """Each value ends the sentence "with --dialect X, ..." in a message."""

    # These give other bytes for a line that is valid without them.
    IF_TESTS_BIT_0 = "IF tests only bit 0"
    BANG_ENDS_COMMENT = "a ! ends a comment"
    FIRST_CHARACTER_LOW = "the first of two characters is the low byte"
    FIRST_CHARACTER_LOW_IN_DB = "the first of two characters in a DB is the low byte"
    DOLLAR_IS_THE_ITEM = "$ is the address of its own item"
    HALVES_BIND_LAST = "HIGH and LOW apply to all that follows them"
    SIGNED = "a sign binds first, and / and MOD are signed"
    LABEL_FOLLOWS_ORG = "a label on an ORG names the new address"
    ORG_IS_RELATIVE = "ORG counts from the start of CSEG or DSEG"
    EMPTY_IRP_RUNS = "an IRP with an empty list runs once"
    EMPTY_IRPC_RUNS = "an IRPC with no characters runs once"
    UPPER_CASE_MACROS = "a macro's arguments and parameters are in upper case"
    PARENTHESES_ARE_TEXT = "parentheses do not hold a macro's argument together"
    BLANK_ENDS_ARGUMENT = "a blank ends a macro's argument"
    CARET_ESCAPES = "a ^ in a macro's argument quotes the next character"
    BRACKETS_ANYWHERE = "<...> may enclose any part of a macro's argument"
    AMPERSAND_LEADS = "a parameter in a string needs its & before it"
    CALL_ENDS_LINE = "nothing is assembled after a macro call on its line"

    # These give a meaning to what is otherwise refused.
    NAMES_ARE_NUMBERS = "mnemonics and registers are numbers"
    LATER_BYTES_WIN = "later bytes replace earlier ones"
    NUL_ANYWHERE = "NUL is an operator in any expression"
    LABEL_MAY_REPEAT = "a label may be repeated at one address"
    NUMBERS_WRAP = "its low 16 bits are used"
    SPACE_WRAPS = "DS goes on from address 0"
    SET_LOOKS_AHEAD = "it has the value of its last SET"
    SURPLUS_IS_IGNORED = "further ones are ignored"
    ENDM_CLOSES_IF = "the end of its macro closes it"
    LONE_WORD_IS_LABEL = "a lone word is a label in any column"
    BANG_ESCAPES = "a ! in a macro's argument quotes the next character"
    KNOWS_THE_8085 = "it is assembled all the same"
    DOLLAR_IS_A_LETTER = "$ is a letter in names"

    @property
    def sentence(self) -> str:
        names = " or ".join(name for name, rules in DIALECTS.items() if self in rules)
        return f"with --dialect {names}, {self.value}"


Rules = frozenset[Rule]

_ALL_THREE = frozenset(
    {
        Rule.ORG_IS_RELATIVE,
        Rule.EMPTY_IRP_RUNS,
        Rule.PARENTHESES_ARE_TEXT,
        Rule.LATER_BYTES_WIN,
        Rule.NUL_ANYWHERE,
        Rule.NUMBERS_WRAP,
        Rule.SPACE_WRAPS,
        Rule.SET_LOOKS_AHEAD,
        Rule.SURPLUS_IS_IGNORED,
    }
)

DIALECTS: dict[str, Rules] = {
    "dri": _ALL_THREE
    | {
        Rule.IF_TESTS_BIT_0,
        Rule.BANG_ENDS_COMMENT,
        Rule.FIRST_CHARACTER_LOW,
        Rule.DOLLAR_IS_THE_ITEM,
        Rule.HALVES_BIND_LAST,
        Rule.LABEL_FOLLOWS_ORG,
        Rule.EMPTY_IRPC_RUNS,
        Rule.UPPER_CASE_MACROS,
        Rule.CARET_ESCAPES,
        Rule.CALL_ENDS_LINE,
        Rule.NAMES_ARE_NUMBERS,
        Rule.LABEL_MAY_REPEAT,
        Rule.LONE_WORD_IS_LABEL,
        Rule.ENDM_CLOSES_IF,
    },
    "intel": _ALL_THREE
    | {
        Rule.IF_TESTS_BIT_0,
        Rule.FIRST_CHARACTER_LOW_IN_DB,
        Rule.EMPTY_IRPC_RUNS,
        Rule.BANG_ESCAPES,
        Rule.KNOWS_THE_8085,
    },
    "m80": _ALL_THREE
    | {
        Rule.DOLLAR_IS_THE_ITEM,
        Rule.SIGNED,
        Rule.BLANK_ENDS_ARGUMENT,
        Rule.BRACKETS_ANYWHERE,
        Rule.AMPERSAND_LEADS,
        Rule.NAMES_ARE_NUMBERS,
        Rule.LABEL_MAY_REPEAT,
        Rule.BANG_ESCAPES,
        Rule.KNOWS_THE_8085,
        Rule.DOLLAR_IS_A_LETTER,
    },
}


def rules_of(dialect: str | None) -> Rules:
    if dialect is not None and dialect.lower() not in DIALECTS:
        raise InputError(f"there is no dialect {dialect}; they are {', '.join(DIALECTS)}")
    return DIALECTS[dialect.lower()] if dialect else frozenset()
