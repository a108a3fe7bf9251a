import os
import sys
import venv
from importlib import metadata
from pathlib import Path

import pytest

from tests.support.runs import AWKWARD_NAME, REPORTS, RESULTS, command, execute, written_at

pytestmark = pytest.mark.wheel

CHECKOUT = Path(__file__).resolve().parents[2]


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    """A new environment with the wheel, which borrows the locked dependencies from this one."""
    folder = tmp_path_factory.mktemp("installed")
    # From the source archive, so that a file missing there is missed in the wheel too.
    execute([sys.executable, "-m", "build", "--outdir", folder / "dist", CHECKOUT])
    venv.create(folder / "env", symlinks=True)
    pip = [sys.executable, "-m", "pip", "--python", folder / "env" / "bin" / "python"]
    execute([*pip, "install", "--no-deps", *(folder / "dist").glob("*.whl")])
    (site,) = (folder / "env" / "lib").glob("python*/site-packages")
    (site / "locked.pth").write_text(str(metadata.distribution("snakemake").locate_file("")))
    execute([*pip, "check"])
    return folder / "env"


def test_the_wheel_carries_the_whole_workflow(environment):
    def files(root):
        paths = (path for folder in ("scripts", "workflow") for path in (root / folder).rglob("*"))
        return {path.relative_to(root) for path in paths if "__pycache__" not in path.parts}

    (bundle,) = environment.glob("lib/python*/site-packages/translate_cohorts/_bundle")
    assert files(bundle) == files(CHECKOUT)


def snapshot(*folders):
    """A folder's own time gives away even a file that was made and removed."""
    paths = [path for folder in folders for path in (folder, *folder.rglob("*"))]
    paths = [path for path in paths if "__pycache__" not in path.parts]  # the compiled forest
    return dict(zip(paths, written_at(*paths), strict=True))


def test_the_wheel_runs_a_study_and_writes_only_in_the_work_directory(environment, tmp_path):
    home, temporary, current = outside = [tmp_path / name for name in ("home", "tmp", "current")]
    for folder in outside:
        folder.mkdir()
    env = {"PATH": os.defpath, "HOME": str(home), "TMPDIR": str(temporary)}
    workdir, program = tmp_path / AWKWARD_NAME, environment / "bin" / "translate-cohorts"
    before = snapshot(environment, *outside)

    execute(command(workdir, program=program), env=env, cwd=current)
    execute(command(workdir, "--profile=slurm", "--", "-n", program=program), env=env, cwd=current)

    assert snapshot(environment, *outside) == before
    assert "translate" in (workdir / REPORTS / "estimates.csv").read_text()
    log = (workdir / RESULTS / "logs" / "snakemake.log").read_text()
    assert str(environment) in log
    assert str(CHECKOUT / "Snakefile") not in log
