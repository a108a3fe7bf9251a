"""The figures of docs/hospitals.md, beside lme4's. It needs R with lme4.

python benchmarks/hospitals.py stroke.csv.gz eicu-demo/
"""

import argparse
import subprocess
import sys
import tempfile
import time
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from harness import HERE, cost
from scipy.special import expit

import translate_cohorts as tc

SPLITS, DRAWS, STUDIES = 12, 10, 100
KEYS = ["anchor", "outcome"]


@dataclass(frozen=True)
class Case:
    name: str
    rows: pd.DataFrame  # with the site as `anchor`
    outcomes: list
    covariates: list
    within: str | None = None
    traits: tuple = ()

    def borrow(self, rows):
        design = {k: vars(self)[k] for k in ("outcomes", "covariates", "within", "traits")}
        return tc.borrow(rows, cohort="anchor", anchors="all", estimands="mean", **design)

    def lme4(self, rows, folder):
        """Each site's mean fitted value, and the CPU seconds of one split."""
        numbers = rows[self.covariates].select_dtypes("number")
        rows = rows.fillna(numbers.mean()).fillna(dict.fromkeys(self.covariates, "missing"))
        rows.to_csv(given := folder / "rows.csv")
        effects = [f"(1 | {name})" for name in ("anchor", self.within) if name]
        terms = " + ".join([*self.covariates, *self.traits, *effects])
        seconds = rscript(given, ",".join(self.outcomes), terms, fitted := folder / "fitted.csv")
        return pd.read_csv(fitted).set_index(["split", *KEYS])["lme4"], float(seconds)

    def by_site(self, rows):
        return rows.melt("anchor", self.outcomes, "outcome").groupby(KEYS)["value"]


def rscript(*arguments):
    command = ["Rscript", HERE / "hospitals.R", *arguments]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def sites(rows, column, least):
    large = rows.groupby(column)[column].transform("size") >= least
    return rows[large].assign(anchor=lambda kept: "site " + kept[column].astype(str))


def cases(stroke_file, folder):
    rscript(folder)
    stroke = sites(pd.read_csv(stroke_file), "hospital", 30)
    outcomes, covariates = (list(stroke.filter(regex=f"^{kind}_")) for kind in "yx")
    schools = sites(pd.read_csv(folder / "schools.csv"), "School", 30)
    pupils = schools, ["MathAch"], ["SES", "Sex", "Minority"]
    classes = sites(pd.read_csv(folder / "classes.csv"), "schoolNR", 14)
    dutch = classes, ["langPOST", "aritPOST"], ["IQ.verb", "ses", "sex"]
    return [
        Case("Stroke hospitals within countries", stroke, outcomes, covariates, "site"),
        Case("Stroke hospitals alone", stroke, outcomes, covariates),
        Case("Schools with three traits", *pupils, traits=("Sector", "PRACAD", "DISCLIM")),
        Case("Schools alone", *pupils),
        Case("Dutch schools within denominations", *dutch, "denomina", ("schoolSES",)),
    ]


def errors(case, folder):
    """Estimate from half of each site, at most 40, and score against the rest less their noise."""
    halves, scores = [], []
    for split in range(SPLITS):
        rows = case.rows.sample(frac=1, random_state=split).assign(split=split)
        site = rows.groupby("anchor")["anchor"]
        seen = site.cumcount() < np.minimum(site.transform("size") // 2, 40)
        halves.append((rows[seen], case.by_site(rows[~seen])))
    theirs, _ = case.lme4(pd.concat(seen for seen, _ in halves), folder)
    for split, (seen, rest) in enumerate(halves):
        found = case.borrow(seen).pivot(index=KEYS, columns="method", values="estimate")
        squares = found.assign(lme4=theirs[split]).sub(rest.mean(), axis=0) ** 2
        scores.append(squares.sub(rest.var() / rest.count(), axis=0).dropna())
    mse = pd.concat(scores).groupby("outcome").mean()
    return mse.div(mse["anchor_only"], axis=0).mean()


def coverage(case):
    """With each site's patients as a population: over all, and in the most unusual tenth."""
    truth, rng, held = case.by_site(case.rows).mean(), np.random.default_rng(0), []
    gap = (truth - truth.groupby("outcome").transform("mean")).abs()
    unusual = gap.groupby("outcome").rank(pct=True) > 0.9
    for _ in range(DRAWS):
        each = case.rows.groupby("anchor").indices.values()
        drawn = np.concatenate([rng.choice(rows, min(len(rows) // 2, 40)) for rows in each])
        found = case.borrow(case.rows.iloc[drawn]).query("recommended").set_index(KEYS)
        found = found.assign(truth=truth, unusual=unusual).dropna(subset="lower")
        held.append(found.assign(held=found["truth"].between(found["lower"], found["upper"])))
    held = pd.concat(held)
    return held["held"].mean(), held.loc[held["unusual"], "held"].mean()


def synthetic(hospitals, size, seed, spread=0.0):
    """Hospitals that differ in case mix, and in their log odds of death by `spread`."""
    rng = np.random.default_rng(seed)
    hospital = np.repeat(np.arange(hospitals), 2 + rng.poisson(rng.gamma(2, size / 2, hospitals)))
    severity = rng.normal(rng.normal(0, 0.4, hospitals)[hospital])
    risk = expit(-2.2 + severity + rng.normal(0, spread, hospitals)[hospital])
    died = rng.random(len(risk)) < risk
    return pd.DataFrame({"h": hospital, "region": hospital % 8, "severity": severity, "died": died})


def compared(rows):
    design = {"outcomes": ["died"], "covariates": ["severity"], "within": "region"}
    return tc.borrow(rows, cohort="h", anchors="all", estimands="standardised", **design)


def seconds(work):
    """The least CPU time of three runs."""
    spent = []
    for _ in range(3):
        start = time.process_time()
        work()
        spent.append(time.process_time() - start)
    return min(spent)


def demo_run(eicu, folder):
    settings = ["cohort=hospital", "within=region", "methods=recommended", "subgroup=null"]
    settings += ["eicu.diagnoses=all", "outcomes=[died_in_hospital]"]
    settings += ["estimands.kinds=[standardised]"]
    command = [Path(sys.executable).with_name("translate-cohorts"), "run", "--eicu", eicu]
    command += ["--anchor", "all", "--cores", 2, "--workdir", folder / "demo"]
    return cost([*command, *(f"--set={setting}" for setting in settings)])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stroke", type=Path, help="the International Stroke Trial's table")
    parser.add_argument("eicu", type=Path, help="the folder of the eICU demo")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", tc.CohortWarning)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        everything = cases(arguments.stroke, folder)
        print("| Sites | MSE / own | lme4's | Coverage | In the most unusual tenth |")
        for case in everything:
            mse = errors(case, folder)
            figures = " | ".join(f"{x:.3f}" for x in (*mse[["adaptive", "lme4"]], *coverage(case)))
            print(f"| {case.name} ({case.rows['anchor'].nunique()}) | {figures} |", flush=True)

        for size, spread in ((12, 0), (100, 0), (100, 0.3)):
            studies = (compared(synthetic(100, size, seed, spread)) for seed in range(STUDIES))
            flagged = sum((study.standardised["flag"] != "").any() for study in studies)
            print(f"Hospitals of {size}, spread {spread}: {flagged} of {STUDIES} studies flag any")

        stroke = everything[0]
        ours = seconds(lambda: stroke.borrow(stroke.rows))
        theirs = stroke.lme4(stroke.rows.assign(split=0), folder)[1]
        print(f"All stroke hospitals, four outcomes: {ours:.2f} CPU s, and lme4 {theirs:.2f}")
        tables = synthetic(200, 30, 0), synthetic(2000, 30, 0)
        few, many = (seconds(lambda rows=rows: compared(rows)) for rows in tables)
        print(f"200 and 2,000 cohorts: {few:.2f} and {many:.2f} CPU s, {many / few:.1f} times")
        print("The eICU demo, to the report:", demo_run(arguments.eicu, folder).figures)


if __name__ == "__main__":
    main()
