import os
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck
)
settings.load_profile("seeded")

# The matrices are small, and threads of their own would only compete with the other test workers.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_configure(config):
    """Keep the tests out of the user's own cache folder."""
    if "EMU8080_CACHE" not in os.environ:
        folder = tempfile.TemporaryDirectory(prefix="emu8080-tests-")
        os.environ["EMU8080_CACHE"] = folder.name
        config.add_cleanup(folder.cleanup)


@pytest.fixture(scope="session")
def shared():
    """The reference material that is kept beside a checkout, never in it."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "listings1976").is_dir():
        pytest.skip("the reference material (../shared) is not beside this checkout")
    return folder
