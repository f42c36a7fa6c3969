"""`hilp build` and `hilp size`, as a script would use them."""

import json

import pytest
from click.testing import CliRunner

from emu8080.cli import main as emu8080
from hilp.cli import main as hilp

PROGRAM = "CONST N=5\nSINGLE X\nPROC P\nGLOBAL P\nX=N\nENDPROC\nCALL P\nB=X+1\nFINISH\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.hilp").write_text(PROGRAM)
    return tmp_path


def invoke(line, command=hilp):
    return CliRunner().invoke(command, line.split(), catch_exceptions=False)


@pytest.mark.parametrize(
    ("output", "entry"), [("a.hex --origin 1000H", 0x1000), ("a.bin", 0), ("a.com", 0x100)]
)
def test_every_image_format_runs(output, entry):
    built = json.loads(invoke(f"build a.hilp -o {output} --set N=0x20 --json").stdout)
    assert built["entry"] == entry
    assert {"P", "X"} <= built["symbols"].keys()
    ran = json.loads(invoke(f"run {output.split()[0]} --json", emu8080).stdout)
    assert (ran["stop"], ran["registers"]["b"]) == ("exit" if output == "a.com" else "halt", 0x21)


def test_size_leaves_external_names_open(folder):
    (folder / "b.hilp").write_text("PROC P\nGLOBAL P,Q\nCALL Q\nB=1\nENDPROC\nFINISH")
    assert json.loads(invoke("size b.hilp --json").stdout) == {"bytes": 6, "external": ["Q"]}


def test_listing_and_map(folder):
    assert invoke("build a.hilp -O0 -o a.bin --listing a.lst --map a.map").exit_code == 0
    listing = (folder / "a.lst").read_text()
    assert listing.index("B=X+1") < listing.index("3A 00 08") < listing.index("FINISH")
    assert "stack" in (folder / "a.map").read_text().lower()


@pytest.mark.parametrize(
    ("line", "status", "cause"),
    [
        ("bad.hilp -o a.bin", 1, "bad.hilp:1:3: error"),
        ("absolute-bias -o a.bin --rom 500", 1, "largest"),
        ("absent.hilp -o a.bin", 1, "cannot read"),
        ("absolute-bais -o a.bin", 1, "did you mean absolute-bias?"),
        ("real16 --real 32 -o a.bin", 1, "32-bit"),
        ("a.bin -o b.bin", 1, "an image"),
        ("a.hilp -o a.bin --listing nowhere/a.lst", 1, "cannot write"),
        ("a.hilp -o a.bin --listing a.hilp", 1, "already an input"),
        ("a.hilp -o a.bin --set N=one", 1, "cannot set N"),
        ("a.hilp -o a.bin --set N", 2, "NAME=VALUE"),
        ("a.hilp -o a.txt", 2, ".hex"),
    ],
)
def test_a_failed_build_says_why_and_changes_no_file(folder, line, status, cause):
    (folder / "bad.hilp").write_text("B=Y\nFINISH")
    (folder / "a.bin").write_bytes(b"old")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    result = invoke(f"build {line}")
    assert result.exit_code == status
    assert cause in result.stderr
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_json_output_is_one_object_even_on_failure():
    assert (
        json.loads(invoke("size absent.hilp --json").stdout)["errors"][0]["file"] == "absent.hilp"
    )
