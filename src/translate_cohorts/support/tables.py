"""What the Python interface and the report both do with tidy tables."""

from collections.abc import Mapping

import pandas as pd


def all_estimates(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The rows of estimates.csv: the estimands, and then any standardised outcomes."""
    estimates, more = tables["estimates"], tables.get("standardised")
    if more is None:
        return estimates
    return pd.concat(
        [estimates, more[more.columns.intersection(estimates.columns)]], ignore_index=True
    )
