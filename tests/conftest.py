from pathlib import Path

import pytest
from threadpoolctl import threadpool_limits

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
def icu2012():
    return _real_data("icu2012/stays.csv.gz")
