import errno
import os
import subprocess
import sys

import pytest

from emu8080.host import commandline

BUILD_AND_LIST_MODULES = """
import sys
from hilp.cli import main
main(["build", sys.argv[1]], standalone_mode=False)
print(*sys.modules)
"""


def python(*arguments, **environment):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, env=os.environ | environment, capture_output=True, check=True)


def test_building_loads_neither_debugger_plants_nor_numpy(tmp_path):
    source = tmp_path / "p.hilp"
    source.write_text("REAL X\nX=1.5\nX=X*X\nFINISH\n")
    loaded = set(python("-c", BUILD_AND_LIST_MODULES, source).stdout.decode().split())
    assert "hilp.toolchain" in loaded
    assert not loaded & {"numpy", "llvmlite", "emu8080.plants", "emu8080.board"}
    assert {name for name in loaded if "emu8080.debug." in name} == {"emu8080.debug.info"}


@pytest.mark.parametrize("code_page", ["cp1252", "cp850"])
def test_a_character_that_the_code_page_lacks_is_escaped(code_page, tmp_path):
    source = tmp_path / "p.hilp"
    source.write_text("BANK 9\nB=4\nC=↑B\nOUTPUT(0)=C\nFINISH\n", encoding="utf-8")
    result = python("-m", "hilp", "run", source, "-O0", "--profile", PYTHONIOENCODING=code_page)
    assert rb"C=\u2191B" in result.stdout


@pytest.mark.parametrize(
    ("system", "file", "closed"), [("nt", (), True), ("nt", ("a?b",), False), ("posix", (), False)]
)
def test_an_invalid_write_is_a_closed_pipe_only_on_windows(system, file, closed):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "name", system)
        found = commandline._is_closed_pipe(OSError(errno.EINVAL, "Invalid argument", *file))
    assert found is closed
