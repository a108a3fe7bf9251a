"""Many anchors side by side: what to call them, their order, and their rows."""

import math
import re
from dataclasses import dataclass

from translate_cohorts.method.estimators import RECOMMENDED
from translate_cohorts.report.kit.cells import Row, supported
from translate_cohorts.report.kit.estimates import by_estimand, headline
from translate_cohorts.report.kit.results import Results

_NOUNS = re.compile(r"hospital|clinic|centre|center|school|ward|region|site", re.IGNORECASE)


def noun(results: Results) -> str:
    """What a cohort is in this study, by the name of its column."""
    found = _NOUNS.search(results.label(results.settings.cohort or ""))
    return found[0].lower() if found else "cohort"


def grouped(results: Results) -> dict[str, list[str]]:
    """The anchors of each larger group, in the order of their names: never that of a result."""
    within, groups = results.facts.get("within") or {}, dict[str, list[str]]()
    for anchor in results.anchors:
        groups.setdefault(within.get(anchor, ""), []).append(anchor)
    names = sorted(groups, key=lambda name: (not name, name))
    return {name or "Not given" * bool(within): groups[name] for name in names}


@dataclass(frozen=True)
class Across:
    """One estimand's overall rows by anchor, which `cells.amount` can print."""

    label: str
    own: dict[str, Row]
    recommended: dict[str, Row]

    @property
    def form(self) -> Row:
        """Any row, for its `unit` and `is_ratio`."""
        return next(iter(self.own.values()))


def across(results: Results, most: int) -> list[Across]:
    """The first estimands of the answer."""
    table = headline(results)
    own, ours = (
        by_estimand(results, table[table["method"] == method], most, by="anchor")
        for method in ("anchor_only", RECOMMENDED)
    )
    return [
        Across(a.label, a.groups["all"], b.groups["all"]) for a, b in zip(own, ours, strict=True)
    ]


def standardised(results: Results) -> list[tuple[Row, Across]]:
    """For each outcome: its row of `case_mix`, and the anchors' raw and borrowed values."""
    found: list[tuple[Row, Across]] = []
    for model in results["case_mix"].drop_duplicates("outcome").to_dict("records"):
        table = results["standardised"][results["standardised"]["outcome"] == model["outcome"]]
        se = table["se"].median()
        digits = 2 if model["is_ratio"] or not 0 < se < math.inf else supported(se)
        rows = table.assign(digits=digits, unit="").set_index("anchor", drop=False)
        own, ours = (
            {row["anchor"]: row for row in rows[rows["recommended"] == which].to_dict("records")}
            for which in (False, True)
        )
        label = results.label(model["outcome"], unit=not model["is_ratio"])
        found.append((model, Across(label, dict(own), dict(ours))))
    return found
