"""What borrowing from summaries costs, against borrowing from the pooled rows.

    python benchmarks/withholding.py DATA

DATA is the folder of the real tables. docs/sites.md reports the results.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import translate_cohorts as tc

CELL = ["estimand", "outcome", "other", "group"]
SITES, PATIENTS, REPEATS = 13, 300, 100  # of the synthetic study of a rare event


def adaptive(frame, anchor, summaries, asked):
    result = tc.borrow(frame, anchor=anchor, summaries=summaries, **asked)
    return result[result["recommended"]].set_index(CELL)


def real_table(frame, outcomes):
    """Each site in turn is the lead. Gaps are in the pooled result's standard errors."""
    asked = {"cohort": "site", "outcomes": outcomes, "by": "group"}
    sites = dict(list(frame.groupby("site")))
    pooled = {lead: adaptive(frame, lead, (), asked) for lead in sites}
    for least in (0, 11):
        sent = {site: tc.summarize(rows, min_cell=least, **asked) for site, rows in sites.items()}
        gaps = []
        for lead, rows in sites.items():
            found = adaptive(rows, lead, [sent[site] for site in sent if site != lead], asked)
            gaps.append((found["estimate"] - pooled[lead]["estimate"]).abs() / pooled[lead]["se"])
        gaps = pd.concat(gaps).dropna()
        largest = gaps.groupby("estimand").max().round(4).to_dict()
        print(f"  min_cell {least}: largest {largest}; {(gaps > 0.1).sum()} of {len(gaps)} > 0.1")


def rare_event(risk, rng):
    """Sites that are alike. Errors are in the anchor's own standard errors."""
    asked = {"cohort": "site", "outcomes": ["event", "filler"], "estimands": "mean"}
    errors = {"anchor only": [], "pooled": [], "summaries": []}
    for _ in range(REPEATS):
        site = np.repeat(np.arange(SITES), PATIENTS)
        frame = pd.DataFrame({"site": site, "event": rng.random(len(site)) < risk})
        frame["filler"] = rng.normal(size=len(site))  # so that there is always something to send
        own, sent = frame[site == 0], tc.summarize(frame[site > 0], **asked)
        errors["anchor only"].append(own["event"].mean())
        errors["pooled"].append(adaptive(frame, 0, (), asked)["estimate"].iloc[0])
        errors["summaries"].append(adaptive(own, 0, sent, asked)["estimate"].iloc[0])
    errors = (pd.DataFrame(errors) - risk) / np.sqrt(risk * (1 - risk) / PATIENTS)
    ratio = (errors**2).mean() / (errors["anchor only"] ** 2).mean()
    print(f"risk {risk}: bias {errors.mean().round(2).to_dict()}, MSE {ratio.round(2).to_dict()}")


def main(data):
    warnings.simplefilter("ignore", tc.CohortWarning)
    for name in ("stroke", "insurance", "elderly"):
        print(name)
        frame = pd.read_csv(data / "sites" / f"{name}.csv.gz")
        real_table(frame, [column for column in frame if column.startswith("y_")])
    print("icu2012")
    frame = pd.read_csv(data / "icu2012" / "stays.csv.gz")
    frame = frame.rename(columns={"unit": "site", "sex": "group"})
    real_table(frame, ["lactate", "platelets", "creatinine", "fio2"])
    rare_event(0.02, np.random.default_rng(1))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
