"""The analysis behind editors, and the lexer."""

import pygments
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pygments.formatters import NullFormatter
from pygments.token import Keyword, Name

from emu8080 import Cpu
from hilp import Source, build
from hilp.check.inference import BUILT_IN_ARGUMENTS
from hilp.editor import analyse
from hilp.editor.completion import suggestions
from hilp.editor.lexer import HilpLexer
from hilp.editor.names import Names
from hilp.editor.tokens import tokenise
from hilp.library import LIBRARY_FOLDER, PROGRAM_FOLDER

PROGRAM = """\
RECORD MOTOR
  SWORD SPEED,LIMITS[2]
ENDRECORD
ENUM MODE=IDLE,RUNNING
MOTOR M[2]
WORD X,END          ; no word is reserved

; Doubles its argument.
PROC TWICE(WORD X) WORD
  RETURN X+X
ENDPROC

X=TWICE(INPUT(1))
M[LOW(X)].SPEED=RUNNING
END=X
AGAIN: GOTO AGAIN IF END=0
FINISH
"""


def place_of(text, fragment, occurrence=0):
    offset = -1
    for _ in range(occurrence + 1):
        offset = text.index(fragment, offset + 1)
    return "p.hilp", text.count("\n", 0, offset) + 1, offset - text.rfind("\n", 0, offset)


@pytest.mark.parametrize("lost", ["", "ENDRECORD\n", "FINISH\n", "  RETURN X+X\n"])
@pytest.mark.parametrize(
    ("fragment", "declaration"),
    [
        ("X=TWICE", "WORD X"),
        ("TWICE(INPUT", "PROC TWICE(WORD X) WORD"),
        ("SPEED=", "SWORD SPEED"),
        ("RUNNING\nEND", "RUNNING"),
        ("END=0", "WORD END"),
        ("AGAIN IF", "AGAIN:"),
        ("MOTOR M", "RECORD MOTOR"),
    ],
)
def test_a_name_finds_its_declaration_in_unfinished_source(lost, fragment, declaration):
    text = PROGRAM.replace(lost, "")
    found = Names("p.hilp", text, 16, {}).at(*place_of(text, fragment))
    assert found.declaration == declaration


def test_a_parameter_hides_an_outer_variable():
    names = analyse(Source("p.hilp", PROGRAM)).names
    inner, outer = (names.at(*place_of(PROGRAM, text)) for text in ("X+X", "X=TWICE"))
    assert [place.line for place in names.references(inner)] == [9, 10, 10]
    assert [place.line for place in names.references(outer)] == [6, 13, 14, 15]
    assert names.at(*place_of(PROGRAM, "TWICE(INPUT")).comment == "Doubles its argument."


def test_a_missing_end_is_located_and_leaves_the_symbols():
    analysis = analyse(Source("p.hilp", "BYTE N\nIF N=1 THEN\n  N=2\nFINISH\n"))
    (finding,) = analysis.findings
    assert (finding.place[1:], finding.notes[0].place[1:]) == ((4, 1, 7), (2, 1, 3))
    assert (analysis.program, [each.name for each in analysis.symbols]) == (None, ["N"])


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("p.hilp", "BYTE N\nN=INPUT(1)+3\nOUTPUT(1)=N\nFINISH\n"),
        ("p.asm", " MVI A,1\n OUT 1\n HLT\n"),
        ("p.plm", "DECLARE N BYTE;\nN = 1;\nOUTPUT(1) = N;\nEOF\n"),
    ],
)
def test_the_lines_of_straight_code_add_up_to_its_size_and_its_run(name, text):
    line_costs = analyse(Source(name, text)).line_costs.values()
    program = build(Source(name, text))
    cpu = Cpu(program)
    cpu.run()
    set_up = name == "p.plm"  # PL/M's LXI SP belongs to no line
    assert sum(cost.bytes for cost in line_costs) == program.size - 3 * set_up
    assert sum(cost.states for cost in line_costs) == cpu.cycles - 10 * set_up


@pytest.mark.parametrize(
    ("typed", "offered", "withheld"),
    [
        ("M[X].", "SPEED", "X"),
        ("M[0].SP", "LIMITS", "TWICE"),
        ("CALL ", "TWICE", "WHILE"),
        ("  .MV", "MVI", "X"),
        ("WH", "WHILE", "THEN"),
        ("X=1+", "ABS", "SPEED"),
    ],
)
def test_completion_suits_the_place(typed, offered, withheld):
    names = Names("p.hilp", PROGRAM.replace("END=X", typed), 16, {})
    words = [each.word for each in suggestions(names, "p.hilp", 15, len(typed) + 1)]
    assert offered in words and withheld not in words


@settings(max_examples=60)
@given(
    st.integers(0, len(PROGRAM)), st.integers(0, 30), st.text("(),.;:\"'[]=\n PROC↑é", max_size=6)
)
def test_damaged_source_is_analysed_without_a_fault_of_ours(start, length, typed):
    text = PROGRAM[:start] + typed + PROGRAM[start + length :]
    analysis = analyse(Source("p.hilp", text))
    assert analysis.program or analysis.findings
    assert not any("compiler failed" in finding.message for finding in analysis.findings)
    for line, tokens in enumerate(analysis.names.tokens["p.hilp"], 1):
        suggestions(analysis.names, "p.hilp", line, tokens[-1].end if tokens else 1)
    assert all(isinstance(analysis.facts(each), list) for each in analysis.symbols)


def may_name_what_is_absent(line):
    words = {token.word for token in line}
    return bool(words & {"DEFINED", "REFERENCED"}) or {"CONST", "IF"} <= words


@pytest.mark.parametrize("path", sorted(PROGRAM_FOLDER.glob("*.hilp")), ids=lambda path: path.name)
def test_every_name_in_a_built_in_program_is_known(path):
    names = Names(str(path), path.read_text(encoding="utf-8"), 16, {})
    placed = {place[:3] for place in names.uses}
    unknown = {
        token.word
        for file, lines in names.tokens.items()
        for token in (
            token for line in lines if not may_name_what_is_absent(line) for token in line
        )
        if token.kind in ("name", "field") and (file, token.line, token.column) not in placed
    }
    assert unknown <= {*BUILT_IN_ARGUMENTS, "OUTPUT", "REAL_BITS"}


def test_a_word_is_a_keyword_only_in_a_keywords_place():
    kinds = [token.kind.value for token in tokenise("IF=DO.AND 1 MOD TO ; IF")[0]]
    assert kinds == ["name", "operator", "name", "keyword", "number", "keyword", "name", "comment"]


def test_the_lexer_colours_and_loses_nothing():
    assert {(Keyword, "PROC"), (Name.Function, "TWICE")} <= set(HilpLexer().get_tokens(PROGRAM))
    text = (LIBRARY_FOLDER / "word.hilp").read_text(encoding="utf-8")
    assert pygments.highlight(text, HilpLexer(), NullFormatter()) == text
