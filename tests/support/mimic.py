"""A small hand-made MIMIC-IV."""

import csv
import gzip
import io
from datetime import datetime, timedelta

from translate_cohorts.data.mimic import extraction
from translate_cohorts.data.mimic.tables import SCHEMA
from translate_cohorts.settings.model import Settings

_FOLDERS = dict.fromkeys(("icustays", "chartevents", "procedureevents"), "icu")
LACTATE, CREATININE, PLATELETS, FIO2 = 50813, 50912, 51265, 223835


def at(minute):
    """Minute 0 is when a stay enters the unit, unless it says otherwise."""
    return datetime(2150, 3, 1, 12) + timedelta(minutes=minute)


class Mimic:
    """Stay k is of patient k in hospital stay k. Columns that a row does not name are empty."""

    def __init__(self, folder):
        self.folder = folder
        self.rows = {name: [] for name in SCHEMA.tables}

    def stay(self, k, codes=("A419", "J189"), **values):
        """A stay that qualifies, unless `values` say otherwise."""
        row = {
            **dict.fromkeys(("subject_id", "hadm_id", "stay_id"), k),
            **{"intime": at(0), "outtime": at(2880), "admittime": at(-120), "dischtime": at(7080)},
            **{"gender": "F", "anchor_age": 60, "anchor_year": 2150, "hospital_expire_flag": 0},
            "first_careunit": "Medical Intensive Care Unit (MICU)",
            **values,
        }
        for table, (key,) in SCHEMA.keys.items():
            if all(other[key] != row[key] for other in self.rows[table]):
                self.rows[table].append(row)
        for code in codes:
            version, code = code if isinstance(code, tuple) else (10, code)
            self.rows["diagnoses_icd"].append({**row, "icd_code": code, "icd_version": version})

    def add(self, k, item, minute, number, **values):
        row = {"subject_id": k, "stay_id": k, "itemid": item, "charttime": at(minute)}
        table = "labevents" if item < 200_000 else "chartevents"
        self.rows[table].append({**row, "valuenum": number, **values})

    def text(self, table):
        text = io.StringIO()
        columns = SCHEMA.tables[table]
        writer = csv.DictWriter(text, columns, extrasaction="ignore", lineterminator="\n")
        writer.writeheader()
        writer.writerows(self.rows[table])
        return text.getvalue()

    def file(self, table):
        return self.folder / _FOLDERS.get(table, "hosp") / f"{table}.csv.gz"

    def write(self):
        for table in self.rows:
            self.file(table).parent.mkdir(parents=True, exist_ok=True)
            self.file(table).write_bytes(gzip.compress(self.text(table).encode()))
        return self.folder


def extract(path, scratch, diagnoses=("lung sepsis",), meter=None, **rules):
    settings = Settings.from_plain({"mimic": {"diagnoses": diagnoses}, "eicu": rules})
    means = {"threads": 1, "memory_mb": 1024, "scratch": scratch, "meter": meter}
    return extraction.extract(path, settings, "hospital", **means)
