from functools import partial

import pytest

from tests.support import mimic


@pytest.fixture
def tables(tmp_path):
    return mimic.Mimic(tmp_path / "mimic")


@pytest.fixture
def extract(tmp_path):
    return partial(mimic.extract, scratch=tmp_path / "scratch")
