"""The tables and sentences that count rows: the flow, the cleaning, and the weights' diagnostics.

Each function takes `least`, the number of rows that is sure to hold enough patients.
"""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from translate_cohorts.method.sample import Flags, Ints
from translate_cohorts.study.disclosure.counting import blank, blocks, floored, is_small

_QUOTED_COUNT = re.compile(
    r"(?<![\w.,])(?<!than )\d[\d,]*(?= (?:\w+ )?(?:rows?|patients?|stays?|values?|cells?)\b)"
)


def without_small_counts(text: str, least: int) -> str:
    """Reword a note or a warning so that it quotes no small count."""

    def reword(count: re.Match[str]) -> str:
        return f"fewer than {least}" if is_small(count[0].replace(",", ""), least) else count[0]

    # A share of the anchor is a count in disguise, and so is the chance of not drawing anyone.
    text = re.sub(r"\d+% of the anchor", "many of the anchor", _QUOTED_COUNT.sub(reword, text))
    return re.sub(r"up to \d+ of", "some of", text)


def small_steps(counts: Ints, least: int) -> Flags:
    """Which running counts to hide so that no step between the rest is small. The last stays."""
    hidden = is_small(counts, least)
    hidden[-1], shown = False, counts[-1]
    for position in reversed(range(len(counts) - 1)):
        hidden[position] |= bool(is_small(abs(counts[position] - shown), least))
        if not hidden[position]:
            shown = counts[position]
    return hidden


def _flow(table: pd.DataFrame, least: int) -> pd.DataFrame:
    hidden = np.zeros(len(table), dtype=bool)
    for _, rows in blocks(table, "cohort"):
        hidden[rows] = small_steps(table["n"].to_numpy()[rows], least)
    return blank(table, hidden, ["n"])


def _cleaning(table: pd.DataFrame, least: int) -> pd.DataFrame:
    """These counts include the rows that were then left out, so exact ones would tell how many."""
    return table.assign(n=floored(table["n"], least))


def _models(table: pd.DataFrame, least: int) -> pd.DataFrame:
    """Exact numbers of rows lost, by two models or by a model and a mean, could be subtracted."""
    return table.assign(n_missing=floored(table["n_missing"], least))


def _histograms(table: pd.DataFrame, least: int) -> pd.DataFrame:
    """Fold each small bin into the nearest large one, so that the ends show no outlier."""
    counts = table["n"].to_numpy().copy()
    for _, rows in blocks(table, "anchor", "quantity", "cohort"):
        targets = rows[counts[rows] >= min(least, counts[rows].max())]
        targets = targets if counts[targets[0]] >= least else targets[:1]
        for row in np.setdiff1d(rows, targets):
            counts[targets[np.abs(targets - row).argmin()]] += counts[row]
            counts[row] = 0
    return table.assign(n=counts)


def _small_share(share: pd.Series, n: pd.Series, least: int) -> Flags:
    return is_small(share * n, least) | is_small((1 - share) * n, least)


def _calibration(table: pd.DataFrame, least: int) -> pd.DataFrame:
    return table[~_small_share(table["observed"], table["n"], least)].reset_index(drop=True)


def _overlap(table: pd.DataFrame, least: int) -> pd.DataFrame:
    for share in ("anchor_like", "external_like"):
        table = blank(table, _small_share(table[share], table["n"], least), [share])
    return table


COUNTED: dict[str, Callable[[pd.DataFrame, int], pd.DataFrame]] = {
    "flow": _flow,
    "cleaning": _cleaning,
    "models": _models,
    "histograms": _histograms,
    "calibration": _calibration,
    "overlap": _overlap,
}
