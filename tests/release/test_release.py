"""Whatever a release offered is still there. Additions pass; a loss or a change fails."""

import json
from pathlib import Path

import pytest

from tests.release import surface

RELEASES = {
    path.stem: json.loads(path.read_text(encoding="utf-8"))
    for path in sorted(Path(__file__).parent.glob("*.json"))
}
pytestmark = pytest.mark.filterwarnings("ignore::translate_cohorts.CohortWarning")


@pytest.fixture(params=RELEASES)
def released(request):
    return RELEASES[request.param]


def test_released_calls_still_bind(released):
    offered = surface.callables()
    for name, then in released["callables"].items():
        # An argument that was required may have gained a default.
        now = offered[name]
        optional = {p[0] for p in then if p[2] == "required"}
        now = [[*p[:2], "required"] if p[0] in optional else p for p in now]
        assert [parameter for parameter in then if parameter not in now] == [], name
        positional = [parameter for parameter in then if parameter[1] != "KEYWORD_ONLY"]
        assert now[: len(positional)] == positional, name
        assert [p for p in now if p not in then and p[2] == "required"] == [], name


def test_released_commands_keep_their_flags(released):
    offered = surface.commands()
    for command, flags in released["commands"].items():
        assert set(flags) <= set(offered[command]), command


def test_released_config_keys_remain(released):
    assert set(released["config_keys"]) <= set(surface.config_keys())


def test_released_rules_remain(released):
    assert set(released["rules"]) <= set(surface.rules())


def test_released_files_and_columns_remain(released, reference):
    now = surface.outputs(reference)
    assert set(released["outputs"]) - set(now) == set()
    lost = {name: set(columns) - set(now[name]) for name, columns in released["outputs"].items()}
    assert {name: columns for name, columns in lost.items() if columns} == {}


def test_released_estimates_are_unchanged(released):
    now = surface.estimates()
    for key, values in released["estimates"].items():
        if not key.startswith("adaptive|"):  # which was corrected; see the next test
            assert now[key] == pytest.approx(values, rel=1e-5, abs=1e-7, nan_ok=True), key


def test_on_real_tables_only_the_recommended_answer_moved_and_by_little(icu2012, sites):
    tables = {name: sites / f"{name}.csv.gz" for name in ("elderly", "insurance", "stroke")}
    now, then = surface.borrowed({"icu2012": icu2012, **tables}), RELEASES["0.2.0"]["borrowed"]
    corrected = set()
    for key, values in then.items():
        if "|adaptive|" not in key:
            assert now[key] == pytest.approx(values, rel=1e-5, abs=1e-7, nan_ok=True), key
            continue
        # An estimate that lay outside the anchor's own interval has come to its end, and has taken
        # its contrasts with it.
        _, se, lower, upper = then[key.replace("|adaptive|", "|anchor_only|")]
        estimand = key.rpartition("|")[0]
        if not lower <= values[0] <= upper:
            corrected.add(estimand)
        if " - " not in key or estimand not in corrected:
            assert now[key][0] == pytest.approx(min(max(values[0], lower), upper), abs=se / 2), key
