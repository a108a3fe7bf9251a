"""The lab and respiratory charts of the synthetic database.

Each stay's true outcome is the worst valid value of its first day. Around it lie milder values,
worse ones outside the window, and the entries that an extraction must see through.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from translate_cohorts.paper.synthetic import model
from translate_cohorts.paper.synthetic.model import Array, Draw
from translate_cohorts.paper.synthetic.text import Table, joined, text, where, words

_DAY = 1440
# The day has eight slots, and a test one result in each, so that none passes for a revision.
# The last slot is for entry errors.
_SLOTS = 8
_SLOT = _DAY // _SLOTS

# Test: its share of the filler rows, median, decimals and unit. The outcomes come first.
_TESTS = {
    "lactate": (0.5, 1.8, 1, "mmol/L"),
    "platelets x 1000": (3, 190, 0, "K/mcL"),
    "creatinine": (3.3, 1.1, 2, "mg/dL"),
    "FiO2": (1, 45, 0, "%"),
    "urinary creatinine": (0.2, 80, 1, "mg/dL"),
    "bedside glucose": (16, 145, 0, "mg/dL"),
    "potassium": (10, 4, 1, "mmol/L"),
    "sodium": (9, 138, 0, "mmol/L"),
    "Hgb": (9, 10, 1, "g/dL"),
    "chloride": (8, 104, 0, "mmol/L"),
    "BUN": (8, 24, 0, "mg/dL"),
    "calcium": (8, 8.3, 1, "mg/dL"),
    "WBC x 1000": (8, 11, 2, "K/mcL"),
    "anion gap": (6, 10, 0, ""),
    "ALT (SGPT)": (5, 30, 0, "Units/L"),
    "-lymphs": (5, 12, 1, "%"),
}
# Label: its share of the filler rows, and median. The labels of FiO2 come first.
_LABELS = {
    "FiO2": (15, 45),
    "FIO2 (%)": (0.5, 45),
    "Set Fraction of Inspired Oxygen (FIO2)": (0.1, 45),
    "RR (patient)": (14, 20),
    "Vent Rate": (12, 16),
    "PEEP": (12, 6),
    "Tidal Volume (set)": (12, 480),
    "LPM O2": (8, 3),
    "Total RR": (8, 20),
    "Peak Insp. Pressure": (8, 24),
    "Exhaled MV": (9, 9),
    "Inspiratory Pressure, Set": (1.4, 15),
}
_FIO2_LABEL_SHARES = (0.9, 0.08, 0.02)
_ENTRY_ERRORS = {
    "lactate": (0, 95, np.nan),  # NaN stands for a result that is only a remark
    "platelets": (0, 25_000, np.nan),
    "creatinine": (0, 110, np.nan),
    "fio2": (0, 2, 15, 400, 4000),
}


def measurement_tables(
    rng: np.random.Generator, stays: Draw, rows: Sequence[int], first_rows: Sequence[int]
) -> dict[str, Table]:
    """The tables `lab` and `respiratoryCharting`, filled up to their `rows`."""
    results = [_series(rng, stays, outcome) for outcome in _ENTRY_ERRORS]
    fio2 = results.pop()
    in_lab = rng.random(len(fio2["id"])) < 0.2
    results.append(_subset(fio2, in_lab))
    coded = [part | {"code": np.full(len(part["id"]), code)} for code, part in enumerate(results)]
    charted = _subset(fio2, ~in_lab)
    charted["code"] = rng.choice(len(_FIO2_LABEL_SHARES), len(charted["id"]), p=_FIO2_LABEL_SHARES)
    lab = _filled(rng, stays, _revised(rng, _stack(coded)), rows[0], [*_TESTS.values()], len(coded))
    charts = _filled(rng, stays, charted, rows[1], [*_LABELS.values()], len(_FIO2_LABEL_SHARES))
    return {
        "lab": _lab_table(lab, first_rows[0]),
        "respiratoryCharting": _charting_table(rng, charts, first_rows[1]),
    }


def _stack(parts: Sequence[Draw]) -> Draw:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _subset(rows: Draw, chosen: Array) -> Draw:
    return {name: values[chosen] for name, values in rows.items()}


def _series(rng: np.random.Generator, stays: Draw, outcome: str) -> Draw:
    """One outcome's entries: the stay's id, the minute, the value and its delay in minutes."""
    n, worst = len(stays["id"]), stays[outcome]
    measured = rng.random(n) < model.by_region(model.MEASURED_SHARE[outcome], stays["region"])
    worst_slot = rng.integers(_SLOTS - 1, size=n)
    taken = rng.random((n, _SLOTS - 1)) < (0.4 if outcome == "fio2" else 0.15)
    taken[np.arange(n), worst_slot] = True
    stay, slot = np.nonzero(taken & measured[:, None])
    milder = np.where(slot == worst_slot[stay], 1, rng.uniform(0.7, 1, len(stay)))
    day = worst[stay] / milder if outcome == "platelets" else worst[stay] * milder

    outside = np.repeat(np.arange(n), rng.poisson(1.5, n))
    away = 1 + rng.exponential(1, len(outside)) * _DAY
    minute = np.where(rng.random(len(outside)) < 0.3, -1 - away / 2, _DAY + away).astype(int)
    other_days = worst[outside] * rng.lognormal(-0.1, 0.3, len(outside))

    values = np.append(day, other_days)
    if outcome == "fio2":
        values = np.clip(5 * (values / 5).round(), 21, 100)
    else:
        values = values.round({"lactate": 1, "platelets": 0, "creatinine": 2}[outcome])
    wrong = np.flatnonzero(rng.random(n) < 0.015)
    minutes = [
        slot * _SLOT + rng.integers(_SLOT, size=len(stay)),
        minute,
        _DAY - rng.integers(_SLOT, size=len(wrong)),
    ]
    ids = stays["id"][np.concatenate([stay, outside, wrong])]
    return {
        "id": ids,
        "minute": np.concatenate(minutes),
        "value": np.append(values, rng.choice(_ENTRY_ERRORS[outcome], len(wrong))),
        "delay": rng.integers(20, 90, len(ids)),
    }


def _revised(rng: np.random.Generator, results: Draw) -> Draw:
    """Add wrong first versions, which the results have since replaced."""
    first = _subset(results, rng.random(len(results["id"])) < 0.02)
    first["value"] = first["value"] * rng.choice([0.5, 2], len(first["id"]))
    first["delay"] = first["delay"] - 15
    return _stack([results, first])


def _filled(
    rng: np.random.Generator,
    stays: Draw,
    entries: Draw,
    rows: int,
    kinds: Sequence[Sequence[object]],
    outcome_kinds: int,
) -> Draw:
    """Fill up to `rows` with routine entries, and sort by stay as the release is."""
    n = max(rows - len(entries["id"]), 0)
    share, median = (np.array([kind[i] for kind in kinds], dtype=float) for i in (0, 1))
    scale = 10.0 ** np.array([kind[2] if len(kind) > 2 else 0 for kind in kinds])
    code = rng.choice(len(kinds), n, p=share / share.sum())
    # Filler under an outcome's name comes after the first day, and so leaves the truth alone.
    start = np.where(code < outcome_kinds, _DAY + 1, -600)
    filler = {
        "id": np.sort(rng.choice(stays["id"], n)),
        "minute": start + rng.exponential(5000, n).astype(int),
        "value": (median[code] * rng.lognormal(0, 0.15, n) * scale[code]).round() / scale[code],
        "delay": rng.integers(90, size=n),
        "code": code,
    }
    whole = _stack([entries, filler])
    return _subset(whole, np.argsort(whole["id"], kind="stable"))


def _lab_table(lab: Draw, first_row: int) -> Table:
    # There are few distinct values, and writing each once is what makes a full size quick.
    coded = pa.array(lab["value"]).dictionary_encode()
    values, codes = coded.dictionary.to_pylist(), coded.indices.to_numpy()
    unit = words([test[3] for test in _TESTS.values()], lab["code"])
    return {
        "labid": 50_000_000 + first_row + np.arange(len(codes)),
        "patientunitstayid": lab["id"],
        "labresultoffset": lab["minute"],
        "labtypeid": 1 + lab["code"] % 4,
        "labname": words(_TESTS, lab["code"]),
        "labresult": words(["" if np.isnan(x) else f"{x:.4f}" for x in values], codes),
        "labresulttext": words(["hemolyzed" if np.isnan(x) else f"{x:g}" for x in values], codes),
        "labmeasurenamesystem": unit,
        "labmeasurenameinterface": unit,
        "labresultrevisedoffset": lab["minute"] + lab["delay"],
    }


def _charting_table(rng: np.random.Generator, charts: Draw, first_row: int) -> Table:
    value, n = charts["value"], len(charts["id"])
    valid_fio2 = (charts["code"] < len(_FIO2_LABEL_SHARES)) & (value >= 21) & (value <= 100)
    # FiO2 is written as 40, 40%, 40.0 or 0.4.
    style = np.where(valid_fio2, rng.choice(4, n, p=(0.85, 0.05, 0.05, 0.05)), 0)
    number = text(np.where(style == 3, value / 100, value))
    return {
        "respchartid": 10_000_000 + first_row + np.arange(n),
        "patientunitstayid": charts["id"],
        "respchartoffset": charts["minute"],
        "respchartentryoffset": charts["minute"] + charts["delay"],
        "respcharttypecat": where(
            charts["code"] % 3 == 2, "respFlowPtVentData", "respFlowSettings"
        ),
        "respchartvaluelabel": words(_LABELS, charts["code"]),
        "respchartvalue": joined(number, words(["", "%", ".0", ""], style)),
    }
