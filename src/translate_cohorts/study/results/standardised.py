"""The estimand `standardised`, its flags and its calibration, as tidy tables."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from translate_cohorts.data.cohort.encoding import is_numeric, numbers
from translate_cohorts.data.cohort.table import CohortTable, Finding
from translate_cohorts.method.estimators import RECOMMENDED
from translate_cohorts.method.estimators.base import Result
from translate_cohorts.method.hierarchy.centre import Peers
from translate_cohorts.method.hierarchy.wild import find_wild
from translate_cohorts.method.inference.intervals import adjust_p_values
from translate_cohorts.method.question import Question
from translate_cohorts.method.sample import Floats, Ints, Sample, crossed, totals
from translate_cohorts.method.standardised.expected import calibration, predictions, recalibrated
from translate_cohorts.method.standardised.flags import Tallies, funnel_limit
from translate_cohorts.method.standardised.ratios import Comparison, Measure, Standardised
from translate_cohorts.settings.model import Settings
from translate_cohorts.study.encode import rows_of
from translate_cohorts.study.evidence import Evidence
from translate_cohorts.study.results.rows import shown
from translate_cohorts.study.study import Study
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.names import resolve

_FUNNEL_POINTS = 60
_NO_ROWS = "too few patients have both the outcome and an expected value"
_WILD = "this cohort has a value too far from all others to be the same measurement"


def _given_predictions(study: Study, frame: pd.DataFrame, settings: Settings) -> dict[str, str]:
    """The column that predicts each outcome, where the user names one. Bad values are refused."""
    outcomes, found = {outcome.name: outcome for outcome in study.outcomes}, {}
    for name, column in settings.estimands.expected.items():
        name = resolve(name, outcomes, "estimands.expected", "outcome")
        column = found[name] = resolve(column, frame.columns, "estimands.expected", "column")
        if column == outcomes[name].source or not is_numeric(frame[column]):
            raise InputError(
                f"estimands.expected: {column!r} is text, or the outcome itself. Name a column of "
                f"numbers that predicts {name!r} for each patient."
            )
        values = frame[column].dropna()
        if values.empty or (values == 0).all():
            raise InputError(f"estimands.expected: {column!r} is empty or 0. Name another column.")
        if outcomes[name].binary and not values.between(0, 1).all():
            raise InputError(
                f"estimands.expected: {column!r} must hold risks from 0 to 1. For percentages set "
                f"columns.{column}.multiply to 0.01, and list a code such as -1 under "
                f"columns.{column}.missing; in Python, mend the frame."
            )
    return found


def standardised_tables(
    study: Study | None,
    table: CohortTable | None,
    evidence: Evidence,
    anchors: Sequence[str],
    settings: Settings,
    pools: int = 1,
) -> tuple[dict[str, pd.DataFrame], list[Finding]]:
    """`standardised`, `case_mix`, `case_mix_bins` and `funnel`, if they are asked for.

    `table` includes the study's rows. The chance of a false flag is shared among so many `pools`.
    """
    if not settings.estimands.standardised:
        return {}, []
    findings = []
    if evidence.summarised:
        message = "Standardised outcomes need patients' rows, so summaries have none and lend none."
        findings.append(Finding("not_standardised", message))
    codes = pd.Index(study.cohorts if study else ()).get_indexer(pd.Index(anchors))
    if study is None or table is None or (codes < 0).all():
        return {}, findings
    sample, codes = study.sample, codes[codes >= 0]
    # One impossible value would move what is expected of everybody.
    wild = find_wild(evidence.own, sample, Question(evidence.estimands)).columns
    sample = replace(sample, outcomes=np.where(wild[sample.cohort], np.nan, sample.outcomes))
    frame = rows_of(table, study.cohorts).frame
    columns = _given_predictions(study, frame, settings)
    measures, places = {}, {}
    for j, y in enumerate(study.outcomes):
        given = numbers(frame[columns[y.name]]) if y.name in columns else None
        if measure := _measure(sample, j, y.binary, given):
            measures[y.name], places[y.name] = measure, j
        else:
            message = f"{y.name!r} is not standardised, as it does not vary where it is predicted."
            findings.append(Finding("not_standardised", message))
    if not measures:
        return {}, findings

    inference, size = settings.inference, sample.n_cohorts
    asked = Question((), level=inference.level, guarantee=inference.guarantee)
    fitted = Standardised(sample, list(measures.values()), asked)
    traits = {name: values[:size] for name, values in evidence.traits.items()}
    results = fitted.results(codes, Peers.of(size, evidence.within[:size], traits))
    comparisons = [fitted.compare(j) for j in range(len(measures))]
    unadjusted = np.array([c.p_values if c else np.full(size, np.nan) for c in comparisons])
    p_flag = np.minimum(pools * adjust_p_values(unadjusted.ravel(), "holm"), 1).reshape(-1, size)
    alpha, tests = 1 - inference.level, max(int(np.isfinite(unadjusted).sum()), 1) * pools

    parts: dict[str, list[pd.DataFrame]] = defaultdict(list)
    for j, ((name, m), comparison) in enumerate(zip(measures.items(), comparisons, strict=True)):
        flags = {"p_flag": p_flag[j], "flag": _flags(comparison, p_flag[j], alpha)}
        counts = _counts(sample, fitted, j, m, places[name]) | flags
        why = np.where(wild[codes, places[name]], _WILD, _NO_ROWS)
        for method, result in zip(("anchor_only", RECOMMENDED), results, strict=True):
            rows = _rows(np.array(study.cohorts)[codes], method, name, result, j, why)
            rows = rows.assign(**{key: values[codes] for key, values in counts.items()})
            parts["standardised"].append(rows)

        # These describe the whole pool, which its first anchor stands for.
        of_pool = {"anchor": study.cohorts[codes[0]], "outcome": name}
        model, bins = _case_mix(sample, m, places[name])
        model["column"] = columns.get(name, "")
        model["adjusted"] = name in columns or bool(np.ptp(m.expected) > 0)
        model["spread"] = comparison.spread.sd if comparison else np.nan
        parts["case_mix"].append(pd.DataFrame([of_pool | model]))
        parts["case_mix_bins"].append(pd.DataFrame(of_pool | bins))
        if comparison:
            limits = _funnel(comparison, m, model["overall"], alpha, alpha / tests)
            parts["funnel"].append(pd.DataFrame(of_pool | limits))
    # Each part counts its anchors from 0, so this puts an anchor's rows together.
    parts["standardised"] = [pd.concat(parts["standardised"]).sort_index(kind="stable")]
    return {name: pd.concat(each, ignore_index=True) for name, each in parts.items()}, findings


def _rows(
    anchors: Any, method: str, outcome: str, result: Result, j: int, why: Any
) -> pd.DataFrame:
    """One method's rows of outcome `j`, in the columns of the estimates. `why` explains a blank."""
    figures = {name: values[:, j, 0] for name, values in shown(result.intervals).items()}
    known, shape = np.isfinite(figures["lower"]), result.intervals.se.shape
    keys = {"estimand": "standardised", "outcome": outcome, "other": "", "group": "all"}
    return pd.DataFrame({"anchor": anchors, "method": method, **keys, **figures}).assign(
        contrast=False,
        recommended=method == RECOMMENDED,
        borrowed=np.where(known, np.broadcast_to(result.borrowed, shape)[:, j, 0], np.nan),
        failed_replicates=0,
        note=np.where(known, "", why),
        guarantee=np.where(known, np.broadcast_to(result.guarantee, shape)[:, j, 0], ""),
    )


def _flags(comparison: Comparison | None, p_values: Floats, alpha: float) -> Any:
    higher = np.zeros(len(p_values), dtype=bool)
    if comparison:
        higher[np.isfinite(p_values)] = comparison.is_higher
    return np.where(p_values < alpha, np.where(higher, "higher", "lower"), "")


def _measure(sample: Sample, column: int, binary: bool, given: Floats | None) -> Measure | None:
    y = sample.outcomes[:, column]
    rows = np.flatnonzero(np.isfinite(y if given is None else y + given))
    if len(rows) < 3 or np.ptp(y[rows]) == 0 or (given is not None and not given[rows].any()):
        return None
    if given is not None:
        return Measure(rows, y[rows], given[rows], binary)
    design = sample.covariates[rows], y[rows], sample.cohort[rows], sample.mass[rows]
    return Measure(rows, y[rows], predictions(*design, binary), binary)


def _patients(sample: Sample, rows: Ints, by: Ints, size: int) -> Floats:
    """The patients among these rows, for each code of `by`."""
    first = np.unique(crossed(by, sample.patient[rows]), return_index=True)[1]
    return totals(by[first], np.ones(len(first)), size)


def _fewest(sample: Sample, rows: Ints, y: Floats, binary: bool, by: Ints, size: int) -> Floats:
    """For disclosure control: the smallest group that a mean of these rows gives away."""
    cells = _patients(sample, rows, 2 * by + (binary & (y == 1)), 2 * size).reshape(size, 2)
    return np.asarray(np.where(cells > 0, cells, np.inf).min(axis=1))


def _unpredicted(sample: Sample, m: Measure, column: int) -> Ints:
    return np.setdiff1d(np.flatnonzero(np.isfinite(sample.outcomes[:, column])), m.rows)


def _counts(
    sample: Sample, fitted: Standardised, j: int, m: Measure, column: int
) -> dict[str, Any]:
    """For every cohort. `observed` and `expected` are totals of events, or else means."""
    size, left = sample.n_cohorts, _unpredicted(sample, m, column)
    fewest = [
        _fewest(sample, rows, sample.outcomes[rows, column], m.binary, sample.cohort[rows], size)
        for rows in (m.rows, left)
    ]
    times = np.bincount(sample.cohort[m.rows], minlength=size) if m.binary else 1
    events = totals(sample.cohort[m.rows], m.observed, size)
    return {
        "n_anchor": fitted.own.patients[:, j, 0].astype(int),
        "n_events": events if m.binary else events * np.nan,
        "n_unpredicted": _patients(sample, left, sample.cohort[left], size),
        "observed": times * fitted.means(m, m.observed),
        "expected": times * fitted.means(m, m.expected),
        "fewest": np.minimum(*fewest),
    }


def _case_mix(sample: Sample, m: Measure, column: int) -> tuple[dict[str, Any], dict[str, Any]]:
    """How well the prediction holds: as a whole, and in bins."""
    mass, left = sample.mass[m.rows], _unpredicted(sample, m, column)
    observed, expected = (np.average(v, weights=mass) for v in (m.observed, m.expected))
    found = calibration(m.expected, m.observed, mass, m.binary)
    others = sample.outcomes[left, column]
    bins = len(found.expected)
    return {
        "is_ratio": m.binary,
        "n": len(np.unique(sample.patient[m.rows])),
        "observed": observed,
        "overall": observed / expected if m.binary else observed - expected,
        "slope": recalibrated(m.expected, m.observed, mass, m.binary, slope=True)[1],
        "discrimination": found.discrimination,
        "n_unpredicted": len(np.unique(sample.patient[left])),
        "observed_unpredicted": np.average(others, weights=sample.mass[left])
        if len(left)
        else np.nan,
        "fewest": min(
            _fewest(sample, rows, y, m.binary, 0 * rows, 1)[0]
            for rows, y in ((m.rows, m.observed), (left, others))
        ),
    }, {
        "n": _patients(sample, m.rows, found.bin, bins),
        "expected": found.expected,
        "observed": found.observed,
        "se": found.se,
        "fewest": _fewest(sample, m.rows, m.observed, m.binary, found.bin, bins),
    }


def _funnel(
    comparison: Comparison, m: Measure, overall: float, inner: float, outer: float
) -> dict[str, Floats]:
    """The limits for cohorts of ordinary case mix, by their expected events or their patients."""
    tallies = comparison.tallies
    risk, noise = (np.average(v, weights=tallies.size) for v in (tallies.expected, tallies.noise))
    sizes = tallies.size * (tallies.expected / risk if m.binary else 1)
    # The ends are powers of two, so that they tell no cohort's size.
    ends = np.floor(np.log2(max(sizes.min() / 1.2, 1))), np.ceil(np.log2(1.2 * sizes.max() + 1))
    size = 2 ** np.linspace(*ends, _FUNNEL_POINTS)
    typical = Tallies(size, risk + 0 * size, size, noise + 0 * size)
    if not m.binary:
        typical = replace(typical, own_se=np.sqrt(noise / size), freedom=np.maximum(size - 1, 1))
    limits: dict[str, Floats] = {"size": size * risk / overall if m.binary else size}
    for name, alpha in (("inner", inner), ("outer", outer)):
        for end, side in (("lower", -1), ("upper", 1)):
            limit = funnel_limit(comparison.spread, typical, alpha, side)
            limits[f"{name}_{end}"] = limit / risk * overall if m.binary else limit + overall
    return limits
