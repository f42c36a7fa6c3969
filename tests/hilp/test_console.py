"""PRINT, and the library's routines that read from the console."""

from fractions import Fraction
from random import Random

import pytest

from emu8080 import Cpu
from firmware.reference.formats import FORMATS
from hilp import build, compile_modules
from tests.support.hilp import at_each_level, faults, printed, source, warnings


def each_printed(type_, size, patterns, **options):
    """What PRINT makes of each bit pattern."""
    codes = ",\n".join(",".join(map(str, p.to_bytes(size, "little"))) for p in patterns)
    text = f"""TABLE BYTE CODES={codes}
{type_} X
WORD I
PROC FILL
  B={size}
  REPEAT
    .LDAX D
    ↑L=A
    HL=HL+1
    DE=DE+1
    B=B-1
  UNTIL ZERO TRUE
ENDPROC
FOR I=0 TO {len(patterns) - 1} DO
  CALL FILL(DE=ADDRESS(CODES[I*{size}]),HL=ADDRESS(X))
  PRINT X," "
ENDFOR"""
    return printed(text, **options).split()


def patterns(size, count):
    random, bits = Random(size), 8 * size
    edges = [base**n + step for base in (2, 10) for n in range(bits + 1) for step in (-1, 0, 1)]
    drawn = [random.getrandbits(random.randint(1, bits)) for _ in range(count)]
    return sorted(
        {sign * n % (1 << bits) for n in edges + drawn for sign in (1, -1) if n >> bits == 0}
    )


def signed(pattern, size):
    return int.from_bytes(pattern.to_bytes(size, "little"), "little", signed=True)


@pytest.mark.parametrize(("type_", "size"), [("BYTE", 1), ("WORD", 2), ("LONG", 4)])
def test_integers_are_printed_without_padding(type_, size):
    values = patterns(size, 50)
    assert each_printed(type_, size, values) == list(map(str, values))
    assert each_printed(f"S{type_}", size, values) == [str(signed(v, size)) for v in values]


FORMAT_NAMES = ["Q1.7", "Q4.4", "Q8.8", "Q1.15", "Q16.0", "Q16.16", "Q1.31"]


@pytest.mark.parametrize(("type_", "level"), at_each_level(FORMAT_NAMES))
def test_fixed_point_reads_back_exactly(type_, level):
    whole, places = map(int, type_[1:].split("."))
    size = (whole + places) // 8
    values = patterns(size, 100)
    texts = each_printed(type_, size, values, levels=[level])
    for pattern, text in zip(values, texts, strict=True):
        assert abs(Fraction(text) * 2**places - signed(pattern, size)) < Fraction(1, 2), text


@pytest.mark.parametrize(("bits", "level"), at_each_level([16, 32]))
def test_reals_read_back_exactly(bits, level):
    real, random = FORMATS[bits], Random(bits)
    numbers = [Fraction(2) ** n for n in range(-125, 127, 7)] + [
        Fraction(10) ** n for n in range(-37, 39)
    ]
    numbers += [random.uniform(-1, 1) * 2 ** random.randint(-120, 127) for _ in range(200)]
    values = [real.encode(number) for number in (0, 1e99, -1e99, *numbers)]
    texts = each_printed("REAL", bits // 8, values, real=bits, levels=[level])
    assert [real.encode(Fraction(text)) for text in texts] == values


def test_fractions_get_no_more_digits_than_they_need():
    text = """
        TABLE REAL R=0,1,-1.5,0.1,12345.678,0.001,1E-7,2E10,0.99999
        FIXED F
        BYTE I
        FOR I=0 TO LENGTH(R)-1 DO
          PRINT R[I]," "
        ENDFOR
        F=FIXED(-0.1)
        PRINT F
    """
    assert printed(text, real=32) == "0.0 1.0 -1.5 0.1 12345.678 0.001 1.0E-7 2.0E10 0.99999 -0.1"


def test_text_characters_and_line_ends():
    text = """
        TABLE BYTE FULL="abc"
        TABLE BYTE SHORT="d",0,"e"
        BYTE X
        X=200
        B=7
        A=9
        PRINTLN "x=",X,' ',X+X," ",HEX(X),HEX(WORD(X)),CHAR(X/2),FULL,SHORT," ",-5," ",0.25
        PRINTLN
        PRINT A,B
    """
    assert printed(text) == "x=200 400 C800C8dabcd -5 0.25\r\n\r\n97"


def test_an_expression_gets_room_for_its_value():
    text = 'BYTE U,V | Q1.15 X | U=1 | V=200 | X=0.5 | PRINT U-V," ",V*V-U," ",X*200,(" "),(X+X+X)'
    assert printed(text, levels=[False]) == "-199 39999 100.0 1.5"


def test_no_function_or_difference_is_printed_saturated_or_wrapped():
    text = """
        Q1.7 X | Q1.31 Y | BYTE U | X=-1 | Y=0.75 | U=3
        PRINT ABS(X)," ",COS(X-X)," ",ATAN2(0,X)," ",MIN(X,0)," ",Y+Y," ",Y*200," ",(U-4)*2
    """
    assert printed(text, levels=[False]) == "1.0 1.0 3.14 -1.0 1.5 150.0 -2"


def test_a_semicolon_between_items_gets_a_warning():
    assert [line for line, _ in warnings('PRINT "a;b";B | PRINT B ; so; C | PRINT B;"c"')] == [1, 3]


def test_a_programs_own_routines_may_have_the_librarys_names():
    text = "PROC PRINT_WORD | B=7 | ENDPROC | CALL PRINT_WORD | PRINT B"
    assert printed(text) == "7"
    [module] = compile_modules(source("GLOBAL READ_LINE | CALL READ_LINE(HL=0)"))
    assert "READ_LINE" in module.imports


def test_only_what_is_printed_is_linked():
    sizes = build(source('PRINT "hello"'), optimise=False).procedure_sizes
    assert {name for name in sizes if "PRINT" in name} == {"PRINT_TEXT", "PRINT_CHAR"}


@pytest.mark.parametrize(
    ("facts", "busy", "ready"),
    [
        ({"CONSOLE_SEND_MASK": 2, "CONSOLE_SEND_READY": 2}, 0xFD, 2),
        ({"CONSOLE_SEND_MASK": 0x80, "CONSOLE_SEND_READY": 0}, 0x80, 0x7F),
    ],
)
def test_print_waits_until_the_boards_console_is_ready(facts, busy, ready):
    facts = facts | {"CONSOLE_PORT": 0x11, "CONSOLE_STATUS_PORT": 0x10}
    cpu, seen = Cpu(build(source('PRINT "ab"'), facts=facts)), []
    statuses = iter([busy, busy, ready, busy, ready])
    cpu.on_input(0x10, lambda: seen.append("?") or next(statuses))
    cpu.on_output(0x11, lambda code: seen.append(chr(code)))
    assert cpu.run(10_000) == "halt"
    assert "".join(seen) == "???a??b"


def test_a_line_is_echoed_edited_and_cut_to_fit():
    text = """
        BYTE LINE[4],I
        FOR I=1 TO 3 DO
          PRINT READ_LINE(LINE,LENGTH(LINE)),LINE,SAME_TEXT(LINE,"ac"),"|"
        ENDFOR
        PRINT POLL_KEY(),CHAR(READ_KEY())
    """
    shown = printed(text, b"\x7fab\bc\r\nac12\n\r\0\0k")
    assert shown == "ab\b \bc\r\n2ac1|ac1\r\n3ac10|\r\n00|0k"


def test_a_number_is_asked_for_until_it_fits():
    text = 'LOOP | HL=READ_NUMBER() | PRINT "=",SWORD(HL) | EXIT IF HL=0 | ENDLOOP'
    keys = b" +12 \r-32768\r32768\r65548\r-\r\r1x\r32767\r0\r"
    answers = [line[:7] for line in printed(text, keys).split("\r\n")[1:]]
    assert answers == [
        "=12-327",
        "=-32768",
        "? 65548",
        "? -",
        "? ",
        "? 1x",
        "? 32767",
        "=327670",
        "=0",
    ]


def test_a_number_that_is_too_long_for_the_line_is_not_cut_short():
    keys = b"0" * 14 + b"123\r" + b"0" * 22 + b"45\r6\r"
    text = "SWORD X,Y | X=READ_NUMBER() | Y=READ_NUMBER() | PRINT X,Y"
    assert printed(text, keys, levels=[False]).endswith("\n1236")


def test_an_array_of_words_is_not_text():
    [fault] = faults("WORD W[2] | PRINT W")
    assert "name an element" in fault.message
