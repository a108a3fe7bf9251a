"""What `align_probabilities` returns."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from translate_cohorts.api import display
from translate_cohorts.method.sample import Ints
from translate_cohorts.method.weights.alignment import Alignment


class Weights:
    """Weights that make every cohort resemble the anchor.

    Attributes:
        anchor: The anchor's name, as text.
        weights: One for each row, on the input's index, with mean 1. They include any sampling
            weights.
        ess: The composite effective sample size. It describes the weights, not the precision of
            any estimate.
        cohorts: By cohort: its rows `n`, its `ess`, and its `share` of the total weight.
    """

    def __init__(
        self,
        anchor: str,
        cohorts: Sequence[str],
        cohort: Ints,
        alignment: Alignment,
        index: "pd.Index[Any]",
        rows: Ints | None = None,
    ) -> None:
        weights = np.zeros(len(index))
        weights[slice(None) if rows is None else rows] = alignment.weights * (
            len(index) / len(cohort)
        )
        self.anchor: str = anchor
        self.weights: pd.Series[float] = pd.Series(weights, index=index, name="weight")
        self.ess: float = alignment.ess
        self.cohorts: pd.DataFrame = pd.DataFrame(
            {"n": np.bincount(cohort), "ess": alignment.cohort_ess, "share": alignment.shares},
            index=pd.Index(cohorts, name="cohort"),
        )

    def _repr_html_(self) -> str:
        return display.weights_html(self.anchor, self.cohorts, self.ess)

    def __repr__(self) -> str:
        sizes = self.cohorts["n"]
        formats: Any = {"n": "{:,}".format, "ess": "{:,.0f}".format, "share": "{:.1%}".format}
        table = self.cohorts.rename_axis(None).to_string(formatters=formats, max_rows=20)
        return (
            f"TRANSLATE weights for {self.anchor}, {sizes[self.anchor]:,} of {sizes.sum():,} rows"
            f"\n{table}\n"
            f"Composite ESS {self.ess:,.0f}; the heaviest row holds "
            f"{self.weights.max() / len(self.weights):.2%} of the weight."
        )
