"""The passes in order: parse, check, generate."""

from emu8080.host.files import clean_text
from hilp.code.symbolic import Module
from hilp.plm.check import check
from hilp.plm.generate import generate
from hilp.plm.parser import parse


def compile_plm(text: str, name: str, origin: int | None = None, *, cpm: bool = False) -> Module:
    """Compile one program. `name` is the file's name in messages. Faults raise InputError.

    `origin` matters to a program with INTERRUPT procedures, which cannot be linked anywhere.
    With `cpm`, the program is a .COM file.
    """
    return generate(check(parse(clean_text(text), name)), origin or 0, cpm)
