import json
import random

import lark
import pytest

from emu8080 import Cpu
from emu8080.disassembler import disassemble
from emu8080.host.errors import InputError
from emu8080.host.files import decode_text
from emu8080.image import Image
from hilp.assembler import assemble
from hilp.assembler.expressions import GRAMMAR
from hilp.linker import link


def build(*sources, origin=None):
    """Sources are written on one line here, with | between their lines."""
    texts = [source.replace("|", "\n") for source in sources]
    return link([assemble(text, "t.asm", origin) for text in texts], origin=origin)


def hex_of(*sources, origin=None):
    return build(*sources, origin=origin).file_content("t.bin").hex().upper()


def faults(source):
    with pytest.raises(InputError) as caught:
        build(source)
    return caught.value.diagnostics


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("mov a,m| MVI  c , 5 ;note|\tlxi sp,1234h|push psw|rst 7", "7E0E05313412F5FF"),
        (" NOP|ONE: NOP|TWO NOP| THREE NOP|FOUR|FIVE:|| DB ONE,TWO,THREE,FOUR,FIVE",
         "000000000102030404"),
        ("A1: A2:NOP| JMP A2", "00C30000"),
        ("N: EQU 2|OUT EQU 3| OUT OUT|SUB: SUB B| DB N,SUB", "D303900202"),
        (" NOP|TITLE DB 7|ERROR JMP ERROR|SET: CALL SET| DB TITLE", "0007C30200CD050001"),
        (" TITLE 'It's mine'| PAGE 60|$EJECT|* a remark| .8080|\f| NOP", "00"),
        ("0010 GO INR A|0020 JMP GO", "3CC30000"),
        (" PUSH B! PUSH D ; no! POP D", "C5D5"),
        (" DB 'a;b,c!','','it''s',\"'\"", "613B622C63216974277327"),
        (" DB 'A'+80H| DW 'AB','C'| CPI ''''", "C142414300FE27"),
        ("NEXT$ONE EQU 1111$0000B| DB NEXTONE", "F0"),
        (" NOP| JZ $+7| DW $,$| DB $", "00CA08000400040008"),
        (" MVI A,-1| ANI NOT 80H| DB -256,255", "3EFFE67F00FF"),
        (" MVI A,JMP| DB (MOV A,B),(LXI H)", "3EC37821"),
        ("R EQU B| MOV R,P| PUSH R|P EQU M| RST N|N EQU 2", "46C5D7"),
        ("B EQU 0|PSW SET 6| MOV A,B| PUSH PSW| DB PSW", "78F506"),
        ("NUL EQU 0|LT EQU 3| DB NUL,LT LT 4|LOW: JMP LOW", "00FFC30200"),
        (" DB X|X EQU Y+1|Y EQU Z*2|Z EQU 3|Z EQU 3", "07"),
        ("V SET 1| DB V|W EQU V+L1|V SET V+1| DB V,W|L1 EQU 10H", "010211"),
        ("V SET LATER| DB V|V SET V+1| DB V|LATER EQU 5", "0506"),
        (" ORG 10H| DB 1| DS 2| DB 2| DS 2,'x'| DS 9", "010000027878"),
        (" ORG 4| DB 2| ORG 2| DB 1", "010002"),
        (" ORG BASE| DB 1| DS N| DW $|N EQU BASE/100H|BASE EQU 200H", "0100000302"),
        (" IF ON| DB 1| ELSE| DB 2| ENDIF| DB $|ON EQU 1", "0101"),
        (" DB 1| DS N| DB 2|T: DW 0,0|N EQU $-T", "01000000000200000000"),
        (" NOP| ORG ($+3) AND 0FFFCH| DB $", "0000000004"),
        (" NOP| END| this is not read", "00"),
        (" IF 0| what ' ever| IF 1| DB 1| ELSE| DB 2| ENDIF| ELSE| DB 3| ENDIF", "03"),
        (" IF 0| NOP|L ENDIF| DB L", "00"),
        ("W MACRO R,N| LOCAL L| MVI R,N|L: DCR R| JNZ L| ENDM| W B,2|X w c,X",
         "060205C202000E060DC20800"),
        ("J MACRO C,T| J&C T| DB 'U&C T','&T'| ENDM| J Z,7", "CA0700555A205437"),
        ("M MACRO A1,A2| DB A1| IF NOT NUL A2| DB A2| ENDIF| ENDM| M <1,2>| M ',',4", "01022C04"),
        ("M MACRO N| IF N EQ 0| EXITM| ENDIF| DB N| M %N-1| ENDM| M 3", "030201"),
        ("D MACRO N,V|N MACRO| LOCAL L|L: DB V,L| ENDM| ENDM| D P,7| P| P", "07000702"),
        ("M MACRO| LOCAL L| JMP L|L: ENDM| M", "C30300"),
        ("I SET 0| REPT 2| REPT 2|I SET I+1| DB I| ENDM| ENDM| REPT 0| NOP| ENDM", "01020304"),
        (" IRP R,<B,D>| PUSH R| ENDM| IRPC X,12| DB X| ENDM", "C5D50102"),
        (" DSEG|V: DS 2|W: DS 1| CSEG| LDA W| ASEG| ORG 5| RET| CSEG| NOP", "3A02080000C9"),
    ],
)  # fmt: skip
def test_source_gives_its_bytes(source, expected):
    assert hex_of(source) == expected


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("10+010+10D+10H+10O+10Q+10B+0x10", 80),
        ("0BH+0DH+1BH", 51),
        ("2+3*4-10/3-10 MOD 3", 10),
        ("(2+3)*-4", -20),
        ("-7/2", -3),
        ("(-2)/2", 0x7FFF),
        ("1 SHL 4+1", 17),
        ("8000H SHR 15 OR 1 SHL 99", 1),
        ("HIGH 1234H+low(1234H)", 0x46),
        ("NOT 1 AND 0FH XOR 3", 13),
        ("(1 LT 2) AND (2 GE 2) AND (1 NE 2) AND (-1 GT 1)", -1),
        ("(1=2) OR (1<>1) OR (2<=1)", 0),
        ("0FFFFH+2", 1),
    ],
)
def test_expressions(text, value):
    assert build(f" DW {text}").file_content("t.bin") == (value % 65536).to_bytes(2, "little")


@pytest.mark.parametrize(
    ("source", "place", "message"),
    [
        (" NOP| MVI A,256", (2, 8), "does not fit in a byte"),
        (" MVI A,-257", (1, 8), "does not fit in a byte"),
        (" DS 300|L: DB L", (2, 4), "does not fit in a byte"),
        (" DS 1,256", (1, 7), "does not fit in a byte"),
        (" LXI H,1+65536", (1, 10), "does not fit in a word"),
        (" NOP! NOP!NOPP", (1, 11), "NOPP is not an instruction"),
        (" RST 8", (1, 6), "RST takes 0, 1"),
        (" MOV M,M", (1, 2), "no MOV M,M"),
        (" MOV A,5", (1, 8), "MVI takes a value"),
        (" MVI A,B", (1, 8), "B is a register"),
        (" PUSH SP", (1, 7), "B, D, H or PSW"),
        (" LDAX H", (1, 7), "B or D"),
        (" LXI H", (1, 6), "a register pair and a word"),
        (" RET 1", (1, 6), "no operand"),
        (" MVI A,FFH", (1, 8), "as in 0FFH"),
        (" MVI A,#FF", (1, 8), "written 0FFH"),
        (" DB 19Q", (1, 5), "not a valid octal number"),
        (" DB 1,,2", (1, 7), "a value is missing"),
        (" DB (1", (1, 7), "a ) is missing"),
        (" DB 1 2", (1, 7), "missing before 2"),
        (" DB 'abc", (1, 5), "no closing quote"),
        (" DB 'né'", (1, 7), "not an ASCII character"),
        (" DW 'abc'", (1, 5), "one or two characters"),
        (" DB 1/0", (1, 6), "division by zero"),
        (" DB 1/$", (1, 2), "division by zero"),
        (" NOPP", (1, 2), "did you mean NOP?"),
        ("MOVE A,B", (1, 1), "did you mean MOV?"),
        ("LOOP MVV A,1", (1, 6), "MVV is not an instruction"),
        (" RIM", (1, 2), "8085"),
        ("LOOP: JMP LOP", (1, 11), "did you mean LOOP?"),
        ("L: NOP|L: NOP", (2, 1), "already defined"),
        ("X EQU 1|X EQU 2", (2, 1), "already defined"),
        ("X EQU 1|X SET 2", (2, 1), "already defined"),
        ("1X: NOP", (1, 1), "not a name"),
        (" EQU 1", (1, 2), "needs a name"),
        (" DB V|V SET 1", (1, 5), "before its first SET"),
        ("LOW: LDA LOW+1", (1, 10), "an operator here"),
        ("X EQU Y|Y EQU X+1", (2, 7), "in terms of itself"),
        ("S: DS N|N EQU $-S", (1, 7), "depends on the layout"),
        (" ORG NOWHERE", (1, 6), "NOWHERE is not defined"),
        (" EXTRN N| DS N", (2, 5), "only the linker knows N"),
        (" EXTRN F| CALL F", (1, 8), "F is not defined in any"),
        (" PUBLIC F| NOP", (1, 9), "F is not defined"),
        (" ORG 10H| DW 1| ORG 11H| NOP", (4, 2), "overlaps other code at 0011H"),
        (" ORG 0FFFFH| NOP| NOP", (3, 2), "past 0FFFFH"),
        (" IF 1| NOP", (1, 2), "no ENDIF"),
        (" ENDIF", (1, 2), "has no IF"),
        (" IF 1| ELSE| ELSE| ENDIF", (3, 2), "already has an ELSE"),
        ("M MACRO| NOP", (1, 3), "no ENDM"),
        (" ENDM", (1, 2), "not inside a macro"),
        ("M MACRO X| ENDM| M 1,2", (3, 6), "takes 1 argument"),
        ("M MACRO|L: NOP| ENDM| M| M", (2, 1), "declare it LOCAL"),
        (" IF 1| ERROR 'too long'| ENDIF", (2, 2), "too long"),
        ("M MACRO| M| M| ENDM| M", (2, 2), "nested more than 200 deep"),
        ("M MACRO X| M X&X| ENDM| M A", (2, 2), "more than 4,096 characters"),
        (" REPT 60000| REPT 60000| PAGE| ENDM| ENDM", (2, 2), "more than 200,000 lines"),
        (" REPT 60000| ORG 0| DS 60000,0| ENDM", (3, 2), "overlaps"),
        (" NOP|;" + "x" * 5000, (2, 0), "too long"),
        ("; nothing", (0, 0), "no statements"),
    ],
)
def test_faults_are_located(source, place, message):
    found = faults(source)[0]
    assert message in found.message
    assert (found.position.line, found.position.column) == place


def test_several_faults_are_reported_in_order_of_line():
    assert [found.position.line for found in faults(" JMP X| MOV A| NOP| DB 999")] == [1, 2, 4]


def test_a_fault_in_a_macro_shows_the_expanded_line_and_the_call():
    (found,) = faults("M MACRO X| MVI A,X| ENDM| NOP| M 300")
    assert (found.position.text, found.notes[0].position.line) == (" MVI A,300", 5)


def test_a_misspelt_instruction_in_the_first_column_is_warned_of():
    assert "did you mean RET?" in build("NOP|RETT").warnings[0].message


def test_long_chains_and_deep_nesting_need_no_recursion():
    chain = "|".join(f"N{n} EQU N{n + 1}+1" for n in range(2000))
    assert hex_of(f" DW N0,{'(' * 1500}1{')' * 1500}|{chain}|N2000 EQU 0") == "D0070100"


def test_code_without_org_is_linked_anywhere():
    source = "S: LXI H,T+1| MVI A,HIGH T| DB T-S|T: DW T*2"
    assert hex_of(source, origin=0x1234) == "213B123E12067424"
    assert hex_of(" NOP| DS 104H-$| DW $", origin=0x100) == "000000000401"


def test_a_sum_too_long_for_the_linker_fixes_the_address():
    assert hex_of("S: NOP|V SET 0| REPT 100|V SET V+S| ENDM| DW V", origin=2) == "00C800"


def test_modules_share_names_and_run():
    main = " EXTRN TWICE,N| LXI SP,0| MVI A,N+1| CALL TWICE| HLT| ORG 800H|V: DS 2"
    program = build(main, " PUBLIC N|N EQU 20|TWICE:: ADD A| RET")
    cpu = Cpu(program)
    cpu.run()
    assert (cpu.a, program.symbols["TWICE"], program.symbols["V"]) == (42, 9, 0x800)


@pytest.mark.parametrize(
    ("source", "entry"),
    [(" ORG 10H| DB 1|GO: HLT| END GO", 0x11), (" ORG 20H| RET| ORG 10H| DS 1| HLT", 0x11)],
)
def test_the_entry_is_the_end_operand_or_the_first_byte(source, entry):
    assert build(source).entry == entry


def test_procedures_are_inferred_from_calls_and_jumps():
    source = "GO: JMP MAIN|F: JZ DONE| RET|DONE: RET|T: DB 1,2|MAIN: CALL F|L: JMP L"
    assert build(source).procedure_sizes == {"MAIN": 6, "F": 5, "GO": 3, "(data)": 2}


SAVED = "; Räkna\nGO:\tMVI A,'x'\n\tJMP GO\n"


@pytest.mark.parametrize(
    "content",
    [
        SAVED.replace("\n", "\r\n").encode("latin-1") + b"\x1a\x1a junk\0",
        SAVED.replace("\n", "\r").encode("utf-8-sig"),
        SAVED.rstrip().encode("utf-16"),
        SAVED.replace("\t", "\u00a0 ").encode(),
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(content):
    assert hex_of(decode_text(content, "t.asm")) == "3E78C30000"


def test_the_grammar_has_no_conflicts(caplog):
    lark.logger.setLevel("DEBUG")
    try:
        parser = lark.Lark(GRAMMAR.read_text(), parser="lalr", debug=True)
    finally:
        lark.logger.setLevel("CRITICAL")
    assert parser.parse("1+2").data == "start"
    assert "conflict" not in caplog.text


@pytest.mark.slow
def test_a_disassembly_of_all_memory_assembles_back():
    image = Image.from_bytes(random.Random(1).randbytes(0x10000))
    assert link([assemble(disassemble(image, sweep=True), "t.asm")]).image == image


def test_faults_known_from_other_assemblers(shared):
    cases = json.loads((shared / "known-faults.json").read_text())
    cases = [case for case in cases if case["kind"] == "asm"]
    assert cases
    assert [hex_of(case["source"]) for case in cases] == [case["expect_hex"] for case in cases]
