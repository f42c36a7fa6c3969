"""Names across units, files and languages."""

import pytest

from emu8080 import Cpu
from hilp import InputError, Source, build, compile_modules
from tests.support.hilp import faults, results, source

PUT = Source("put.asm", "\tPUBLIC PUT\nPUT:\tOUT 1\n\tINR A\n\tRET\n")

PROGRAMS = {
    "a constant from a later unit": (
        "SINGLE X[N] | GLOBAL N | OUTPUT(1)=LENGTH(X) | FINISH | CONST N=3 | GLOBAL N",
        [3],
    ),
    "a table of what comes later": (
        "TABLE WORD T=ADDRESS(U),ADDRESS(P) | TABLE BYTE U=4 | HL=T[0] | OUTPUT(1)=↑L"
        " | HL=T[1] | .PCHL | FINISH | PROC P | OUTPUT(1)=5 | HALT | ENDPROC",
        [4, 5],
    ),
    "declarations above the bank": (
        "SINGLE X | TABLE BYTE T=1,2 | CONST N=LENGTH(T) | BANK N+7 | SINGLE Y"
        " | OUTPUT(1)=HIGH(ADDRESS(X)) | OUTPUT(1)=LOW(ADDRESS(Y))",
        [9, 1],
    ),
    "a second entry": (
        "GLOBAL MORE | A=7 | CALL MORE(B=3) | OUTPUT(1)=B | OUTPUT(1)=A | FINISH"
        " | PROC P | GLOBAL MORE | SINGLE X | B=0 | MORE: X=B+1 | B=X | ENDPROC",
        [4, 7],
    ),
    "a jump back to the main program": (
        "GLOBAL OUT | PROC P | B=B+1 | GOTO OUT | ENDPROC | CALL P(B=3) | B=0 | OUT: OUTPUT(1)=B",
        [4],
    ),
    "SP as a variable": ("SINGLE SP,PSW | SP=1 | PSW=2 | PUSH PSW | OUTPUT(1)=SP+PSW", [3]),
}


@pytest.mark.parametrize("name", PROGRAMS)
def test_program(name):
    text, expected = PROGRAMS[name]
    assert results(text) == expected


def test_included_declarations_take_their_place_in_the_bank(tmp_path):
    (tmp_path / "v.hilp").write_text("CONST M=N+1\nSINGLE V[M]")
    include = f'INCLUDE "{(tmp_path / "v.hilp").as_posix()}"'
    symbols = build(source(f"BANK 9 | CONST N=1 | SINGLE U | {include} | SINGLE W | B=0")).symbols
    assert [symbols[name] for name in "UVW"] == [0x900, 0x901, 0x903]


@pytest.mark.parametrize(
    "local", ["PROC PUT | OUTPUT(1)=2 | ENDPROC | CALL Q | CALL PUT", "CALL Q | PUT: OUTPUT(1)=2"]
)
def test_a_local_name_does_not_capture_another_units_import(local):
    user = source("PROC Q | GLOBAL Q,PUT | A=1 | CALL PUT | ENDPROC", "q.hilp")
    assert results(local, others=[user, PUT]) == [1, 2]


def test_an_import_prefers_the_exported_procedure_to_a_private_one():
    exported = source("GLOBAL P | PROC P | OUTPUT(1)=2 | ENDPROC", "p.hilp")
    text = "GLOBAL P | CALL P | FINISH | PROC P | OUTPUT(1)=1 | ENDPROC"
    assert results(text, others=[exported]) == [2]


def test_an_argument_reaches_assembly_through_a_procedure():
    wrapper = "GLOBAL PUT | SINGLE N | PROC W | N=N.RLC | CALL PUT | ENDPROC"
    assert results(f"{wrapper} | N=1 | A=65 | CALL W | OUTPUT(1)=A", others=[PUT]) == [65, 66]


def test_one_assembly_routines_result_reaches_the_next():
    text = "GLOBAL PUT | SINGLE N | N=1 | A=65 | CALL PUT | N=N.RLC | CALL PUT"
    assert results(text, others=[PUT]) == [65, 66]


def test_a_handler_in_assembly_may_change_a_variable():
    handler = Source("tick.asm", "\tEXTRN F\n\tORG 38H\n\tLXI H,F\n\tINR M\n\tRET\n")
    cpu = Cpu(
        build(source("GLOBAL F | SINGLE F | F=0 | ENABLE | WHILE F=0 DO | ENDWHILE"), handler)
    )
    cpu.schedule(1000, cpu.interrupt)
    assert cpu.run(5000) == "halt"


def test_a_missing_global_is_named_on_the_side_that_lacks_it():
    [fault] = faults("GLOBAL P | CALL P", source("PROC P | ENDPROC", "p.hilp"))
    assert "must be GLOBAL where it is defined" in fault.message
    assert fault.notes[0].position.file == "p.hilp"
    assert "write GLOBAL PUT" in faults("CALL PUT", PUT)[0].message


def test_constants_that_wait_for_one_another_are_refused():
    circle = "GLOBAL X,Y | CONST X=Y | FINISH | GLOBAL X,Y | CONST Y=X | B=1"
    assert "before it is declared" in faults(circle)[0].message
    chain = (f"GLOBAL C{n},C{n + 1} | CONST C{n}=C{n + 1} | FINISH" for n in range(1000))
    assert any("at most 64" in fault.message for fault in faults(" | ".join(chain)))


def test_a_long_list_of_tables_links():
    tables = " | ".join(f"TABLE WORD T{n}=ADDRESS(T{n + 1})" for n in range(1500))
    follow = "HL=ADDRESS(T0) | FOR BC=1 TO 1500 DO | E=↑L | .INX H | D=↑L | HL=DE | ENDFOR"
    assert results(f"{tables} | TABLE BYTE T1500=7 | {follow} | OUTPUT(1)=↑L", levels=[True]) == [7]


def test_procedures_alone_are_kept_without_global():
    assert Cpu(build(source("PROC P | B=B+B | ENDPROC"))).call("P", b=4).b == 8


def test_an_unlinked_source_shows_what_it_asks_for_and_checks_settings():
    [module] = compile_modules(source("GLOBAL FADD,FMULT"))
    assert module.imports.keys() == {"FADD", "FMULT"}
    with pytest.raises(InputError, match="did you mean COUNT"):
        compile_modules(source("CONST COUNT=1 | B=COUNT"), constants={"CONT": 2})
