"""The period assemblers' differences and spellings. The expected bytes are what they gave."""

import pytest
from click.testing import CliRunner

from emu8080 import Cpu
from emu8080.host.errors import InputError
from hilp import Source, build
from hilp.cli import main

DIALECTS = (None, "dri", "intel", "m80")


def built(*sources, **options):
    """Sources are written on one line here, with | between their lines and ¦ for a |."""
    texts = (source.replace("|", "\n").replace("¦", "|") for source in sources)
    return build(*(Source(f"t{n}.asm", text) for n, text in enumerate(texts)), **options)


def hex_of(*sources, **options):
    return built(*sources, **options).file_content("t.bin").hex().upper()


def ambiguous_lines(source, dialect=None):
    warnings = built(source, dialect=dialect).warnings
    return [each.position.line for each in warnings if "depends on the assembler" in each.message]


@pytest.mark.parametrize(
    ("source", "line", "plain", "others"),
    [
        (" IF 2| DB 1| ENDIF| DB 9", 1, "0109", {"dri": "09", "intel": "09"}),
        (" NOP ;don't! DB 1", 1, "00", {"dri": "0001"}),
        (" NOP|* a remark! RET", 2, "00", {"dri": "00C9"}),
        (" NOP ;mind! PUSH A", 1, "00", {"dri": "00F5"}),
        ("W EQU 'AB'| LXI H,W", 1, "214241", {"dri": "214142"}),
        (" DB LOW 'AB'", 1, "42", {"dri": "41", "intel": "41"}),
        (" NOP| DB 'AB',$", 2, "00414201", {"dri": "00414203", "m80": "00414203"}),
        (" DW HIGH 1234H+1", 1, "1300", {"dri": "1200"}),
        ("T: DB HIGH(T)+1", 1, "01", {"dri": "00"}),
        (" DW 0FFF0H/2,0FFF0H MOD 7", 1, "F87F0000", {"m80": "F8FFFEFF"}),
        (" DW -1 SHR 1", 1, "0000", {"m80": "FF7F"}),
        (" NOP|P: ORG 2| DB P", 2, "000001", {"dri": "000002"}),
        (" DSEG| ORG 4|V: DS 1| CSEG| DW V", 2, "0400", dict.fromkeys(DIALECTS[1:], "0408")),
        (" IRP X,<>| DB 1| ENDM| DB 9", 1, "09", dict.fromkeys(DIALECTS[1:], "0109")),
        (" IRPC X,<>| DB 1| ENDM| DB 9", 1, "09", {"dri": "0109", "intel": "0109"}),
        ("MM MACRO X| DB '&X'| ENDM| MM a", 4, "61", {"dri": "41"}),
        ("MM MACRO X| DB '&x'| ENDM| MM B", 2, "42", {"dri": "2678"}),
        ("MM MACRO X| DB 'X&'| ENDM| MM B", 2, "42", {"m80": "5826"}),
        ("MM MACRO X| DB X| ENDM| MM 1 + 2", 4, "03", {"m80": "01"}),
        ("MM MACRO X,Y| DB '&X'| ENDM| MM (,)", 4, "282C29", dict.fromkeys(DIALECTS[1:], "28")),
        ("MM MACRO X,Y| DB '&X'| ENDM| MM A^,B", 4, "415E", {"dri": "412C42"}),
        ("MM MACRO X| DB '&X'| ENDM| MM A<B>C", 4, "413C423E43", {"m80": "414243"}),
        ("MM MACRO| DB 1| ENDM| MM ! DB 2", 4, "0102", {"dri": "01"}),
    ],
)
def test_a_line_that_the_dialects_read_differently(source, line, plain, others):
    for dialect in DIALECTS:
        assert hex_of(source, dialect=dialect) == others.get(dialect, plain), dialect
        assert ambiguous_lines(source, dialect) == ([] if dialect else [line])


@pytest.mark.parametrize(
    "source",
    [
        " IF 3| NOP| ENDIF| IF 2| ENDIF",
        " IF 2| NOP| ELSE| DB 0| ENDIF",
        " NOP ; look out! call me later| NOP ; stop! jmp somewhere| NOP ;!!! really",
        " IF 0| DW 'AB',$ ;x! RET| ENDIF| NOP",
        "UNUSED EQU 'AB'| DW 'AA'| DB 'AB'",
        " DW $,1| DB 1,'$'",
        "T: DB LOW T+1,(HIGH T)+1,HIGH T,-4*2,0F800H/256,7/2",
        " NOP|UNUSED: ORG 10H| NOP",
        " CSEG| NOP| ORG 10H| NOP",
        " IRPC X,<>| IF NUL X| EXITM| ENDIF| NOP| ENDM| NOP",
        "mm macro r| inr r| j&r 0| endm| mm c",
    ],
)
def test_no_warning_where_the_bytes_agree(source):
    assert ambiguous_lines(source) == []


def test_only_the_lines_that_matter_are_warned_of_among_many():
    lines = [f"W{n} EQU 'A{n}'" for n in range(10)]
    assert ambiguous_lines("|".join([*lines, " DW W2,W7"])) == [3, 8]


@pytest.mark.parametrize(
    ("source", "dialects", "expected"),
    [
        (" LXI H,(RET SHL 8) OR EI| DB LXI,MVI+(A SHL 3),SP", "dri m80", "21FBC9013E06"),
        ("R EQU B+1| MOV 7,R| PUSH A| LXI M,0| IF NOP+1| DB M| ENDIF", "dri m80", "79F531000006"),
        (" ORG 0| LXI H,1234H| RET| ORG 1| DB 7", "dri intel m80", "210712C9"),
        (" DB NUL| DB 3 AND NUL X", "dri intel m80", "FF00"),
        (" DW 10000H-2,70000", "dri intel m80", "FEFF7011"),
        ("Q:|Q: DB Q", "dri m80", "00"),
        (" ORG 0FFFEH| DS 3| DB $", "dri intel m80", "01"),
        (" DB V| IF V| NOP| ENDIF|V SET 2|V SET 3", "dri intel m80", "0300"),
        ("MM MACRO X| DB X| ENDM| MM 1,2", "dri intel m80", "01"),
        ("MM MACRO| IF 0| DB 1| ENDM| MM| DB 2", "dri", "02"),
        (" RIM| SIM", "intel m80", "2030"),
    ],
)
def test_what_only_a_dialect_takes_is_refused_with_its_name(source, dialects, expected):
    for dialect in dialects.split():
        assert hex_of(source, dialect=dialect) == expected
    with pytest.raises(InputError, match=f"--dialect {' or '.join(dialects.split())},"):
        built(source)


@pytest.mark.parametrize(
    ("source", "dialect", "expected"),
    [
        ("A$B EQU 1|AB EQU 2|$FF EQU 3| DB A$B,AB,$FF,$10", "m80", "01020310"),
        ("MM MACRO X| DB '&X'| ENDM| MM a!,b", "intel", "612C62"),
        (" DB 1| HERE| DB HERE ;so! there", "dri", "0101"),
        ("Q: JMP Q+7| ORG 2| DB 1", "dri", "C30701"),
        (" DB NUL,1|NUL EQU 5", "dri", "0501"),
        (" CSEG| DB 1,2,3| ORG 1| DB 7| ORG $+2|Q: DB Q", "intel", "0107030004"),
    ],
)
def test_further_habits(source, dialect, expected):
    assert hex_of(source, dialect=dialect) == expected


@pytest.mark.parametrize("fixing", ["", " IF $| ENDIF|"])
def test_a_relative_org_counts_from_the_origin_and_the_next_source_follows_it(fixing):
    first = f" CSEG|{fixing} ORG 2| DB $-200H| ORG $+1| DB 9| ORG 0| DB 1"
    assert hex_of(first, "N:: DB 7", dialect="m80", origin=0x200) == "010002000907"


@pytest.mark.parametrize("dialect", DIALECTS)
@pytest.mark.parametrize(
    ("source", "expected"),
    [
        (" .cpu 8080| CPU 8085| .org 2|x .equ 1| .db x| .byte 2| .word 3| .end", "01020300"),
        (" DEFB 1,'A'| DEFW 2| DEFS 1| DEFM 'B'| DC 'AB','C'", "01410200004241C2C3"),
        (" DB N|N = 1|K=2|K = K+1| DB K", "0103"),
        (" DB $3C,%101,X'1F',~1&0FH,1<<2¦1,6^3,8>>1,1!=2,1==2", "3C051F0E050504FF00"),
        ("X EQU 0| IFDEF X| DB 1| ENDIF| IFNDEF Y| DB 2|Y EQU 0| ELSE| DB 3| ENDIF", "0102"),
        (" IF 0| IFDEF X| DB 1| ELSE| DB 2| ENDIF| ENDIF| IFE 0| DB 3| ENDC", "03"),
        (" IFB <>| DB 1| ENDIF| IFNB <>| DB 2| ENDIF| IFDIF <A>,<B>| DB 3| ENDIF", "0103"),
        (" IF1|X EQU 5| DB 1| ELSE| DB 2| ENDIF| IF2| DB X| ENDIF", "0205"),
        (" NOP| .PHASE 100H|P: JMP P| DW $| .DEPHASE| DW $", "00C3000103010600"),
        (" .RADIX 16| DB 10,1D,11H| .RADIX 8| DB 10,10D| .RADIX 10| DB 10", "101D11080A0A"),
        (" .COMMENT *| DB 1|*| DB 3", "03"),
        ("P: DB (JMP P),(MVI A,0),(RST 1)", "C33ECF"),
        ("MM MACRO X| DB X| ENDM| MM <';',1> ; a>b", "3B01"),
        ("MM MACRO X,Y| IF 0| IF Y = 0| ENDIF| ENDIF| DB 1 X| ENDM| MM <;a remark>", "01"),
        ("LIST EQU 1| IFDEF LIST| DB 1| ENDIF|IFNDEF PAGE| DB 2| ENDIF| ENTRY LIST", "0102"),
        ("MM MACRO X| DB X| ENDM| MM <'>',1> ;a remark", "3E01"),
        (" DSEG|Q: JMP Q| CSEG| DW Q", "0008" + "00" * 0x7FE + "C30008"),
        ("ENTRY NOP|EXT|CPU DB 1|DC EQU 2|DEFB MACRO| DB 7| ENDM| DEFB| DB ENTRY,EXT,CPU,DC",
         "00010700010102"),
        ("TITLE CPU test| NOP", "00"),
    ],
    ids=lambda value: value[:24],
)  # fmt: skip
def test_spellings_that_conflict_with_nothing_work_everywhere(source, expected, dialect):
    assert hex_of(source, dialect=dialect) == expected
    assert ambiguous_lines(source, dialect) == []


def test_intel_modules_get_a_stack_free_memory_and_a_page():
    main = " STKLN 6| EXT V| LXI SP,STACK| LXI H,MEMORY| CALL F##| STA V| HLT"
    program = built(main, " ENTRY F,V| CSEG PAGE|F: MVI A,7| RET| DSEG|V: DS 3")
    cpu = Cpu(program)
    cpu.run()
    assert (program.symbols["F"], cpu.sp, cpu.hl, cpu.memory[0x900]) == (0x100, 0x806, 0x903, 7)


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        (" DB N", "05"),
        ("N EQU 1| DB N", "05"),
        ("N SET 1| DB N|N SET N+1| DB N", "0506"),
        (" IFNDEF N|N SET 0| ENDIF|N SET N+1| DB N", "06"),
        (" IFDEF N| DB 1| ENDIF", "01"),
    ],
)
def test_set_defines_a_name(source, expected):
    assert hex_of(source, constants={"n": "5"}) == expected


def test_set_of_a_name_that_nothing_uses_is_refused():
    with pytest.raises(InputError, match="TYPO to set"):
        built(" NOP", constants={"TYPO": 1})


@pytest.fixture
def hilp_build(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(files, *options):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_text(text.replace("|", "\r\n"))
        return CliRunner().invoke(main, ["build", next(iter(files)), *options])

    return run


def test_files_are_included_in_any_case_and_period_spelling(hilp_build, tmp_path):
    files = {
        "p.src": " MACLIB Tools| INCLUDE 'sub/a.inc'|$INCLUDE(:F1:C.INC)| TWO| END|\0\0junk|",
        "TOOLS.LIB": "TWO MACRO| DB 2| ENDM|\x1a",
        "SUB/a.inc": " INCLUDE b",
        "SUB/B.MAC": " DB 1| INCLUDE c.inc",
        "c.inc": " DB 3",
    }
    assert hilp_build(files, "-o", "p.bin").exit_code == 0
    assert (tmp_path / "p.bin").read_bytes() == bytes([1, 3, 3, 2])
    assert "already an input" in hilp_build(files, "--listing", "c.inc").stderr


@pytest.mark.parametrize(
    ("included", "message"),
    [
        (" NOP| MVI A,256", "q.inc:2:8: error"),
        (" INCLUDE q.inc", "includes itself"),
        (" MACLIB gone", "q.inc:1:9: error: there is no file gone.LIB"),
        (" IF 1", "q.inc:1:2: error: this IF has no ENDIF"),
        (" CPU Z80| LD A,1", "8080 mnemonics"),
    ],
)
def test_a_fault_in_an_included_file_is_located(hilp_build, included, message):
    result = hilp_build({"p.asm": " INCLUDE q.inc| NOP", "q.inc": included})
    assert (result.exit_code, message in result.stderr) == (1, True)


@pytest.mark.parametrize(("command", "shown"), [("run", '"console": "A"'), ("size", '"bytes": 6')])
def test_other_commands_take_a_dialect(tmp_path, command, shown):
    (tmp_path / "p.asm").write_text(" MVI A,LOW 'AB'\n OUT 0 ;wait! NOP\n HLT\n")
    result = CliRunner().invoke(main, [command, str(tmp_path / "p.asm"), "--dialect=dri", "--json"])
    assert shown in result.stdout


@pytest.mark.parametrize("fault", [" JMP NOWHERE", " EXTRN F| CALL F", " DB 1,2,3,4"])
def test_warnings_are_shown_when_the_build_fails(hilp_build, fault):
    result = hilp_build({"p.asm": f" DW 'AB'|{fault}"}, "--rom", "4")
    assert result.exit_code == 1
    assert "error" in result.stderr and "p.asm:1:5: warning" in result.stderr


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        (["--fill", "76H"], "017602"),
        (["--pad", "5"], "01ff02ffff"),
        (["--pad=4", "--fill=0"], "01000200"),
    ],
)
def test_an_image_is_filled_for_an_eprom(hilp_build, tmp_path, options, expected):
    hilp_build({"p.asm": " ORG 0F800H| DB 1| DS 1| DB 2"}, "-o", "p.bin", *options)
    assert (tmp_path / "p.bin").read_bytes().hex() == expected
