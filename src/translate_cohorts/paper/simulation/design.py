"""The synthetic populations of the paper's simulation, and their true values."""

from dataclasses import dataclass

import numpy as np

from translate_cohorts.method.estimands.base import Outcome
from translate_cohorts.method.estimands.registry import build_estimands
from translate_cohorts.method.plan import Plan, Weighting
from translate_cohorts.method.sample import Floats, Ints, Sample
from translate_cohorts.method.weights.classifiers import configure
from translate_cohorts.settings.model import ClassifierSettings

# The covariates: x1 is binary, x2 uniform from 0, and x3 and x4 normal.
X1_CHANCE, X2_WIDTH, NORMAL_VARIANCE = 0.2, 0.1, 0.1

_OUTCOMES = (Outcome("y1", "y1"), Outcome("y2", "y2"))
ESTIMANDS = build_estimands(_OUTCOMES, ["mean", "sd", "covariance"])
FEATURES = ("mean_y1", "mean_y2", "sd_y1", "sd_y2", "cov_y1_y2")  # the names of ESTIMANDS
PAPER_FEATURES = ("mean_y1", "sd_y2", "cov_y1_y2")


@dataclass(frozen=True)
class Design:
    """An anchor and one external cohort. Each outcome is the covariates' sum plus normal noise."""

    anchor_share: float  # π_0
    outcome_shift: float = 0.0  # φ_y, added to the external cohort's outcomes
    covariate_shift: float = 0.0  # φ_x, added to its x4
    noise_sd: tuple[float, float] = (0.5, 0.6)  # in the anchor, and outside it
    noise_correlation: tuple[float, float] = (-0.5, 0.5)
    # If given, a fair coin is a further covariate and the subgroup. Its two levels' outcomes
    # differ by this much in the external cohort, and never in the anchor.
    subgroup_gap: float | None = None


# The paper's text gives the second, and its Table 1 comes out of the first.
DESIGNS = {"table1": Design(0.1, 0.5), "printed": Design(0.05, 1.5)}
COVARIATE_SHIFTS = {"dissimilar_y": 0.0, "dissimilar_xy": 1.0}
ALIKE = Design(0.1, noise_sd=(0.5, 0.5), noise_correlation=(-0.5, -0.5))


def true_values(design: Design) -> dict[str, float]:
    """Each of FEATURES in the anchor population."""
    mean = X1_CHANCE + X2_WIDTH / 2
    shared = X1_CHANCE * (1 - X1_CHANCE) + X2_WIDTH**2 / 12 + 2 * NORMAL_VARIANCE
    noise = design.noise_sd[0] ** 2
    sd, covariance = (shared + noise) ** 0.5, shared + design.noise_correlation[0] * noise
    return dict(zip(FEATURES, (mean, mean, sd, sd, covariance), strict=True))


def draw(design: Design, n: int, rng: np.random.Generator) -> tuple[Ints, Floats, Floats]:
    """Each row's cohort (0 is the anchor), covariates and outcomes."""
    cohort = (rng.random(n) >= design.anchor_share).astype(np.int64)
    normal = rng.normal(0, NORMAL_VARIANCE**0.5, (n, 2))
    normal[:, 1] += design.covariate_shift * cohort
    covariates = np.column_stack([rng.random(n) < X1_CHANCE, rng.uniform(0, X2_WIDTH, n), normal])
    centre = covariates.sum(axis=1) + design.outcome_shift * cohort

    correlation = np.array(design.noise_correlation)[cohort]
    noise = rng.normal(size=(n, 2))
    noise[:, 1] = correlation * noise[:, 0] + np.sqrt(1 - correlation**2) * noise[:, 1]
    noise *= np.array(design.noise_sd)[cohort, None]
    if design.subgroup_gap is not None:
        level = rng.integers(2, size=n)
        centre += design.subgroup_gap * (level - 0.5) * cohort
        covariates = np.column_stack([covariates, level])
    return cohort, covariates, centre[:, None] + noise


def as_sample(cohort: Ints, covariates: Floats, outcomes: Floats, grouped: bool = False) -> Sample:
    """Independent rows of two cohorts. If `grouped`, the last covariate is the subgroup."""
    columns, rows = np.hstack([covariates, outcomes]), np.arange(len(cohort))
    features = (columns - columns.mean(axis=0)) / columns.std(axis=0)
    return Sample(
        cohort=cohort,
        n_cohorts=2,
        features=features,
        binned=features,  # no tree is grown on these samples
        n_covariates=covariates.shape[1],
        outcomes=outcomes,
        group=covariates[:, -1].astype(np.int64) if grouped else np.full(len(rows), -1),
        n_groups=2 * grouped,
        patient=rows,
        unit=rows,
        count=np.ones(len(rows)),
    )


def default_plan(classifier: str, rng: np.random.Generator) -> Plan:
    """The analysis of ESTIMANDS for cohort 0, with this classifier's defaults."""
    settings = ClassifierSettings.from_plain({"name": classifier})
    return Plan(configure(settings), Weighting(), (0,), ESTIMANDS, int(rng.integers(2**31)))
