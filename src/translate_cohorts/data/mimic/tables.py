"""What is read from each MIMIC-IV table, and the columns of the cohort table made from them.

Few columns are read, and only those that are the same in versions 2.2 to 3.1.
"""

from translate_cohorts.data.database.rules import AT_DISCHARGE, OUTCOMES
from translate_cohorts.data.database.schema import Schema
from translate_cohorts.settings.model import Range

SCHEMA = Schema(
    "MIMIC-IV",
    tables={
        "icustays": {
            **dict.fromkeys(("subject_id", "hadm_id", "stay_id"), "id"),
            "first_careunit": "text",
            "intime": "time",
            "outtime": "time",
        },
        "admissions": {
            "hadm_id": "id",
            **dict.fromkeys(("admittime", "dischtime", "deathtime"), "time"),
            "race": "text",
            "hospital_expire_flag": "number",
        },
        "patients": {
            "subject_id": "id",
            "gender": "text",
            "anchor_age": "number",
            "anchor_year": "number",
        },
        "diagnoses_icd": {"hadm_id": "id", "icd_code": "text", "icd_version": "id"},
        "labevents": {
            "subject_id": "id",
            "itemid": "id",
            "charttime": "time",
            "valuenum": "number",
            **dict.fromkeys(("value", "valueuom", "comments"), "optional"),
        },
        "chartevents": {"stay_id": "id", "itemid": "id", "charttime": "time", "valuenum": "number"},
        "procedureevents": {
            "stay_id": "id",
            "itemid": "id",
            "starttime": "time",
            "endtime": "time",
        },
    },
    keys={"icustays": ("stay_id",), "admissions": ("hadm_id",), "patients": ("subject_id",)},
    stays="icustays",
    folders=("hosp", "icu"),
    strangers={"icustay_id": "MIMIC-III"},
)

TEXT_COLUMNS = (
    *("care_unit", "hospital", "region", "teaching", "beds"),
    *("unit_type", "sex", "ethnicity"),
)
COVARIATES = (
    *("age", "sex", "ethnicity", "height", "weight", "unit_type", "hours_before_unit"),
    *("ventilated", "gcs", "heart_rate", "mean_bp", "temperature", "respiratory_rate"),
    *("wbc", "sodium", "hematocrit", "bun", "glucose", "albumin", "bilirubin"),
)
COLUMNS = tuple(
    dict.fromkeys(("stay_id", "patient_id", *TEXT_COLUMNS, *COVARIATES, *OUTCOMES, *AT_DISCHARGE))
)

# The chart holds entry errors, such as a mean pressure of 801, and the worst value would find
# them. The first three ranges are those that eICU's APACHE values keep to.
PLAUSIBLE: dict[str, Range] = {
    "heart_rate": (20, 220),
    "mean_bp": (40, 200),
    "respiratory_rate": (4, 60),
    "temperature": (20, 43),
    "gcs_eyes": (1, 4),
    "gcs_verbal": (1, 5),
    "gcs_motor": (1, 6),
    "wbc": (0.01, 1000),
    "sodium": (80, 200),
    "hematocrit": (5, 80),
    "bun": (1, 300),
    "glucose": (1, 3000),
    "albumin": (0.5, 10),
    "bilirubin": (0.1, 100),
}
