import pytest
from hypothesis import given
from hypothesis import strategies as st

from emu8080.board import BoardSpec, read_board
from emu8080.host.errors import InputError

FULL = """\
format = 1
clock = 3.125e6  # an 8080A-1
[rom]
start = 0x1000
size = 4096
[ram]
start = 0x4000
size = 256
[dac]
bits = 8
[adc]
bits = 10
[timer]
unit = 100
interrupt = 2
[ports]
console = 0xFF
"""


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "board.toml").write_bytes(text.encode(encoding))
        return read_board(tmp_path / "board.toml")

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_every_key_is_read(read, encoding, newline):
    expected = BoardSpec(3_125_000, 0x1000, 4096, 0x4000, 256, 8, 10, 100, 2, {"console": 255})
    assert read(FULL.replace("\n", newline), encoding) == expected


def test_what_is_left_out_is_as_on_the_default_board(read):
    spec = read("adc.bits\N{NO-BREAK SPACE}= 16\n[ports]\n")
    assert (spec.clock, spec.rom, spec.ram) == (2_000_000, range(2048), range(0x800, 0xC00))
    assert (spec.dac_bits, spec.adc_bits, spec.ports["adc"]) == (12, 16, 0x20)


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("\nformat = 3\nnovelty = 1", 2, "board format 3; this release reads formats 1 and 2"),
        ("\n", 0, "is empty"),
        ("format = true", 1, "board format true"),
        ('format = "2"', 1, "format must be a number, without quotes"),
        ("# clok\nclok = 1000", 2, "unknown key clok; did you mean clock?"),
        ("[rom]\nsize = 16\n[rum]\nsize = 16", 4, "unknown key rum.size"),
        ("[display]", 1, "unknown key display"),
        ("rom = 2048", 1, "rom must be a table"),
        ("[dac]\nbits = 12\n[adc]\nbits = 17", 4, "adc.bits must be a whole number from 1 to 16"),
        ("clock = '2 MHz'", 1, "not '2 MHz'"),
        ("clock = nan", 1, "not nan"),
        ("clock = [\n1]", 1, "not [1]"),
        ("dac = {bits = true}", 1, "not true"),
        ("[rom]\nsize = 4096", 2, "ram (0800H..0BFFH) overlaps rom (0000H..0FFFH)"),
        ("[ram]\nstart = 0xFF00", 2, "ends past FFFFH"),
        ("[ports]\nconsole = 0x21", 2, "adc (20H..21H) overlap those of console (21H)"),
        ("[ports]\ntimer = 0xFE", 2, "from 0 to 253"),
        ("[ram]\nstart = 1000H", 2, "write 0x0800, not 0800H"),
        ("clock = 1000\nclock = 2000\n", 2, "not valid TOML"),
        ("\nclock = [\n\n", 2, "not valid TOML"),
        ("clock = 0x" + "F" * 5000, 1, "a huge number"),
        ("clock = " + "9" * 5000, 1, "not valid TOML"),
        ("clock = " + "[" * 5000, 0, "nested too deeply"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_fault_is_located(read, text, line, cause):
    with pytest.raises(InputError) as caught:
        read(text)
    [fault] = caught.value.diagnostics
    assert cause in fault.message
    assert fault.position.line == line


def test_several_faults_are_reported_at_once(read):
    with pytest.raises(InputError) as caught:
        read("clock = 0\nspeed = 1\n")
    assert [fault.position.line for fault in caught.value.diagnostics] == [1, 2]


def test_a_spec_made_in_python_is_checked_too():
    with pytest.raises(InputError, match=r"unknown key ports\.uart"):
        BoardSpec(ports={"uart": 0x80})


@given(st.integers(0, len(FULL)), st.integers(0, 9), st.text("[]{}.=\"'\n#,x019e-", max_size=4))
def test_a_damaged_file_is_read_or_refused_by_name(tmp_path_factory, at, cut, inserted):
    path = tmp_path_factory.getbasetemp() / "damaged.toml"
    path.write_text(FULL[:at] + inserted + FULL[at + cut :])
    try:
        spec = read_board(path)
    except InputError as error:
        assert str(error).startswith(str(path))
    else:
        assert not set(spec.rom) & set(spec.ram)
