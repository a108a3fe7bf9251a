"""Made-up tables with MIMIC-IV's columns and row widths, at a fraction of its row counts.

They are for timing alone: no value means anything.
"""

import shutil
from pathlib import Path

import duckdb
from isal import igzip

# The rows of version 3.1.
ROWS = {
    "icu/icustays": 94_458,
    "hosp/patients": 364_627,
    "hosp/admissions": 546_028,
    "hosp/diagnoses_icd": 6_364_488,
    "icu/procedureevents": 808_706,
    "hosp/labevents": 158_374_764,
    "icu/chartevents": 432_997_491,
}
# The items that are read, each with a usual value and once for every like share of the rows.
_CHARTED = [(220045, 90), (220210, 20), (220181, 75), (220052, 75)] * 3
_CHARTED += [(220739, 3), (223900, 4), (223901, 5), (223761, 98), (223835, 50)]
_TESTED = [(50912, 1), (51265, 200), (51301, 10), (50983, 138), (51221, 30), (51006, 25)]
_TESTED += [(50931, 130), (50813, 2)]


def generate(
    folder: Path, fraction: float, read_shares: tuple[float, float] = (0.2, 0.085), days: int = 4
) -> None:
    """Write the tables. `read_shares` are those of the lab and chart rows whose items are read."""
    n = {table: round(rows * fraction) for table, rows in ROWS.items()}
    stays, patients = n["icu/icustays"], n["hosp/patients"]
    connection = duckdb.connect(config={"threads": 1})
    connection.execute("SET enable_progress_bar = false")
    connection.execute(f"""
        CREATE MACRO chance(i, salt) AS (hash(i * 16 + salt) % 1000000) / 1e6;
        CREATE MACRO pick(items, i, salt) AS items[1 + floor(len(items) * chance(i, salt))::INT];
        CREATE MACRO admitted(k) AS TIMESTAMP '2150-01-01' + to_minutes((hash(k) % 9999999)::INT);
        CREATE MACRO later(k, share) AS
            admitted(k) + to_minutes(90 + floor({days} * 24 * share)::INT * 60);
    """)

    def events(table: str, owners: int, items: list[tuple[int, int]], share: float, other: int):
        ids, usual = map(list, zip(*items, strict=True))
        return f"""(
            SELECT i, (i * {owners}) // {n[table]} AS k, chance(i, 1) < {share} AS is_read,
                if(is_read, pick({ids}, i, 2), {other} + floor(600 * chance(i, 2) ** 3)::INT)
                    AS itemid,
                round(if(is_read, pick({usual}, i, 2), 40) * (0.9 + chance(i, 3) / 5), 1) AS number,
                later(k, (i * {owners}) % {n[table]} / {n[table]}) AS charttime
            FROM range({n[table]}) rows(i))"""

    ids = "10000000 + k AS subject_id, 20000000 + k AS hadm_id"
    queries = {
        "icu/icustays": f"""SELECT {ids}, 30000000 + k AS stay_id,
            pick(['Medical Intensive Care Unit (MICU)', 'Trauma SICU (TSICU)'], k, 0)
                AS first_careunit,
            admitted(k) + INTERVAL 1 HOUR AS intime, later(k, 1) AS outtime
            FROM range({stays}) t(k)""",
        "hosp/patients": f"""SELECT 10000000 + k AS subject_id, pick(['F', 'M'], k, 4) AS gender,
            18 + k % 70 AS anchor_age, year(admitted(k)) AS anchor_year
            FROM range({patients}) t(k)""",
        "hosp/admissions": f"""SELECT {ids}, admitted(k) AS admittime, later(k, 2) AS dischtime,
            NULL AS deathtime, 'WHITE' AS race, 0 AS hospital_expire_flag
            FROM range({n["hosp/admissions"]}) t(k)""",
        "hosp/diagnoses_icd": f"""SELECT {ids}, i % 12 AS seq_num, 10 AS icd_version,
            if(chance(i, 5) < 0.06, pick(['A419', 'J189'], i, 6), 'I' || 100 + hash(i) % 800)
                AS icd_code
            FROM (SELECT i, i // 12 AS k FROM range({n["hosp/diagnoses_icd"]}) t(i))""",
        "icu/procedureevents": f"""SELECT {ids}, 30000000 + k AS stay_id, later(k, 0) AS starttime,
            later(k, 1) AS endtime, 225780 + i % 20 AS itemid
            FROM (SELECT i, i % {stays} AS k FROM range({n["icu/procedureevents"]}) t(i))""",
        "hosp/labevents": f"""SELECT i AS labevent_id, {ids},
            hash(i // 12) % 99999999 AS specimen_id,
            itemid, NULL AS order_provider_id, charttime,
            charttime + INTERVAL 47 MINUTE AS storetime,
            number AS value, number AS valuenum, if(is_read, NULL, 'mg/dL') AS valueuom,
            itemid % 9 AS ref_range_lower, itemid % 99 AS ref_range_upper,
            if(chance(i, 7) < 0.3, 'abnormal', NULL) AS flag, 'ROUTINE' AS priority,
            if(chance(i, 8) < 0.05, 'Estimated, as "likely" between ___ and ___.' || chr(10)
                || 'Provide details of the specimen, such as its source.', NULL) AS comments
            FROM {events("hosp/labevents", patients, _TESTED, read_shares[0], 52000)}""",
        "icu/chartevents": f"""SELECT {ids}, 30000000 + k AS stay_id,
            hash(k, charttime::DATE) % 99999 AS caregiver_id, charttime,
            charttime + INTERVAL 9 MINUTE AS storetime, itemid,
            if(is_read OR itemid % 2 = 0, number::VARCHAR, 'Within normal limits') AS value,
            if(is_read OR itemid % 2 = 0, number, NULL) AS valuenum,
            if(itemid % 3 = 0, 'mmHg', NULL) AS valueuom, 0 AS warning
            FROM {events("icu/chartevents", stays, _CHARTED, read_shares[1], 227000)}""",
    }
    for table, query in queries.items():
        plain = folder / f"{table}.csv"
        plain.parent.mkdir(parents=True, exist_ok=True)
        connection.sql(query).write_csv(str(plain))
        with plain.open("rb") as text, igzip.open(f"{plain}.gz", "wb") as zipped:
            shutil.copyfileobj(text, zipped)
        plain.unlink()
