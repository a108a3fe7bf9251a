"""The population behind the synthetic database: its patients, and how the regions differ.

The numbers are invented to be clinically plausible. They are not fitted to eICU or to the paper.
Regions differ mostly in case mix. Each external region also differs from the Northeast in one or
two outcomes given the covariates, which weighting on covariates alone cannot correct.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Draw = dict[str, Array]

# A tuple of four gives the Northeast, Midwest, South and West, in that order.
MALE_SHARE = (0.56, 0.53, 0.52, 0.55)
MEAN_AGE = (69.0, 67.0, 65.5, 66.5)
MEAN_SEVERITY = (0.25, -0.05, 0.10, -0.10)  # a hidden standard normal score
MEDIAN_BMI = (26.5, 28.0, 27.5, 26.0)
CHRONIC_ILLNESS = {
    "aids": (0.005, 0.003, 0.006, 0.004),
    "hepatic_failure": (0.02, 0.015, 0.015, 0.02),
    "lymphoma": (0.015, 0.01, 0.01, 0.01),
    "metastatic_cancer": (0.06, 0.04, 0.035, 0.04),
    "leukemia": (0.02, 0.015, 0.015, 0.015),
    "immunosuppression": (0.09, 0.06, 0.05, 0.06),
    "cirrhosis": (0.035, 0.02, 0.02, 0.03),
    "diabetes": (0.24, 0.26, 0.29, 0.21),
    "dialysis": (0.04, 0.04, 0.055, 0.035),
}
# Relative frequencies of each level; the empty level is a missing value.
ETHNICITY = {
    "Caucasian": (84, 83, 70, 76),
    "African American": (6, 9, 18, 4),
    "Hispanic": (4, 2, 6, 7),
    "Asian": (2, 1, 1.5, 4),
    "Native American": (0.3, 0.7, 0.3, 2),
    "Other/Unknown": (2.7, 3.3, 3.2, 6),
    "": (1, 1, 1, 1),
}
ADMISSION_SOURCE = {
    "Emergency Department": (54, 60, 63, 62),
    "Floor": (25, 21, 20, 18),
    "Direct Admit": (7, 9, 6, 7),
    "Step-Down Unit (SDU)": (6, 4, 5, 6),
    "Other Hospital": (5, 3, 3, 4),
    "Acute Care/Floor": (2.5, 2.5, 2.5, 2.5),
    "": (0.5, 0.5, 0.5, 0.5),
}
UNIT_TYPE = {
    "Med-Surg ICU": (56, 65, 63, 70),
    "MICU": (24, 15, 16, 12),
    "Cardiac ICU": (7, 7, 8, 7),
    "CCU-CTICU": (5, 6, 5, 5),
    "SICU": (5, 4, 5, 4),
    "Neuro ICU": (3, 3, 3, 2),
}

# Given the covariates: on the log scale, and for FiO2 on the logit scale.
REGION_EFFECT = {
    "lactate": (0.0, -0.08, 0.10, 0.0),
    "platelets": (0.0, 0.05, 0.0, 0.0),
    "creatinine": (0.0, 0.0, 0.07, 0.0),
    "fio2": (0.0, 0.0, 0.0, -0.25),
}
# Among lactate, platelets, creatinine and FiO2, given the covariates.
RESIDUAL_CORRELATION = (
    (1.00, -0.15, 0.15, 0.15),
    (-0.15, 1.00, -0.10, 0.00),
    (0.15, -0.10, 1.00, 0.05),
    (0.15, 0.00, 0.05, 1.00),
)
# Within a region an outcome goes unmeasured completely at random, so that the measured stays
# have the population's true values.
MEASURED_SHARE = {
    "lactate": (0.82, 0.78, 0.80, 0.83),
    "platelets": (0.95, 0.94, 0.95, 0.94),
    "creatinine": (0.97, 0.96, 0.96, 0.96),
    "fio2": (0.80, 0.76, 0.78, 0.75),
}


def by_region(values: tuple[float, ...], region: Array) -> Array:
    """Each stay's value of a regional parameter."""
    return np.asarray(values)[region]


def draw_stays(rng: np.random.Generator, region: Array, person: Array) -> Draw:
    """The true state of stays in the given regions, outcomes included.

    `person` gives the position of the stay whose patient each stay shares, often its own.
    """
    n = len(region)
    traits = {
        "male": rng.random(n) < by_region(MALE_SHARE, region),
        "age": np.clip(rng.normal(by_region(MEAN_AGE, region), 15), 18, 100).round(),
        **{name: rng.random(n) < by_region(p, region) for name, p in CHRONIC_ILLNESS.items()},
    }
    stays: Draw = {name: values[person] for name, values in traits.items()}
    stays["severity"] = rng.normal(by_region(MEAN_SEVERITY, region) + 0.01 * (stays["age"] - 67))
    stays["ventilated"] = rng.logistic(size=n) < 0.9 * stays["severity"] - 0.2
    stays["renal"] = rng.normal(size=n)  # hidden; it shows in urea and creatinine
    return stays | _outcomes(rng, region, stays)


def _outcomes(rng: np.random.Generator, region: Array, stays: Draw) -> Draw:
    """The first day's worst values, rounded as they are charted."""
    male, severity = stays["male"], stays["severity"]
    liver = stays["cirrhosis"] | stays["hepatic_failure"]
    marrow = stays["leukemia"] | stays["lymphoma"]
    noise = rng.multivariate_normal(
        np.zeros(4), RESIDUAL_CORRELATION, len(region), method="cholesky"
    ).T
    # Lactate and platelets move together more closely in men, so a correlation differs by sex.
    noise[1] -= 0.2 * male * noise[0]
    kidney = 0.35 * stays["renal"] + 0.9 * stays["dialysis"] + 0.1 * stays["diabetes"]
    score = {
        "lactate": 0.75 + 0.32 * severity + 0.35 * liver + 0.03 * male + 0.5 * noise[0],
        "platelets": 5.3 - 0.1 * (severity + male) - 0.5 * liver - 0.7 * marrow + 0.4 * noise[1],
        "creatinine": 0.1 + 0.2 * severity + 0.2 * male + kidney + 0.3 * noise[2],
        "fio2": -0.7 + 0.45 * severity + 0.9 * stays["ventilated"] + 1.1 * noise[3],
    }
    score = {name: score[name] + by_region(REGION_EFFECT[name], region) for name in score}
    oxygen = 21 + 85 / (1 + np.exp(-score["fio2"]))
    return {
        "lactate": np.clip(np.exp(score["lactate"]), 0.3, 28).round(1),
        "platelets": np.clip(np.exp(score["platelets"]), 3, 1500).round(),
        "creatinine": np.clip(np.exp(score["creatinine"]), 0.2, 25).round(2),
        "fio2": np.clip(5 * (oxygen / 5).round(), 21, 100),
    }


def draw_level(
    rng: np.random.Generator, frequencies: dict[str, tuple[Any, ...]], region: Array
) -> Array:
    """The position of each stay's level among `frequencies`."""
    edges = np.cumsum(list(frequencies.values()), axis=0, dtype=float)
    level: Array = (rng.random(len(region)) > (edges / edges[-1])[:, region]).sum(axis=0)
    return level


def draw_physiology(rng: np.random.Generator, stays: Draw) -> Draw:
    """First-day values under APACHE's names, through which the hidden scores can be seen."""
    severity, n = stays["severity"], len(stays["severity"])

    def normal(mean: Any, slope: float, sd: float, low: float, high: float) -> Array:
        values: Array = np.clip(mean + slope * severity + sd * rng.normal(size=n), low, high)
        return values

    alertness = normal(0.85 - 0.15 * stays["ventilated"], -0.15, 0.2, 0, 1)
    urea = 3.3 + 0.45 * stays["renal"] + 0.4 * stays["dialysis"]
    return {
        "apachescore": normal(72 + 0.3 * (stays["age"] - 67), 22, 11, 5, 220).round(),
        "eyes": (1 + 3 * alertness).round(),
        "motor": (1 + 5 * np.sqrt(alertness)).round(),
        "verbal": (1 + 4 * alertness).round(),
        "heartrate": normal(112, 8, 22, 20, 220).round(),
        "meanbp": np.exp(normal(4.2, -0.1, 0.3, 3.7, 5.3)).round(),
        "temperature": normal(36.7, -0.15, 0.9, 30, 42).round(1),
        "respiratoryrate": normal(31, 2.5, 10, 4, 60).round(),
        "wbc": np.exp(normal(2.55, 0.08, 0.55, -2, 5)).round(1),
        "sodium": normal(138, 0.3, 5.5, 110, 175).round(),
        "hematocrit": normal(30.5 + 2 * stays["male"], -0.8, 6, 12, 60).round(1),
        "bun": np.exp(normal(urea, 0.2, 0.25, 1, 5.5)).round(),
        "glucose": np.exp(normal(4.95 + 0.3 * stays["diabetes"], 0.05, 0.4, 3, 7)).round(),
        "albumin": normal(2.6, -0.2, 0.5, 1, 5).round(1),
        "bilirubin": np.exp(normal(stays["cirrhosis"] - 0.3, 0.15, 0.7, -2, 3.5)).round(1),
        "ph": normal(7.35, -0.04, 0.08, 6.8, 7.7).round(2),
    }
