"""Codes, units and coding that differ between sites: each is found, and its setting mends it."""

import re

import numpy as np
import pandas as pd
import pytest

from tests.support.tables import load, registry, save
from translate_cohorts.data.cohort.assemble import from_frame
from translate_cohorts.data.cohort.checks import check, check_grouping, faults
from translate_cohorts.data.cohort.checks.units import unit_doubts
from translate_cohorts.data.cohort.table import Roles
from translate_cohorts.settings.layers import parse

SITES = registry(Alder=60, Birch=100, Cedar=80)["site"]
N, BIRCH = len(SITES), SITES == "Birch"
RNG = np.random.default_rng(7)
CLEAN = pd.DataFrame(
    {
        "site": SITES,
        "sbp": RNG.normal(128, 16, N).round(),
        "height": RNG.normal(170, 10, N).round(),
        "weight": RNG.lognormal(4.35, 0.22, N).round(1),
        "temp": RNG.normal(37.2, 0.7, N).round(1),
        "creatinine": RNG.lognormal(0.1, 0.6, N).round(2),
        "cost": RNG.lognormal(7, 1, N).round(2),
        "change": RNG.normal(0, 4, N).round(1),
        "visits": RNG.poisson(2, N).astype(float),
        "grade": RNG.choice([1.0, 2, 3, 4], N, p=[0.55, 0.25, 0.12, 0.08]),
        "died": (RNG.random(N) < 0.2).astype(float),
        "sex": RNG.choice(["Female", "Male"], N, p=[0.25, 0.75]),
        "state": RNG.choice(["Alert", "Drowsy"], N, p=[0.7, 0.3]),
    }
)
KINDS = {"missing_code", "other_units", "other_coding", "outcome_apart"}


def doubts(frame, cohort="site", role="outcomes", **roles):
    names = tuple(name for name in frame if name not in (cohort, *roles.values()))
    roles = Roles(cohort, **{"covariates": (), "outcomes": (), role: names, **roles})
    return [finding for finding in check(from_frame(frame, roles), []) if finding.kind in KINDS]


def mended(tmp_path, name, values):
    """The one finding on a faulty outcome, and that outcome once the proposed setting is made."""
    path = save(tmp_path / "t.csv", CLEAN[["site"]].assign(**{name: values}))
    table = load(path, outcomes=[name])
    (fault,) = faults(table, ["Alder"])
    assert [finding.message for finding in check(table, ["Alder"])] == [fault.message]
    table = load(path, outcomes=[name], columns={name: fault.mend})
    assert check(table, ["Alder"]) == []
    return fault.message, table


def test_clean_columns_of_every_shape_raise_nothing():
    scales = {
        "rass": RNG.integers(-5, 5, N),
        "trend": RNG.choice([-1, 0, 1], N, p=[0.4, 0.3, 0.3]),
        "pain": RNG.integers(0, 10, N),
        "spo2": np.minimum(100, RNG.normal(97, 2, N).round()),
        "dose": RNG.choice([0, 4, 8], N),
        "sicker": RNG.normal(100, 15, N) + 25 * BIRCH,
        "spending": np.where(RNG.random(N) < 0.2, 0, RNG.lognormal(4, 1, N)),
    }
    assert doubts(CLEAN.assign(**scales)) == []


@pytest.mark.parametrize(
    ("name", "code", "rows"),
    [
        *(("sbp", code, 8) for code in (999, 9999, 888, 999.9, -9, -99, -1)),
        ("sbp", 999, 1),
        ("height", 0, 5),
        ("creatinine", 99, 4),
        ("cost", 999, 12),
        ("cost", -8, 3),
        ("change", -99, 3),
        ("visits", -1, 10),
        ("grade", 9, 6),
        ("died", 9, 1),
        ("died", -1, 6),
    ],
)
def test_a_missing_value_code_is_named_and_its_setting_removes_it(tmp_path, name, code, rows):
    coded = CLEAN.index < rows
    message, table = mended(tmp_path, name, CLEAN[name].mask(coded, code))
    assert f"{name!r} has {code} in {rows} rows" in message
    assert f"columns.{name}.missing to [{code}]" in message
    np.testing.assert_array_equal(table.frame[name], CLEAN[name].mask(coded))
    assert table.cleaning.to_numpy().tolist() == [[name, f"missing-value code {code}", rows]]


def test_several_codes_are_one_finding():
    (finding,) = doubts(
        CLEAN[["site"]].assign(y=[997, 998, 999, -7, -8] * 3 + [*CLEAN["sbp"][15:]])
    )
    assert "missing to [-8, -7, 997, 998, 999]" in finding.message


@pytest.mark.parametrize(
    ("name", "convert", "fits"),
    [
        ("sbp", lambda mmhg: mmhg * 0.133322, "kPa"),
        ("weight", lambda kg: kg / 0.45359237, "lb"),
        ("height", lambda cm: cm / 2.54, "inches"),
        ("height", lambda cm: cm / 100, "power of ten"),
        ("temp", lambda celsius: celsius * 9 / 5 + 32, "°F"),
        ("creatinine", lambda mg_dl: mg_dl * 88.42, "µmol/L"),
        ("cost", lambda euros: euros * 100, "power of ten"),
        ("change", lambda litres: litres * 1000, "power of ten"),
    ],
)
def test_other_units_at_one_site_are_named_and_converted(tmp_path, name, convert, fits):
    message, table = mended(tmp_path, name, CLEAN[name].mask(BIRCH, convert(CLEAN[name])))
    assert re.search(f"'{name}' is about .* in 'Birch' than .* units .*{fits}", message)
    np.testing.assert_allclose(table.frame[name], CLEAN[name], rtol=1e-4)
    assert table.cleaning["n"].tolist() == [100]


def test_a_factor_of_no_known_unit_is_never_offered_as_a_setting():
    frame = CLEAN[["site"]].assign(y=CLEAN["height"] * np.where(SITES == "Alder", 5.5, 1))
    (fault,) = faults(from_frame(frame, Roles("site", (), ("y",))), ["Alder"])
    assert re.search(r"about 5\.[456] times larger in 'Alder'", fault.message)
    assert fault.mend == {}


def test_an_outcome_shifted_out_of_the_others_range_is_named():
    (finding,) = doubts(CLEAN[["site"]].assign(y=CLEAN["temp"] + 6 * BIRCH))
    assert (finding.kind, "'Birch'" in finding.message) == ("outcome_apart", True)


def test_other_units_show_in_published_means_too():
    moments = pd.DataFrame({"n": 80, "mean": [128, 17.2, 140], "sd": [16, 2, 20]}, list("ABC"))
    (cohort, question), *others = unit_doubts("sbp", moments, ["A"]).items()
    assert (cohort, "kPa" in question, others) == ("B", True, [])


@pytest.mark.parametrize(
    ("name", "coding"),
    [
        ("sex", {"Female": "F", "Male": "M"}),
        ("sex", {"Female": "woman", "Male": "man"}),
        ("sex", {"Female": "2", "Male": "1"}),
        ("state", {"Alert": "A", "Drowsy": "D"}),
        ("died", {0: 1, 1: 2}),
        ("died", {0: 2, 1: 1}),
        ("died", {0: 1, 1: 0}),
        ("grade", {1: 0, 2: 1, 3: 2, 4: 3}),
    ],
)
def test_other_coding_at_one_site_is_named_and_recoded(tmp_path, name, coding):
    message, table = mended(tmp_path, name, CLEAN[name].mask(BIRCH, CLEAN[name].map(coding)))
    assert "'Birch'" in message
    assert table.frame[name].tolist() == CLEAN[name].tolist()
    # The setting is quoted as it has to be typed.
    typed = parse(re.search(r"recode to (\{.*\})", message)[1], "the message")
    assert set(map(str, typed)) == set(map(str, coding.values()))


def test_codes_that_the_shares_cannot_match_are_not_guessed():
    even = pd.Series(np.resize([0, 1], N))
    table = from_frame(CLEAN.assign(y=even + BIRCH), Roles("site", (), ("y",)))
    (fault,) = faults(table, ["Alder"])
    assert (fault.kind, fault.mend) == ("other_coding", {})


def test_a_subgroup_given_after_the_fit_is_checked_too():
    frame = CLEAN.assign(sex=CLEAN["sex"].mask(BIRCH, CLEAN["sex"].str[0]))
    table = from_frame(frame, Roles("site", (), ("sbp",)).by("sex"))
    (finding,) = check_grouping(table, ["Alder"])
    assert "columns.sex.recode to {F: Female, M: Male}" in finding.message


def test_no_finding_quotes_a_label_of_one_patient_with_many_rows():
    own = BIRCH & (BIRCH.cumsum() <= 12)
    cause = CLEAN["state"].mask(BIRCH, "other " + CLEAN["state"]).mask(own, "Kuru")
    frame = CLEAN.assign(who=np.where(own, -1, np.arange(N)), cause=cause, x=cause, by=cause)
    roles = Roles("site", ("x",), ("cause",), "by", patient="who")
    said = " ".join(finding.message for finding in check(from_frame(frame, roles), ["Alder"]))
    assert "'other Alert'" in said
    assert "Kuru" not in said


@pytest.mark.parametrize("role", ["outcomes", "covariates"])
def test_real_tables_raise_only_their_real_fault(sites, icu2012, role):
    for name in ("stroke", "insurance", "elderly"):
        frame = pd.read_csv(sites / f"{name}.csv.gz").drop(columns="hospital", errors="ignore")
        assert doubts(frame, role=role) == []
    (finding,) = doubts(pd.read_csv(icu2012), "unit", role, id="stay_id")
    assert finding.message.startswith("'sbp' has 0 in 105 rows")
