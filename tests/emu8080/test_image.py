import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from emu8080 import Image, InputError, read_image, write_image
from emu8080.disassembler import decode
from emu8080.image import parse_hex

END = ":00000001FF\n"


def record(address, data="", kind=0):
    fields = bytes([len(data) // 2, address >> 8, address & 0xFF, kind]) + bytes.fromhex(data)
    return f":{fields.hex().upper()}{-sum(fields) % 256:02X}\n"


TWO_BYTES = record(0x200, "3E") + record(0x201, "07")


@given(
    st.dictionaries(st.integers(0, 255), st.binary(min_size=1, max_size=256), min_size=1), st.data()
)
def test_hex_keeps_every_byte_and_the_entry(pages, data):
    entry = data.draw(st.none() | st.integers(0, 0xFFFF))
    image = Image([(page << 8, content) for page, content in pages.items()], entry)
    assert parse_hex(image.to_hex()) == image


@pytest.mark.parametrize(
    "content",
    [
        (TWO_BYTES + END).replace("\n", "\r\n").encode(),
        (TWO_BYTES + END).replace("\n", "\r").encode(),
        (TWO_BYTES + END).lower().encode("utf-8-sig"),
        (TWO_BYTES + END).encode("utf-16"),
        (TWO_BYTES + END).replace("\n", " \n\n  ").encode(),
        (TWO_BYTES + END).strip().encode() + b"\x1a\x1aleft over",
        (TWO_BYTES + END + "0 START 0200H\n").encode(),
        ("; a comment\n" + TWO_BYTES + record(0)).encode(),
        (record(0, "0020", 2) + record(0, "3E07") + END).encode(),
        ("    0 START 00200H\n    1 BEAD: 00201H\n$\n" + TWO_BYTES + END).encode(),
        (TWO_BYTES.replace("\n", "  load A: 7\n") + END).encode(),
        (TWO_BYTES + END).replace("\n", "").encode(),
        (TWO_BYTES + ":00\n").encode(),
        (TWO_BYTES + TWO_BYTES + END).encode(),
        bytes(40) + (TWO_BYTES + END).replace("\n", "\r\n\x7f\0\0").encode() + bytes(40),
        bytes(byte | byte.bit_count() % 2 << 7 for byte in (TWO_BYTES + END).encode()),
        (record(0x201, "07") + record(0x300) + record(0x200, "3E") + END).encode(),
    ],
)
def test_hex_as_it_is_really_saved(tmp_path, content):
    (tmp_path / "A.HEX").write_bytes(content)
    assert read_image(tmp_path / "A.HEX") == Image.from_bytes(b"\x3e\x07", 0x200)


@pytest.mark.parametrize(
    "ending",
    [
        record(0, "00000201", 3) + END,
        record(0, "00200001", 3) + END,
        record(0, "00000201", 5) + END,
        record(0x201, kind=1),
        record(0x201),
    ],
)
def test_every_form_of_start_address(ending):
    assert parse_hex(TWO_BYTES + ending).entry == 0x201


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TWO_BYTES + ":0100000000FE\n" + END, r"x:3:12: .*checksum is FEH and should be FFH"),
        (":0200000000FE\n" + END, "x:1:1: .*announces 2 data bytes and holds 1"),
        (TWO_BYTES + "NOP\n", "x:3:1: .*line 3 is not an Intel HEX record"),
        (record(0xFFFF, "0000") + END, "x:1:1: .*past FFFFH"),
        (record(0, "0001", 4) + TWO_BYTES + END, "x:2:1: .*past FFFFH"),
        (TWO_BYTES + record(0, "00010000", 5) + END, "x:3:1: .*start address 10000H"),
        (TWO_BYTES[1:] + END, "x:1:1: .*line 1 is not an Intel HEX record"),
        (TWO_BYTES.strip() + ":01\n" + END, "x:2:1: .*damaged record"),
        (TWO_BYTES + record(0, kind=9) + END, "x:3:1: .*type 09"),
        (TWO_BYTES, "x:2:1: .*cut short"),
        (TWO_BYTES + END + record(0, "00"), "x:4:1: .*after the end record"),
        (END, "no data"),
    ],
)
def test_bad_hex_is_refused_with_its_place(text, message):
    with pytest.raises(InputError, match=message):
        parse_hex(text, "x")


def test_a_later_record_patches_an_earlier_one_with_a_warning():
    with pytest.warns(RuntimeWarning, match="x:3:1: .*replaces the byte at 0201H"):
        image = parse_hex(TWO_BYTES + record(0x201, "0976") + END, "x")
    assert image == Image.from_bytes(b"\x3e\x09\x76", 0x200)


@pytest.mark.parametrize("entry", [0, 0x200, 0x201])
def test_written_hex_has_only_the_records_that_period_loaders_know(entry):
    image = Image([(0x200, b"\x3e\x07")], entry)
    lines = image.to_hex().splitlines(keepends=True)
    assert lines[:2] == [record(0x200, "3E07"), record(0x201 * (entry == 0x201), kind=1)]
    assert parse_hex(image.to_hex()) == image


def test_an_image_is_filled_and_padded():
    image = Image([(0x101, b"a"), (0x103, b"b")], 0x103)
    assert image.filled() == Image([(0x101, b"a\xffb")], 0x103)
    assert image.filled(0x2E, 0x100, 6).to_bin() == b".a.b.."
    with pytest.raises(InputError, match="takes 3 bytes from 0101H, so it cannot be padded to 2"):
        image.filled(size=2)


def test_known_faults_of_other_hex_readers(shared, tmp_path):
    cases = [
        c for c in json.loads((shared / "known-faults.json").read_text()) if c["kind"] == "hex"
    ]
    assert cases
    for case in cases:
        (tmp_path / "a.hex").write_bytes(case["text"].encode())
        if "error" in case:
            with pytest.raises(InputError, match=case["error"]):
                read_image(tmp_path / "a.hex")
        else:
            expected = Image((int(at), bytes([byte])) for at, byte in case["expect"].items())
            assert read_image(tmp_path / "a.hex") == expected


def test_flat_files_zero_their_gaps_and_load_at_their_origins(tmp_path):
    image = Image([(0x100, b"a"), (0x103, b"b")])
    for name in ("a.bin", "a.com"):
        write_image(image, tmp_path / name)
    assert read_image(tmp_path / "a.bin", origin=7) == Image.from_bytes(b"a\0\0b", 7)
    assert read_image(tmp_path / "a.com") == Image.from_bytes(b"a\0\0b", 0x100)
    with pytest.raises(InputError, match="starts at 0100H"):
        Image.from_bytes(b"a").to_com()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.com", bytes(0xFF01), "past FFFFH"),
        ("a.bin", b"", "empty"),
        ("a.bin", (TWO_BYTES + END).encode(), "holds Intel HEX"),
        ("a.hex", bytes(range(256)), "binary file"),
        ("a.asm", b"NOP", "must end in"),
    ],
    ids=range(5),
)
def test_the_wrong_kind_of_file_is_refused(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_image(tmp_path / name)


def test_one_instruction_is_decoded_across_the_end_of_memory_with_names():
    memory = b"\x12" + bytes(0xFFFD) + b"\xcd\x34"
    assert decode(memory, 0xFFFE, {0x1234: "FADD"}).text == "CALL FADD"
