"""The readers of wide numbers agree with exact fractions, and the console works on each chip."""

from fractions import Fraction
from random import Random

import pytest

from emu8080.formats import FORMATS
from hilp import Source, load
from hilp.lab import run

TYPES = {"LONG": "SLONG", "FIXED": "Q16.16", "REAL": "REAL"}
WRAPPERS = "".join(
    f"PROC TRY_{name}(STRING TEXT,REF {kind} VALUE) BYTE\n"
    f"RETURN PARSE_{name}(TEXT,VALUE)\nENDPROC\n"
    for name, kind in TYPES.items()
)


@pytest.fixture(scope="module", params=[16, 32])
def parse(request):
    rom = load(Source("t.hilp", WRAPPERS + "FINISH"), real=request.param)

    def parse(name, text):
        value = [7]
        return rom.call(f"TRY_{name}", text, value).value, value[0]

    parse.real_bits = request.param
    return parse


def decimals(count, whole, places):
    random = Random(0)
    for _ in range(count):
        size = random.randrange(10 ** random.randint(1, whole))
        fraction = "".join(random.choices("0123456789", k=random.randint(0, places)))
        yield random.choice(["", "-", "+"]) + str(size) + (f".{fraction}" if places else "")


def test_integers_and_fixed_point_are_exact_or_refused(parse):
    edges = ["2147483647", "2147483648", "-2147483648", "-2147483649", "4294967297"]
    ties = ["-32768", "32767.999993", "32767.99999", "-.00000762939453125", "0.00000762939453124"]
    cases = [("LONG", "s32", text) for text in [*edges, *decimals(40, 11, 0)]]
    cases += [("FIXED", "q16.16", text) for text in [*ties, *decimals(60, 5, 9)]]
    for name, code, text in cases:
        format_, exact = FORMATS[code], Fraction(text)
        expected = (len(text) + 1, format_.nearest(exact)) if format_.fits(exact) else (0, 7)
        assert parse(name, f" {text},5") == expected, text


def test_reals_are_within_a_unit_in_the_last_place(parse):
    unit, random = 2.0 ** (-6 if parse.real_bits == 16 else -23), Random(1)
    for text in [f"{each}e{random.randint(-28, 26)}" for each in decimals(60, 11, 6)]:
        assert parse("REAL", text) == (len(text), pytest.approx(float(text), rel=unit, abs=0))
    found = [parse("REAL", text) for text in ("0.375E+", "1E39", "1E-60", "0E99")]
    assert found == [(5, 0.375), (0, 7), (5, 0), (4, 0)]


@pytest.mark.parametrize("name", TYPES)
def test_text_without_a_digit_is_no_number(parse, name):
    assert {parse(name, text) for text in ("", " ", "-", ".", "+.E1", "x1")} == {(0, 7)}


@pytest.mark.parametrize("board", ["altair", "imsai"])
def test_numbers_are_read_and_printed_on_the_serial_boards(board):
    text = 'SLONG N\nQ16.16 X\nCALL OPEN_CONSOLE()\nN=READ_LONG()\nX=READ_FIXED()\nPRINT N," ",X'
    keys = b"1.5\r-100000\r2.25 \r"
    console = run(Source("t.hilp", text + "\nFINISH"), board=board, keys=keys).console
    assert console.split() == ["1.5", "?", "-100000", "2.25", "-100000", "2.25"]


def test_a_real_is_read_from_the_console():
    source = Source("t.hilp", "REAL R\nR=READ_REAL()\nPRINT SWORD(R)\nFINISH")
    assert run(source, keys=b"1.2e1\r").console.split() == ["1.2e1", "12"]
