import json
import os

from translate_cohorts.workflow import progress
from translate_cohorts.workflow.progress import Progress


def post(folder, job, **state):
    (folder / f"{job}.json").write_text(json.dumps({"run": "this", **state}))


def test_a_log_file_gets_each_message_and_count_once(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LINES", 0)
    shown = Progress(tmp_path, "this")
    post(tmp_path, "old", run="earlier", messages=["Stale"], what="Bootstrap", done=2, total=6)
    post(tmp_path, "answer", messages=["An answer\n  on two lines"])
    for job in ("first", "second"):
        post(tmp_path, job, what="Bootstrap", done=2, total=6)
        shown.update()
        shown.update()
    shown.close()
    lines = capsys.readouterr().err.splitlines()
    assert lines == ["", "An answer", "  on two lines", "", "Bootstrap: 4/6", "Bootstrap: 6/6"]


def test_a_finished_count_comes_before_the_next_step(tmp_path, capsys):
    post(tmp_path, "shard", what="Bootstrap", done=6, total=6)
    os.utime(tmp_path / "shard.json", (1, 1))
    post(tmp_path, "gather", messages=["Gathering"])
    Progress(tmp_path, "this").close()
    assert capsys.readouterr().err.splitlines() == ["Bootstrap: 6/6", "Gathering"]
