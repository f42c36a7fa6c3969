"""What a source's opening comment says of it: what it is, and the command that runs it."""

from __future__ import annotations

import re
import shlex
from itertools import takewhile, zip_longest
from pathlib import PurePath

from hilp.code.cost import Optimise
from hilp.toolchain import LANGUAGES

LEVELS: dict[str, Optimise] = {"-O0": False, "-O1": True, "-O2": "speed"}

_OPENING_COMMENT = re.compile(r"\s*(?:/\*(.*?)\*/|((?:;[^\n]*\s*)+))", re.DOTALL)
_COMMAND = re.compile(r"^[ \t;*]*hilp run\b(.*)", re.MULTILINE)
_OPTION = re.compile(r"(--[a-z][\w-]*|-O)=?(.*)", re.DOTALL)
_LONGEST_COMMENT = 10_000


def stated_options(text: str) -> list[tuple[str, str]] | None:
    """Each option of the comment's `hilp run` line, with its value. None if there is no such line.

    An option that takes no value has an empty one.
    """
    if not (command := _COMMAND.search(_opening_comment(text))):
        return None
    try:
        words = shlex.split(command[1], comments=True)
    except ValueError:  # a quote is left open, so this is prose
        return None
    words = list(takewhile(lambda word: word[:1] not in ("|", "&", "<", ">"), words))
    options = []
    for word, following in zip_longest(words, words[1:], fillvalue=""):
        if option := _OPTION.fullmatch(word):
            is_source = PurePath(following).suffix.lower() in LANGUAGES
            is_value = not (is_source or _OPTION.fullmatch(following))
            options.append((option[1], option[2] or (following if is_value else "")))
    return options


def first_sentence(text: str) -> str:
    words = re.sub(r"^[ \t;]*", "", _opening_comment(text), flags=re.MULTILINE).split()
    sentence = " ".join(words).partition(". ")[0].partition(" hilp run ")[0]
    return sentence.removesuffix(".").replace("`", "")


def _opening_comment(text: str) -> str:
    comment = _OPENING_COMMENT.match(text, 0, _LONGEST_COMMENT)
    return (comment[1] or comment[2] or "") if comment else ""
