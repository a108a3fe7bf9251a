"""What a report needs beside a regression's estimates: what each model is, and a warning."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
from scipy.special import ndtri

from translate_cohorts.data.cohort.roles import listing
from translate_cohorts.data.cohort.table import Finding
from translate_cohorts.method.estimands.cox import CoxBlock
from translate_cohorts.method.sample import Ints
from translate_cohorts.settings.model import EstimandSettings
from translate_cohorts.study.disclosure.counting import rows_of
from translate_cohorts.study.evidence import Evidence
from translate_cohorts.study.models import find_models, model_estimands
from translate_cohorts.study.study import Study

_PLAINLY = 0.01  # the chance of a false warning, for each model
_FEWEST_EVENTS = 20  # for the test to keep to that; unequal weights make them count for fewer


def model_table(
    study: Study | None, evidence: Evidence, anchors: Iterable[str], settings: EstimandSettings
) -> dict[str, pd.DataFrame]:
    """`models`, with a row for each anchor and regression, or nothing if there is none."""
    models = find_models(evidence.outcomes, evidence.variables, settings)
    # Summaries can add levels, but only the study's own models know its columns.
    own = find_models(study.outcomes, study.variables, settings).values() if study else ()
    columns = {asked: named.model.columns for asked, named in own}
    rows, rows_in = [], _rows(study) if study and models else {}
    for anchor in anchors:
        for name, (asked, named) in models.items():
            missing = np.nan
            if study and anchor in rows_in and asked in columns:
                values = study.sample.outcomes[rows_in[anchor]][:, columns[asked]]
                missing = np.isnan(values).any(axis=1).sum()
            words = (asked.formula, named.model.family, named.modelled, named.references)
            rows.append((anchor, name, *words, named.left_out, float(missing)))
    names = ["anchor", "outcome", "formula", "family", "modelled", "references"]
    names += ["left_out", "n_missing"]
    return {"models": pd.DataFrame(rows, columns=names)} if rows else {}


def hazard_findings(
    study: Study | None, anchors: Iterable[str], settings: EstimandSettings
) -> Iterator[Finding]:
    """Warn of each Cox model whose hazards are plainly not proportional in an anchor's rows."""
    if study is None:
        return
    sample, rows_in = study.sample, _rows(study)
    with_rows = [anchor for anchor in anchors if anchor in rows_in]
    for name, (asked, named) in find_models(study.outcomes, study.variables, settings).items():
        if named.model.family != "cox":
            continue
        block = CoxBlock(sample.outcomes, list(model_estimands(name, named)))
        # A rare level must not be named, so the terms go by their columns.
        terms = [":".join(part.factor.name for part in column) for column in named.columns[1:]]
        for anchor in with_rows:
            rows = rows_in[anchor]
            mass, events = sample.mass[rows], block.behind(sample.count[rows], rows)["n_events"]
            if events[0] * mass.mean() ** 2 / (mass**2).mean() < _FEWEST_EVENTS:
                continue
            # Over a few clusters the statistic could never be large, so patients are the units.
            z = block.drift(mass, rows, sample.patient[rows])
            plain = np.abs(z) > -ndtri(_PLAINLY / 2 / len(terms))
            if found := dict.fromkeys(terms[j] for j in np.flatnonzero(plain)):
                yield Finding(
                    "not_proportional",
                    f"In the anchor {anchor!r}, hazards are not proportional for {listing(found)} "
                    f"in the Cox model {asked.formula!r} (p < {_PLAINLY:g}). That hazard ratio is "
                    "then an average over time, and depends on how long patients were followed. "
                    "Compare groups by their restricted mean survival time (estimands.survival, or "
                    "tc.Survival), or move a category that is only adjusted for into strata().",
                    anchor,
                )


def _rows(study: Study) -> dict[str, Ints]:
    return dict(zip(study.cohorts, rows_of(study.sample.cohort, len(study.cohorts)), strict=True))
