import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from translate_cohorts.workflow import receipts
from translate_cohorts.workflow.outcome import Outcome, objection
from translate_cohorts.workflow.receipts import Step, altered, record, set_aside, stale, stamp

TABLE, FIGURES, PAGE = "results/s/table", "reports/s/figures", "reports/s/page"
FIGURE = f"{FIGURES}/one"


def step(rule, inputs, output):
    asked = {"params": {"seed": 1, "limit": float("nan"), "path": str(Path("data").absolute())}}
    return Step(rule, asked, inputs, [output], Path(f"results/s/logs/{rule}.log"))


def chain():
    return [step("read", [], TABLE), step("draw", [TABLE], FIGURES), step("page", [FIGURES], PAGE)]


def stale_rules(steps):
    return [step.rule for step in stale(steps)]


@pytest.fixture
def steps(tmp_path, monkeypatch):
    """Three steps, one after the other, that have all been run."""
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")
    for file in map(Path, (TABLE, FIGURE, PAGE)):
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text("first")
    made = chain()
    for each in made:
        record(each, made)
    return made


def test_results_stay_current_in_another_place(steps, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(".", tmp_path / "there", copy_function=shutil.copy))
    assert stale_rules(chain()) == []


@pytest.mark.parametrize(
    "change", [{"asked": {"params": {"seed": 2}}}, {"inputs": []}, {"outputs": [FIGURES, "more"]}]
)
def test_a_changed_step_outdates_itself_and_those_after_it(steps, change):
    steps[1] = replace(steps[1], **change)
    assert stale_rules(steps) == ["draw", "page"]


@pytest.mark.parametrize(("content", "outdated"), [("first", []), ("second", ["draw", "page"])])
def test_a_step_that_ran_alone_outdates_the_rest_if_it_wrote_otherwise(steps, content, outdated):
    Path(TABLE).write_text(content)
    record(steps[0], [])
    assert stale_rules(steps) == outdated


def test_a_step_that_read_a_swapped_file_is_not_mended_by_swapping_it_back(steps):
    Path(TABLE).write_text("another")
    assert stale_rules(steps) == ["read", "draw", "page"]
    record(steps[1], steps)
    Path(TABLE).write_text("first")
    assert stale_rules(steps) == ["draw", "page"]


@pytest.mark.parametrize("text", ["", "[]", '{"format_version": 1}', '{"format_version": 9}'])
def test_an_unreadable_receipt_vouches_for_nothing(steps, text):
    steps[2].receipt.write_text(text)
    assert stale_rules(steps) == ["page"]


def test_an_edited_report_is_noticed_but_kept_until_the_file_is_deleted(steps):
    Path(FIGURE).write_text("edited")
    Path(FIGURES, "mine").write_text("added")
    record(steps[2], steps)
    assert stale_rules(steps) == []
    assert altered(steps[1]) == [FIGURE]
    Path(FIGURE).unlink()
    assert stale_rules(steps) == ["draw", "page"]


def test_deleting_an_intermediate_file_outdates_nothing(steps):
    Path(TABLE).unlink()
    assert stale_rules(steps) == []


def test_a_page_is_set_aside_with_its_parts_and_patients_rows_only_until_they_are_remade(steps):
    set_aside([steps[0], steps[2]], current=[])
    aside = Path("results/s/replaced")
    assert not list(Path("reports/s").iterdir())
    assert {(aside / file).read_text() for file in (TABLE, FIGURE, PAGE)} == {"first"}
    for each in steps:
        record(each, steps)
    assert [(aside / file).exists() for file in (TABLE, FIGURE, PAGE)] == [False, True, True]


def test_a_current_part_stays_when_its_page_is_set_aside(steps):
    set_aside(steps[2:], current=steps[:2])
    assert [Path(file).exists() for file in (FIGURE, PAGE)] == [True, False]


def test_a_file_too_large_to_read_is_known_by_its_size_and_age(steps, monkeypatch):
    assert stamp(Path(TABLE)) == stamp(Path(PAGE))
    monkeypatch.setattr(receipts, "_MOST_BYTES_READ", 4)
    assert stamp(Path(TABLE)) == f"5 bytes, written at {Path(TABLE).stat().st_mtime_ns}"


@pytest.mark.parametrize(
    ("change", "words", "status"),
    [
        ({"config": {"seed": 2}}, "changed seed", 0),
        ({"stale": ["read", "draw"]}, "From the step read on", 1),
        ({"stale": ["read"], "skipped_on_request": True}, "without --touch", 0),
        ({"current": [TABLE], "last": ["read"]}, "Stopped after read", 0),
        ({"edited": [FIGURE]}, FIGURE, 0),
    ],
)
def test_only_the_report_that_was_asked_for_is_announced(change, words, status):
    whole = Outcome({"seed": 1}, [TABLE, PAGE], [], [], ["page"], skipped_on_request=False)
    assert objection(whole, {"seed": 1}, Path(PAGE)) is None
    reason, found = objection(replace(whole, **change), {"seed": 1}, Path(PAGE))
    assert words in reason
    assert found == status
