import io
from math import nan, sqrt

import pandas as pd
import pytest
import yaml

from translate_cohorts.data import eicu
from translate_cohorts.paper import synthetic
from translate_cohorts.paper.sweep.search import nearest_config, read_targets, sweep
from translate_cohorts.support.errors import InputError

HIDDEN = [
    {
        "eicu": {
            "diagnoses": [],
            "diagnosis_terms": ["sepsis", "pneumonia"],
            "stays": "all",
            "window": [0, None],
            "until_discharge": True,
            "value": "mean",
            "clean": False,
        },
        "complete_cases": True,
    },
    {
        "eicu": {
            "diagnoses": ["Pneumonia, bacterial", "Sepsis, pulmonary"],
            "diagnosis_terms": [],
            "stays": "first",
            "window": [-360, 1440],
            "until_discharge": False,
            "value": "first",
            "clean": True,
        },
        "complete_cases": False,
    },
]


@pytest.fixture(scope="module")
def database(tmp_path_factory):
    folder = tmp_path_factory.mktemp("eicu")
    synthetic.generate(folder, scale=0.1, full_size=False, seed=5)
    return folder


@pytest.fixture
def rank(settings, tmp_path):
    def rank(path, sizes, means, **options):
        limits = {"threads": 1, "memory_mb": 1024, "scratch": tmp_path / "scratch"}
        return sweep(path, settings, sizes, means, anchor="Northeast", **limits, **options)

    return rank


def figures(extract, path, config):
    """What a paper would print, worked out from an ordinary extraction."""
    frame = extract(path, **config["eicu"]).frame
    if config["complete_cases"]:
        frame = frame.dropna(subset=list(eicu.OUTCOMES))
    rows = []
    for method, stays in [("naive", frame), ("anchor_only", frame.query("region == 'Northeast'"))]:
        for group, part in [("all", stays), *stays.groupby("sex")]:
            for y in eicu.OUTCOMES:
                enough = part.dropna(subset=y)["patient_id"].nunique() >= 3
                rows.append((y, group, method, part[y].mean() if enough else nan, part[y].sem()))
    sizes = frame["region"].value_counts().rename_axis("cohort").reset_index(name="n")
    return sizes, pd.DataFrame(rows, columns=["outcome", "group", "method", "estimate", "se"])


@pytest.mark.parametrize("hidden", HIDDEN)
def test_a_hidden_definition_is_found_again(database, extract, rank, settings, hidden):
    sizes, means = figures(extract, database, hidden)
    lines = []
    ranking = rank(database, sizes, means.round(2), progress=lines.append)
    assert nearest_config(ranking) == hidden | {
        "eicu": hidden["eicu"] | {"ranges": settings.plain()["ranges"]}
    }
    assert ranking["distance"].is_monotonic_increasing
    assert sum("lab.csv.gz" in line for line in lines) == 1
    # Diagnoses, stays, windows, ending at discharge, values, cleaning, complete cases
    assert len(ranking) == 19 * 2 * 6 * 2 * 3 * 2 * 2

    # Any row, through the files that a user gets, is what a run under its config extracts.
    written = pd.read_csv(io.StringIO(ranking.to_csv(index=False)))
    for position in (0, 400, 1500):
        config = yaml.safe_load(yaml.safe_dump(nearest_config(written.iloc[position:])))
        sizes, means = figures(extract, database, config)
        row = written.iloc[position]
        assert [row[f"n_{name}"] for name in sizes["cohort"]] == sizes["n"].tolist()
        swept = [row[f"{m.method}_{m.outcome}_{m.group}"] for m in means.itertuples()]
        assert swept == pytest.approx(means["estimate"].tolist(), rel=1e-12, nan_ok=True)


def test_the_distance_is_in_standard_errors_and_ties_keep_the_settings(tables, rank, settings):
    for stay, hospital, lactate in [(1, 1, 2), (2, 1, 4), (3, 2, 9)]:
        tables.stay(stay, hospitalid=hospital)
        tables.lab(stay, "lactate", 10, lactate)
    sizes = pd.DataFrame({"cohort": ["Northeast", "West"], "n": [4, 1]})
    means = pd.DataFrame(
        [("lactate", "all", "naive", 4, 0.5), ("lactate", "all", "anchor_only", 3, 1)],
        columns=["outcome", "group", "method", "estimate", "se"],
    )
    ranking = rank(tables.write(), sizes, means)
    # The sizes 2 and 1 are off by -1 and 0, and the means 5 and 3 by 2 and 0.
    nearest = ranking.iloc[0]
    distances = nearest[["size_distance", "mean_distance", "distance"]].tolist()
    assert distances == pytest.approx([sqrt(0.5), sqrt(2), sqrt(1.25)], abs=1e-6)
    assert settings.overlaid(nearest_config(ranking)["eicu"]) == settings
    assert not nearest_config(ranking)["complete_cases"]
    assert nearest["naive_lactate_all"] == 5
    assert pd.isna(nearest["anchor_only_lactate_all"])  # the mean of two patients
    with pytest.raises(InputError, match="no stay behind it"):
        nearest_config(ranking[ranking["complete_cases"]])


def test_two_definitions_that_differ_by_one_stay_do_not_give_it_away(tables, rank):
    for stay in range(30):
        tables.stay(stay)
        tables.lab(stay, "lactate", 10, 1 + stay / 10)
    tables.stay(99, patienthealthsystemstayid=0, unitvisitnumber=2)  # only under `stays: all`
    sizes = pd.DataFrame({"cohort": ["Northeast"], "n": [408]})
    means = pd.DataFrame(
        [("lactate", "all", "naive", 9, 0.2)],
        columns=["outcome", "group", "method", "estimate", "se"],
    )

    def published(lactate, min_cell):
        tables.rows["lab"][30:] = []
        tables.lab(99, "lactate", 10, lactate)
        return rank(tables.write(), sizes, means, min_cell=min_cell)

    open_rows = published(3.1, 0).dropna().drop_duplicates("stays").set_index("stays")
    total = open_rows["n_Northeast"] * open_rows["naive_lactate_all"]
    assert total["all"] - total["first"] == pytest.approx(3.1)
    pd.testing.assert_frame_equal(published(3.1, 11), published(3.9, 11))


def test_the_default_targets_are_the_papers():
    sizes, means = read_targets(None, None)
    assert sizes["n"].sum() == 6966
    assert len(means) == 4 * 3 * 2
    assert means.iloc[0].tolist() == ["lactate", "all", "naive", 3.28, 0.04]


MEANS = "outcome,group,method,estimate,se\n"


@pytest.mark.parametrize(
    ("sizes", "means", "message"),
    [
        ("cohort;n\nWest;5\n", None, "columns cohort,n"),
        ("cohort,n\nEast,5\n", None, "no region 'East'"),
        ('cohort,n\nWest,"1,695"\n', None, "plain number above 0"),
        ("cohort,n\nWest,5\nwest,6\n", None, "two rows for West"),
        ("", None, "not a table"),
        (None, MEANS + "lactate,all,iw,3,1\n", "naive or anchor_only"),
        (None, MEANS + "lactate,all,naive,3,0\n", "every se"),
        (None, MEANS + "urea,all,naive,3,1\n", "no outcome 'urea'"),
    ],
)
def test_bad_targets_are_refused_by_file(tmp_path, sizes, means, message):
    file = tmp_path / "targets.csv"
    file.write_text(means or sizes)
    with pytest.raises(InputError, match=f"targets.csv.*{message}"):
        read_targets(*((None, file) if means else (file, None)))
