"""The one gate between a study's results and all that is published."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from translate_cohorts.data.cohort.roles import listing
from translate_cohorts.data.cohort.table import CohortTable, Finding
from translate_cohorts.method.estimands.base import COUNTS, Estimand
from translate_cohorts.method.sample import Ints
from translate_cohorts.study.disclosure.characteristics import Characteristics
from translate_cohorts.study.disclosure.columns import Columns
from translate_cohorts.study.disclosure.counting import Rule, blank, rows_for
from translate_cohorts.study.disclosure.counts import COUNTED, without_small_counts
from translate_cohorts.study.disclosure.curves import at_risk, curves, distributions
from translate_cohorts.study.disclosure.estimates import EstimateCells, Figures
from translate_cohorts.study.disclosure.standardised import of_pool, standardised
from translate_cohorts.study.study import Study

Tables = dict[str, pd.DataFrame]

_ESTIMATES = {
    "estimates": Figures(
        counts=("n_anchor", *COUNTS), pools="~recommended & method != 'anchor_only'"
    ),
    "comparisons": Figures(value="difference", pools="True"),
    "sensitivity": Figures(),
    "tipping": Figures(pools="pooling > 0"),
    "effects": Figures(),
    "controls": Figures(pools="True"),
    "contributions": Figures(counts=("n",), whose="cohort"),
}
# These say nothing of any patient: they describe whole cohorts, the weights, or the settings.
_HARMLESS = ("classifier", "ess", "ess_gain", "ess_replicates", "weights", "truth")
_IN_OUTCOME_UNITS = ("truth", "bias", "rmse", "mean_abs_error", "width")


def release(
    facts: Mapping[str, Any],
    tables: Mapping[str, pd.DataFrame],
    table: CohortTable | None,
    study: Study | None,
    estimands: Sequence[Estimand],
    members: Mapping[str, Sequence[str]],
    min_cell: int,
) -> tuple[dict[str, Any], Tables]:
    """The facts and tables with what must not be published blanked, and the rest rounded.

    `table` has been through `protect`, and `study` encodes all of it. Both are None if no cohort
    has rows: then each site has already withheld its own small cells. `members` gives each
    anchor's external cohorts. With a threshold, a table that the gate does not know is an error,
    so that nothing new is published unexamined.
    """
    if table is None or study is None:
        return dict(facts), dict(tables)
    rule = Rule(min_cell, 1 - facts.get("config", {}).get("inference", {}).get("level", 0.95))
    cells = EstimateCells(study, estimands, members, rule, tables.get("estimates"))
    columns = Columns(table, study.sample, cells.outcomes, rule)
    rows = rows_for(rule.fewest, study.sample.patient)
    treatments: dict[str, Callable[[pd.DataFrame], pd.DataFrame]] = {
        **{name: partial(cells.figures, form=form) for name, form in _ESTIMATES.items()},
        **dict.fromkeys(("verdicts", "likeness"), cells.judgements),
        **dict.fromkeys(("balance", "separation"), columns.terms),
        "standardised": partial(standardised, cells),
        **dict.fromkeys(("case_mix", "case_mix_bins", "funnel"), partial(of_pool, rule)),
        "distributions": partial(distributions, cells),
        "curves": partial(curves, cells),
        "at_risk": partial(at_risk, cells),
        # With the curves of all patients and of the subgroups, these could isolate a few.
        "arm_curves": lambda results: results.iloc[:0] if rule.strict else results,
        "baseline": columns.baseline,
        "characteristics": Characteristics(table, study.sample, columns, members, rule).release,
    }
    safe = {}
    for name, results in tables.items():
        if results.empty or name in _HARMLESS:
            safe[name] = results
        elif name in treatments:
            safe[name] = treatments[name](results)
        elif not rule.strict:
            safe[name] = results
        elif name in COUNTED:
            safe[name] = COUNTED[name](results, rows)
        else:
            raise LookupError(f"Disclosure control has no rule for the table {name!r}.")
    return _worded(facts, table, rule, rows) if rule.strict else dict(facts), safe


def release_scores(
    scores: pd.DataFrame, study: Study, estimands: Sequence[Estimand], rows: Ints, min_cell: int
) -> pd.DataFrame:
    """One scenario's scores from the known-truth study, whose truth is the estimate from `rows`.

    With a threshold no score in the outcome's units is shown: two scenarios' truths could be
    subtracted, and an interval's width tells a proportion.
    """
    secret = [name for name in scores.columns if name.removesuffix("_mcse") in _IN_OUTCOME_UNITS]
    if Rule(min_cell).strict:
        return blank(scores, np.ones(len(scores)), secret)
    sample = replace(study.sample.take(rows), cohort=np.zeros(len(rows), dtype=int), n_cohorts=1)
    cells = EstimateCells(
        replace(study, sample=sample, cohorts=[""]), estimands, {}, Rule(min_cell)
    )
    return blank(scores, cells.own(scores, [""] * len(scores)), secret)


def _worded(facts: Mapping[str, Any], table: CohortTable, rule: Rule, rows: int) -> dict[str, Any]:
    """The facts with no small count in their sentences, and with a word on what was done."""
    findings = [
        {**finding, "message": without_small_counts(finding["message"], rows)}
        for finding in facts.get("findings", ())
    ]
    if table.left_out:
        message = (
            f"Cohorts with fewer than {rule.min_cell} patients are left out, also as anchors: "
            f"{listing(table.left_out)}. To keep them, join them with others through cohort_groups."
        )
        findings.append(asdict(Finding("small_cohorts", message)))
    notes = [without_small_counts(note, rows) for note in facts.get("notes", ())]
    notes.append(
        f"Figures that rest on fewer than {rule.fewest} patients or events are withheld, with "
        "those that would give them away by subtraction and those that one patient dominates "
        "(report.min_cell). The others, baseline counts included, are rounded to a fraction of "
        "their standard error, so they may not add up. A p-value is the middle of its band. The "
        f"numbers of patients behind estimates are rounded down to a multiple of {rule.min_cell}, "
        "and the counts of cleaned values are rounded down too."
    )
    return {**facts, "findings": findings, "notes": notes}
