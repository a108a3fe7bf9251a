import os
import shutil
from pathlib import Path

import pytest
from filelock import FileLock
from threadpoolctl import threadpool_limits

from tests.support.runs import AWKWARD_NAME, run

_SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def _real_data(name):
    path = _SHARED_DATA / name
    if not path.exists():
        pytest.skip(f"the real data set {name} is not beside this checkout")
    return path


@pytest.fixture(scope="session", autouse=True)
def one_thread():
    """As in a job. Parallel workers would otherwise fight over the cores."""
    import scipy.linalg  # noqa: F401  (only libraries already loaded can be limited)

    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def eicu_demo():
    return _real_data("eicu-demo")


@pytest.fixture(scope="session")
def eicu_lab_sample():
    """Original rows of the table `lab`, where the demo's copy is rebuilt."""
    return _real_data("eicu-lab-sample/lab.csv.gz")


@pytest.fixture(scope="session")
def mimic_demo():
    return _real_data("mimic-iv-demo")


@pytest.fixture(scope="session")
def icu2012():
    return _real_data("icu2012/stays.csv.gz")


@pytest.fixture(scope="session")
def sites():
    """The folder of the multi-site tables: stroke, insurance and elderly."""
    return _real_data("sites")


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
