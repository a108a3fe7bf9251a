"""What is read from each eICU table, and the columns of the cohort table made from them."""

from typing import Literal

# An id is a whole number and a key is text; neither may be empty. A label is text as it stands,
# which spares trimming tens of millions of rows that are only filtered. An optional column is
# text that only some studies use, so that neither its absence nor its values stop any other.
Kind = Literal["id", "key", "number", "text", "label", "optional"]

# What is known only at discharge, and the columns of `patient` that each is made from.
AT_DISCHARGE = {
    "died_in_unit": "unitdischargestatus",
    "died_in_hospital": "hospitaldischargestatus",
    "unit_days": "unitdischargeoffset",
    "hospital_days": "hospitaldischargeoffset",
}


def _numbers(names: str) -> dict[str, Kind]:
    return dict.fromkeys(names.split(), "number")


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
        **dict.fromkeys(AT_DISCHARGE.values(), "optional"),
    },
    "hospital": {"hospitalid": "id", "region": "text"},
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
    },
    "diagnosis": {"patientunitstayid": "id", "diagnosisstring": "label"},
    "lab": {
        "patientunitstayid": "id",
        "labname": "label",
        "labresult": "text",
        **_numbers("labresultoffset labresultrevisedoffset"),
    },
    "respiratoryCharting": {
        "patientunitstayid": "id",
        "respchartvaluelabel": "label",
        "respchartvalue": "text",
        "respchartoffset": "number",
    },
}

# The columns that tell a small table's rows apart. A repeat would multiply stays in a join.
KEYS = {
    "patient": ("patientunitstayid",),
    "hospital": ("hospitalid",),
    "apacheApsVar": ("patientunitstayid",),
    "apachePredVar": ("patientunitstayid",),
    "apachePatientResult": ("patientunitstayid", "apacheversion"),
}

REGIONS = ("Northeast", "Midwest", "South", "West")
OUTCOMES = ("lactate", "platelets", "creatinine", "fio2")
LAB_NAMES = {  # of the outcomes, in the table `lab`
    "lactate": "lactate",
    "platelets": "platelets x 1000",
    "creatinine": "creatinine",
    "fio2": "FiO2",
}
TEXT_COLUMNS = ("region", "hospital", "unit_type", "sex", "ethnicity", "admission_source")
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
    *AT_DISCHARGE,
)
