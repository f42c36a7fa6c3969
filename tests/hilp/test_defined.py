"""DEFINED tells a program's own names from the library's."""

import pytest

import hilp
from hilp.lab import run

OWN = "PROC RANDOM_BYTE BYTE\nRETURN 7\nENDPROC\n"


@pytest.mark.parametrize(
    ("name", "declarations", "other", "answer"),
    [
        ("RANDOM_BYTE", "", None, "0"),
        ("RANDOM_BYTE", OWN, None, "2"),
        ("RANDOM_BYTE", "", f"GLOBAL RANDOM_BYTE\n{OWN}FINISH", "2"),
        ("RANDOM_BYTE", "GLOBAL RANDOM_BYTE\n", None, "0"),
        ("SIZE", "CONST SIZE=0\n", None, "2"),
        ("RANDOM_BYTE", "", f"{OWN}FINISH", "0"),
        ("SIZE", "", None, "0"),
    ],
)
def test_defined(name, declarations, other, answer):
    main = f"{declarations}CONST EARLY=DEFINED({name})\nOUTPUT(0)='0'+DEFINED({name})+EARLY\nFINISH"
    texts = [main, *filter(None, [other])]
    assert run(*(hilp.Source(f"{k}.hilp", text) for k, text in enumerate(texts))).console == answer


def test_it_takes_only_a_name():
    with pytest.raises(hilp.InputError, match="DEFINED needs a name"):
        hilp.build(hilp.Source("a.hilp", "A=DEFINED(1+2)\nFINISH"))
