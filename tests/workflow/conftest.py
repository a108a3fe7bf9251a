import os
import shutil

import pytest
from filelock import FileLock

from tests.workflow.runs import AWKWARD_NAME, run


@pytest.fixture(scope="session")
def reference(tmp_path_factory):
    """The work directory of one undisturbed run, which all workers share and none may change."""
    shared = tmp_path_factory.getbasetemp()
    shared = shared.parent if "PYTEST_XDIST_WORKER" in os.environ else shared
    workdir = shared / AWKWARD_NAME
    with FileLock(shared / "reference.lock"):
        if not (workdir / "terminal.txt").exists():
            (workdir / "terminal.txt").write_text(run(workdir))
    return workdir


@pytest.fixture
def finished(reference, tmp_path):
    """A test's own copy of that run."""
    return shutil.copytree(reference, tmp_path / AWKWARD_NAME, symlinks=True)
