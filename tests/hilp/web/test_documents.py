"""What the page may open and save."""

import os

import pytest

from emu8080.host.errors import InputError
from hilp.lab.web.choices import Catalogue, Choices
from hilp.lab.web.documents import ChangedOnDiskError, Documents


@pytest.fixture
def documents(tmp_path):
    folder = tmp_path / "work"
    (folder / "sub").mkdir(parents=True)
    (tmp_path / "secret.hilp").write_text("; not for the page\n")
    (tmp_path / "outside.py").write_text("OUTPUTS = {}\n")
    (folder / "a.hilp").write_bytes(b"HALT\r\nFINISH\r\n")
    (folder / "sub" / "b.asm").write_text("\tHLT\n")
    (folder / "oven.py").write_text("OUTPUTS = {}\n")
    (folder / "setup.py").write_text("import sys\n")
    (folder / "link.hilp").symlink_to(tmp_path / "secret.hilp")
    (folder / "dangling.hilp").symlink_to(tmp_path / "new.hilp")
    (folder / "disguised.hilp").symlink_to(folder / "oven.py")
    (folder / "linked.py").symlink_to(tmp_path / "outside.py")
    (folder / "up").symlink_to(tmp_path)
    os.mkfifo(folder / "pipe.hilp")
    return Documents(folder)


def test_the_lists_hold_only_what_lies_in_the_folder(documents):
    assert documents.files() == ["file:a.hilp", "file:sub/b.asm"]
    catalogue = Catalogue(documents.folder, Choices(), dict)
    catalogue.refresh()
    assert [name for name in catalogue.plants if name.endswith(".py")] == ["oven.py"]


@pytest.mark.parametrize(
    "key",
    [
        "file:../secret.hilp",
        "file:sub/../../secret.hilp",
        "file:{parent}/secret.hilp",
        "file:link.hilp",
        "file:dangling.hilp",
        "file:up/secret.hilp",
        "file:disguised.hilp",
        "file:oven.py",
        "file:new.py",
        "file:pipe.hilp",
        "file:a.hilp\0",
        "file:",
        "library:../programs/motor_pi.hilp",
        "example:../secret.hilp",
        "secret.hilp",
    ],
)
def test_a_key_cannot_leave_the_folder_or_name_python(documents, tmp_path, key):
    for reach in (documents.open, documents.blank):
        with pytest.raises(InputError):
            reach(key.format(parent=tmp_path))


def test_a_file_that_has_become_a_link_is_not_written_through(documents, tmp_path):
    document = documents.open("file:a.hilp")
    document.path.unlink()
    document.path.symlink_to(tmp_path / "secret.hilp")
    with pytest.raises(InputError, match="outside"):
        documents.save(document, overwrite=True)
    assert (tmp_path / "secret.hilp").read_text() == "; not for the page\n"


@pytest.mark.parametrize("key", ["example:motor-pi", "library:board.hilp"])
def test_shipped_sources_are_never_written(documents, key):
    with pytest.raises(InputError, match="save a copy"):
        documents.save(documents.open(key), overwrite=True)


def test_saving_keeps_line_endings_and_notices_a_change_on_disk(documents):
    document = documents.open("file:a.hilp")
    document.text = "; é\n" + document.text
    documents.save(document)
    assert document.path.read_bytes() == "; é\r\nHALT\r\nFINISH\r\n".encode()
    document.path.write_text("; theirs\n")
    for each in (document, documents.blank("file:a.hilp")):
        with pytest.raises(ChangedOnDiskError):
            documents.save(each)
    assert document.path.read_text() == "; theirs\n"
