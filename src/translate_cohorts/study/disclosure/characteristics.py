"""Table 1, whose parts overlap: an anchor, its groups, the other cohorts and the whole study.

An anchor's own figures are treated as the baseline table treats them. Its groups' are shown
together or not at all. A figure over several cohorts is shown only if what is left of it, less all
that is published of them, still describes enough patients.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from translate_cohorts.data.cohort.encoding import code_labels, is_numeric, numbers
from translate_cohorts.data.cohort.levels import in_order
from translate_cohorts.data.cohort.table import CohortTable
from translate_cohorts.method.sample import Flags, Floats, Ints, Sample
from translate_cohorts.study.disclosure.columns import FIGURES, QUARTILES, Columns, rounded_baseline
from translate_cohorts.study.disclosure.counting import (
    Rule,
    blank,
    blocks,
    floored,
    is_extreme,
    is_small,
)
from translate_cohorts.support.names import label

_Part = tuple[str, str, str]  # anchor, part and group


def groups_of(table: CohortTable, by: str) -> tuple[Ints, tuple[str, ...]]:
    """Each row's group, and the groups in order. Rows with none have the next code."""
    if not by:
        return np.zeros(len(table.frame), dtype=np.int64), ()
    codes, values = pd.factorize(table.frame[by])
    names = [label(value) for value in values]
    groups = in_order(names, table.levels.get(by, ()))
    return np.array([*map(groups.index, names), len(groups)])[codes], groups


@dataclass(frozen=True)
class _Partition:
    """The rows divided into `size` numbered sets, each judged as if it were a cohort."""

    columns: Columns
    present: Ints
    size: int

    def judge(self, name: str, levels: Sequence[str]) -> tuple[Flags, Floats]:
        """What to withhold and how many patients it has, as sets by the levels and the missing."""
        counts = np.zeros((self.size, len(levels) + 1))
        hidden = np.zeros(counts.shape, dtype=bool)
        hidden[self.present] = self.columns.lines(name, levels)[:-1]
        counts[self.present] = self.columns.counts(name, levels)
        return hidden, counts


@dataclass(frozen=True)
class Characteristics:
    """Disclosure control for the table `characteristics`. `columns` has judged the cohorts."""

    table: CohortTable
    sample: Sample
    columns: Columns
    pools: Mapping[str, Sequence[str]]
    rule: Rule

    def release(self, found: pd.DataFrame) -> pd.DataFrame:
        keys = pd.MultiIndex.from_frame(found[["anchor", "part", "group"]])
        part, parts = keys.factorize()
        rows = dict(self._rows(list(parts), found["by"].iloc[0]))
        described = {
            name: (at, *pd.factorize(found["level"].to_numpy()[at]))
            for name, at in blocks(found, "column")
            if name
        }
        levels = {name: list(each[2]) for name, each in described.items()}
        hidden = self._hidden(rows, found["by"].iloc[0], levels)
        figures, missing = np.zeros((2, len(found)), dtype=bool)
        quartiles = found[QUARTILES].to_numpy(float)
        extreme = np.zeros(quartiles.shape, dtype=bool)
        for name, (at, line, _) in described.items():
            lines = np.array([hidden[name][key] for key in rows])
            figures[at], missing[at] = lines[part[at], line], lines[part[at], -1]
            values = numbers(self.table.frame[name]) if levels[name] == [""] else np.empty(0)
            for row in at if len(values) else ():
                own = rows[parts[part[row]]]
                extreme[row] = [
                    is_extreme(values[own], self.sample.patient[own], point, self.rule.tail)
                    for point in quartiles[row]
                ]
        found = self._rounded(found) if self.rule.strict else found
        found = blank(blank(found, figures, FIGURES), missing, ["missing"])
        for quartile, rows_extreme in zip(QUARTILES, extreme.T, strict=True):
            found = blank(found, rows_extreme, [quartile])
        return found

    def _rounded(self, found: pd.DataFrame) -> pd.DataFrame:
        """A group's size is rounded down, as it is beside its estimates. So it has no counts."""
        least, is_group = self.rule.fewest, found["part"] == "group"
        found = rounded_baseline(found, least)
        if not self.table.roles.weight:
            found["share"] = found["count"] / found["n"]
        return found.assign(
            share=found["share"].mask(is_group, found["share"].round(2)),
            count=found["count"].mask(is_group),
            **{n: found[n].mask(is_group, floored(found[n], least)) for n in ("n", "missing")},
        )

    def _rows(self, parts: Sequence[_Part], by: str) -> Iterator[tuple[_Part, Flags]]:
        cohort, cohorts = code_labels(self.table.frame[self.table.roles.cohort])
        group, groups = groups_of(self.table, by)
        for anchor, part, name in parts:
            members = [anchor] if anchor else cohorts
            if part == "others":
                members = [other for other in self.pools[anchor] if other != anchor]
            own = np.isin(cohorts, list(members))[cohort]
            yield (anchor, part, name), own & (group == groups.index(name)) if name else own

    def _hidden(
        self, rows: Mapping[_Part, Flags], by: str, levels: Mapping[str, Sequence[str]]
    ) -> dict[str, dict[_Part, Flags]]:
        """For each column and part, what to withhold of the levels and then of the missing."""
        cohort, cohorts = code_labels(self.table.frame[self.table.roles.cohort])
        group, groups = groups_of(self.table, by)
        anchors = [anchor for anchor, part, _ in rows if anchor and part == "all"]
        width, is_whole = len(groups) + 1, ("", "all", "") in rows
        # The cohorts that have no table of their own are one more set, after the anchors.
        view = pd.Index(anchors).get_indexer(pd.Index(cohorts))[cohort] % (len(anchors) + 1)
        split = self._partition(view * width + group, (len(anchors) + 1) * width)
        pooled = {
            key: self._partition(1 * ~own, 2)
            for key, own in rows.items()
            if key[1] == "others" or not key[0]
        }
        members = {key: np.isin(np.arange(len(cohorts)), cohort[rows[key]]) for key in pooled}
        found = {}
        for name, lines in levels.items():
            whole, counts = self.columns.lines(name, lines)[:-1], self.columns.counts(name, lines)
            parts, behind = split.judge(name, lines)
            shape = (-1, width, len(lines) + 1)
            parts, behind = parts.reshape(shape), behind.reshape(shape)
            own = whole[[cohorts.index(anchor) for anchor in anchors]]
            if self.rule.strict:
                parts[:-1] |= own[:, None]
                parts[:] = parts.any(axis=1, keepdims=True)
            hidden = {(a, "all", ""): each for a, each in zip(anchors, own, strict=True)}
            for place, anchor in enumerate(anchors):
                hidden |= {(anchor, "group", g): parts[place, k] for k, g in enumerate(groups)}
            hidden |= {key: each.judge(name, lines)[0][0] for key, each in pooled.items()}
            for key, inside in members.items() if self.rule.strict else ():
                # The whole study less the others is a figure too.
                for side in (inside, ~inside)[: 1 + is_whole]:
                    hidden[key] = hidden[key] | self._exposing(name, whole[side], counts[side])
                for k in range(width) if key[1] == "group" else ():
                    hidden[key] = hidden[key] | self._exposing(name, parts[:, k], behind[:, k])
            together = [key for key in pooled if not key[0]]
            for key in together[1:] if self.rule.strict else ():
                hidden[key] = np.any([hidden[each] for each in together], axis=0)
            found[name] = hidden
        return found

    def _exposing(self, name: str, hidden: Flags, counts: Floats) -> Flags:
        """The lines whose total over these sets would tell of one that is withheld."""
        is_exposed = is_small((hidden * counts).sum(axis=0), self.rule.fewest)
        is_exposed |= hidden.sum(axis=0) == 1
        if is_numeric(self.table.frame[name]):
            return is_exposed
        return np.asarray(hidden.any(axis=0) & is_exposed.any())  # or the others would add up to it

    def _partition(self, sets: Ints, size: int) -> _Partition:
        table = self.table
        frame = table.frame.assign(**{table.roles.cohort: sets.astype(str)})
        present = np.unique(sets)
        sample = replace(self.sample, n_cohorts=len(present))
        return _Partition(
            Columns(replace(table, frame=frame), sample, {}, self.rule), present, size
        )
