from pathlib import Path
from unittest import mock

import pytest
from hypothesis import settings

from tests.support import SCHEMES, one_shared_worker, without_figures

# Seeded, and with no deadline because a first call may compile a kernel.
settings.register_profile("cellcoop", derandomize=True, deadline=None, database=None)
settings.load_profile("cellcoop")


@pytest.fixture(scope="session")
def reference():
    """The folder of outside right answers, which a lone clone does not have."""
    folder = Path(__file__).parents[2] / "shared" / "reference"
    if not folder.is_dir():
        pytest.skip("needs the reference data in ../shared/reference")
    return folder


@pytest.fixture
def no_figures():
    with without_figures():
        yield


@pytest.fixture(autouse=True)
def forget_registered_schemes():
    with mock.patch.dict(SCHEMES):
        yield


@pytest.fixture(scope="session", autouse=True)
def share_workers():
    with one_shared_worker():
        yield
