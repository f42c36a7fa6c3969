import random

import pytest
from click.testing import CliRunner

from emu8080 import Image, InputError
from emu8080.cli import main
from emu8080.disassembler import disassemble, parse_symbols
from hilp import Source, build


def image_of(source):
    return build(Source("t.asm", source.replace("|", "\n"))).image


def shown(source, **options):
    """The disassembly on one line, once it has been seen to assemble back."""
    image = image_of(source)
    text = disassemble(image, **options)
    assert build(Source("t.asm", text)).image == image
    lines = (" ".join(line.partition(" ;")[0].split()) for line in text.splitlines())
    return "|".join(line for line in lines if not line.startswith(("ORG", "END")))


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        (" ORG 100H| JMP G|T: DB 'It''s here',13,10,0|G: LXI D,T| RET| DB 1",
         "JMP L010F|D0103: DB 'It''s here',0DH,0AH,00H|L010F: LXI D,D0103|RET|DB 01H"),
        (" RET| DB 'GOSU','B'+80H| DS 20,0FFH", "RET|DB 'GOSU','B'+80H|DS 20,0FFH"),
        ("G: MVI A,1| STA G+1| LXI B,1| JMP G",
         "L0000: MVI A,01H|STA L0000+1|LXI B,0001H|JMP L0000"),
        (" DB 0CBH,4,0,0,0C9H", "DB 0CBH,04H,00H|DB 00H|L0004: RET"),
        (" ORG 100H| JMP G| JMP H1|G: RET|H1: RET", "JMP L0106|JMP L0107|L0106: RET|L0107: RET"),
        (" ORG 100H| LXI H,G| PCHL|G: RET", "LXI H,L0104|PCHL|L0104: RET"),
        (" EI|W: JMP W| DW 0,0| PUSH H| RET",
         "EI|L0001: JMP L0001|DB 00H,00H,00H,00H|PUSH H|RET"),
        (" CALL S| DB '('| RET|S: XTHL| CMP M| INX H| XTHL| RET",
         "CALL L0005|DB 28H|RET|L0005: XTHL|CMP M|INX H|XTHL|RET"),
        (" CALL S| DB 'Ready',0| RET|S: POP H| PCHL",
         "CALL L000A|DB 'Ready',00H|RET|L000A: POP H|PCHL"),
        (" NOP| DB 21H,0AAH", "NOP|DB 21H,0AAH"),
    ],
)  # fmt: skip
def test_the_flow_tells_code_from_data(source, expected):
    assert shown(source) == expected


def test_entries_tables_and_data_ranges_guide_it():
    source = " NOP| DB 3EH| RET| DW G|G: RET| XCHG"
    assert shown(source, entries=[2], data=[range(1, 2)], tables=[range(3, 5)]) == (
        "NOP|DB 3EH|L0002: RET|DW L0005|L0005: RET|DB 0EBH"
    )
    assert shown(" RET| XCHG| DB 0C3H", sweep=True) == "RET|XCHG|DB 0C3H"
    with pytest.raises(InputError, match="no byte at 0100H"):
        disassemble(image_of(" RET"), entries=[0x100])


def test_symbols_name_labels_and_addresses_outside():
    symbols = {"start": 0x100, "BDOS": 5, "H": 0x101, "UNUSED": 7, "L0100": 0x106}
    assert shown(" ORG 100H| CALL 5| STA 101H| JMP 100H", symbols=symbols) == (
        "BDOS EQU 0005H|H_ EQU 0101H|START: CALL BDOS|STA H_|L0100_: JMP START"
    )


@pytest.mark.parametrize(
    "text",
    [
        "0100 START\t00FF ADD\n",
        "; names\nstart: equ 100h ; here\n\nADD = 255\n",
        "START 0x100\nADD EQU 377Q",
        "  0 START 00100H\n  0 ADD $FF\n",
    ],
)
def test_symbol_files_in_their_usual_forms(text):
    assert parse_symbols(text) == {"START": 0x100, "ADD": 0xFF}


@pytest.mark.parametrize("text", ["A1 EQU 1\nA1 EQU 2", "\nX EQU 10000H", "\n MVI A,1", "\nX = Y"])
def test_a_bad_symbol_file_is_refused_with_its_place(text):
    with pytest.raises(InputError, match="f:2:1"):
        parse_symbols(text, "f")


@pytest.mark.parametrize("seed", range(40))
def test_random_bytes_assemble_back_under_any_guidance(seed):
    chance = random.Random(seed)
    start = chance.choice([0, 0x100, chance.randrange(0xF000)])
    pieces = [
        lambda: chance.randbytes(chance.randrange(9)),
        lambda: bytes(chance.choices(b"ab'\";!,<> $&\r\n\xa7\xbb\0", k=chance.randrange(20))),
        lambda: chance.randbytes(1) * chance.randrange(30),
        lambda: bytes([chance.choice(b"\xc3\xca\xcd\x21\x32")]) + anywhere().to_bytes(2, "little"),
    ]

    def anywhere():
        return start + chance.randrange(100)

    content = b"".join(chance.choice(pieces)() for _ in range(60)).ljust(100)
    image = Image([(start, content), (0xFFFE, chance.randbytes(2))], anywhere())
    names = ["A", "low", "NOT", "AND", "JMP", "END", "a$b", "AB", "9", "D0100", "é", "NUL", "DB"]
    text = disassemble(
        image,
        entries=[anywhere() for _ in range(5)],
        symbols={name: anywhere() for name in names},
        data=[range(at := anywhere(), at + 9)],
        tables=[range(at := anywhere(), at + 7), range(at := anywhere(), at + 4)],
        sweep=seed % 2,
    )
    for dialect in (None, chance.choice(["dri", "intel", "m80"])):
        program = build(Source("t.asm", text), dialect=dialect)
        assert program.image == image
        assert not any("--dialect" in warning.message for warning in program.warnings)


def test_the_command_takes_its_guidance(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    program = build(Source("t.asm", " RET\nSPARE: XCHG\n RET\n DW SPARE"))
    (tmp_path / "t.bin").write_bytes(program.file_content("t.bin"))
    (tmp_path / "t.dbg").write_text(program.debug.to_json())
    (tmp_path / "t.sym").write_text("0001 OTHER\r\n\x1a")

    def disasm(*options):
        return CliRunner().invoke(main, ["disasm", "t.bin", *options])

    assert "SPARE:  XCHG" in disasm("--debug-info", "t.dbg").output
    assert "DW OTHER" in disasm("--symbols", "t.sym", "--table", "3-4").output
    assert "DB 0C9H" in disasm("--entry", "1", "--data", "2..2").output
    assert disasm("--data", "4-3").exit_code == 2
