"""What a summary discloses, in words for the person who must approve sending it."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from translate_cohorts.data.cohort.roles import listing

if TYPE_CHECKING:
    from translate_cohorts.study.sites.summary import Summary

_ALL = 1000  # names to list: the reader must see every label that the file holds
_IN_WORDS = {
    "mean": "means or proportions of",
    "sd": "standard deviations of",
    "cdf": "shares at or below given values of",
    "correlation": "correlations among",
    "covariance": "covariances among",
    "coefficient": "regression coefficients for",
    "survival": "the chance, at given times, of being free of",
    "rmst": "the average time, up to given times, spent free of",
}


def disclosed(summary: "Summary") -> Iterator[str]:
    """The lines of the statement. They are made from the file's contents, not from the rows."""
    yield "This summary discloses:"
    for cohort, estimates in zip(summary.cohorts, summary.own.estimate, strict=True):
        yield (
            f"- that {cohort.name!r} has {cohort.patients:,.0f} patients, and "
            f"{np.isfinite(estimates).sum():,} estimates for them, each with its precision and "
            "the number of patients behind it;"
        )
    kinds: dict[str, dict[str, None]] = {}
    for entry in summary.entries:
        names = [entry.outcome, *[entry.other] * (entry.kind in ("correlation", "covariance"))]
        kinds.setdefault(entry.kind, {}).update(dict.fromkeys(names))
    for kind, outcomes in kinds.items():
        yield f"- {_IN_WORDS.get(kind, kind + 's of')} {listing(outcomes, _ALL)};"
    if summary.levels:
        yield f"- the same within the subgroups {listing(summary.levels, _ALL)};"
    labels = {name: measure.categories for name, measure in summary.outcomes.items()}
    labels |= {variable.name: variable.levels for variable in summary.variables}
    for name, categories in labels.items():
        if categories:
            yield f"- that {name!r} has the categories {listing(categories, _ALL)};"
    yield "- the columns' names, and the study's units and definitions."
    yield "It holds no patient's row, no identifier, and no minimum or maximum."
    if kinds.keys() & {"median", "quantile"}:
        yield "A median or a quantile is a value that some patient has; the file does not say who."
    if summary.least > 1:
        yield (
            f"It leaves out each figure and label that rests on fewer than {summary.least} "
            "patients or events, and those that would give one back by subtraction."
        )
    else:
        yield "Small cells are NOT withheld: a figure or a label may describe a single patient."
