import pytest

from translate_cohorts.settings.layers import assignment, complete
from translate_cohorts.workflow.resources import is_small, memory, minutes, usable_memory


@pytest.fixture(autouse=True)
def empty_workdir(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def configured(*settings):
    return complete(map(assignment, settings))


def ask(resource, rule, *settings, span="1-50", attempt=1):
    return resource(configured(*settings).plain(), rule)({"span": span}, attempt)


@pytest.mark.parametrize("resource", [memory, minutes])
@pytest.mark.parametrize("rule", ["bootstrap_shard", "extract_eicu", "a_rule_yet_to_be_written"])
def test_requests_grow_on_a_retry(resource, rule):
    assert ask(resource, rule, attempt=2) > 1.5 * ask(resource, rule) > 0


@pytest.mark.parametrize("resource", [memory, minutes])
def test_requests_follow_the_input_once_it_exists(resource, tmp_path):
    guessed = ask(resource, "bootstrap_shard")
    encoded = tmp_path / "results" / "lung_sepsis" / "encoded.zip"
    encoded.parent.mkdir(parents=True)
    with encoded.open("wb") as stream:
        stream.truncate(600_000_000)
    assert ask(resource, "bootstrap_shard") > 4 * guessed


@pytest.mark.parametrize(
    ("rule", "setting"),
    [
        ("bootstrap_shard", "classifier.name=bart"),
        ("bootstrap_shard", "classifier.options.trees='2000'"),
        ("bootstrap_shard", f"outcomes={list(range(100))}"),
        ("validate_shard", "validation.replicates=200"),
        ("simulate_shard", "simulation.replicates=200"),
        ("extract_eicu", "synthetic.full_size=true"),
    ],
)
def test_time_follows_the_work(rule, setting):
    assert ask(minutes, rule, setting) > 2 * ask(minutes, rule)


def test_time_follows_the_span():
    assert ask(minutes, "bootstrap_shard", span="1-1000") > 2 * ask(minutes, "bootstrap_shard")


@pytest.mark.parametrize(
    ("rule", "peak_mib", "seconds"),
    [
        ("extract_eicu", 1203, 65),
        ("check_cohort", 1616, 30),
        ("fit_classifier", 1520, 32),
        ("bootstrap_shard", 2153, 50 * 25),  # from its first two replicates
        ("diagnose", 2360, 44),  # read before it ended, so lower bounds
    ],
)
def test_a_first_attempt_covers_what_was_measured_on_696_600_rows(rule, peak_mib, seconds):
    assert ask(memory, rule, "synthetic.scale=100") > peak_mib + 400
    assert ask(minutes, rule, "synthetic.scale=100") > 2 * seconds / 60


def test_duckdb_is_held_within_what_the_job_was_given():
    assert usable_memory({"mem_mb": 1424}, 2) == 1024
    assert usable_memory({"mem_mb": 9000, "mem_mb_per_cpu": 500}, 2) == 600
    assert 1024 < usable_memory({"mem_mb": 2448}, 2) < 2048


def test_a_large_study_keeps_off_the_login_node():
    assert is_small(configured())
    assert not is_small(configured("synthetic.scale=50"))
