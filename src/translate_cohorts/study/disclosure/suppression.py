"""`report.min_cell`: blank the small counts, what rests on them, and what gives them away."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd

from translate_cohorts.study.disclosure.small_cells import (
    SUPPRESSED,
    hide_in_grid,
    hide_in_line,
    hide_in_series,
    is_small,
)

Tables = dict[str, pd.DataFrame]
_CELL = ["anchor", "estimand", "outcome", "other", "group"]
_SUMMARIES = ["mean", "sd", "q1", "median", "q3"]
_QUOTED_COUNT = re.compile(
    r"(?<![\w.,])(?<!than )\d[\d,]*(?= (?:\w+ )?(?:rows?|patients?|stays?|values?|cells?)\b)"
)


@dataclass(frozen=True)
class _Rule:
    least: int
    small: list[str]  # cohorts of which nothing is shown
    unsized: list[str]  # those, and the cohorts whose size would give theirs away
    anchors: list[str]


def suppress(facts: Mapping[str, Any], tables: Tables, least: int) -> tuple[dict[str, Any], Tables]:
    """The facts and tables with nothing left that describes fewer than `least` rows."""
    names, sizes = np.array(list(facts["cohorts"])), np.array(list(facts["cohorts"].values()))
    anchors, small = list(facts["folders"]), is_small(sizes, least)
    unsized = hide_in_line(sizes, small, least, sizes + sizes.sum() * np.isin(names, anchors))
    rule = _Rule(least, names[small].tolist(), names[unsized].tolist(), anchors)

    baseline = _baseline(tables["baseline"], rule)
    cells = _hidden_estimates(tables["estimates"], baseline, facts, rule)
    calibration, cleaning, histograms = (
        tables[t] for t in ("calibration", "cleaning", "histograms")
    )
    safe = {
        "baseline": baseline,
        "estimates": _estimates(tables["estimates"], cells, rule),
        "comparisons": _blank_cells(tables["comparisons"], cells),
        "verdicts": _verdicts(tables["verdicts"], rule),
        "ess": _ess(tables["ess"], rule),
        "flow": _flow(tables["flow"], rule),
        "balance": _balance(tables["balance"], tables["baseline"], rule),
        "distributions": _distributions(tables["distributions"], tables["baseline"], rule),
        "overlap": _overlap(tables["overlap"], rule),
        "weights": _blank(tables["weights"], tables["weights"]["cohort"].isin(rule.unsized)),
        "cleaning": _blank(cleaning, is_small(cleaning["n"], least), ["n"]),
        "histograms": histograms[
            ~is_small(histograms["n"], least) & ~histograms["cohort"].isin(rule.small)
        ],
        "calibration": calibration[
            ~_small_share(calibration["observed"], calibration["n"], least)
            & ~calibration["cohort"].isin(rule.small)
        ],
        # These hold no count. A table that is not named here is not passed on.
        **{t: tables[t] for t in ("classifier", "separation", "ess_gain", "ess_replicates")},
    }
    # Weights are learnt from the anchor, and IW's ESS is close to a multiple of its size.
    for name in ("ess", "ess_gain", "weights", "overlap"):
        safe[name] = _blank(safe[name], safe[name]["anchor"].isin(rule.small))
    for name in ("ess_replicates", "histograms"):
        safe[name] = safe[name][~safe[name]["anchor"].isin(rule.small)]
    return {
        **facts,
        "cohorts": {c: np.nan if c in rule.unsized else n for c, n in facts["cohorts"].items()},
        "findings": [{**f, "message": _finding(f, least)} for f in facts["findings"]],
        "notes": [_without_small_counts(note, least) for note in facts["notes"]],
    }, safe


def _blank(table: pd.DataFrame, rows: Any, columns: Iterable[str] | None = None) -> pd.DataFrame:
    """Blank these columns, by default all that are numeric, in these rows."""
    names = table.select_dtypes("number").columns if columns is None else columns
    return table.assign(**{name: table[name].mask(np.asarray(rows)) for name in names})


def _small_share(share: Any, n: Any, least: int) -> Any:
    return is_small(share * n, least) | is_small((1 - share) * n, least)


def _without_small_counts(text: str, least: int) -> str:
    def reword(count: re.Match[str]) -> str:
        return f"fewer than {least}" if is_small(count[0].replace(",", ""), least) else count[0]

    return _QUOTED_COUNT.sub(reword, text)


def _finding(finding: Mapping[str, str], least: int) -> str:
    message = _without_small_counts(finding["message"], least)
    # A share of the anchor is a count in disguise, and so is the chance of not drawing anyone.
    message = re.sub(r"\d+% of the anchor", "many of the anchor", message)
    return re.sub(r"up to \d+ of", "some of", message)


def _baseline(table: pd.DataFrame, rule: _Rule) -> pd.DataFrame:
    parts = []
    for _, rows in table.groupby("column", sort=False):
        # The rows run through the cohorts, and then `all`, with the levels inside each.
        first = rows.drop_duplicates("cohort")
        n, missing = first["n"].to_numpy(), first["missing"].to_numpy()
        levels = rows["count"].fillna(0).to_numpy().reshape(len(first), -1).T
        # The last row is what the table leaves unsaid: a number's values, or the noes of a yes.
        grid = np.vstack([levels, missing, n - missing - levels.sum(axis=0)])
        unsized, small = (first["cohort"].isin(c).to_numpy() for c in (rule.unsized, rule.small))
        cost = grid + n[-1] * first["cohort"].isin([*rule.anchors, "all"]).to_numpy()
        cost[-1] -= n[-1] / 2
        hidden = hide_in_grid(grid, is_small(grid, rule.least) | unsized, rule.least, cost)
        thin = is_small(n - missing, rule.least) | small
        thin = hide_in_line(n - missing, thin, rule.least, cost[-1])
        rows = _blank(rows, hidden[:-2].T.ravel(), ["count"])
        for mask, columns in ((hidden[-2], ["missing"]), (unsized, ["n"]), (thin, _SUMMARIES)):
            rows = _blank(rows, mask.repeat(len(levels)), columns)
        parts.append(rows)
    return pd.concat(parts)


def _term(column: str, level: str) -> list[str]:
    """The names that a baseline row can have as an outcome or as a term of the classifier."""
    return [f"{column}={level}", *([column] if level == "yes" else [])]


def _hidden_estimates(
    estimates: pd.DataFrame, baseline: pd.DataFrame, facts: Mapping[str, Any], rule: _Rule
) -> set[tuple[Any, ...]]:
    """The cells to blank for every method, since each method leans on the anchor's patients."""
    own = estimates[(estimates["method"] == "anchor_only") & ~estimates["contrast"]]
    sources = {o["name"]: o["source"] for o in facts["outcomes"] if o["binary"]}
    binary = own["outcome"].isin(sources)
    is_share = (own["estimand"] == "cdf") | ((own["estimand"] == "mean") & binary)
    rare = is_share & _small_share(own["estimate"], own["n_anchor"], rule.least)
    # A category's shares add up to 1, so one that is hidden alone could be worked out.
    category = own["outcome"].map(sources).where(binary & (own["estimand"] == "mean"))
    rare_level = rare.groupby([own["anchor"], category, own["group"]]).transform("sum") == 1
    rare |= rare_level

    hidden_counts = baseline[baseline["count"].isna() & baseline["n"].notna()]
    uncounted = {
        (cohort, name, "all")
        for column, level, cohort in hidden_counts[["column", "level", "cohort"]].to_numpy()
        for name in _term(column, level)
    }
    uncounted |= set(map(tuple, own.loc[rare & binary, ["anchor", "outcome", "group"]].to_numpy()))
    # The variance of a yes or no, or its correlation with anything, rests on the same few.
    for side in ("outcome", "other"):
        rare |= np.array([tuple(k) in uncounted for k in own[["anchor", side, "group"]].to_numpy()])

    pairs = {f"{a} - {b}": {a, b} for a, b in permutations(facts["levels"], 2)}
    contrasts = estimates.loc[estimates["contrast"], "group"].unique()
    own = own.assign(hidden=rare | (own["n_anchor"] < rule.least))
    cells: set[tuple[Any, ...]] = set()
    for key, rows in own.groupby(_CELL[:-1], sort=False):
        groups, n, hidden = (rows[name].to_numpy() for name in ("group", "n_anchor", "hidden"))
        # `all` comes first. It is the levels' average, so no level may be hidden alone.
        levels = hidden[1:] | hide_in_line(n[1:], hidden[1:] & (n[1:] > 0), rule.least)
        gone = set(groups if hidden[0] else groups[1:][levels])
        gone |= {name for name in contrasts if pairs[name] & gone}
        cells |= {(*key, group) for group in gone}
    return cells


def _blank_cells(table: pd.DataFrame, cells: set[tuple[Any, ...]]) -> pd.DataFrame:
    rows = np.array([tuple(key) in cells for key in table[_CELL].to_numpy()], dtype=bool)
    notes = table["note"] if "note" in table else pd.Series("", table.index)
    return _blank(table, rows).assign(note=notes.mask(rows, SUPPRESSED))


def _estimates(table: pd.DataFrame, cells: set[tuple[Any, ...]], rule: _Rule) -> pd.DataFrame:
    # Exact numbers measured differ from each other, and from the anchor's size, by small counts.
    rounded = table["n_anchor"] // rule.least * rule.least
    scale = rounded / table["n_anchor"]
    table = table.assign(n_anchor=rounded, equivalent_n=table["equivalent_n"] * scale)
    table = _blank(table, table["anchor"].isin(rule.unsized), ["n_anchor", "equivalent_n"])
    return _blank_cells(table, cells)


def _verdicts(table: pd.DataFrame, rule: _Rule) -> pd.DataFrame:
    def unsized_detail(detail: str, size: int) -> str:
        quotes_size = re.compile(rf"(?<![\d.,]){size:,}(?![\d%]|[.,]\d)")
        kept = [s for s in re.split(r"(?<=\.) ", detail) if not quotes_size.search(s)]
        return " ".join([*kept, "The anchor's size is suppressed (report.min_cell)."])

    unsized, small = table["anchor"].isin(rule.unsized), table["anchor"].isin(rule.small)
    details = list(map(unsized_detail, table["detail"], table["n_anchor"]))
    table = table.assign(detail=np.where(unsized, details, table["detail"]))
    table.loc[small, ["verdict", "headline", "detail"]] = [
        "unknown",
        "This anchor is too small to report on.",
        f"It has fewer than {rule.least} patients, so its results are hidden (report.min_cell).",
    ]
    return _blank(_blank(table, unsized, ["n_anchor", "equivalent_n"]), small)


def _ess(table: pd.DataFrame, rule: _Rule) -> pd.DataFrame:
    hidden = table["cohort"].isin(rule.unsized)
    alone = hidden.groupby([table["anchor"], table["method"]]).transform("sum") == 1
    table = _blank(table, hidden | (alone & (table["cohort"] == "all")))
    return _blank(table, alone, ["share"])


def _flow(table: pd.DataFrame, rule: _Rule) -> pd.DataFrame:
    hidden = pd.Series(False, table.index)
    for cohort, rows in table.groupby("cohort"):
        hidden[rows.index] = hide_in_series(
            rows["n"].to_numpy(), rule.least, cohort in rule.unsized
        )
    exposed = hidden.groupby(table["step"]).transform("any") & (table["step"] < table["step"].max())
    return _blank(table, hidden | (exposed & (table["cohort"] == "all")), ["n"])


def _balance(table: pd.DataFrame, baseline: pd.DataFrame, rule: _Rule) -> pd.DataFrame:
    rare = set()
    for row in baseline.to_dict("records"):
        measured, column, cohort = row["n"] - row["missing"], row["column"], row["cohort"]
        if is_small([row["count"], measured - row["count"]], rule.least).any():
            rare |= {(cohort, term) for term in _term(column, row["level"])}
        if is_small([row["missing"], measured], rule.least).any():
            rare.add((cohort, f"{column} (missing)"))
        if is_small(measured, rule.least):
            rare.add((cohort, column))
    hidden = [
        any(c in rule.small or (c, term) in rare for c in (anchor, cohort))
        for anchor, cohort, term in table[["anchor", "cohort", "term"]].to_numpy()
    ]
    return _blank(table, hidden)


def _overlap(table: pd.DataFrame, rule: _Rule) -> pd.DataFrame:
    for share in ("anchor_like", "external_like"):
        table = _blank(table, _small_share(table[share], table["n"], rule.least), [share])
    return _blank(table, table["cohort"].isin(rule.unsized))


def _distributions(table: pd.DataFrame, baseline: pd.DataFrame, rule: _Rule) -> pd.DataFrame:
    """Keep only points with enough of the anchor's patients between them, and beyond them."""
    first = baseline.drop_duplicates(["cohort", "column"]).set_index(["cohort", "column"])
    measured = (first["n"] - first["missing"]).to_dict()
    kept = set()
    for key, curve in table[table["method"] == "anchor_only"].groupby(["anchor", "outcome"]):
        n, below = measured[key], 0
        for point, count in zip(curve["point"], np.round(curve["cdf"] * n), strict=True):
            if min(count - below, n - count) >= rule.least:
                kept.add((*key, point))
                below = count
    keys = table[["anchor", "outcome", "point"]].itertuples(index=False, name=None)
    return table[np.array([key in kept for key in keys], dtype=bool)]
