"""Reading files as they are really saved, and writing them without loss."""

import pickle

import pytest

from emu8080.host.commandline import parse_integer
from emu8080.host.errors import InputError, Position
from emu8080.host.files import decode_text, read_text, write_file, write_files


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1"]
)
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_text_reads_the_same_in_any_encoding(encoding, ending):
    text = "ett två tre, fyra fem sex\nsju\n"
    assert decode_text(f"{text}\x1a\x1a".replace("\n", ending).encode(encoding), "f") == text


def test_what_follows_a_closing_ctrl_z_is_not_judged():
    assert decode_text(b"; \x93quoted\x94\f\r\n\x1a\0\3\xe5", "f") == "; \x93quoted\x94\f\n"


def test_a_latin_1_comment_does_not_spoil_the_utf_8_around_it():
    assert decode_text("↑\n".encode() + "; å\n".encode("latin-1"), "f") == "↑\n; å\n"


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"a\nb\0\1c", "f:2.*binary"), (b"a\2\x1a\0", "f:1.*binary"), (b"x" * 99, "large")],
)
def test_what_is_not_text_is_refused(tmp_path, content, cause):
    (tmp_path / "f").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / "f", limit=50)


def test_no_file_is_replaced_unless_all_can_be(tmp_path):
    (tmp_path / "a").write_text("old")
    with pytest.raises(InputError, match="cannot write"):
        write_files({tmp_path / "a": "new", tmp_path / "no" / "b": "new"})
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a", "old")]


def test_a_link_is_written_through_and_the_mode_is_kept(tmp_path):
    (tmp_path / "real").write_text("old")
    (tmp_path / "real").chmod(0o640)
    (tmp_path / "link").symlink_to("real")
    write_file(tmp_path / "link", "new")
    assert (tmp_path / "real").read_text() == "new"
    assert (tmp_path / "real").stat().st_mode & 0o777 == 0o640


def test_an_error_cannot_steer_the_terminal_and_survives_another_process():
    error = pickle.loads(pickle.dumps(InputError("bad \x1b[2J", Position("f", 1, 2, "\x07x"))))
    assert str(error).split("\n") == [r"f:1:2: error: bad \x1b[2J", r"    \x07x", "        ^"]


@pytest.mark.parametrize("text", ["4096", "0x1000", "1000H", "1000h", " 04096 "])
def test_options_take_numbers_in_every_usual_form(text):
    assert parse_integer(text) == 4096
