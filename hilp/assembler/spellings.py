"""The words of the directives, and the other spellings that assemblers have had for them."""

from __future__ import annotations

NAMING = frozenset({"EQU", "SET", "MACRO", "="})
"""The directives that give the name before them a meaning of their own."""

BLOCKS = frozenset({"MACRO", "REPT", "IRP", "IRPC"})
"""The directives that an ENDM closes."""

CONDITIONALS = frozenset(
    {"IF", "IFT", "IFE", "IF1", "IF2", "IFDEF", "IFNDEF", "IFB", "IFNB", "IFIDN", "IFDIF"}
)
"""The directives that an ENDIF closes."""

LISTING_CONTROLS = frozenset(
    {"TITLE", "SUBTTL", "NAME", "PAGE", "EJECT", "SPACE", "LIST", "NOLIST", ".8080", ".PRINTX"}
    | {".XLIST", ".LALL", ".SALL", ".XALL", ".LFCOND", ".SFCOND", ".TFCOND", ".CREF", ".XCREF"}
)
"""Directives that change no byte."""

RESERVED = frozenset(
    {"ORG", "ASEG", "CSEG", "DSEG", "DB", "DW", "DS", "EQU", "SET", "DEFL", "PUBLIC", "EXTRN"}
    | {"END", "IF", "ELSE", "ENDIF", *BLOCKS, "EXITM", "ENDM", "LOCAL"}
)
"""The directives that cannot name a macro. A source is free to give the others its own meaning."""

WITHOUT_OPERAND = LISTING_CONTROLS | {
    "ERROR",
    "IF1",
    "IF2",
    "ELSE",
    "ENDIF",
    "ENDM",
    "END",
    "DEPHASE",
}

_SYNONYMS = {
    **dict.fromkeys(("DEFB", "DEFM", ".BYTE"), "DB"),
    **dict.fromkeys(("DEFW", ".WORD"), "DW"),
    "DEFS": "DS",
    **dict.fromkeys(("DEFL", "ASET"), "SET"),
    **dict.fromkeys(("ENTRY", "GLOBAL"), "PUBLIC"),
    **dict.fromkeys(("EXT", "EXTERN", "EXTERNAL"), "EXTRN"),
    "COND": "IFT",
    "IFF": "IFE",
    "ENDC": "ENDIF",
    "$INCLUDE": "INCLUDE",
}

_EXTENSIONS = (CONDITIONALS - {"IF"}) | {
    "DC",
    "INCLUDE",
    "MACLIB",
    "CPU",
    "STKLN",
    "PHASE",
    "DEPHASE",
    "RADIX",
}
_PLAIN = {
    word: word for word in (*RESERVED, *LISTING_CONTROLS, *_EXTENSIONS, "ERROR", "=")
} | _SYNONYMS

DIRECTIVES = {f".{word}": usual for word, usual in _PLAIN.items() if word.isalnum()} | _PLAIN
"""Each spelling, with a leading dot or without, and the usual one."""

UNRESERVED = frozenset(DIRECTIVES) - RESERVED - LISTING_CONTROLS - {"ERROR", "="}
"""The spellings that only some assemblers have, and that others' sources may use as names."""
