"""Searching the choices that the paper leaves open for the cohort nearest to its figures."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from math import inf, isinf
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from translate_cohorts.data.database.layout import find_tables
from translate_cohorts.data.database.reading import Database, has_column, open_database, run
from translate_cohorts.data.database.schema import Progress
from translate_cohorts.data.database.steps import distinct, outcome_values
from translate_cohorts.data.eicu import extraction
from translate_cohorts.data.eicu.definition import parameters, read_definition
from translate_cohorts.data.eicu.tables import OUTCOMES, REGIONS, SCHEMA
from translate_cohorts.paper.sweep.targets import checked_means, checked_sizes, read_targets
from translate_cohorts.settings.model import EicuSettings
from translate_cohorts.study.disclosure import FLOOR, rows_for
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.names import resolve

__all__ = ["nearest_config", "read_targets", "sweep"]

# Each set of admission diagnoses, by how their names start.
ADMISSION_DIAGNOSES = (
    ("Sepsis, pulmonary",),
    ("Sepsis, pulmonary", "Pneumonia, bacterial"),
    ("Sepsis, pulmonary", "Pneumonia,"),
    ("Sepsis,",),
    (),
)
DIAGNOSIS_TERMS = (
    (),
    ("sepsis", "pneumonia"),
    ("septic shock", "pneumonia"),
    ("sepsis", "pulmonary|"),  # any problem filed under the lungs
)
WINDOWS = ((0, 1440), (-360, 1440), (-1440, 1440), (0, 2880), (0, None), (None, None))
STAYS = ("first", "all")
VALUES = ("worst", "first", "mean")

_JSON_COLUMNS = ("diagnoses", "diagnosis_terms", "window", "ranges")
_Matrix = NDArray[np.float64]


def sweep(
    path: Path,
    settings: EicuSettings,
    sizes: pd.DataFrame,
    means: pd.DataFrame,
    *,
    anchor: str,
    threads: int,
    memory_mb: int,
    scratch: Path,
    progress: Progress | None = None,
    min_cell: int = 0,
) -> pd.DataFrame:
    """Rank every combination of the open choices, those of `settings` among them, nearest first.

    A size's error is (n − target) / √target and a mean's is (mean − target) / se, so both are in
    standard errors. `size_distance` and `mean_distance` are their root mean squares, and
    `distance` is the root mean square of those two. It is infinite if a mean has no stay behind
    it. Of equally near rows, the one that keeps to `settings` comes first.

    Each row has its settings (lists as JSON), then `n_<region>` and `<method>_<outcome>_<group>`
    for each target, as far as they may be published under `min_cell`.
    """
    own = replace(read_definition(settings), labs={})
    sizes, means = checked_sizes(sizes, "sweep.sizes"), checked_means(means, "sweep.means")
    anchor = resolve(anchor, REGIONS, "anchors", "region")
    with open_database(
        SCHEMA,
        find_tables(SCHEMA, path, SCHEMA.tables),
        threads=threads,
        memory_mb=memory_mb,
        scratch=scratch,
        progress=progress,
    ) as database:
        extraction.read_stays(database, own)
        own = extraction.spelled_as_in_data(database, own)
        terms = dict.fromkeys(
            term for some in (own.diagnosis_terms, *DIAGNOSIS_TERMS) for term in some
        )
        extraction.read_terms(database, list(terms))
        extraction.check_terms(database, own.diagnosis_terms)
        cohorts = _cohorts(database, own)
        members = [_members(database, cohort) for cohort in cohorts]
        extraction.read_measurements(database, parameters(own, needs_region=True))

        stays = database.connection.execute(
            "SELECT stay_id, patient_id, region, sex FROM stays JOIN candidates USING (stay_id) "
            "ORDER BY stay_id"
        ).df()
        membership = np.array([np.isin(stays["stay_id"], ids) for ids in members], dtype=float)
        in_region = np.array([stays["region"] == name for name in sizes["cohort"]]).T
        in_mean = _mean_masks(stays, means, anchor)
        parts, thin = [], []
        patient, least = pd.factorize(stays["patient_id"])[0], max(min_cell, FLOOR)
        for measure, outcomes in _outcomes(database, own, stays["stay_id"]):
            values = outcomes[list(means["outcome"])].to_numpy(dtype=float)
            for complete_cases in (False, True):
                kept = membership * (outcomes.notna().all(axis=1).to_numpy() | (not complete_cases))
                counts, estimates = _summarise(kept, in_region, in_mean, values)
                figures = _figures(counts, estimates, sizes, means)
                thin.append(_too_few(kept, in_mean & ~np.isnan(values), patient, least))
                chosen = pd.DataFrame([_row(cohort, measure, complete_cases) for cohort in cohorts])
                parts.append(pd.concat([figures.iloc[:, :3], chosen, figures.iloc[:, 3:]], axis=1))
    ranking = pd.concat(parts, ignore_index=True)
    order = ranking["distance"].to_numpy().argsort(kind="stable")
    ranking = _publishable(ranking, np.vstack(thin), len(sizes), min_cell)
    ranking = ranking.iloc[order].reset_index(drop=True)
    ranking.insert(0, "rank", ranking.index + 1)
    return ranking


def nearest_config(ranking: pd.DataFrame) -> dict[str, Any]:
    """The config overlay under which a run has the cohort of the ranking's first row."""
    row = ranking.iloc[0]
    if isinf(row["distance"]):
        raise InputError(
            "Under every definition some target mean has no stay behind it. "
            "Use the full database, or leave those means out of sweep.means."
        )
    section = {name: json.loads(row[name]) for name in _JSON_COLUMNS}
    section |= {"stays": str(row["stays"]), "value": str(row["value"]), "clean": bool(row["clean"])}
    section["until_discharge"] = bool(row["until_discharge"])
    return {"eicu": section, "complete_cases": bool(row["complete_cases"])}


def _own_first(own: Any, others: Sequence[Any]) -> list[Any]:
    return list(dict.fromkeys([own, *others]))


def _cohorts(database: Database, own: EicuSettings) -> list[EicuSettings]:
    """The ways to choose stays. Diagnoses and terms that this database lacks are not tried."""
    known = distinct(database, "stays", "admission_diagnosis")
    found = set(distinct(database, "diagnosis_terms", "term"))
    admissions = [
        tuple(name for name in known if name.startswith(starts)) for starts in ADMISSION_DIAGNOSES
    ]
    routes = product(
        _own_first("all" if own.diagnoses == "all" else tuple(sorted(own.diagnoses)), admissions),
        _own_first(
            own.diagnosis_terms, [terms for terms in DIAGNOSIS_TERMS if found.issuperset(terms)]
        ),
    )
    return [
        replace(own, diagnoses=diagnoses, diagnosis_terms=terms, stays=stays)
        for diagnoses, terms in routes
        # Terms add nothing to every stay, and with neither route there is no cohort.
        if (not terms if diagnoses == "all" else diagnoses or terms)
        for stays in _own_first(own.stays, STAYS)
    ]


def _members(database: Database, cohort: EicuSettings) -> NDArray[np.int64]:
    extraction.select_stays(database, parameters(cohort, needs_region=True))
    query = "SELECT stay_id FROM criteria WHERE left_at IS NULL"
    return np.asarray(database.connection.execute(query).fetchnumpy()["stay_id"])


def _outcomes(
    database: Database, own: EicuSettings, stays: pd.Series
) -> Iterator[tuple[EicuSettings, pd.DataFrame]]:
    """Each way to measure the outcomes, with their values for these stays."""
    cuts = [own.until_discharge, not own.until_discharge]
    if not has_column(database, "patient", "unitdischargeoffset"):
        cuts = [False]
    windows = list(product(_own_first(own.window, WINDOWS), cuts))
    for done, (window, cut) in enumerate(windows):
        database.progress(f"Trying window {done + 1} of {len(windows)}")
        for clean in (own.clean, not own.clean):
            measure = replace(own, window=window, until_discharge=cut, clean=clean)
            run(database, "common/measurements", parameters(measure, needs_region=True))
            for value in _own_first(own.value, VALUES):
                measure = replace(measure, value=value)
                run(database, "common/outcomes", parameters(measure, needs_region=True))
                yield measure, outcome_values(database, stays, OUTCOMES)


def _mean_masks(stays: pd.DataFrame, means: pd.DataFrame, anchor: str) -> NDArray[np.bool_]:
    """Which stays (rows) belong to each target mean (columns)."""
    masks = [
        ((stays["region"] == anchor) | (method == "naive"))
        & ((stays["sex"] == group) | (group == "all"))
        for method, group in zip(means["method"], means["group"], strict=True)
    ]
    return np.array(masks, dtype=bool).T


def _summarise(
    kept: _Matrix, in_region: NDArray[np.bool_], in_mean: NDArray[np.bool_], values: _Matrix
) -> tuple[_Matrix, _Matrix]:
    """For each cohort (rows of `kept`): its sizes and its means."""
    used = in_mean & ~np.isnan(values)
    with np.errstate(invalid="ignore"):
        return kept @ in_region, kept @ np.where(used, values, 0) / (kept @ used)


def _too_few(
    kept: _Matrix, used: NDArray[np.bool_], patient: NDArray[np.intp], least: int
) -> NDArray[np.bool_]:
    """Cohorts by means: whether fewer than `least` patients are behind the mean."""
    thin = kept @ used < rows_for(least, patient)
    for cohort, mean in np.argwhere(thin):
        thin[cohort, mean] = len(set(patient[(kept[cohort] > 0) & used[:, mean]])) < least
    return thin


def _figures(
    counts: _Matrix,
    estimates: _Matrix,
    sizes: pd.DataFrame,
    means: pd.DataFrame,
) -> pd.DataFrame:
    """The three distances, then the figures that they come from."""
    n, target, se = sizes["n"].to_numpy(), means["estimate"].to_numpy(), means["se"].to_numpy()
    size_square = np.mean((counts - n) ** 2 / n, axis=1)
    mean_square = np.mean(((estimates - target) / se) ** 2, axis=1)
    squares = {
        "distance": (size_square + mean_square) / 2,
        "size_distance": size_square,
        "mean_distance": mean_square,
    }
    # Rounded, so that definitions with the same stays tie whatever the order of summation.
    distances = (pd.DataFrame(squares) ** 0.5).fillna(inf).round(6)
    shown_counts = pd.DataFrame(counts, columns="n_" + sizes["cohort"]).astype("Int64")
    shown_means = pd.DataFrame(
        estimates, columns=means["method"] + "_" + means["outcome"] + "_" + means["group"]
    )
    return pd.concat([distances, shown_counts, shown_means], axis=1)


def _publishable(
    ranking: pd.DataFrame, thin: NDArray[np.bool_], n_sizes: int, min_cell: int
) -> pd.DataFrame:
    """Apply disclosure control. `thin` (rows by means) marks the means of too few patients.

    Two definitions can differ by one stay, whose values the difference of their means would give.
    So with a threshold no mean is shown, and sizes and distances are rounded.
    """
    means = ranking.columns[-thin.shape[1] :]
    ranking[means] = ranking[means].mask(thin | (min_cell > 1))
    if min_cell > 1:
        sizes = ranking.columns[-len(means) - n_sizes : -len(means)]
        rounded = ranking[sizes] // min_cell * min_cell
        ranking[sizes] = rounded.mask((rounded == 0) & (ranking[sizes] > 0))
        for name in ("distance", "size_distance", "mean_distance"):
            unsafe = thin.any(axis=1) & np.isfinite(ranking[name])
            ranking[name] = ranking[name].mask(unsafe).map(lambda d: float(f"{d:.2g}")).round(1)
    return ranking


def _row(cohort: EicuSettings, measure: EicuSettings, complete_cases: bool) -> dict[str, object]:
    return {
        "diagnoses": json.dumps(cohort.diagnoses),
        "diagnosis_terms": json.dumps(cohort.diagnosis_terms),
        "stays": cohort.stays,
        "window": json.dumps(measure.window),
        "until_discharge": measure.until_discharge,
        "value": measure.value,
        "clean": measure.clean,
        "complete_cases": complete_cases,
        "ranges": json.dumps(dict(measure.ranges)),
    }
