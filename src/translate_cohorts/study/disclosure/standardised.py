"""Standardised outcomes, which rest on the patients who have an expected value.

Their tables come with a column `fewest`: the smallest group of patients that a row gives away, by
itself or when taken from the plain mean.
"""

import numpy as np
import pandas as pd

from translate_cohorts.study.disclosure.counting import Rule, blank, floored, is_small
from translate_cohorts.study.disclosure.estimates import EstimateCells
from translate_cohorts.study.disclosure.rounding import (
    COARSEST,
    EVENTS,
    banded,
    coarse,
    digits,
    grain_of,
    rounded,
    step_of,
)


def standardised(cells: EstimateCells, table: pd.DataFrame) -> pd.DataFrame:
    """A cohort's figures and its flag go with its own mean, and are rounded as that is."""
    rule, patients = cells.rule, table["n_anchor"]
    hidden = cells.own(table.assign(estimand="mean"), table["anchor"])
    hidden |= is_small(patients, rule.fewest)
    kept = ["failed_replicates"] + ["n_anchor", "n_unpredicted"] * (not rule.strict)
    if rule.strict:
        hidden |= is_small(table["fewest"], rule.min_cell)
        table = _rounded(table, rule)
    table = blank(table, hidden, table.select_dtypes("number").columns.difference(kept))
    words = {"flag": "", "guarantee": "", "note": rule.note}
    table = table.assign(**{name: table[name].mask(hidden, text) for name, text in words.items()})
    return table.drop(columns="fewest")


def _rounded(table: pd.DataFrame, rule: Rule) -> pd.DataFrame:
    exact, se, expected, patients = (
        table[name].to_numpy(float) for name in ("estimate", "se", "expected", "n_anchor")
    )
    is_ratio = table["n_events"].notna().to_numpy()
    with np.errstate(all="ignore"):
        grain = grain_of(patients)
        few_events = np.where(is_ratio, EVENTS / expected, 0)
        value = rounded(exact, step_of(np.fmax(grain * se, np.fmin(few_events, COARSEST * se))))
        ends = {
            end: value + coarse(table[end].to_numpy() - exact, grain) for end in ("lower", "upper")
        }
        shown = np.where(is_ratio, coarse(expected), rounded(expected, step_of(grain * se)))
    ends["lower"] = np.where(is_ratio, ends["lower"].clip(0), ends["lower"])
    counts = ("n_anchor", "n_events", "n_unpredicted")
    return table.assign(
        estimate=value,
        se=coarse(se, grain),
        **{end: digits(values, 12) for end, values in ends.items()},
        **{name: floored(table[name], rule.min_cell) for name in counts},
        expected=shown,
        observed=np.nan,
        borrowed=coarse(table["borrowed"].to_numpy()),
        p_flag=banded(table["p_flag"].to_numpy(), rule.alpha),
    )


def of_pool(rule: Rule, table: pd.DataFrame) -> pd.DataFrame:
    """A prediction's calibration, as a whole or in bins, and the funnel's limits."""
    fewest = table.get("fewest", np.full(len(table), np.inf))
    table = table.drop(columns="fewest", errors="ignore")
    outcomes = [name for name in table.columns if name.startswith(("observed", "se"))]
    if not rule.strict:
        few = {"observed_unpredicted": "n_unpredicted", "observed": "n"}
        for name, count in ((name, count) for name, count in few.items() if name in table):
            table = blank(table, is_small(table[count], rule.fewest), [name])
        return table
    figures = {
        str(name): floored(column, rule.min_cell)
        if name in ("n", "n_unpredicted")
        else coarse(column.to_numpy())
        for name, column in table.select_dtypes("number").items()
    }
    return blank(table.assign(**figures), is_small(fewest, rule.min_cell), outcomes)
