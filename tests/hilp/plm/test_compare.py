"""`hilp compare`, on a user's pair."""

import json
import re
import shlex
from pathlib import Path
from xml.etree import ElementTree

import pytest

from emu8080.host.errors import InputError
from hilp.lab.compare import compare
from hilp.lab.compare import comparison as compare_module
from hilp.toolchain import build, compile_modules
from tests.support.commands import invoke

HILP = """\
BYTE N
PROC SQUARE(BYTE X) BYTE
  RETURN X*X
ENDPROC
N=INPUT(0)
OUTPUT(1)=SQUARE(N)
OUTPUT(2)=SQUARE(INPUT(3))
FINISH
"""
PLM = """\
DECLARE N BYTE;
SQUARE: PROCEDURE(X) BYTE; DECLARE X BYTE;
  RETURN X*X;
END SQUARE;
N=INPUT(0); OUTPUT(1)=SQUARE(N);
OUTPUT(2)=SQUARE(INPUT(3));
EOF
"""


@pytest.fixture(autouse=True)
def pair(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(HILP, PLM)


def write(hilp, plm):
    Path("a.hilp").write_text(hilp)
    Path("b.plm").write_text(plm)


def hilp_compare(*arguments):
    return invoke(shlex.join(["hilp", "compare", *arguments]))


def test_a_pair_that_agrees_is_measured_by_all_three_compilers():
    result = hilp_compare("b.plm", "a.hilp", "--input", "5, 0x20", "--json")
    (found,) = json.loads(result.stdout)["comparisons"]
    plm, plain, optimised, _ = found["builds"]
    assert (result.exit_code, found["same"]) == (0, True)
    assert [each["compiler"] for each in found["builds"]] == [
        "PL/M-like",
        "HILP -O0",
        "HILP",
        "HILP -O2",
    ]
    assert plm["linked_bytes"] == build("b.plm").size == plm["bytes"] + 35
    assert plain["linked_bytes"] == build("a.hilp", optimise=False).size > plain["bytes"]
    assert optimised["bytes"] == compile_modules("a.hilp")[0].size
    assert optimised["ratio"] == optimised["bytes"] / plm["bytes"]
    for each in found["builds"]:
        assert each["states"] > 100
        assert sum(each["procedures"].values()) == each["bytes"]
        assert sum(statement["bytes"] for statement in each["statements"]) == each["bytes"]


def test_statements_that_share_a_line_are_counted_apart():
    plm = compare("a.hilp", "b.plm").comparisons[0].builds[0]
    on_line_five = [(each.text, each.bytes) for each in plm.statements if each.line == 5]
    assert on_line_five == [("N=INPUT(0);", 6), ("OUTPUT(1)=SQUARE(N);", 6)]


def test_a_difference_is_shown_on_both_sides_and_depends_on_the_input():
    write(HILP, PLM.replace("X*X", "X+X"))
    assert hilp_compare("a.hilp", "b.plm", "--input", "2").exit_code == 0
    result = hilp_compare("a.hilp", "b.plm", "--input", "2,3")
    assert result.exit_code == 1
    assert "THE RESULTS DIFFER" in result.stdout
    assert re.search(r"a\.hilp:7.* at write 2: HILP -O0 writes 9 to port 2", result.stderr)
    assert re.search(r"b\.plm:6.*PL/M-like writes 6 to port 2", result.stderr)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (("OUTPUT(2)", "OUTPUT(3)"), "writes 0 to port 3"),
        (("OUTPUT(2)", "N"), "makes no more writes"),
        (("EOF", "OUTPUT(1)=0; EOF"), "makes no more writes"),
    ],
)
def test_another_port_or_another_number_of_writes_is_a_difference(change, cause):
    write(HILP, PLM.replace(*change))
    report = compare("a.hilp", "b.plm")
    assert report.comparisons[0].same is False
    assert cause in str(report.faults[0])


@pytest.mark.parametrize(
    ("hilp", "plm", "verdict"),
    [
        ("BYTE N\nN=1\nFINISH\n", "DECLARE N BYTE; N=2; EOF", "no results were compared"),
        ("GLOBAL P\nPROC P\nB=1\nENDPROC\nFINISH\n", PLM, "no main program"),
    ],
)
def test_nothing_to_compare_is_not_called_the_same(hilp, plm, verdict):
    write(hilp, plm)
    (found,) = compare("a.hilp", "b.plm").comparisons
    assert found.same is None
    assert verdict in found.verdict


def test_a_program_that_never_halts_ends_at_a_limit(monkeypatch):
    write(HILP, "DO WHILE 1; END; EOF")
    result = hilp_compare("a.hilp", "b.plm", "--max-cycles", "20000")
    assert result.exit_code == 1
    assert "b.plm: error: PL/M-like had not halted at the cycle limit" in result.stderr
    assert "differ" not in result.stderr

    monkeypatch.setattr(compare_module, "MAX_WRITES", 50)
    write("LOOP\nOUTPUT(1)=1\nENDLOOP\nFINISH\n", "DO WHILE 1; OUTPUT(1)=1; END; EOF")
    report = compare("a.hilp", "b.plm")
    assert report.comparisons[0].same is None
    assert "after 50 port writes" in report.faults[0].message


def test_with_a_plant_the_pair_reads_its_converters():
    write(
        "CONST INPUTS=0\nOUTPUT(1)=32\nOUTPUT(0)=INPUT(1)\nOUTPUT(0)=INPUTS\nFINISH\n",
        # 0.5 squared and halved is 1/256 of 32
        "DECLARE N BYTE INITIAL (3); OUTPUT(1)=32; OUTPUT(0)=1; OUTPUT(0)=N; EOF",
    )
    assert compare("a.hilp", "b.plm", plant="quartic").comparisons[0].same
    assert not compare("a.hilp", "b.plm").comparisons[0].same


def test_users_text_stays_text():
    write(HILP.replace("X*X", "X*X ; [bold]|<b>\x1b[2J"), PLM)
    Path("b.plm").rename("$b_$.plm")
    assert "[bold]|<b>\\x1b[2J" in hilp_compare("a.hilp", "$b_$.plm").stdout
    markdown = hilp_compare("a.hilp", "$b_$.plm", "--markdown", "--plot", "c.svg").stdout
    assert r"X\*X ; \[bold\]\|\<b\>" in markdown
    assert "| compiler | bytes | of PL/M | linked | of PL/M | states |\n| :-- | --: |" in markdown
    texts = set(ElementTree.parse("c.svg").getroot().itertext())
    assert {"a.hilp and $b_$.plm", "PL/M-like", "HILP -O0"} <= texts


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        ("a.hilp", 2, "one HILP program and one .plm file"),
        ("b.plm b.plm", 2, "one HILP program and one .plm file"),
        ("--input 1", 2, "--input is for a pair"),
        ("a.hilp b.plm --input 256", 2, "above the greatest"),
        ("a.hilp b.plm --json --markdown", 2, "not both"),
        ("a.hilp missing.plm", 1, "missing.plm: error: cannot read"),
        ("a.hilp b.plm --plot chart.gif", 1, ".png or .svg"),
    ],
)
def test_wrong_use(arguments, status, cause):
    result = hilp_compare(*arguments.split())
    assert result.exit_code == status
    assert bool(result.stdout) == ("--json" in arguments)
    assert cause in result.stderr


def test_inputs_are_bytes():
    with pytest.raises(InputError, match="0 to 255"):
        compare("a.hilp", "b.plm", inputs=[256])
