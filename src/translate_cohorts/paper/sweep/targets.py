"""The figures that the sweep tries to match: the paper's, or a user's own."""

from pathlib import Path

import numpy as np
import pandas as pd

from translate_cohorts.data.eicu.tables import OUTCOMES, REGIONS
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.files import BUNDLE
from translate_cohorts.support.names import fold, resolve

# The methods that need no weights, and so test the cohort alone.
METHODS = ("naive", "anchor_only")
GROUPS = ("all", "Male", "Female")

_PUBLISHED = BUNDLE / "workflow" / "published"


def read_targets(sizes: Path | None, means: Path | None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Read and check the target cohort sizes and means; None stands for the paper's."""
    sizes, means = sizes or _PUBLISHED / "cohorts.csv", means or _PUBLISHED / "table2.csv"
    return checked_sizes(_read(sizes), str(sizes)), checked_means(_read(means), str(means))


def checked_sizes(sizes: pd.DataFrame, source: str) -> pd.DataFrame:
    """The columns cohort and n, with each region spelled as eICU does."""
    sizes = _columns(sizes, ["cohort", "n"], source)
    sizes["cohort"] = [resolve(name, REGIONS, source, "region") for name in sizes["cohort"]]
    sizes["n"] = _numbers(sizes, "n", source, positive=True)
    return _one_each(sizes, ["cohort"], source)


def checked_means(means: pd.DataFrame, source: str) -> pd.DataFrame:
    """The naive and anchor-only rows, with the columns outcome, group, method, estimate and se."""
    means = _columns(means, ["outcome", "group", "method", "estimate", "se"], source)
    means["method"] = [fold(name) for name in means["method"]]
    means = means[means["method"].isin(METHODS)].copy()
    if means.empty:
        raise InputError(f"{source} has no row whose method is naive or anchor_only. Add some.")
    means["outcome"] = [resolve(name, OUTCOMES, source, "outcome") for name in means["outcome"]]
    means["group"] = [resolve(name, GROUPS, source, "group") for name in means["group"]]
    means["estimate"] = _numbers(means, "estimate", source, positive=False)
    means["se"] = _numbers(means, "se", source, positive=True)
    return _one_each(means, ["outcome", "group", "method"], source)


def _read(path: Path) -> pd.DataFrame:
    try:
        return pd.read_csv(path, dtype=str, encoding="utf-8-sig").dropna(how="all")
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Mend the path.") from None
    except ValueError:
        raise InputError(f"{path} is not a table. Save it as UTF-8 CSV, with commas.") from None


def _columns(table: pd.DataFrame, wanted: list[str], source: str) -> pd.DataFrame:
    table = table.rename(columns=fold)
    if any(list(table.columns).count(name) != 1 for name in wanted) or table.empty:
        raise InputError(
            f"{source} needs a first line with the columns {','.join(wanted)}, and rows under it."
        )
    return table[wanted].copy()


def _numbers(table: pd.DataFrame, column: str, source: str, *, positive: bool) -> list[float]:
    values = pd.to_numeric(table[column], errors="coerce").to_numpy(dtype=float)
    if not np.isfinite(values).all() or (positive and (values <= 0).any()):
        raise InputError(
            f"{source}: every {column} must be a plain number{' above 0' * positive}, "
            "such as 1551 or 0.04."
        )
    return list(values)


def _one_each(table: pd.DataFrame, key: list[str], source: str) -> pd.DataFrame:
    repeated = table.loc[table.duplicated(key), key]
    if len(repeated):
        raise InputError(f"{source} has two rows for {', '.join(repeated.iloc[0])}. Keep one.")
    return table.reset_index(drop=True)
