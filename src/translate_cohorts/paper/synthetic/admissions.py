"""Who is in the synthetic database: the cohort, and stays for each criterion to leave out."""

from collections.abc import Mapping, Sequence
from math import ceil

import numpy as np

from translate_cohorts.data.eicu import REGIONS
from translate_cohorts.paper.synthetic import model
from translate_cohorts.paper.synthetic.model import Array, Draw
from translate_cohorts.paper.synthetic.text import Table, joined, where, words

# Stays left out by the default definition, for each stay of the cohort.
EXCLUDED_SHARE = {
    "other_diagnosis": 0.5,
    "not_adult": 0.01,
    "unknown_sex": 0.005,
    "no_region": 0.06,
    "readmission": 0.06,  # lung sepsis again, later in a hospital stay of the cohort
    "earlier_stay": 0.04,  # something else, earlier in a hospital stay of the cohort
}
_RETURNING_SHARE = 0.04  # of the cohort: a second hospital stay of a patient already in it

# Hospitals in each region, then those with none.
_HOSPITALS = (13, 70, 56, 43, 26)
_FIRST_HOSPITAL = 56
_FIRST_STAY = 141_000

# Admission diagnosis: its frequency outside the cohort, then the chance of each of _PROBLEMS.
_DIAGNOSES = {
    "Sepsis, pulmonary": (0, 0.65, 0.25, 0.7),
    "Sepsis, renal/UTI (including bladder)": (4, 0.7, 0.25, 0.08),
    "Sepsis, GI": (2, 0.7, 0.3, 0.08),
    "Sepsis, unknown": (2, 0.7, 0.3, 0.15),
    "Pneumonia, bacterial": (3, 0.2, 0.04, 0.85),
    "Pneumonia, aspiration": (1.5, 0.15, 0.04, 0.8),
    "Pneumonia, viral": (0.5, 0.1, 0.02, 0.8),
    "Pneumonia, other": (1, 0.15, 0.03, 0.8),
    "CHF, congestive heart failure": (20, 0.02, 0.005, 0.06),
    "Infarction, acute myocardial (MI)": (20, 0.01, 0.005, 0.02),
    "CVA, cerebrovascular accident/stroke": (18, 0.01, 0.005, 0.03),
    "Diabetic ketoacidosis": (17, 0.03, 0.005, 0.02),
    "": (11, 0.03, 0.01, 0.03),
}
_PROBLEMS = {
    "cardiovascular|shock / hypotension|sepsis": "038.9, A41.9",
    "cardiovascular|shock / hypotension|septic shock": "785.52, R65.21",
    "pulmonary|pulmonary infections|pneumonia": "486, J18.9",
}
_OTHER_PROBLEMS = {
    "pulmonary|respiratory failure|acute respiratory failure": "518.81, J96.00",
    "renal|disorder of kidney|acute renal failure": "584.9, N17.9",
    "cardiovascular|ventricular disorders|hypertension": "401.9, I10",
    "cardiovascular|arrhythmias|atrial fibrillation": "427.31, I48.0",
    "endocrine|glucose metabolism|diabetes mellitus": "",
}


def excluded_counts(cohort_size: int) -> dict[str, int]:
    """How many stays of each kind to leave out; at least one, however small the cohort."""
    return {kind: ceil(share * cohort_size) for kind, share in EXCLUDED_SHARE.items()}


def admit(
    rng: np.random.Generator, sizes: Sequence[int], excluded: Mapping[str, int], first_row: int
) -> Draw:
    """A batch of stays: `sizes` in the cohort by region, then the `excluded` of each kind."""
    cohort = sum(sizes)
    kind = np.repeat(["cohort", *excluded], [cohort, *excluded.values()])
    n = len(kind)
    region = rng.choice(len(REGIONS), n, p=np.divide(sizes, cohort))
    region[:cohort] = np.repeat(np.arange(len(REGIONS)), sizes)

    person, hospital_stay, visit = np.arange(n), np.arange(n), np.ones(n, dtype=int)
    odd = np.arange(1, cohort, 2)
    odd = odd[(region[odd] == region[odd - 1]) & (rng.random(len(odd)) < 2 * _RETURNING_SHARE)]
    person[odd] = odd - 1
    linked = np.flatnonzero(np.isin(kind, ["readmission", "earlier_stay"]))
    main = rng.choice(cohort, len(linked), replace=False)
    person[linked], hospital_stay[linked], region[linked] = person[main], main, region[main]
    visit[np.where(kind[linked] == "readmission", linked, main)] = 2
    visit += (rng.random(n) < 0.03)[hospital_stay]  # numbering may start above 1

    frequency = np.array([row[0] for row in _DIAGNOSES.values()])
    other = rng.choice(len(frequency), n, p=frequency / frequency.sum())
    group = np.where(kind == "no_region", len(REGIONS), region)
    starts = _FIRST_HOSPITAL + np.cumsum((0, *_HOSPITALS))
    ids = _FIRST_STAY + first_row + rng.permutation(n)  # ids carry no order
    return model.draw_stays(rng, region, person) | {
        "id": ids,
        "kind": kind,
        "region": region,
        "person": person,
        "hospital_stay": hospital_stay,
        "visit": visit,
        "hospital": rng.integers(starts[group], starts[group + 1])[person],
        "diagnosis": np.where(np.isin(kind, ["other_diagnosis", "earlier_stay"]), other, 0),
    }


def hospital_table() -> Table:
    """The table `hospital`."""
    row = np.arange(sum(_HOSPITALS))
    return {
        "hospitalid": _FIRST_HOSPITAL + row,
        "numbedscategory": words(["<100", "100 - 249", "250 - 499", ">= 500", ""], row % 5),
        "teachingstatus": where(row % 9 == 0, "t", "f"),
        "region": words([*REGIONS, ""], np.repeat(np.arange(len(_HOSPITALS)), _HOSPITALS)),
    }


def patient_table(rng: np.random.Generator, stays: Draw) -> Table:
    """The table `patient`."""
    n, ids, region, person = len(stays["id"]), stays["id"], stays["region"], stays["person"]
    age = np.where(stays["kind"] == "not_adult", rng.choice([15, 16, 17, np.nan], n), stays["age"])
    sex = np.where(stays["kind"] == "unknown_sex", rng.integers(2, 5, n), stays["male"])
    height = rng.normal(162 + 14 * stays["male"], 7)[person].round(1)
    bmi = rng.lognormal(np.log(model.by_region(model.MEDIAN_BMI, region)), 0.24)[person]
    weight = (bmi * (height / 100) ** 2).round(1)
    source = model.draw_level(rng, model.ADMISSION_SOURCE, region)
    wait = rng.lognormal(np.where(source == 0, 5, 7), 1).astype(int)
    length = rng.lognormal(8.2, 0.7, n).astype(int)
    died = rng.logistic(size=n) < stays["severity"] - 2
    status, destination = where(died, "Expired", "Alive"), where(died, "Death", "Home")

    def clock() -> object:
        return joined(rng.integers(10, 24, n), rng.integers(10, 60, n), "00", separator=":")

    return {
        "patientunitstayid": ids,
        "patienthealthsystemstayid": ids[stays["hospital_stay"]] - 12_000,
        "gender": words(["Female", "Male", "", "Unknown", "Other"], sex),
        "age": where(age > 89, "> 89", age),
        "ethnicity": words(model.ETHNICITY, model.draw_level(rng, model.ETHNICITY, region)[person]),
        "hospitalid": stays["hospital"],
        "wardid": 2 * stays["hospital"],
        "apacheadmissiondx": words(_DIAGNOSES, stays["diagnosis"]),
        "admissionheight": _mistyped(rng, height, (height / 100).round(2)),  # in metres
        "hospitaladmittime24": clock(),
        "hospitaladmitoffset": -wait,
        "hospitaladmitsource": words(model.ADMISSION_SOURCE, source[stays["hospital_stay"]]),
        "hospitaldischargeyear": rng.integers(2014, 2016, n)[stays["hospital_stay"]],
        "hospitaldischargetime24": clock(),
        "hospitaldischargeoffset": length + ~died * rng.integers(600, 9000, n),
        "hospitaldischargelocation": destination,
        "hospitaldischargestatus": status,
        "unittype": words(model.UNIT_TYPE, model.draw_level(rng, model.UNIT_TYPE, region)),
        "unitadmittime24": clock(),
        "unitadmitsource": words(model.ADMISSION_SOURCE, source),
        "unitvisitnumber": stays["visit"],
        "unitstaytype": where(stays["visit"] > 1, "readmit", "admit"),
        "admissionweight": _mistyped(rng, weight, (10 * weight).round()),  # no decimal point
        "dischargeweight": np.where(rng.random(n) < 0.4, np.nan, weight),
        "unitdischargetime24": clock(),
        "unitdischargeoffset": length,
        "unitdischargelocation": destination,
        "unitdischargestatus": status,
        "uniquepid": joined("002-", ids[person]),
    }


def _mistyped(rng: np.random.Generator, values: Array, errors: Array) -> Array:
    chance = rng.random(len(values))
    return np.select([chance < 0.005, chance < 0.025], [errors, np.nan], values)


def diagnosis_table(rng: np.random.Generator, stays: Draw, rows: int, first_row: int) -> Table:
    """The table `diagnosis`, filled up to `rows` with problems that qualify no stay."""
    chance = np.array([row[1:] for row in _DIAGNOSES.values()])[stays["diagnosis"]]
    stay, problem = np.nonzero(rng.random(chance.shape) < chance)
    filler = max(rows - len(stay), 0)
    problems = _PROBLEMS | _OTHER_PROBLEMS
    ids = stays["id"][np.append(stay, rng.integers(len(chance), size=filler))]
    problem = np.append(problem, rng.integers(len(_PROBLEMS), len(problems), filler))
    order, n = np.argsort(ids, kind="stable"), len(ids)
    return {
        "diagnosisid": 1 + first_row + np.arange(n),
        "patientunitstayid": ids[order],
        "activeupondischarge": where(rng.random(n) < 0.3, "True", "False"),
        "diagnosisoffset": rng.exponential(1500, n).astype(int),
        "diagnosisstring": words(problems, problem[order]),
        "icd9code": words(problems.values(), problem[order]),
        "diagnosispriority": words(["Primary", "Major", "Other"], rng.integers(3, size=n)),
    }
