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
        ("bootstrap_shard", "classifier.options.trees=500"),
        ("validate_shard", "validation.replicates=200"),
        ("simulate_shard", "simulation.replicates=200"),
        ("extract_eicu", "synthetic.full_size=true"),
    ],
)
def test_time_follows_the_work(rule, setting):
    assert ask(minutes, rule, setting) > 2 * ask(minutes, rule)


def test_time_follows_the_span():
    assert ask(minutes, "bootstrap_shard", span="1-500") > 2 * ask(minutes, "bootstrap_shard")


def test_extraction_is_held_to_a_gibibyte_at_any_size():
    assert usable_memory({"mem_mb": ask(memory, "extract_eicu", "synthetic.scale=50")}, 2) == 1024


def test_a_large_study_keeps_off_the_login_node():
    assert is_small(configured())
    assert not is_small(configured("synthetic.scale=50"))
