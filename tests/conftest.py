from contextlib import nullcontext
from pathlib import Path
from unittest import mock

import pytest
from hypothesis import settings

from tests.support import SCHEMES, LocalPool, open_pool, study_steps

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


@pytest.fixture(autouse=True)
def forget_registered_schemes():
    with mock.patch.dict(SCHEMES):
        yield


@pytest.fixture(scope="session", autouse=True)
def share_workers():
    """A worker takes seconds to start. So studies that do not ask for several share one."""
    shared = LocalPool(1)

    def opened(workers, scheduler):
        if workers in (None, 1) and scheduler is None:
            return nullcontext(shared)
        return open_pool(workers, scheduler)

    with mock.patch.object(study_steps, "open_pool", opened):
        yield
    shared.close()
