"""A cohort table's columns as regressions take them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from translate_cohorts.data.cohort.encoding import code_labels, is_numeric, numbers
from translate_cohorts.data.cohort.levels import TRUTH, in_order
from translate_cohorts.method.estimands.base import Variable
from translate_cohorts.method.sample import Floats
from translate_cohorts.support.names import label


def model_variable(
    column: pd.Series, as_category: bool, declared: Sequence[str]
) -> tuple[Variable, Floats]:
    """A column as numbers or as the codes of its levels, given the order `declared` for those."""
    name, is_truth = str(column.name), tuple(declared) == TRUTH
    if is_numeric(column):
        if not as_category:
            is_truth &= bool(column.dropna().isin((0, 1)).all())
            return Variable(name, is_truth=is_truth), numbers(column)
        column = column.map(label, na_action="ignore")
    codes, labels = code_labels(column)
    levels = in_order(labels, declared)
    values = np.array([*map(levels.index, labels), np.nan])[codes]
    # A column of 0 and 1 is held as text when it is the subgroup, and must mean the same then.
    if not as_category and levels in (("0", "1"), TRUTH):
        return Variable(name, is_truth=levels == TRUTH or bool(declared)), values
    return Variable(name, levels), values
