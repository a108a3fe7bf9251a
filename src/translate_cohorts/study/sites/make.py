"""From a site's rows to its summary."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from translate_cohorts.data.cohort.account import with_column
from translate_cohorts.data.cohort.checks import check
from translate_cohorts.data.cohort.encoding import is_numeric
from translate_cohorts.data.cohort.roles import listing
from translate_cohorts.data.cohort.table import CohortTable
from translate_cohorts.method.estimands.base import Estimand
from translate_cohorts.method.estimands.own import own_estimates
from translate_cohorts.method.estimates import Estimates
from translate_cohorts.method.sample import Flags
from translate_cohorts.settings.model import ClassifierSettings, Settings
from translate_cohorts.study.disclosure import is_small, leave_out_small, nameable, review
from translate_cohorts.study.disclosure.rounding import rounded_estimates
from translate_cohorts.study.disclosure.rows import MERGED, patient_codes
from translate_cohorts.study.encode import cohorts_of, encode
from translate_cohorts.study.estimands import estimand_findings, make_estimands
from translate_cohorts.study.models import has_levels
from translate_cohorts.study.sites.definitions import stated, study_columns
from translate_cohorts.study.sites.file import parse_summary, summary_text
from translate_cohorts.study.sites.summary import Cohort, Entry, Measure, Summary
from translate_cohorts.study.sites.vocabulary import find
from translate_cohorts.study.size import limit_table
from translate_cohorts.study.study import Study
from translate_cohorts.support.errors import InputError, choices
from translate_cohorts.support.formula import formula_columns
from translate_cohorts.support.names import label

MIN_CELL = 11


def describe(study: Study, estimands: Sequence[Estimand]) -> Summary:
    """The cohorts with rows in the form of a summary, with nothing withheld."""
    sample = study.sample
    outcomes, measured = {}, {}
    for source in dict.fromkeys(outcome.source for outcome in study.outcomes):
        places = [j for j, outcome in enumerate(study.outcomes) if outcome.source == source]
        first = study.outcomes[places[0]]
        measured[source] = set(sample.cohort[np.isfinite(sample.outcomes[:, places[0]])].tolist())
        if not measured[source]:
            outcomes[source] = Measure("unstated")
        elif first.name == source:
            outcomes[source] = Measure("yes or no" if first.binary else "number")
        else:
            labels = [study.outcomes[j].name.removeprefix(f"{source}=") for j in places]
            outcomes[source] = Measure("category", tuple(labels), all_listed=True)
    cohorts = [
        Cohort(
            name,
            len(np.unique(sample.patient[sample.cohort == code])),
            tuple(source for source in outcomes if code not in measured[source]),
            study.described.get(name, {}),
        )
        for code, name in enumerate(study.cohorts)
    ]
    entries = tuple(map(Entry.of, estimands))
    own = own_estimates(sample, estimands)
    return Summary("this study", cohorts, study.levels, outcomes, entries, own, {}, study.variables)


def for_site(settings: Settings, columns: Sequence[str]) -> tuple[Settings, list[str]]:
    """The lead's settings, cut down to what a site's columns allow, and a note of what is lost."""

    def has(*names: str) -> bool:
        return all(find(name, columns) for name in names)

    wanted = settings.estimands
    outcomes = tuple(filter(has, settings.outcomes))
    if not outcomes:
        raise InputError(
            f"outcomes: the table has none of {listing(settings.outcomes) or 'them'}. Name the "
            f"columns to estimate as the study does. {choices('', columns)}"
        )
    estimands = replace(
        wanted,
        expected={},
        cdf={y: p for y, p in wanted.cdf.items() if has(y) or has(y.partition("=")[0])},
        regressions=tuple(m for m in wanted.regressions if has(*formula_columns(m.formula))),
        effects=tuple(effect for effect in wanted.effects if has(*effect.columns)),
        survival=tuple(curve for curve in wanted.survival if has(*curve.columns)),
    )
    if wanted.cdf and not estimands.cdf:
        estimands = replace(estimands, kinds=tuple(k for k in wanted.kinds if k != "cdf"))
    own = replace(
        settings,
        data=replace(settings.data, extra={}, summaries=()),
        table=replace(settings.table, id=find(settings.table.id or "", columns)),
        anchors=(),
        externals="all",
        within=find(settings.within or "", columns),
        traits=tuple(filter(has, settings.traits)),
        subgroup=settings.subgroup if has(*settings.subgroups) else None,
        reference=None,
        outcomes=outcomes,
        covariates=(),
        columns={name: column for name, column in settings.columns.items() if has(name)},
        classifier=ClassifierSettings(),
        estimands=estimands,
    )
    named = (*study_columns(settings), *settings.subgroups, settings.within, *settings.traits)
    lacking = [name for name in named if name and not has(name)]
    note = (
        f"The table has no column {listing(dict.fromkeys(lacking))}, so the summary leaves out "
        "what needs it. If it is there under another name, rename it."
    )
    return own, [note] * bool(lacking)


def make_summary(
    table: CohortTable, settings: Settings, least: int, from_config: bool
) -> tuple[Summary, list[str]]:
    """The summary that may leave the site, and warnings for the site's own analyst.

    Nothing in the summary rests on fewer than `least` patients, and its figures are rounded. It is
    read back from its own text, so it holds exactly what the lead will get.
    """
    limit_table(table, settings, len(cohorts_of(table)))
    findings = [*check(table, [], partial=True), *estimand_findings(table, settings.estimands)]
    doubts = [finding.message for finding in findings]
    if is_small(len(set(patient_codes(table))), least):
        raise InputError(
            f"The table has fewer than {least} patients, so every figure would be withheld. Wait "
            "for more patients, or lower the smallest cell if your rules allow."
        )
    notes_before = len(table.notes)
    table = _with_rare_outcomes_merged(leave_out_small(table, least), least)
    doubts += [note.replace(" (report.min_cell)", "") for note in table.notes[notes_before:]]
    models = settings.estimands.regressions
    unfit = [model for model in models if not has_levels(table, model)]
    doubts += [
        f"The regression {model.formula!r} is left out: one of its categorical columns has only "
        "one category here, or lacks the reference category."
        for model in unfit
    ]
    kept = tuple(model for model in models if model not in unfit)
    settings = replace(settings, estimands=replace(settings.estimands, regressions=kept))
    study = encode(table, settings)
    estimands = make_estimands(study.outcomes, study.variables, settings.estimands)
    whole = describe(study, estimands)
    found = review(study.sample, estimands, least)
    own = rounded_estimates(whole.own, found.grain, estimands, least) if least > 1 else whole.own
    safe = _withhold(replace(whole, own=own), found.hidden, table, least)
    if not np.isfinite(safe.own.estimate).any():
        raise InputError(
            "There is nothing to send: every figure is missing, rests on too few patients or "
            f"events (the smallest cell is {least}), or is dominated by one patient. Look for a "
            "rare category, a wild value or an extreme weight."
        )
    possible, sent = (np.isfinite(s.own.estimate + s.own.variance).sum() for s in (whole, safe))
    if sent < possible:
        doubts.append(f"{possible - sent:,} of {possible:,} figures are withheld, for privacy.")
    text = summary_text(replace(safe, definitions=stated(settings, from_config, table.described)))
    names = listing((cohort.name for cohort in safe.cohorts), most=3)
    return parse_summary(text.encode(), f"the summary of {names}"), doubts


def _with_rare_outcomes_merged(table: CohortTable, least: int) -> CohortTable:
    """Merge each outcome's smallest categories until they are not small together.

    The merged category is never sent. Merging lets the common categories' shares be sent as they
    are, since all that follows from their sum is the merged category's share.
    """
    for name in set(table.roles.outcomes).difference(table.roles.used):
        labels = table.frame[name]
        if is_numeric(labels):
            continue
        patients = pd.Series(patient_codes(table), labels.index).groupby(labels).nunique()
        patients = patients.sort_values(kind="stable")
        if is_small(patients, least).any():
            merged = (patients < least) | (patients.cumsum() - patients < least)
            table = with_column(table, name, labels.mask(labels.isin(merged[merged].index), MERGED))
    return table


def _withhold(whole: Summary, hidden: Flags, table: CohortTable, least: int) -> Summary:
    """The summary without the `hidden` figures, and without the labels that few patients have."""
    outcomes = {name: m for name, m in whole.outcomes.items() if m.type != "unstated"}
    hidden = hidden | ~(np.isfinite(whole.own.estimate + whole.own.variance) & (whole.own.size > 0))

    # A rare label must not get out as the name of an estimate either, nor inside a definition.
    rare = []
    for name, measure in outcomes.items():
        if measure.type == "category":
            common = _common(table, name, measure.categories, least)
            rare += [f"{name}={level}" for level in measure.categories if level not in common]
            outcomes[name] = Measure("category", common, len(common) == len(measure.categories))
    variables = []
    for variable in whole.variables:
        common = _common(table, variable.name, variable.levels, least)
        rare += [f"{variable.name}={level}" for level in variable.levels if level not in common]
        if len(common) > 1 or not variable.levels:
            variables.append(replace(variable, levels=common))
        if common[:1] != tuple(variable.levels[:1]):
            hidden[:, [variable.name in entry.definition for entry in whole.entries]] = True
    hidden[:, [_names_any(entry, rare) for entry in whole.entries]] = True

    levels = _common(table, table.roles.subgroup or "", whole.levels, least)
    groups = [0, *(1 + whole.levels.index(level) for level in levels)]
    return replace(
        whole,
        cohorts=[replace(c, lacks=[y for y in c.lacks if y in outcomes]) for c in whole.cohorts],
        levels=levels,
        outcomes=outcomes,
        own=_without(whole.own, hidden, groups),
        variables=variables,
        least=least,
    )


def _common(table: CohortTable, column: str, labels: Sequence[str], least: int) -> tuple[str, ...]:
    allowed = set(map(label, nameable(table, column, least))) - {MERGED} if labels else set()
    return tuple(name for name in labels if name in allowed)


def _names_any(entry: Entry, terms: Sequence[str]) -> bool:
    """Whether a term such as `cause=rare` is its outcome, or a factor of its other name."""
    return any(term == entry.outcome or f":{term}:" in f":{entry.other}:" for term in terms)


def _without(own: Estimates, hidden: Flags, groups: Sequence[int]) -> Estimates:
    """The estimates for these groups alone, with NaN for all that belongs to a hidden one."""
    either = hidden[..., :, None] | hidden[..., None, :]
    arrays = {
        name: np.where(hidden, np.nan, array)[..., groups]
        for name, array in vars(own).items()
        if array.shape == hidden.shape
    }
    covariance = np.where(either, np.nan, own.covariance)[..., groups, :][..., groups]
    return replace(own, covariance=covariance, **arrays)
