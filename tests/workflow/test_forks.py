import os
import signal
from contextlib import nullcontext

import psutil
import pytest

from translate_cohorts.workflow.forks import Forks


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Runs a script's text as a job, and gives its exit status."""
    monkeypatch.chdir(tmp_path)
    forks = Forks()

    def run(text, watch=nullcontext):
        (tmp_path / "script.py").write_text(text)
        return forks.run("script.py", None, str(tmp_path), watch)

    yield run
    forks.close()


@pytest.mark.parametrize(
    ("text", "status"),
    [
        ("pass", 0),
        ("raise SystemExit(2)", 2),
        ("1 / 0", 1),
        ("import no_such_library", 1),
        ("import os; os.kill(os.getpid(), 9)", -9),
    ],
)
def test_a_job_ends_as_a_process_of_its_own_would(start, text, status):
    assert start(text) == status
    assert start("pass") == 0


def test_jobs_share_imports_and_nothing_else(start, tmp_path):
    assert start("import fractions; fractions.mark = 1") == 0
    assert start("import sys; assert not hasattr(sys.modules['fractions'], 'mark')") == 0
    assert start(f"import tempfile; assert tempfile.gettempdir() == {str(tmp_path)!r}") == 0


def test_a_file_in_the_work_directory_is_not_imported(start, tmp_path):
    (tmp_path / "fractions.py").write_text("")
    assert start("from fractions import Fraction") == 0


def test_a_killed_server_fails_its_job_and_is_replaced(start):
    def kill_server(pid):
        server = psutil.Process(pid).ppid()
        os.kill(server, signal.SIGKILL)
        os.waitid(os.P_PID, server, os.WEXITED | os.WNOWAIT)
        return nullcontext()

    assert start("pass", kill_server) != 0
    assert start("pass") == 0
