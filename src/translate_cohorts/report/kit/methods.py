"""The seven methods as a reader meets them, in the order of every table and figure."""

LABELS = {
    "naive": "Naive",
    "anchor_only": "Anchor only",
    "iw": "IW",
    "hpp": "HPP",
    "translate": "TRANSLATE",
    "augmented": "Augmented",
    "guarded": "Guarded",
}
RECOMMENDED = "guarded"

MEANINGS = {
    "naive": "Pools every cohort with equal weights, as if all were alike.",
    "anchor_only": "Uses the anchor's own patients and borrows nothing. Unbiased, but noisy.",
    "iw": "Importance weighting: matches the other cohorts to the anchor on covariates alone.",
    "hpp": "Hierarchical partial pooling: a random intercept for each cohort. Means only.",
    "translate": "Matches the other cohorts to the anchor on covariates and outcomes, and gives "
    "each the share of the weight that maximises the effective sample size.",
    "augmented": "Covariate weights plus an outcome model. Sound if the cohorts differ in their "
    "covariates only.",
    "guarded": "Recommended. Starts from the anchor's own estimate and borrows only as far as "
    "the cohorts agree. Its promise is about the average over a family of estimates, not each one.",
}
