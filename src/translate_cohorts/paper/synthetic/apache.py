"""The three APACHE tables of the synthetic database."""

import numpy as np

from translate_cohorts.paper.synthetic import model
from translate_cohorts.paper.synthetic.model import Array, Draw
from translate_cohorts.paper.synthetic.text import Table, where, words

# How readily a stay goes without APACHE rows, by region.
_NEGLECT = (0.95, 1.0, 1.03, 1.0)
_UNMEASURED_SHARE = {
    **dict.fromkeys(["heartrate", "meanbp", "respiratoryrate"], 0.005),
    **dict.fromkeys(["sodium", "bun", "glucose"], 0.08),
    **dict.fromkeys(["wbc", "hematocrit"], 0.11),
    **dict.fromkeys(["albumin", "bilirubin", "ph"], 0.5),
    "temperature": 0.03,
    "apachescore": 0.015,
}

# The release's columns, in its order. Those that the model lacks hold APACHE's missing code.
_APS_COLUMNS = """intubated vent dialysis eyes motor verbal meds urine wbc temperature
    respiratoryrate sodium heartrate meanbp ph hematocrit creatinine albumin pao2 pco2 bun glucose
    bilirubin fio2"""
_PREDICTION_COLUMNS = """sicuday saps3day1 saps3today saps3yesterday gender teachtype region
    bedcount admitsource graftcount meds verbal motor eyes age admitdiagnosis thrombolytics
    diedinhospital aids hepaticfailure lymphoma metastaticcancer leukemia immunosuppression
    cirrhosis electivesurgery activetx readmit ima midur ventday1 oobventday1 oobintubday1 diabetes
    managementsystem var03hspxlos pao2 fio2 ejectfx creatinine dischargelocation visitnumber
    amilocation day1meds day1verbal day1motor day1eyes day1pao2 day1fio2"""
_RESULT_COLUMNS = """physicianspeciality physicianinterventioncategory acutephysiologyscore
    apachescore apacheversion predictedicumortality actualicumortality predictediculos actualiculos
    predictedhospitalmortality actualhospitalmortality predictedhospitallos actualhospitallos
    preopmi preopcardiaccath ptcawithin24h unabridgedunitlos unabridgedhosplos actualventdays
    predventdays unabridgedactualventdays"""


def apache_tables(
    rng: np.random.Generator, stays: Draw, recorded: int, scored: int
) -> dict[str, Table]:
    """Physiology and history for `recorded` of the stays, and scores for `scored` of those."""
    n = len(stays["id"])
    values = model.draw_physiology(rng, stays)
    for name, share in _UNMEASURED_SHARE.items():
        values[name][rng.random(n) < share] = -1
    sedated = rng.random(n) < 0.015
    for name in ("eyes", "motor", "verbal"):
        values[name][sedated] = -1
    values |= {name.replace("_", ""): stays[name] for name in model.CHRONIC_ILLNESS}
    values |= dict.fromkeys(["intubated", "vent", "ventday1", "oobventday1"], stays["ventilated"])
    values |= {name: stays[name] for name in ("age", "region", "creatinine", "fio2")}
    values |= {"meds": sedated, "gender": ~stays["male"], "visitnumber": stays["visit"]}
    order = np.argsort(rng.random(n) * model.by_region(_NEGLECT, stays["region"]), kind="stable")

    def table(key: str, columns: str, rows: Array) -> Table:
        known = {name: values[name][rows] if name in values else "-1" for name in columns.split()}
        return {key: stays["id"][rows], "patientunitstayid": stays["id"][rows], **known}

    twice = np.repeat(order[:scored], 2)
    version = np.arange(len(twice)) % 2
    risk = 1 / (1 + np.exp(2 - stays["severity"][twice] + 0.2 * version))
    results = table("apachepatientresultsid", _RESULT_COLUMNS, twice) | {
        "apachepatientresultsid": 2 * stays["id"][twice] + version,
        "physicianspeciality": "critical care medicine (CCM)",
        "physicianinterventioncategory": "Unknown",
        "apacheversion": words(["IV", "IVa"], version),
        "predictedicumortality": 0.7 * risk,
        "predictedhospitalmortality": risk,
        "actualventdays": where(stays["ventilated"][twice], "2", ""),
    }
    return {
        "apacheApsVar": table("apacheapsvarid", _APS_COLUMNS, order[:recorded]),
        "apachePredVar": table("apachepredvarid", _PREDICTION_COLUMNS, order[:recorded]),
        "apachePatientResult": results,
    }
