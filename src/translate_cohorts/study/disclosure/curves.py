"""Thinning and rounding curves, whose every step would otherwise count the patients within it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from translate_cohorts.method.sample import Flags, Floats
from translate_cohorts.study.disclosure.counting import (
    Rule,
    blocks,
    floored,
    is_small,
    rows_for,
    rows_of,
)
from translate_cohorts.study.disclosure.estimates import EstimateCells
from translate_cohorts.study.disclosure.rounding import EVENTS, FINEST, rounded, step_of


def distributions(cells: EstimateCells, table: pd.DataFrame) -> pd.DataFrame:
    sample, kept, step = cells.study.sample, np.zeros(len(table), bool), np.zeros(len(table))
    names, points = [y.name for y in cells.study.outcomes], table["point"].to_numpy()
    cohorts, codes = rows_of(sample.cohort, len(cells.codes)), cells.codes
    for (anchor, outcome), rows in blocks(table, "anchor", "outcome"):
        code, column = codes[anchor], names.index(outcome)
        kept[rows] = not cells.means[code, column, 0]
        if cells.rule.strict and kept[rows].any():
            own, shares = cohorts[code], (e for e in cells.estimands if e.curve and e.is_proportion)
            fixed = [e.position for e in shares if e.columns == (column,)]
            values = sample.outcomes[own, column]
            least = rows_for(cells.rule.fewest, sample.patient[own])
            kept[rows], step[rows] = _spaced(points[rows], fixed, [values], least), _step(values)
    return _shown(table, kept, step, ["cdf"], cells.rule)


def curves(cells: EstimateCells, table: pd.DataFrame) -> pd.DataFrame:
    """A survival curve runs as far as its estimates are shown, in steps of enough events."""
    sample, kept, step = cells.study.sample, np.zeros(len(table), bool), np.zeros(len(table))
    groups = pd.Index(["all", *cells.study.levels]).get_indexer(pd.Index(table["group"]))
    times, start = table["time"].to_numpy(), table["survival"].to_numpy() == 1
    cohorts, codes = rows_of(sample.cohort, len(cells.codes)), cells.codes
    for (anchor, outcome), rows in blocks(table, "anchor", "outcome"):
        code, curve = codes[anchor], f"survival {outcome}"
        found = ((-e.position, i) for i, e in enumerate(cells.estimands) if e.curve == curve)
        fixed, places = map(np.array, zip(*sorted(found), strict=True))
        following = np.minimum(np.searchsorted(fixed, times[rows]), len(fixed) - 1)
        kept[rows] = ~cells.hidden[code, places[following], groups[rows]]
        if cells.rule.strict:
            own = cohorts[code]
            time, event = sample.outcomes[own][:, cells.estimands[places[0]].columns[:2]].T
            values = np.select([event == 1, (event == 0) & (time >= 0)], [time, np.inf], np.nan)
            parts = [values, *(values[sample.group[own] == g] for g in range(sample.n_groups))]
            shown = parts if groups[rows][kept[rows]].any() else parts[:1]
            least = rows_for(cells.rule.fewest, sample.patient[own])
            safe = _spaced(times[rows], list(fixed), shown, least)
            kept[rows] &= start[rows] & (times[rows] == 0) | safe | np.isin(times[rows], fixed)
            step[rows] = np.array([_step(part) for part in parts])[groups[rows]]
    return _shown(table, kept, step, ["survival", "lower", "upper"], cells.rule)


def at_risk(cells: EstimateCells, table: pd.DataFrame) -> pd.DataFrame:
    if not cells.rule.strict:
        return table
    return table.assign(at_risk=floored(table["at_risk"], cells.rule.fewest))


def _spaced(points: Floats, fixed: Sequence[float], parts: Sequence[Floats], least: int) -> Flags:
    """The points to keep, so that no step of the anchor's curve is small in any of `parts`.

    Each part places rows on the curve's axis. The points in `fixed` are published anyway.
    """
    kept = [-np.inf]
    for point in np.unique(points):
        low = max([kept[-1], *(p for p in fixed if p < point)])
        high = min([np.inf, *(p for p in fixed if p > point)])
        steps = np.diff([(part[:, None] <= [low, point, high]).sum(axis=0) for part in parts])
        # An empty step at either end would tell where the least or the greatest value lies.
        if not is_small(steps, least).any() and steps[0].all():
            kept.append(point)
    return np.isin(points, kept)


def _step(values: Floats) -> float:
    """One step for all of a curve, so that it still never turns back: that of a half."""
    n = int(np.count_nonzero(~np.isnan(values))) or 1
    return float(step_of(max(FINEST * 0.5 / np.sqrt(n), EVENTS / n)))


def _shown(
    table: pd.DataFrame, kept: Flags, step: Floats, heights: Sequence[str], rule: Rule
) -> pd.DataFrame:
    if rule.strict:
        table = table.assign(**{h: rounded(table[h].to_numpy(), step).clip(0, 1) for h in heights})
    return table[kept].reset_index(drop=True)
