"""The population values that estimates from the synthetic database should recover."""

from itertools import combinations

import numpy as np
import pandas as pd

from translate_cohorts.data.eicu import OUTCOMES, REGIONS
from translate_cohorts.paper.synthetic.model import Array, draw_stays

_STAYS = 1_000_000
_SEED = 0


def true_values() -> pd.DataFrame:
    """Each region's means and correlations, overall and by sex, under the default `eicu` settings.

    Rounding and limits leave no closed form, so they come from a million stays a region, drawn
    from the model and never through the SQL. A mean's error is a thousandth of the outcome's SD.
    The columns are anchor, estimand, outcome, other, group and truth.
    """
    rows = []
    for code, region in enumerate(REGIONS):
        rng = np.random.default_rng([_SEED, code])
        stays = draw_stays(rng, np.full(_STAYS, code), np.arange(_STAYS))
        outcomes = np.array([stays[name] for name in OUTCOMES])
        male, female = (_moments(outcomes[:, sex]) for sex in (stays["male"], ~stays["male"]))
        groups = {
            "all": _moments(outcomes),
            "Male": male,
            "Female": female,
            "Male - Female": {key: male[key] - female[key] for key in male},
        }
        rows += [(region, *key, group, groups[group][key]) for key in male for group in groups]
    return pd.DataFrame(rows, columns=["anchor", "estimand", "outcome", "other", "group", "truth"])


def _moments(outcomes: Array) -> dict[tuple[str, str, str], float]:
    correlation = np.corrcoef(outcomes)
    means = {("mean", name, ""): float(outcomes[i].mean()) for i, name in enumerate(OUTCOMES)}
    return means | {
        ("correlation", first, second): float(correlation[i, j])
        for (i, first), (j, second) in combinations(enumerate(OUTCOMES), 2)
    }
