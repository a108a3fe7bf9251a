"""Release 0.2.0 sorted levels by their code points, and its summaries must still lend.

It made `0.2.0/models.json` of `MODELS` and `rows("B", 400)`, with no small-cell control.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import translate_cohorts as tc

MODELS = [
    tc.Regression("y ~ arm + stage + smoker + I(age / 10) + log(age):stage"),
    tc.Regression("box ~ arm * age", "logistic"),
    tc.Regression("age ~ stage + I(y > 1) + offset(sqrt(dose))"),
    tc.Regression("dose ~ smoker + smoker:age"),
]


def rows(site, size):
    i = np.arange(size)
    return pd.DataFrame(
        {
            "site": site,
            "arm": np.where(i % 2, "Treated", "control"),
            "stage": np.array(["early", "late", "middle"])[i % 3],
            "smoker": i % 5 < 2,
            "box": np.where(i % 7 < 2 + i % 2, "Checked", "Unchecked"),
            "age": 40 + i % 41,
            "dose": 1 + i % 4,
            "y": i % 2 + np.sin(i),
        }
    )


def test_a_released_summary_lends_what_its_rows_would():
    asked = {"cohort": "site", "anchor": "A", "outcomes": ["y"], "estimands": MODELS}
    stored = Path(__file__).with_name("0.2.0") / "models.json"
    with pytest.warns(tc.CohortWarning) as warned:
        got = tc.borrow(rows("A", 150), summaries=[stored], **asked).contributions
    expected = tc.borrow(pd.concat([rows("A", 150), rows("B", 400)]), **asked).contributions
    got, expected = (
        table[table["cohort"] == "B"].set_index(["outcome", "other"])[["estimate", "se"]].dropna()
        for table in (got, expected)
    )
    pd.testing.assert_frame_equal(got, expected.loc[got.index], rtol=1e-5)

    # These are sums of the site's coefficients, and the last model was another one then.
    lost = expected.index.difference(got.index)
    assert set(lost.drop("dose")) == {
        ("y", "Intercept"),
        ("box=Checked", "Intercept"),
        ("box=Checked", "age"),
    }
    assert "dose" not in got.index
    said = " ".join(str(warning.message) for warning in warned)
    assert "lends nothing to 'Intercept', 'age'" in said
    assert "regression for 'dose' does not use 'B'" in said
