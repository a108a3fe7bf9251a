"""A site's coefficients in the study's terms, where the site ordered a category otherwise.

That happens if its file declares another order, or if an earlier release made the summary.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from translate_cohorts.data.cohort.roles import listing
from translate_cohorts.data.cohort.table import Finding
from translate_cohorts.method.estimands.base import Variable
from translate_cohorts.settings.model import EstimandSettings
from translate_cohorts.study.coding import gram
from translate_cohorts.study.formulas import NamedModel, build_model, name_of
from translate_cohorts.study.models import find_models
from translate_cohorts.study.sites.summary import Entry, Summary
from translate_cohorts.study.sites.vocabulary import find
from translate_cohorts.support.names import fold


def restated(
    summary: Summary,
    variables: Sequence[Variable],
    settings: EstimandSettings,
    findings: list[Finding],
) -> Summary:
    """The summary with each such coefficient renamed, and its sign changed if need be.

    One that is the sum of two of the site's is lost, since a summary has no covariance of those.
    """
    at_site = [_as_at_site(variable, summary) for variable in variables]
    if summary.published or at_site == list(variables):
        return summary
    entries, signs = list(summary.entries), np.ones(len(summary.entries))
    for name, (asked, ours) in find_models((), variables, settings).items():
        theirs = build_model(asked, at_site, 0)
        places = {
            fold(entry.other): place
            for place, entry in enumerate(summary.entries)
            if fold(entry.definition) == fold(theirs.definition) != fold(ours.definition)
        }
        # To model the other level of the response reverses all but an offset.
        reversed_ = theirs.response != ours.response
        if not places or (reversed_ and ours.model.offsets):
            continue
        for place in places.values():
            entries[place] = Entry("coefficient", name, f"{place} at the site", ours.definition)
        lost = dict.fromkeys(ours.model.names)
        for term, source, sign in _counterparts(ours, theirs):
            lost.pop(term, None)
            if (found := places.get(fold(source))) is not None:
                entries[found] = entries[found]._replace(other=term)
                signs[found] = -sign if reversed_ else sign
        if lost:
            message = (
                f"In the regression for {name!r}, {listing(c.name for c in summary.cohorts)} had "
                f"other reference levels ({theirs.references}), and lends nothing to "
                f"{listing(lost)}. To use it for every term, name its reference levels, as in "
                'C(column, ref="level").'
            )
            findings.append(Finding("other_reference", message))
    own = replace(summary.own, estimate=summary.own.estimate * signs[:, None])
    return replace(summary, entries=entries, own=own)


def _as_at_site(variable: Variable, summary: Summary) -> Variable:
    """The variable with the site's levels first, if the site has the study's reference level."""
    for own in summary.variables:
        if fold(own.name) == fold(variable.name) and variable.levels and own.levels:
            first = [name for level in own.levels if (name := find(level, variable.levels))]
            if variable.levels[0] in first:
                return replace(variable, levels=tuple(dict.fromkeys([*first, *variable.levels])))
    return variable


def _counterparts(ours: NamedModel, theirs: NamedModel) -> Iterator[tuple[str, str, float]]:
    """Each of our terms that is ± one of theirs. Where X β = X′ β′, β is (XᵀX)⁻¹ XᵀX′ β′."""
    sums = np.linalg.solve(gram(ours.columns, ours.columns), gram(ours.columns, theirs.columns))
    for column, row in zip(ours.columns, np.round(sums, 6), strict=True):
        if np.count_nonzero(row) == np.abs(row).sum() == 1:
            yield name_of(column), name_of(theirs.columns[np.abs(row).argmax()]), row.sum()
