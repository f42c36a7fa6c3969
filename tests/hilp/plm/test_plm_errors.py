"""Bad PL/M gets a located message, never a traceback."""

import random
import re
from contextlib import suppress

import lark
import pytest

from emu8080.host.errors import InputError
from hilp.linker import link
from hilp.plm import compile_plm
from hilp.plm.parser import GRAMMAR, MAX_CHARACTERS
from hilp.plm.tokens import MAX_NESTING
from tests.support.plm_programs import RandomProgram

PRELUDE = "DECLARE (A,B) BYTE, W ADDRESS, COUNT(3) BYTE, T DATA (1);\n"


def diagnostics(text):
    with pytest.raises(InputError) as caught:
        compile_plm(text, "bad.plm")
    return caught.value.diagnostics


# A § marks where the caret must stand.
FAULTS = {
    "A=1 §B=2;": "expected ';' or an operator, not B",
    "A=§;": "expected an expression, not ';'",
    "§THEN;": "expected a statement, not THEN",
    "DECLARE X§;": "expected '(', ADDRESS, BASED, BYTE, DATA, LABEL or LITERALLY",
    "A=§65536;": "above 65535",
    "A=§12B;": "12B is not a number in base 2",
    "A=§0FF;": "ends in H",
    "A=§'ABC';": "at most two characters",
    "A=§'';": "one or more ASCII",
    "A=§'é';": "one or more ASCII",
    "A=§'B;": "never closed",
    "A=§'B;\nA='C';": "not closed on its line",
    "§/* open": "comment is never closed",
    "A=1 §? 2;": "? is not a PL/M character",
    "A=B*§-1;": "only start a sum",
    "A=1<2§<3;": "cannot be chained",
    "A§:=1;": "assigns with =",
    "IF A THEN IF B THEN A=1; ELSE A=2; §ELSE A=3;": "no IF",
    "§END;": "has no DO",
    "§DO; A=1;": "this DO has no END",
    "A=§COUNTT;": "COUNTT is not declared; did you mean COUNT?",
    "DO; DECLARE X BYTE; END; A=§X;": "X is not declared",
    "DECLARE §A BYTE;": "declared twice",
    "L: A=1; §L: A=2;": "declared twice",
    "§T=1;": "T is DATA and cannot be set",
    "§CARRY=1;": "cannot be set",
    "A=COUNT(1,§2);": "one subscript",
    "A=§HIGH(B);": "only for ADDRESS",
    "A=§ROL(W,1);": "only for BYTE",
    "A=§SHL(W);": "takes 2 arguments, not 1",
    "A=INPUT(§B);": "a port is a number",
    "OUTPUT(§256)=1;": "a port is a number",
    "A=§OUTPUT(1);": "can only be set",
    "A=LENGTH(§MEMORY);": "declared array",
    "CALL §A;": "cannot follow CALL",
    "DECLARE L BASED §W LABEL;": "cannot be BASED",
    "L: A=§L;": "is a label",
    "L: W=.§L;": "has an address",
    "GO TO §L; DO; L: A=1; END;": "no label L",
    "GO TO §A;": "not a label",
    "DECLARE §L LABEL;": "no statement of this block",
    "DO WHILE A; §DECLARE X BYTE; END;": "directly in a loop",
    "§DO CASE A; END;": "at least one statement",
    "DO COUNT§(1)=1 TO 2; END;": "cannot have a subscript",
    "DO §STACKPTR=1 TO 2; END;": "must be a variable",
    "DECLARE X(§0) BYTE;": "at least one element",
    "DECLARE OFF LITERALLY '/*'; §OFF A=1;": "OFF opens a comment that is never closed",
    "DECLARE X BASED §A BYTE;": "A cannot be a base",
    "DECLARE X BASED §Y BYTE;": "not a declared ADDRESS",
    "DECLARE §X BASED W BYTE INITIAL (1);": "no storage",
    "DECLARE §X(60000) ADDRESS;": "more than memory",
    "§RETURN;": "outside any procedure",
    "§P: PROCEDURE; END;": "cannot be empty",
    "P: PROCEDURE; A=1; END §Q;": "closes P, not Q",
    "P: PROCEDURE; CALL §P; END;": "inside itself",
    "P: PROCEDURE; §RETURN 1; END;": "has no type",
    "P: PROCEDURE BYTE; §RETURN; END;": "needs a value",
    "P: PROCEDURE(§X); A=1; END;": "needs a DECLARE",
    "P: PROCEDURE(X); A=§X; DECLARE X BYTE; END;": "before its DECLARE",
    "P: PROCEDURE(X); DECLARE §X(2) BYTE; END;": "cannot be BASED or an array",
    "P: PROCEDURE; A=1; END; A=§P;": "use CALL",
    "P: PROCEDURE; A=1; END; CALL P(§);": "without ()",
    "P: PROCEDURE; A=1; END; CALL §P(1);": "takes no arguments",
    "P: PROCEDURE BYTE; RETURN 1; END; CALL §P;": "returns a value",
    "DECLARE X LITERALLY 'Y', Y LITERALLY 'X'; A=§X;": "defined by itself",
    "DECLARE X LITERALLY '1 1'; A=§X;": "from the LITERALLY X",
    f"A=§{'N' * 65};": "at most 64 characters",
    f"{'A,' * 100}§B=1;": "at most 100 targets",
}

LATER_CONSTRUCTS = {
    "DECLARE S §STRUCTURE (X BYTE);": "STRUCTURE belongs to PL/M-80",
    "DECLARE X BYTE §PUBLIC;": "PUBLIC belongs to PL/M-80",
    "DECLARE X BYTE §AT (100H);": "AT belongs to PL/M-80",
    "P: PROCEDURE §EXTERNAL; END;": "EXTERNAL belongs to PL/M-80",
    "P: PROCEDURE BYTE §REENTRANT; END;": "REENTRANT belongs to PL/M-80",
    "P: PROCEDURE INTERRUPT §8; RETURN; END;": "from 0 to 7",
    "P: PROCEDURE BYTE §INTERRUPT 7; END;": "no parameters and no type",
    "P: PROCEDURE INTERRUPT 1; ; END; Q: PROCEDURE INTERRUPT §1; ; END;": "already has a procedure",
    "P: PROCEDURE; §Q: PROCEDURE INTERRUPT 1; ; END; END;": "cannot lie in another",
    "P: PROCEDURE INTERRUPT 7 §PUBLIC; END;": "PUBLIC belongs to PL/M-80",
    "DECLARE X(§*) BYTE DATA (1);": "implicit dimension (*) belongs to PL/M-80",
    "DECLARE X(2) BYTE §DATA (1,2);": "DATA with a type or size belongs to PL/M-80",
    "DECLARE X ADDRESS INITIAL (§.A);": "address among constants belongs to PL/M-80",
    "DECLARE X BYTE INITIAL (1§+2);": "expression among constants belongs to PL/M-80",
    "A=COUNT(1)§.X;": "STRUCTURE member belongs to PL/M-80",
    "A=§SIZE(COUNT);": "SIZE belongs to PL/M-80",
    "CALL §MOVE(1,.A,.B);": "MOVE belongs to PL/M-80",
    "CALL §W;": "CALL through a variable belongs to PL/M-80",
    "§$INCLUDE(:F1:X.LIT)": "$INCLUDE belongs to PL/M-80",
    "DECLARE X §WORD;": "WORD belongs to PL/M-86",
    "W=§@A;": "@ operator belongs to later PL/M",
}


@pytest.mark.parametrize(("marked", "cause"), [*FAULTS.items(), *LATER_CONSTRUCTS.items()])
def test_fault_is_located_and_explained(marked, cause):
    (found,) = diagnostics(f"{PRELUDE}{marked.replace('§', '')}\nEOF")
    assert cause in found.message
    assert (found.position.line, found.position.column) == (2, marked.index("§") + 1)


@pytest.mark.parametrize(
    ("text", "cause"),
    [("", "must end with EOF"), ("HALT;", "must end with EOF"), ("M: DO; END M;", "a module")],
)
def test_missing_eof(text, cause):
    assert cause in diagnostics(text)[0].message


def test_several_faults_are_reported_together_and_each_name_once():
    found = diagnostics("X=1;\nIF Y THEN\nZ=1;\nX=2;\nEOF")
    assert [each.position.line for each in found] == [1, 2, 3]
    assert len(diagnostics("".join(f"N{n}=1;" for n in range(99)) + "EOF")) == 20


NESTINGS = {
    "sum": lambda n: f"A=A{'+A' * n};",
    "right operands": lambda n: f"A={'COUNT*(' * n}A{')' * n};",
    "subscripts": lambda n: f"A={'COUNT(' * n}A{')' * n};",
    "calls": lambda n: f"F: PROCEDURE(X) BYTE; DECLARE X BYTE; END; A={'F(' * n}A{')' * n};",
    "else if": lambda n: "IF A THEN; ELSE " * n + ";",
    "cases": lambda n: f"{'DO CASE A;' * n};{'END;' * n}",
    "procedures": lambda n: f"{'P: PROCEDURE;' * n};{'END;' * n}",
    "labels": lambda n: "".join(f"L{each}:" for each in range(n)) + ";",
}


@pytest.mark.parametrize("nested", NESTINGS.values(), ids=NESTINGS)
def test_nesting_works_up_to_the_limit(nested):
    assert link([compile_plm(f"{PRELUDE}{nested(MAX_NESTING)}EOF", "deep.plm")]).size
    for depth in (MAX_NESTING + 1, 1500):
        assert "nested more than 200" in diagnostics(f"{PRELUDE}{nested(depth)}EOF")[0].message


def test_size_limits():
    assert "1,000,000 characters" in diagnostics(" " * MAX_CHARACTERS + "EOF")[0].message
    doubling = "".join(f"DECLARE M{n + 1} LITERALLY 'M{n} M{n}';" for n in range(30))
    assert "100,000 tokens" in diagnostics(f"DECLARE M0 LITERALLY '';{doubling} M30")[0].message
    chain = "".join(f"DECLARE M{n} LITERALLY 'M{n + 1}';" for n in range(40))
    assert "more than 32 deep" in diagnostics(f"{chain} M0")[0].message


def test_the_grammar_has_no_conflicts(caplog):
    with caplog.at_level("DEBUG", logger="lark"):
        lark.Lark(GRAMMAR.read_text(), parser="lalr", lexer="basic", debug=True)
    assert "conflict" not in caplog.text.lower()


def mutated(chance):
    pieces = re.findall(r"\w+|\W", RandomProgram(chance).text)
    words = re.findall(r"[A-Z]{2,}|\S", " ".join([*FAULTS, *LATER_CONSTRUCTS]))
    for _ in range(chance.randint(1, 3)):
        at = chance.randrange(len(pieces))
        alike = [piece for piece in pieces + words if piece.isalnum() == pieces[at].isalnum()]
        pieces[at : at + chance.choice([0, 1, 1, 1, 5])] = chance.choices(
            alike, k=chance.randint(0, 1)
        )
    return "".join(pieces)


@pytest.mark.parametrize("count", [60, pytest.param(10_000, marks=pytest.mark.slow)])
def test_mutated_source_compiles_or_is_refused(count):
    chance, accepted = random.Random(count), 0
    for _ in range(count):
        with suppress(InputError):
            accepted += bool(link([compile_plm(mutated(chance), "mutant.plm")]))
    assert 0 < accepted < count
