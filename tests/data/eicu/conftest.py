import csv
import gzip
import io

import pytest

from translate_cohorts.data import eicu
from translate_cohorts.data.eicu.tables import TABLES
from translate_cohorts.settings.model import EicuSettings


class Tables:
    """A small hand-made database. Columns that a row does not name are empty."""

    def __init__(self, folder):
        self.folder = folder
        self.rows = {name: [] for name in TABLES}
        for hospital, region in [(1, "Northeast"), (2, "West"), (3, "")]:
            self.add("hospital", hospitalid=hospital, region=region)

    def add(self, table, stay=None, **values):
        self.rows[table].append({"patientunitstayid": stay, **values})

    def stay(self, stay, **values):
        """A stay that qualifies, unless `values` say otherwise."""
        usual = {
            "patienthealthsystemstayid": stay,
            "uniquepid": f"002-{stay}",
            "hospitalid": 1,
            "gender": "Female",
            "age": 60,
            "apacheadmissiondx": "Sepsis, pulmonary",
            "unitvisitnumber": 1,
        }
        self.add("patient", stay, **usual | values)

    def lab(self, stay, name, minute, result, revised=None, text=None, unit=None, usual=None):
        self.add(
            "lab",
            stay,
            labname=name,
            labresultoffset=minute,
            labresult=result,
            labresulttext=text,
            labmeasurenameinterface=unit,
            labmeasurenamesystem=usual,
            labresultrevisedoffset=minute if revised is None else revised,
        )

    def chart(self, stay, minute, value, label="FiO2"):
        self.add(
            "respiratoryCharting",
            stay,
            respchartoffset=minute,
            respchartvaluelabel=label,
            respchartvalue=value,
        )

    def text(self, table):
        text = io.StringIO()
        writer = csv.DictWriter(text, TABLES[table], extrasaction="ignore", lineterminator="\n")
        writer.writeheader()
        writer.writerows(self.rows[table])
        return text.getvalue()

    def write(self):
        self.folder.mkdir(exist_ok=True)
        for table in TABLES:
            (self.folder / f"{table}.csv.gz").write_bytes(gzip.compress(self.text(table).encode()))
        return self.folder


@pytest.fixture
def tables(tmp_path):
    return Tables(tmp_path / "eicu")


@pytest.fixture(scope="session")
def settings():
    return EicuSettings()


@pytest.fixture
def extract(tmp_path):
    def extract(path, cohort="region", threads=1, progress=None, **changes):
        return eicu.extract(
            path,
            EicuSettings.from_plain(changes),
            cohort,
            threads=threads,
            memory_mb=1024,
            scratch=tmp_path / "scratch",
            progress=progress,
        )

    return extract
