"""What is read from each eICU table, and the columns of the cohort table made from them."""

from translate_cohorts.data.database.rules import OUTCOMES as OUTCOMES
from translate_cohorts.data.database.schema import Kind, Schema

# The columns that only some studies use, and the table and column that each is made from.
OPTIONAL = {
    "died_in_unit": ("patient", "unitdischargestatus"),
    "died_in_hospital": ("patient", "hospitaldischargestatus"),
    "unit_days": ("patient", "unitdischargeoffset"),
    "hospital_days": ("patient", "hospitaldischargeoffset"),
    "teaching": ("hospital", "teachingstatus"),
    "beds": ("hospital", "numbedscategory"),
    "predicted_mortality": ("apachePatientResult", "predictedhospitalmortality"),
}


def _numbers(names: str) -> dict[str, Kind]:
    return dict.fromkeys(names.split(), "number")


def _optional(names: str) -> dict[str, Kind]:
    return dict.fromkeys(names.split(), "optional")


TABLES: dict[str, dict[str, Kind]] = {
    "patient": {
        "patientunitstayid": "id",
        "patienthealthsystemstayid": "id",
        "uniquepid": "key",
        "hospitalid": "id",
        "gender": "text",
        "age": "text",
        "ethnicity": "text",
        "apacheadmissiondx": "text",
        "unittype": "text",
        "unitadmitsource": "text",
        **_numbers("unitvisitnumber admissionheight admissionweight hospitaladmitoffset"),
        **_optional("unitdischargestatus hospitaldischargestatus unitdischargeoffset"),
        **_optional("hospitaldischargeoffset unitstaytype"),
    },
    "hospital": {
        "hospitalid": "id",
        "region": "text",
        **_optional("teachingstatus numbedscategory"),
    },
    "apacheApsVar": {
        "patientunitstayid": "id",
        **_numbers("dialysis eyes motor verbal heartrate meanbp temperature respiratoryrate"),
        **_numbers("wbc sodium hematocrit bun glucose albumin bilirubin ph"),
    },
    "apachePredVar": {
        "patientunitstayid": "id",
        **_numbers("aids hepaticfailure lymphoma metastaticcancer leukemia immunosuppression"),
        **_numbers("cirrhosis diabetes oobventday1"),
    },
    "apachePatientResult": {
        "patientunitstayid": "id",
        "apacheversion": "text",
        "apachescore": "number",
        "predictedhospitalmortality": "optional",
    },
    "diagnosis": {"patientunitstayid": "id", "diagnosisstring": "label"},
    "lab": {
        "patientunitstayid": "id",
        "labname": "label",
        "labresult": "text",
        **_numbers("labresultoffset labresultrevisedoffset"),
        **_optional("labresulttext labmeasurenamesystem labmeasurenameinterface"),
    },
    "respiratoryCharting": {
        "patientunitstayid": "id",
        "respchartvaluelabel": "label",
        "respchartvalue": "text",
        "respchartoffset": "number",
    },
}

_KEYS = {
    "patient": ("patientunitstayid",),
    "hospital": ("hospitalid",),
    "apacheApsVar": ("patientunitstayid",),
    "apachePredVar": ("patientunitstayid",),
    "apachePatientResult": ("patientunitstayid", "apacheversion"),
}
SCHEMA = Schema("eICU", TABLES, _KEYS, stays="patient")

REGIONS = ("Northeast", "Midwest", "South", "West")
LAB_NAMES = {  # of the outcomes, in the table `lab`
    "lactate": "lactate",
    "platelets": "platelets x 1000",
    "creatinine": "creatinine",
    "fio2": "FiO2",
}
TEXT_COLUMNS = (
    *("region", "hospital", "unit_type", "teaching", "beds"),
    *("sex", "ethnicity", "admission_source"),
)
FLAGS = (
    *("aids", "hepatic_failure", "lymphoma", "metastatic_cancer", "leukemia"),
    *("immunosuppression", "cirrhosis", "diabetes", "ventilated", "dialysis"),
)
COLUMNS = (
    *("stay_id", "patient_id", "region", "hospital", "unit_type", "sex", "age", "ethnicity"),
    *("height", "weight", "admission_source", "hours_before_unit", "apache_score"),
    *FLAGS,
    *("gcs", "heart_rate", "mean_bp", "temperature", "respiratory_rate"),
    *("wbc", "sodium", "hematocrit", "bun", "glucose", "albumin", "bilirubin", "ph"),
    *("fio2", "creatinine", "platelets", "lactate"),
    *OPTIONAL,
)
