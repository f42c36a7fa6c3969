"""A Pygments lexer, which colours HILP in notebooks and documents."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from pygments import token
from pygments.lexer import Lexer

from hilp.editor.tokens import Kind, tokenise

_STYLES = {
    Kind.COMMENT: token.Comment.Single,
    Kind.STRING: token.String,
    Kind.NUMBER: token.Number,
    Kind.KEYWORD: token.Keyword,
    Kind.TYPE: token.Keyword.Type,
    Kind.REGISTER: token.Name.Builtin,
    Kind.INSTRUCTION: token.Name.Function.Magic,
    Kind.OPERATOR: token.Operator,
    Kind.LABEL: token.Name.Label,
    Kind.FIELD: token.Name.Attribute,
    Kind.NAME: token.Name,
}


class HilpLexer(Lexer):
    name = "HILP"
    aliases = ("hilp",)
    filenames = ("*.hilp",)
    mimetypes = ("text/x-hilp",)

    def get_tokens_unprocessed(self, text: str) -> Iterator[tuple[int, Any, str]]:
        line_start = done = 0
        for line, words in zip(text.split("\n"), tokenise(text), strict=True):
            for before, word in zip([None, *words], words, strict=False):
                start = line_start + word.column - 1
                if start > done:
                    yield done, token.Whitespace, text[done:start]
                is_called = word.kind is Kind.NAME and before and before.word in ("PROC", "CALL")
                yield start, token.Name.Function if is_called else _STYLES[word.kind], word.text
                done = start + len(word.text)
            line_start += len(line) + 1
        if done < len(text):
            yield done, token.Whitespace, text[done:]
