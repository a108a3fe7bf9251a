"""What borrowing from summaries costs, against the pooled rows, and what their rounding hides.

    python benchmarks/withholding.py DATA

DATA is the folder of the real tables. docs/sites.md and docs/privacy.md report the results.
"""

import sys
import warnings
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

import translate_cohorts as tc

CELL = ["estimand", "outcome", "other", "group"]
SITES, PATIENTS, REPEATS = 13, 300, 100  # of the synthetic study of one event


def adaptive(frame, anchor, summaries, asked):
    result = tc.borrow(frame, anchor=anchor, summaries=summaries, **asked)
    return result[result["recommended"]].set_index(CELL)


def unrounded(frame, **asked):
    """The summary with the same figures withheld, and the others exact."""
    with patch("translate_cohorts.study.sites.make.rounded_estimates", lambda own, *_: own):
        return tc.summarize(frame, **asked)


def real_table(frame, outcomes):
    """Each site in turn is the lead. Gaps are in the standard errors of the first of a pair."""
    asked = {"cohort": "site", "outcomes": outcomes, "by": "group"}
    sites = dict(list(frame.groupby("site")))
    found = {"pooled": pd.concat({lead: adaptive(frame, lead, (), asked) for lead in sites})}
    makers = {"exact": partial(tc.summarize, min_cell=0), "withheld": unrounded}
    for name, make in (makers | {"sent": tc.summarize}).items():
        sent = {site: make(rows, **asked) for site, rows in sites.items()}
        others = {lead: [sent[site] for site in sent if site != lead] for lead in sites}
        found[name] = pd.concat({k: adaptive(sites[k], k, others[k], asked) for k in sites})
    pairs = [("pooled", "exact"), ("withheld", "sent"), ("pooled", "sent")]
    return pd.concat({" to ".join(pair): gaps(*map(found.get, pair)) for pair in pairs})


def gaps(first, second):
    second = second.reindex(first.index)
    excludes = [(each["lower"] > 0) | (each["upper"] < 0) for each in (first, second)]
    gap = (second["estimate"] - first["estimate"]).abs() / first["se"]
    columns = {"gap": gap, "se": second["se"] / first["se"], "turned": excludes[0] != excludes[1]}
    return pd.DataFrame(columns).dropna()


def report(found):
    for pair, own in found.groupby(level=0, sort=False):
        gap = own["gap"]
        print(
            f"  {pair}: gaps' median {gap.median():.3f}, 95th centile {gap.quantile(0.95):.3f}, "
            f"largest {gap.max():.3f}; mean ratio of standard errors {own['se'].mean():.3f}; "
            f"{own['turned'].sum()} of {len(own)} intervals gain or lose 0"
        )


def recovery(n, rng, sites=250):
    """One patient of each site lacks x, so a mean less a regression's fit is their y."""
    row = np.arange(sites * n) % n
    frame = pd.DataFrame({"site": np.repeat(1000 + np.arange(sites), n), "men": row >= n // 2})
    frame["y"], frame["x"] = rng.normal(size=len(row)), rng.uniform(-1, 1, len(row))
    frame.loc[row == 0, "x"] = np.nan
    asked = {"outcomes": ["y"], "by": "men", "estimands": ["mean", tc.Regression("y ~ x")]}
    figures = tc.summarize(frame, cohort="site", **asked).own.estimate
    solved = []
    for g, rows in enumerate((frame, frame[~frame["men"]], frame[frame["men"]])):
        x = rows.groupby("site")["x"]
        solved.append((figures[..., g] * np.column_stack([x.size(), -x.count(), -x.sum()])).sum(1))
    known = np.isfinite(solved).all(axis=0)
    solved, secret = np.array(solved).T[known], frame["y"][row == 0].to_numpy()[known]
    blend = solved @ np.linalg.lstsq(solved, secret, rcond=None)[0]
    errors = [
        np.sqrt(np.mean((guess - secret) ** 2)) / secret.std() for guess in (solved[:, 0], blend)
    ]
    print(f"{n} patients: error over a blind guess's {errors[0]:.2f}, best blend {errors[1]:.2f}")


def one_event(risk, rng):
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
    found = []
    for name in ("stroke", "insurance", "elderly"):
        frame = pd.read_csv(data / "sites" / f"{name}.csv.gz")
        found.append(real_table(frame, [column for column in frame if column.startswith("y_")]))
    frame = pd.read_csv(data / "icu2012" / "stays.csv.gz")
    frame = frame.rename(columns={"unit": "site", "sex": "group"})
    found.append(real_table(frame, ["lactate", "platelets", "creatinine", "fio2"]))
    print("real tables")
    report(pd.concat(found))
    for risk in (0.2, 0.02):
        one_event(risk, np.random.default_rng(1))
    for n in (30, 100, 300, 1000):
        recovery(n, np.random.default_rng(n))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
