"""A run's tidy results, as every table and figure gets them: already safe to show."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import permutations
from pathlib import Path
from typing import Any

import pandas as pd

from translate_cohorts.settings.model import Settings
from translate_cohorts.study.disclosure.suppression import suppress
from translate_cohorts.support.archive import Archive, read_archive

_DEMO_STAYS = 3000  # the open demo has 2,520 unit stays, and the full database 200,859
_TAGS = {"synthetic": "Synthetic data", "eicu-demo": "eICU demo"}
_BANNERS = {
    "synthetic": "Synthetic data: the patients are made up, and nothing here is a clinical result.",
    "eicu-demo": "eICU demo: a small open sample of the database, too small for clinical findings.",
}

_DERIVED_TERMS = ("(missing)", "(rare levels)")


@dataclass(frozen=True)
class Results:
    """The facts and tables of the whole study, or of its one `anchor`."""

    facts: Mapping[str, Any]
    tables: Mapping[str, pd.DataFrame]
    settings: Settings
    source: str
    anchor: str = ""

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self.tables[name]

    def for_anchor(self, anchor: str) -> "Results":
        tables = {
            name: table[table["anchor"] == anchor] if "anchor" in table else table
            for name, table in self.tables.items()
        }
        return replace(self, tables=tables, anchor=anchor)

    @property
    def anchors(self) -> list[str]:
        return list(self.facts["folders"])

    @property
    def levels(self) -> list[str]:
        return list(self.facts["levels"])

    @property
    def kinds(self) -> list[str]:
        """The kinds of estimand, with means first."""
        return sorted(self["estimates"]["estimand"].unique(), key=lambda kind: kind != "mean")

    @property
    def contrasts(self) -> dict[str, tuple[str, str]]:
        """The two levels behind each name that a contrast can have."""
        return {f"{a} - {b}": (a, b) for a, b in permutations(self.levels, 2)}

    @property
    def alpha(self) -> float:
        return round(1 - float(self.settings.inference.level), 12)

    @property
    def confidence(self) -> str:
        return f"{100 * (1 - self.alpha):g}%"

    @property
    def tag(self) -> str:
        """The label that every table and figure carries, if the data are not to be believed."""
        return _TAGS.get(self.source, "")

    @property
    def banner(self) -> str:
        return _BANNERS.get(self.source, "")

    def findings(self) -> list[str]:
        """This anchor's own warnings, or those about the whole study."""
        return [f["message"] for f in self.facts["findings"] if f["anchor"] == self.anchor]

    def verdict(self) -> dict[Any, Any]:
        """The anchor's verdict over all kinds of estimand."""
        return self["verdicts"].set_index("estimand").loc["all"].to_dict()

    def composite_ess(self, method: str) -> float:
        ess = self["ess"]
        return float(ess.loc[(ess["method"] == method) & (ess["cohort"] == "all"), "ess"].iloc[0])

    def label(self, name: str, unit: bool = False) -> str:
        """What to call a column, or one of its levels, which is named `column=level`."""
        for column, described in self.facts["columns"].items():
            text = str(described.get("label") or column)
            if name == column:
                return f"{text} ({described['unit']})" if unit and described.get("unit") else text
            if name.startswith(f"{column}=") or name in (f"{column} {t}" for t in _DERIVED_TERMS):
                return text + name.removeprefix(column)
        return name

    def group_label(self, group: str) -> str:
        if group == "all":
            return "Overall"
        return group if group in self.levels else group.replace(" - ", " − ")


def load_results(summary_path: Path) -> Results:
    """Read the summary that the workflow gathered."""
    return from_summary(read_archive(summary_path, "summary"))


def from_summary(summary: Archive) -> Results:
    """The one way in, so that no output can miss the suppression of small cells."""
    settings, flow = Settings.from_plain(summary.facts["config"]), summary.tables["flow"]
    totals = flow.groupby(["step", "criterion"], as_index=False)[["n"]].sum().assign(cohort="all")
    source = settings.data.source
    if source == "eicu" and len(totals) and totals["n"].iloc[0] <= _DEMO_STAYS:
        source = "eicu-demo"
    flow = pd.concat([flow, totals]).sort_values("step", kind="stable", ignore_index=True)
    facts, tables = dict(summary.facts), {**summary.tables, "flow": flow}
    if settings.report.min_cell > 1:
        facts, tables = suppress(facts, tables, settings.report.min_cell)
    return Results(facts, tables, settings, source)
