"""A study's results in sentences, with the numbers that its tables print."""

import math
import re
from collections.abc import Iterator, Mapping

import pandas as pd

from translate_cohorts.method.estimators import RECOMMENDED
from translate_cohorts.report.kit.cells import (
    Row,
    amount,
    interval,
    listed,
    number,
    p_value,
    stated,
)
from translate_cohorts.report.kit.estimates import (
    Estimand,
    by_estimand,
    count_estimands,
    headline,
    kind_name,
    plural,
)
from translate_cohorts.report.kit.many import noun
from translate_cohorts.report.kit.results import Results
from translate_cohorts.report.kit.terms import response_label, term_label
from translate_cohorts.report.manuscript.estimands import in_series
from translate_cohorts.report.manuscript.methods import count_of
from translate_cohorts.report.pages.checks import failures
from translate_cohorts.report.tables.tipping import courses

_MOST_SAID = 6  # estimates of one kind; the table has the rest
_MOST_NAMED, _MOST_CONTRASTS = 6, 3  # anchors, and pairs of subgroups


def patients(results: Results, table: str) -> Iterator[str]:
    """Who was left out, and how many the anchors and their lenders have. `table` is Table 1."""
    sizes, anchors = results.facts["cohorts"], results.anchors
    rows = "records" if sizes and results.facts["roles"]["patient"] else "patients"
    if results.has("flow"):
        start = results["flow"].groupby("step")["n"].sum(skipna=False).iloc[0]
        if start > sum(sizes.values()):
            yield f"Of {number(start)} records, {number(sum(sizes.values()))} were included."
    own = [sizes[anchor] for anchor in anchors if anchor in sizes]
    if len(own) < len(anchors):
        yield f"{table} describes the cohorts." * bool(table)
    elif len(anchors) == 1:
        others = [sizes[c] for c in results.facts["pools"][0]["with_rows"] if c not in anchors]
        lenders = f", and the {len(others):,} other cohorts" if others[1:] else ", and the other"
        lenders += " with records" * bool(results.facts["summarised"])
        lenders += f" had {number(sum(others))}"
        yield f"{anchors[0]} had {number(own[0])} {rows}{lenders * bool(others)} ({table})."
    elif len(anchors) <= _MOST_NAMED:
        each = in_series([f"{number(sizes[anchor])} in {anchor}" for anchor in anchors])
        yield f"The {rows} numbered {each} ({table})."
    else:
        yield (
            f"The {count_of(len(own), noun(results))} had a median of "
            f"{number(pd.Series(own).median())} {rows}, and ranged from {number(min(own))} to "
            f"{number(max(own))} ({table})."
        )


def overall(results: Results) -> Iterator[str]:
    """One anchor's main estimates: a sentence for each kind, and for each regression."""
    table = headline(results)
    # A trial's difference has the page's own sentences, which follow these.
    for what, rows in _families(results, table[~table["estimand"].isin(results.trial_kinds[:1])]):
        yield from _said(results, f"The {what}", rows)


def contrasts(results: Results) -> Iterator[str]:
    """How one anchor's subgroups differ in the first kind of estimand."""
    table = results.of_kind(*{results.kinds[0]} - {"coefficient"})
    name = "effect" if results.trial_kinds else kind_name(results, results.kinds[0])
    found = [group for group in table["group"].unique() if group in results.contrasts]
    for group in found[:_MOST_CONTRASTS]:
        what = "The differences in {}, {} less {},".format(name, *results.contrasts[group])
        yield from _said(results, what, table[table["group"] == group])


def _families(results: Results, table: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """The rows that one sentence gives, and what they are, such as "odds ratios for Death"."""
    model = table["outcome"].where(table["estimand"] == "coefficient", "")
    for (kind, scale, outcome), rows in table.groupby(["estimand", "scale", model], sort=False):
        if outcome:
            yield f"{plural(str(scale or kind))} for {response_label(results, str(outcome))}", rows
        else:
            yield kind_name(results, str(kind)), rows


def _name(results: Results, estimand: Estimand) -> str:
    is_term = estimand.kind == "coefficient"
    return term_label(results, estimand.outcome, estimand.other) if is_term else estimand.label


def _said(results: Results, what: str, table: pd.DataFrame) -> Iterator[str]:
    """The first few, in the table's order: to choose them by their results would mislead."""
    known, own, blank = [], [], []
    for estimand in by_estimand(results, table, _MOST_SAID):
        (methods,) = estimand.groups.values()
        if math.isnan(methods[RECOMMENDED]["estimate"]):
            blank.append(_name(results, estimand))
        else:
            known.append(f"{_stated(results, methods[RECOMMENDED])} for {_name(results, estimand)}")
            own.append(amount(methods["anchor_only"], methods["anchor_only"]["estimate"]))
    if not known:
        yield f"{what} could not be estimated, or are withheld." * bool(blank)
        return
    yield f"{what} were {in_series(known)}." if known[1:] else f"{_singular(what)} was {known[0]}."
    yield f"From the anchor's patients alone {'they were' if own[1:] else 'it was'} {listed(own)}."
    yield f"None can be given for {in_series(blank)}." * bool(blank)
    yield "The table has the others." * (count_estimands(table) > _MOST_SAID)


def _singular(what: str) -> str:
    """The plural is the last word before any preposition."""
    head, *rest = re.split(r"(?= (?:for|in|by) )", what, maxsplit=1)
    return "".join([re.sub(r"ies$", "y", head).removesuffix("s"), *rest])


def _stated(results: Results, row: Row) -> str:
    """Such as "0.82 (95% CI 0.36 to 0.98; p = 0.043)"."""
    parts = [f"{results.confidence} CI {interval(row, unit=False)}"] * math.isfinite(row["lower"])
    if math.isfinite(row["p_adjusted"]):
        parts.append(stated(p_value(row["p_adjusted"]), results.settings.report.min_cell > 1))
    return amount(row, row["estimate"]) + f" ({'; '.join(parts)})" * bool(parts)


def across_anchors(results: Results) -> Iterator[str]:
    """Each main estimate of a few anchors, or its range over many."""
    for family, rows in _families(results, headline(results)):
        for estimand in by_estimand(results, rows.assign(group=rows["anchor"]), _MOST_SAID):
            what = f"For {_name(results, estimand)}, the {_singular(family)}"
            best, own = (_known(estimand.groups, m) for m in (RECOMMENDED, "anchor_only"))
            if not best:
                yield f"{what} could not be given for any anchor."
            elif len(results.anchors) <= _MOST_NAMED:
                each = [f"{_stated(results, row)} in {anchor}" for anchor, row in best.items()]
                yield f"{what} was {listed(each)}."
            else:
                alone = f", and from {_span(own)} in their own patients alone" if own else ""
                among = count_of(len(best), noun(results))
                yield f"{what} ranged from {_span(best)} in {among}{alone}."
        yield "The table has the others." * (count_estimands(rows) > _MOST_SAID)


def _known(groups: Mapping[str, Mapping[str, Row]], method: str) -> dict[str, Row]:
    return {a: m[method] for a, m in groups.items() if math.isfinite(m[method]["estimate"])}


def _span(rows: Mapping[str, Row]) -> str:
    ordered = sorted(rows.values(), key=lambda row: row["estimate"])
    return " to ".join(amount(row, row["estimate"]) for row in (ordered[0], ordered[-1]))


def robustness(results: Results, table: str) -> Iterator[str]:
    """Whether one anchor's answer rests on the prior, on one cohort, or on how far it pools."""
    if results.has("sensitivity") and "sensitivity" not in failures(results):
        yield "Under the other priors, no main estimate moved by over a quarter of its interval."
    tested = [course for course in courses(results) if course.recommended["conclusion"]]
    yield f"{table} shows how the estimates depend on what was borrowed."
    if tested:
        left_out = sum(any(row["changes"] for row in course.without) for course in tested)
        pooled = sum(any(row["changes"] for row in course.pooling) for course in tested)
        yield (
            f"It has {count_of(len(tested), 'test')}; the conclusion changed for "
            f"{left_out or 'none'} when one cohort was left out, and for {pooled or 'none'} "
            "somewhere between no borrowing and full pooling."
        )
