import json

from tests.support.runs import (
    AWKWARD_NAME,
    REPORTS,
    RESULTS,
    TINY,
    estimates,
    execute,
    plain_snakemake,
    planned,
    run,
)
from translate_cohorts.settings.layers import assignment, merge


def test_the_terminal_shows_progress_and_the_log_has_snakemakes_chatter(reference):
    terminal = (reference / "terminal.txt").read_text()
    assert "6/6" in terminal
    assert terminal.endswith(f"{reference / REPORTS / 'index.html'}\n")
    assert "Building DAG" not in terminal
    assert "Building DAG" in (reference / RESULTS / "logs" / "snakemake.log").read_text()


def test_the_recommended_estimates_are_printed_before_the_bootstrap_ends(reference):
    early, _ = (reference / "terminal.txt").read_text().split("Bootstrap: 6/6")
    assert "Recommended" in early
    assert "Lactate (mmol/L)" in early


def test_a_finished_run_has_nothing_to_do_even_in_another_place(finished):
    terminal = run(finished, "--verbose")
    assert "Nothing to be done" in terminal
    assert "Report: " in terminal


def test_plain_snakemake_on_one_core_and_one_shard_gives_the_same_study(reference, tmp_path):
    workdir = tmp_path / AWKWARD_NAME
    workdir.mkdir()
    settings = {**TINY, "bootstrap.shards": 1}
    config = merge(*(assignment(f"{key}={value}") for key, value in settings.items()))
    (workdir / "config.yaml").write_text(json.dumps(config))
    output = execute(plain_snakemake(workdir, "--until", "gather"))
    assert "profiles/default" in output  # without which a killed run would stay locked
    assert estimates(workdir).equals(estimates(reference))


def test_plain_snakemake_refuses_a_bad_config_in_one_line(tmp_path):
    output = execute(plain_snakemake(tmp_path, "--config", "anchors=Nort"), status=2)
    assert output.count("Error") == 1
    assert "Northeast" in output.splitlines()[-1]


def test_a_dry_run_plans_and_makes_nothing(tmp_path):
    assert {"extract_eicu", "bootstrap_shard"} <= planned(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == [".snakemake"]


def test_an_unknown_snakemake_option_is_named(tmp_path):
    assert "--no-such" in run(tmp_path, "--", "--no-such", status=1)
