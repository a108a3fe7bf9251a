"""A run's tidy results, as every table and figure gets them."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import permutations
from pathlib import Path
from typing import Any

import pandas as pd

from translate_cohorts.method.estimands.effects import TRIAL_KINDS
from translate_cohorts.method.estimators import METHODS, RECOMMENDED
from translate_cohorts.settings.model import Settings
from translate_cohorts.support.archive import Archive, read_archive

# Rows given in memory, and cohorts that are all summaries, have no source that describes itself.
_OWN_TABLE = {"name": "table", "title": "the study's own table", "tag": "", "banner": ""}
_BARE = re.compile(r"-?[\d.]+|true|false|yes|no|y|n", re.IGNORECASE)
_DERIVED_TERMS = ("(missing)", "(rare levels)")


@dataclass(frozen=True)
class Results:
    """The facts and tables of the whole study, or of its one `anchor`.

    Only the table `estimates` is sure to be there: a study without a classifier has no weights,
    and one made of summaries has no baseline table. Ask with `has` before reading another.
    """

    facts: Mapping[str, Any]
    tables: Mapping[str, pd.DataFrame]
    settings: Settings
    source: str  # the names of its origins, for the last column of each CSV file
    anchor: str = ""

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self.tables[name]

    def has(self, name: str) -> bool:
        """Whether the table exists and has rows."""
        return name in self.tables and not self.tables[name].empty

    def for_anchor(self, anchor: str) -> "Results":
        tables = {
            name: table[table["anchor"] == anchor] if "anchor" in table else table
            for name, table in self.tables.items()
        }
        return replace(self, tables=tables, anchor=anchor)

    @cached_property
    def anchors(self) -> list[str]:
        return list(self.facts.get("folders") or self["estimates"]["anchor"].unique())

    @cached_property
    def levels(self) -> list[str]:
        """The subgroup's levels, with the reference first."""
        table = self["estimates"]
        return [
            group for group in table.loc[~table["contrast"], "group"].unique() if group != "all"
        ]

    @cached_property
    def kinds(self) -> list[str]:
        """The kinds of estimand, with those of a trial first, and then means."""
        present = list(self["estimates"]["estimand"].unique())
        return list(dict.fromkeys(k for k in (*self.trial_kinds, "mean", *present) if k in present))

    @property
    def trial_kinds(self) -> list[str]:
        """In a study without effects, these names are free for a user's own estimands."""
        return [kind.name for kind in TRIAL_KINDS if self.settings.estimands.effects]

    @cached_property
    def methods(self) -> list[str]:
        """The methods that were run, in the order of every table and figure."""
        present = set(self["estimates"]["method"].unique())
        return [method for method in METHODS if method in present]

    @property
    def leading_methods(self) -> list[str]:
        """The methods that the answer sets side by side."""
        return [m for m in ("anchor_only", RECOMMENDED, "translate") if m in self.methods]

    @cached_property
    def contrasts(self) -> dict[str, tuple[str, str]]:
        """The two levels behind each name that a difference can have."""
        return {f"{a} - {b}": (a, b) for a, b in permutations(self.levels, 2)}

    @cached_property
    def ratios(self) -> frozenset[str]:
        """The names that a ratio of two levels can have."""
        return frozenset(f"{a} / {b}" for a, b in permutations(self.levels, 2))

    @cached_property
    def binary(self) -> frozenset[str]:
        """The yes-or-no outcomes, whose means are risks."""
        named = (each["name"] for each in self.facts.get("outcomes", ()) if each["binary"])
        means = self.of_kind("mean", "effect")
        counted = means.loc[means["n_events"].notna(), "outcome"] if "n_events" in means else ()
        return frozenset([*named, *counted])

    @cached_property
    def overall_errors(self) -> dict[tuple[str, ...], float]:
        """The recommended overall standard errors, by anchor, estimand, outcome and other."""
        table = self["estimates"]
        table = table[(table["method"] == RECOMMENDED) & (table["group"] == "all")]
        table = table[table["se"].between(0, math.inf, inclusive="neither")]
        keys = (table[name].tolist() for name in ("anchor", "estimand", "outcome", "other"))
        return dict(zip(zip(*keys, strict=True), table["se"].tolist(), strict=True))

    @cached_property
    def summarised(self) -> list[str]:
        """The cohorts that came as a summary or as published figures, and not as rows."""
        if "summarised" in self.facts and self.settings.one_page:
            return list(self.facts["summarised"])
        if not self.has("contributions"):
            return []
        table = self["contributions"]
        return list(table.loc[table["from_summary"], "cohort"].unique())

    @property
    def alpha(self) -> float:
        return round(1 - self.settings.inference.level, 12)

    @property
    def confidence(self) -> str:
        return f"{100 * (1 - self.alpha):g}%"

    @property
    def origins(self) -> list[Mapping[str, Any]]:
        """What each source of rows says of itself."""
        return list(self.facts.get("origins") or [_OWN_TABLE])

    @property
    def tag(self) -> str:
        """The label that every table and figure carries, if the data are not to be believed."""
        return ", ".join(origin["tag"] for origin in self.origins if origin["tag"])

    @property
    def banner(self) -> str:
        return " ".join(origin["banner"] for origin in self.origins if origin["banner"])

    def of_kind(self, *kinds: str, table: str = "estimates") -> pd.DataFrame:
        """A table's rows for these kinds of estimand."""
        return self[table][self[table]["estimand"].isin(kinds)]

    def findings(self) -> list[str]:
        """This anchor's own warnings, or those about the whole study."""
        found = self.facts.get("findings", ())
        return [
            finding["message"]
            for finding in found
            if self.settings.one_page or finding["anchor"] == self.anchor
        ]

    def composite_ess(self, method: str) -> float:
        ess = self["ess"]
        return float(ess.loc[(ess["method"] == method) & (ess["cohort"] == "all"), "ess"].iloc[0])

    def label(self, name: str, unit: bool = False) -> str:
        """What to call a column, or one of its levels, which is named `column=level`."""
        for column, described in self.facts.get("columns", {}).items():
            text = str(described.get("label") or column)
            if name == column:
                return f"{text} ({described['unit']})" if unit and described.get("unit") else text
            if name.startswith(f"{column}=") or name in (f"{column} {t}" for t in _DERIVED_TERMS):
                return text + name.removeprefix(column)
        return name

    def group_label(self, group: str) -> str:
        if group == "all":
            return "Overall"
        name = group.replace(" - ", " − ") if group in self.contrasts else group
        # Levels such as 0 and 1 say nothing without their column.
        if len(self.settings.subgroups) == 1 and all(map(_BARE.fullmatch, self.levels)):
            return f"{self.label(self.settings.subgroups[0])}: {name}"
        return name

    def cohort_label(self, cohort: str) -> str:
        if cohort == "all":
            return "All cohorts"
        marks = ["anchor"] * (cohort == self.anchor) + ["summary"] * (cohort in self.summarised)
        return f"{cohort} ({', '.join(marks)})" if marks else cohort


def load_results(summary_path: Path) -> Results:
    """Read the summary that the workflow gathered."""
    return from_summary(read_archive(summary_path, "summary"))


def from_summary(summary: Archive) -> Results:
    """The results in a summary, from which small cells have already been withheld."""
    settings = Settings.from_plain(summary.facts["config"])
    source = "+".join(origin["name"] for origin in summary.facts.get("origins") or [_OWN_TABLE])
    return Results(summary.facts, summary.tables, settings, source)
