"""The sentences that open the page, the terminal's digest and a notebook's display."""

import re
from collections.abc import Iterator, Sequence

import pandas as pd

from translate_cohorts.method.estimators import RECOMMENDED
from translate_cohorts.report.kit.cells import listed, p_value, percent, stated
from translate_cohorts.report.kit.estimates import (
    KEY,
    Estimand,
    as_ratios,
    by_estimand,
    cell_label,
    headline_kinds,
    kind_name,
    plural,
)
from translate_cohorts.report.kit.results import Results
from translate_cohorts.report.pages.effects import effect_sentences
from translate_cohorts.report.tables.tipping import courses

_MOST_NAMED = 3
_GAINED, _LOST = 1.05, 0.95  # times the anchor's patients; between them a gain prints as 1.0
_MOVED = 0.25  # of an estimate that is borrowed, from which it is worth saying


def opening(results: Results) -> str:
    """The conclusions that borrowing changed, and what it gained for every kind of estimand."""
    return " ".join(
        [*effect_sentences(results), *_changes(results), *_likeness(results), *_gains(results)]
    )


def changed_conclusions(results: Results) -> pd.DataFrame:
    """The recommended rows that are significant where the anchor's own are not, or the reverse.

    The column `p_own` is anchor-only's, adjusted as ours is. Those of the answer come first.
    """
    table, keys = results["estimates"], ["anchor", *KEY, "group"]
    table = table[table["p_adjusted"].notna()]
    own = table.loc[table["method"] == "anchor_only", [*keys, "p_adjusted"]]
    both = as_ratios(results, table[table["method"] == RECOMMENDED]).merge(
        own.rename(columns={"p_adjusted": "p_own"}), on=keys
    )
    both = both[(both["p_adjusted"] < results.alpha) != (both["p_own"] < results.alpha)]
    # A difference and a ratio of the same two levels, or of the same two arms, are one conclusion.
    levels = {" / ".join(pair): name for name, pair in results.contrasts.items()}
    kinds = both["estimand"].replace(dict.fromkeys(results.trial_kinds[1:3], "effect"))
    both = both[~both.assign(group=both["group"].replace(levels), estimand=kinds).duplicated(keys)]
    later = ~both["estimand"].isin(headline_kinds(results))
    return both.loc[later.sort_values(kind="stable").index]


def subject(results: Results, estimand: Estimand, group: str) -> str:
    """A tested estimate as a sentence names it: "the odds ratio for Death: Aspirin"."""
    row = next(iter(estimand.groups[group].values()))
    what = "risk" if estimand.is_risk and estimand.kind == "mean" else estimand.kind
    what = row.get("scale") or {"rmst": "mean", "cdf": "share", "sd": "SD"}.get(what, what)
    named = f"{what.replace('_', ' ')} for “{estimand.label}”"
    name = cell_label(results, group, row)
    if group in results.contrasts or group in results.ratios:
        how = "ratio ({}) of" if row["is_ratio"] else "difference ({}) in"
        return f"the {how.format(name)} the {named}"
    return f"the {named}" + f" ({name})" * (group != "all")


def _changes(results: Results) -> Iterator[str]:
    changed, named = changed_conclusions(results), []
    banded = results.settings.report.min_cell > 1
    for place in range(min(len(changed), _MOST_NAMED)):
        (estimand,) = by_estimand(results, changed.iloc[[place]])
        ((group, methods),) = estimand.groups.items()
        row = methods[RECOMMENDED]
        null = int(row["is_ratio"])
        side = "above" if row["estimate"] > null else "below"
        now = "no longer clearly differs from"
        now = f"is now clearly {side}" if row["p_adjusted"] < results.alpha else now
        ours, own = (stated(p_value(row[p]), banded) for p in ("p_adjusted", "p_own"))
        where = f"in {row['anchor']}, " * (not results.anchor)
        named.append(
            f"{where}{subject(results, estimand, group)} {now} {null} ({ours}; anchor only, {own})"
        )
    if named:
        count = "a conclusion" if len(changed) == 1 else f"{len(changed):,} conclusions"
        yield f"Borrowing changed {count}: {_some(named, len(changed))}."
    elif results["estimates"]["p_adjusted"].notna().any():
        yield f"Borrowing changed no conclusion{' that is shown' * banded}."


def fragile(results: Results) -> str:
    """The conclusions that would change if one other cohort were left out."""
    named = [
        f"{subject(results, course.estimand, course.group)}, without {listed(cohorts, 3, 'or')}"
        for course in courses(results)
        if (cohorts := [row["cohort"] for row in course.without if row["changes"]])
    ]
    start = "Leaving out one cohort would change the conclusion on"
    return f"{start} {_some(named, len(named))}." * bool(named)


def _some(named: Sequence[str], total: int) -> str:
    more = f"; and {total - _MOST_NAMED:,} more" * (total > _MOST_NAMED)
    return "; ".join(named[:_MOST_NAMED]) + more


def _likeness(results: Results) -> Iterator[str]:
    if results.anchor and results.has("likeness") and not results.trial_kinds:
        kind = results.kinds[0]
        for sentence in results.of_kind(kind, table="likeness")["sentence"]:
            # Its first clause. What was gained follows for every kind.
            clause = re.split(r"[,.]", sentence)[0]
            yield f"{clause.replace(plural(kind), kind_name(results, kind))}."


def _gains(results: Results) -> Iterator[str]:
    if not results.has("verdicts"):
        return
    whose = f" {'the' if results.anchor else 'an'} anchor's own patients"
    gained: list[str] = []
    level: list[str] = []
    lost: list[str] = []
    unknown, moved = [], []
    # A trial's ratios and arms gain what its difference does.
    for kind in (kind for kind in results.kinds if kind not in results.trial_kinds[1:]):
        rows, name = results.of_kind(kind, table="verdicts"), f"the {kind_name(results, kind)}"
        low, high, share = rows["gain"].min(), rows["gain"].max(), rows["borrowed"].median()
        span = " to ".join(dict.fromkeys(f"{gain:.1f}" for gain in (low, high)))
        if pd.isna(high):
            unknown.append(name)
        elif high >= _GAINED:
            gained.append(f"{span} times{'' if gained else whose} for {name}")
        else:
            (lost if high < _LOST else level).append(name)
        if share >= _MOVED:
            moved.append(f"{percent(share)} of {name}")
    if gained:
        yield f"Borrowing is worth {listed(gained)}."
    effects = [f"added next to no precision to {listed(level)}"] * bool(level)
    effects += [f"widened the intervals of {listed(lost)}"] * bool(lost)
    if effects:
        yield f"{'It' if gained else 'Borrowing'} {', and '.join(effects)}."
    if moved:
        yield f"On average the other cohorts supply {listed(moved)}."
    if unknown:
        yield f"There are too few data to judge the gain for {listed(unknown)}."
