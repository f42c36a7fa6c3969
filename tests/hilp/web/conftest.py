import pytest

from tests.support.browser import Lab


@pytest.fixture(scope="session")
def lab(tmp_path_factory):
    """One server for all tests, as it is slow to start. Its first source halts at once."""
    pytest.importorskip("nicegui", reason="the extra 'lab' is not installed")
    with Lab(tmp_path_factory.mktemp("lab"), "greeting.asm") as lab:
        yield lab
