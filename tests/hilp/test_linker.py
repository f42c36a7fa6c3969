import pickle

import pytest

from emu8080.host.errors import InputError, Position
from hilp.code.symbolic import (
    STACK_TOP,
    Area,
    Computed,
    Data,
    Datum,
    Instruction,
    Label,
    Module,
    Origin,
    Site,
    Space,
    Symbol,
    opcode,
)
from hilp.linker import link
from hilp.linker.listing import listing, memory_map


def site(line, procedure="", text=""):
    return Site(Position("t.hilp", line, 1, text), procedure)


def op(text, value=None, line=1, procedure=""):
    value = Symbol(value) if isinstance(value, str) else value
    return Instruction(opcode(text), value, site(line, procedure, f"source {line}"))


def main(*items, stack=STACK_TOP, **fields):
    code = [Label("?MAIN"), op("LXI SP", stack), *items, op("HLT")]
    return Module("t.hilp", code, entry=Symbol("?MAIN"), **fields)


def with_array(size, *items, **fields):
    area = Area("?DATA", (Label("X"), Space(size)))
    array = Datum("X", Symbol("X"), "u8", size, size, position=site(9).position)
    return main(*items, area=area, variables=[array, *fields.pop("variables", [])], **fields)


def bank(address, size=2):
    return Datum("K", address, "u8", size, size, position=site(8).position)


def pushes(count):
    return [op("PUSH B")] * count


def failure(*modules, **options):
    with pytest.raises(InputError) as caught:
        link(modules, **options)
    return caught.value.diagnostics[0]


def library(name="MULT"):
    items = [Label(name, site(4)), op("RET", line=5, procedure=name)]
    return Module("lib.hilp", items, exports={name: Symbol(name)})


def test_modules_lie_in_order_from_the_origin_and_reach_each_others_exports():
    caller = main(op("CALL", "MULT"), imports={"MULT": site(1).position})
    program = link([caller, library()], origin=0x1000)
    assert program.file_content("a.bin").hex() == "31000c" "cd0710" "76" "c9"  # fmt: skip
    assert (program.entry, program.size, program.symbols) == (0x1000, 8, {"MULT": 0x1007})
    assert program.procedure_sizes == {"(main)": 7, "MULT": 1}


def test_a_modules_own_label_hides_an_export():
    program = link([main(op("JMP", "MULT"), Label("MULT")), library()])
    assert program.file_content("a.bin")[3:6].hex() == "c30600"
    assert program.symbols["MULT"] == 7


def test_values_are_computed_at_link_time():
    high, low = (Computed(half, (Symbol("X", 0x105),)) for half in ("HIGH", "LOW"))
    program = link([with_array(2, Data((high, low, -1)), Data((Symbol("X", 1), -2), 2))])
    assert program.file_content("a.bin")[3:-1].hex() == "0905ff0108feff"


def test_locals_are_qualified_and_also_bare_when_unambiguous():
    labels = [Label("F.LOOP"), op("NOP"), Label("G.LOOP"), Label("G.DONE"), Label("G.?1")]
    local = Datum("i", 0x900, "u8", 1, procedure="f")
    program = link([main(*labels, variables=[local], names={"N": 5})])
    assert program.symbols == {
        "F.LOOP": 3, "G.LOOP": 4, "G.DONE": 4, "DONE": 4, "F.I": 0x900, "I": 0x900, "N": 5,
    }  # fmt: skip


@pytest.mark.parametrize(
    ("modules", "options", "line", "message"),
    [
        ([main(imports={"MULTI": site(3).position}), library()], {}, 3, "did you mean MULT?"),
        ([library(), library()], {}, 4, "MULT is defined twice"),
        ([main(op("MVI A", 256, line=2))], {}, 2, "256 (0100H) does not fit in a byte"),
        ([main(op("LXI H", 65536, line=2))], {}, 2, "does not fit in a word"),
        ([main(Origin(2), op("NOP", line=6))], {}, 6, "overlaps other code at 0002H"),
        ([main(op("JMP", 0, line=2))], {"origin": 0xFFFB}, 2, "past 0FFFFH"),
        ([main(Origin(0x900), op("NOP", line=2))], {"rom": 2048}, 2, "outside the ROM"),
        ([main(variables=[bank(2)])], {}, 8, "--origin"),
        ([main(variables=[bank(0x100)])], {"ram": (0x800, 1024)}, 8, "outside the RAM"),
        ([with_array(1025)], {"ram": (0x800, 1024)}, 9, "the largest is X"),
        ([with_array(1021, *pushes(2))], {"ram": (0x800, 1024)}, 9, "would reach the variables"),
        ([with_array(4, *pushes(2), stack=0x807)], {}, 1, "would reach the variable X"),
        ([main(*pushes(2), stack=9)], {}, 1, "would reach the code"),
        ([main(*pushes(1), stack=0x2FF)], {"ram": (0x800, 1024)}, 1, "outside the RAM"),
    ],
)
def test_faults_are_located(modules, options, line, message):
    found = failure(*modules, **options)
    assert message in found.message
    assert found.position.line == line


def test_exports_that_need_each_other_are_refused():
    first = Module("a", [op("LXI H", "P")], exports={"P": Symbol("Q")})
    assert "in terms of itself" in failure(first, Module("b", exports={"Q": Symbol("P")})).message


def test_too_large_says_by_how_much_and_what_is_largest():
    module = main(*[op("NOP", procedure="BIG")] * 20)
    assert link([module], rom=24).size == 24
    message = failure(module, rom=21).message
    assert "24 bytes, 3 more than the ROM's 21; the largest parts are BIG 20, (main) 4" in message


def test_a_stack_that_just_fits_is_accepted():
    assert link([with_array(1020, *pushes(2))], ram=(0x800, 1024)).stack_depth == 4
    assert link([with_array(4, *pushes(2), stack=0x808)]).stack_top == 0x808


@pytest.mark.parametrize(
    ("module", "origin", "address", "top", "warns"),
    [
        (with_array(10), 0, 0x800, 0xC00, False),
        (with_array(10), 0x1000, 0x800, 0xC00, False),
        (with_array(10), 0x800, 0x900, 0xD00, False),
        (with_array(10, Data((0,) * 3000)), 0, 0xC00, 0x1000, False),
        (with_array(1500), 0, 0x800, 0xE00, True),
        (with_array(1023, *pushes(1)), 0, 0x800, 0xD00, True),
        (with_array(10, variables=[bank(0x800)]), 0, 0x900, 0xC00, False),
        (with_array(10, *pushes(2), variables=[bank(0xBFC)]), 0, 0x800, 0xBFC, False),
    ],
)
def test_variables_and_stack_find_free_ram(module, origin, address, top, warns):
    program = link([module], origin=origin)
    assert (program.symbols["X"], program.stack_top) == (address, top)
    assert program.file_content("a.bin")[1:3] == top.to_bytes(2, "little")
    assert bool(program.warnings) == warns


def test_initial_values_are_loaded_above_the_origin_and_do_not_count_against_the_rom():
    module = main(area=Area("?DATA", (Space(1), Data((7,)))))
    content = link([module], origin=0x1000, rom=4).file_content("a.bin")
    assert (len(content), content[-1]) == (0x102, 7)


def test_a_bin_file_starts_at_the_lowest_org_unless_an_origin_is_given():
    module = Module("a", [Origin(1), Space(2), Origin(4), Data((1,)), Space(1), Data((2,))])
    assert link([module]).file_content("a.bin") == b"\1\0\2"
    assert link([module], origin=2).file_content("a.BIN") == b"\0\0\1\0\2"
    for name, origin in (("a.bin", 5), ("a.com", None), ("a.txt", None)):
        with pytest.raises(InputError):
            link([module], origin=origin).file_content(name)


def test_the_listing_shows_each_line_over_its_instructions():
    program = link([main(op("CNZ", "MULT", line=2), op("MVI A", 200, line=2)), library()])
    rows = [" ".join(row.split()) for row in listing(program).splitlines()]
    first = rows.index("; 2 source 2")
    assert rows[first + 1 : first + 3] == [
        "0003 C4 09 00 11/17 CNZ MULT",
        "0006 3E C8 7 MVI A,0C8H",
    ]


def test_the_map_gives_procedures_variables_ram_and_stack():
    text = memory_map(link([with_array(6, op("CALL", "MULT")), library()]))
    rows = [" ".join(row.split()) for row in text.splitlines()]
    assert {"0007 1 MULT", "0800 6 X[6] u8", "Stack: at most 2 bytes, down from 0C00H"} < {*rows}
    assert "RAM: 6 bytes of variables, in 0800H..0BFFH" in rows


def test_debug_information_leads_from_an_address_to_its_line():
    program = link([with_array(6, op("CALL", "MULT", line=2), op("NOP", line=2)), library()])
    info = pickle.loads(pickle.dumps(program)).debug
    assert [(s.address, s.size, s.line) for s in info.spans[1:3]] == [(3, 4, 2), (7, 1, 1)]
    assert (info.span_at(8).procedure, info.span_at(9)) == ("MULT", None)
    assert [(v.name, v.address, v.size) for v in info.variables] == [("X", 0x800, 6)]
