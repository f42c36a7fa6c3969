"""The BDOS's disk functions, on folders of the host."""

import os
import random
import stat
from itertools import islice

import pytest

from emu8080 import InputError
from emu8080.cpm import Drive
from tests import fuzz
from tests.support.cpm import DMA, FCB, System, snapshot_of

OPEN, CLOSE, FIRST, NEXT, DELETE, READ, WRITE, MAKE, RENAME = range(15, 24)
ATTRIBUTES, READ_RANDOM, WRITE_RANDOM, SIZE, TELL = 30, 33, 34, 35, 36

needs_posix = pytest.mark.skipif(os.name != "posix", reason="needs links and resource limits")


@pytest.fixture
def cpm(tmp_path):
    return System({"A": Drive(tmp_path)})


def test_a_file_of_many_extents_is_on_the_host_before_it_is_closed(cpm, tmp_path):
    content = random.Random(1).randbytes(128 * 4200)
    assert cpm.on("big.dat", MAKE) == 0
    for start in range(0, len(content), 128):
        cpm.memory[DMA:] = content[start : start + 128]
        assert cpm.call(WRITE) == 0
    assert (tmp_path / "BIG.DAT").read_bytes() == content
    assert cpm.call(TELL) == cpm.call(CLOSE) == 0 and cpm.memory.word(FCB + 33) == 4200
    assert cpm.read("BIG.DAT") == content


def test_random_access_leaves_the_fcb_at_its_record(cpm):
    cpm.on("R", MAKE)
    cpm.memory[DMA:] = b"r" * 128
    cpm.memory.set_word(FCB + 33, 300)
    assert cpm.call(WRITE_RANDOM) == 0
    cpm.memory[DMA:] = bytes(128)
    assert (cpm.call(READ), cpm.memory[DMA], cpm.call(READ)) == (0, ord("r"), 1)
    assert (cpm.call(SIZE), cpm.memory.word(FCB + 33)) == (0, 301)
    for record, answer in [(5, 0), (301, 1), (384, 4), (0x10000, 6)]:
        cpm.memory[FCB + 33 :] = record.to_bytes(3, "little")
        assert cpm.call(READ_RANDOM) == answer


@pytest.mark.parametrize(
    ("name", "content", "seen"),
    [
        ("Notes.txt", b"a\nb\r\nc\n", b"a\r\nb\r\nc\r\n"),
        ("bom.asm", "\ufeffå\n".encode(), "å\r\n".encode()),
        ("latin.asm", b"; r\xe4kna summan\n", b"; r\xe4kna summan\r\n"),
        ("git.alg", b"a\nb\n\x1a\x1a\x1a", b"a\r\nb\r\n"),
        ("padded.asm", b"a\nb\n".ljust(128, b"\x1a"), b"a\r\nb\r\n"),
        ("rows.bas", b"a\n\rb\nc\n\r\n", b"a\n\rb\r\nc\r\n\r\n"),
        ("own.dat", b"a\nb\r\n".ljust(128, b"\x1a"), b"a\nb\r\n"),
        ("bytes.dat", b"a\n\0", b"a\n\0"),
        ("high.dat", b"\xc3\n\xc9", b"\xc3\n\xc9"),
        ("tiny.com", b">\nv", b">\nv"),
        ("saved.bas", b"a\n\rb\r\n".ljust(128, b"\x1a"), b"a\n\rb\r\n"),
    ],
)
def test_only_a_hosts_text_is_given_carriage_returns(cpm, tmp_path, name, content, seen):
    (tmp_path / name).write_bytes(content)
    assert cpm.read(name) == seen.ljust(128, b"\x1a")
    plain = System({"A": Drive(tmp_path)}, convert_text=False)
    assert plain.read(name) == content.ljust(128, b"\x1a")
    assert (tmp_path / name).read_bytes() == content


def test_a_record_added_to_a_converted_text_follows_what_the_program_saw(cpm, tmp_path):
    (tmp_path / "log").write_bytes(b"x\n" * 60)
    seen = cpm.read("LOG")
    cpm.memory[DMA:] = b"y\n" * 64
    assert cpm.call(WRITE) == 0
    assert (tmp_path / "log").read_bytes() == cpm.read("LOG") == seen + b"y\n" * 64


def test_search_rename_and_delete_match_in_any_case(cpm, tmp_path):
    for name in ("b.Asm", "A.ASM", "c.hex", "far too long.asm"):
        (tmp_path / name).write_bytes(b"\0" * 20_000)
    (tmp_path / "sub.asm").mkdir()
    assert cpm.search("*.ASM") == [b"A       ASM", b"B       ASM"]
    assert cpm.on("C.HEX D.HEX", RENAME) == 0
    assert cpm.on("D.HEX B.ASM", RENAME) == cpm.on("E.HEX F.HEX", RENAME) == 0xFF
    assert (cpm.on("?.ASM", DELETE), cpm.on("?.ASM", DELETE)) == (0, 0xFF)
    assert cpm.on("B.ASM", MAKE) == 0
    assert sorted(os.listdir(tmp_path)) == ["D.HEX", "b.Asm", "far too long.asm", "sub.asm"]


@pytest.mark.parametrize("function", [DELETE, WRITE, MAKE, RENAME, ATTRIBUTES, WRITE_RANDOM])
def test_a_read_only_drive_is_not_changed(tmp_path, function):
    (tmp_path / "keep").write_bytes(b"\0kept")
    cpm, before = System({"B": Drive(tmp_path, read_only=True)}), snapshot_of(tmp_path)
    assert cpm.read("B:KEEP").startswith(b"\0kept") and cpm.call(29) == 0b10
    with pytest.raises(InputError, match="Bdos Err On B: R/O"):
        cpm.on("B:KEEP OTHER", function)
    assert snapshot_of(tmp_path) == before


def test_the_read_only_attribute_is_the_hosts_permission(cpm, tmp_path):
    cpm.on("F", MAKE)
    cpm.memory[FCB + 9] |= 0x80
    assert cpm.call(ATTRIBUTES) == 0 and not (tmp_path / "F").stat().st_mode & stat.S_IWUSR
    with pytest.raises(InputError, match="File R/O"):
        cpm.on("F", DELETE)
    assert cpm.on("F", ATTRIBUTES) == cpm.on("F", DELETE) == 0


@needs_posix
@pytest.mark.parametrize(
    "name", [b"../OUT     ", b"        /  ", b"..      OUT", b"SUB/OUT    ", b"LINK", b"BROKEN"]
)
def test_no_name_or_link_leads_out_of_the_drive(tmp_path, name):
    folder = tmp_path / "drive"
    folder.mkdir()
    (tmp_path / "OUT").write_text("secret")
    for link, target in [("LINK", "../OUT"), ("BROKEN", "../NEW"), ("SUB", "..")]:
        (folder / link).symlink_to(target)
    (folder / "OWN").write_text("own")
    cpm, before = System({"A": Drive(folder)}), snapshot_of(tmp_path)
    for function in (OPEN, FIRST, MAKE, WRITE, READ, DELETE, RENAME, ATTRIBUTES, SIZE):
        cpm.memory[FCB:] = b"\0" + name.ljust(11) + bytes(5) + b"NEW        " + bytes(8)
        assert cpm.call(function) != 0
    cpm.memory[FCB + 1 :], cpm.memory[FCB + 17 :] = b"OWN        ", name.ljust(11)
    assert cpm.call(RENAME) == 0xFF
    assert snapshot_of(tmp_path) == before


@needs_posix
def test_a_full_disk_gives_error_two_and_keeps_whole_records(cpm, tmp_path):
    import resource

    cpm.on("F", MAKE)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (300, limits[1]))
    try:
        answers = [cpm.call(WRITE) for _ in range(4)]
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (answers, (tmp_path / "F").stat().st_size) == ([0, 0, 2, 2], 256)


@needs_posix
def test_random_calls_give_no_traceback_and_stay_on_the_drive():
    assert {fuzz.fault("bdos", calls) for calls in islice(fuzz.cases("bdos", 0), 40)} == {None}
