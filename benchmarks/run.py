"""The figures of docs/performance.md, each beside version 0.2.0's. Use a quiet machine.

    make benchmark ARGS="[--data FOLDER] [--only PART]... [--keep FOLDER]"

FOLDER holds the real tables of docs/validation.md. Without it the parts that need a table use the
synthetic study's. The comparison with R needs Rscript and randomForest, and says so without them.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import extraction
import numpy as np
import pandas as pd
import yaml
from harness import HERE, ONE_THREAD, RELEASE, Version, check_out, cost, versions

from translate_cohorts.data import eicu
from translate_cohorts.paper import synthetic
from translate_cohorts.settings.layers import complete

PAPER_ROWS = 6966
EVERY_KIND = {
    "kinds": ["mean", "sd", "variance", "median", "quantile", "cdf", "covariance", "correlation"],
    "cdf": {"lactate": [2, 4]},
}


@dataclass
class Bench:
    """What the parts share."""

    versions: tuple[Version, Version]  # the release, then the working tree
    scratch: Path
    data: Path | None

    def each(self, measure):
        """A row of figures for each version, and their ratio."""
        table = pd.DataFrame({version.name: measure(version) for version in self.versions}).T
        table.loc["ratio"] = table.iloc[1] / table.iloc[0]
        return table

    def run(self, version, name, *options):
        """The cost of a run from nothing to its report, on two cores."""
        workdir = self.scratch / f"{name}-{version.name}"
        return version.command("run", *options, "--workdir", workdir, "--cores", 2).figures

    def table(self, name, frame, **settings):
        """The settings of a study of this frame."""
        path = self.scratch / f"{name}.parquet"
        frame.to_parquet(path)
        return {"data": {"source": "table", "path": str(path)}, "anchors": "all", **settings}

    def extracted(self, name, folder, **changes):
        """The same for the default study of an eICU database."""
        settings = complete([{"eicu": changes}])
        spill = self.scratch / "spill"
        frame = eicu.extract(folder, settings.eicu, threads=1, memory_mb=2048, scratch=spill).frame
        roles = ("cohort", "subgroup", "covariates", "outcomes")
        rows = frame.dropna(subset=settings.cohort)
        return self.table(name, rows, **{role: settings.plain()[role] for role in roles})

    def synthetic(self, scale):
        folder = self.scratch / "database"
        synthetic.generate(folder, scale=scale, full_size=False, seed=1)
        settings = self.extracted(f"synthetic-{scale}", folder)
        shutil.rmtree(folder)
        return settings

    @cached_property
    def paper_sized(self):
        """A table of the paper's size: the real ICU stays if they are here."""
        if self.data is None:
            print("There is no --data, so this table is synthetic.")
            return self.synthetic(1)
        settings = yaml.safe_load((HERE / "icu2012.yaml").read_text(encoding="utf-8"))
        frame = pd.read_csv(self.data / "icu2012" / "stays.csv.gz", nrows=PAPER_ROWS)
        roles = ("cohort", "subgroup", "covariates", "outcomes")
        return self.table("icu", frame, **{role: settings[role] for role in roles})


def setup(bench):
    """What `make run` installs before it runs, with no download cache. It takes HEAD's files."""

    def measure(version):
        commit = RELEASE if version is bench.versions[0] else "HEAD"
        folder = check_out(commit, bench.scratch / "setup")
        command = ["make", f"PYTHON={sys.executable}", ".venv/.installed"]
        spent = cost(command, cwd=folder, env={**os.environ, "PIP_NO_CACHE_DIR": "1"})
        files = [file for file in (folder / ".venv" / "lib").rglob("*") if file.is_file()]
        size = sum(file.stat().st_size for file in files) / 2**20
        packages = sum(file.name == "METADATA" for file in files)
        shutil.rmtree(folder)
        return {**spent.figures, "packages": packages, "disk_mib": size}

    return bench.each(measure)


def default(bench):
    """The default run: synthetic data, 300 replicates, two cores."""
    return bench.each(lambda version: bench.run(version, "default"))


def small(bench):
    """`--preset small` on a synthetic table of 240 rows."""
    rng = np.random.default_rng(0)
    columns = {
        "site": np.repeat(["North", "South", "West"], [60, 100, 80]),
        "sex": rng.choice(["F", "M"], 240),
        "age": rng.normal(62, 12, 240).round(),
        "sbp": rng.normal(127, 18, 240).round(),
        "died": rng.binomial(1, 0.3, 240),
    }
    table, config = bench.scratch / "small.csv", bench.scratch / "small.yaml"
    pd.DataFrame(columns).to_csv(table, index=False)
    settings = {"cohort": "site", "anchors": ["North"], "subgroup": "sex"}
    settings |= {"outcomes": ["sbp", "died"], "covariates": ["age", "sex"]}
    config.write_text(yaml.safe_dump({"data": {"source": "table", "path": str(table)}, **settings}))
    options = config, "--preset", "small"
    return bench.each(lambda version: bench.run(version, "small", *options))


def replicate(bench):
    """One whole replicate with every kind of moment, against R's two forests on the raw columns."""
    settings, rows = {**bench.paper_sized, "estimands": EVERY_KIND}, {}
    for name in ("random_forest", "xgboost", "logistic"):
        for version in bench.versions:
            chosen = {**settings, "classifier": {"name": name}}
            (times,) = version.probe("replicate", settings=chosen, replicates=11)[1]
            (loss,) = version.probe("log_loss", settings=chosen, seeds=1)[1]
            rows[name, version.name] = [*times, loss]
    table = pd.DataFrame(rows, index=["cpu_seconds", "wall_seconds", "log_loss"]).T
    check = ["Rscript", "-e", "library(randomForest)"]
    if not shutil.which("Rscript") or subprocess.run(check, capture_output=True).returncode:
        print("Rscript with randomForest was not found, so R is left out.")
        return table
    raw = [settings["cohort"], *settings["covariates"], *settings["outcomes"]]
    pd.read_parquet(settings["data"]["path"])[raw].to_csv(bench.scratch / "raw.csv", index=False)
    script = [HERE / "replicate.R", bench.scratch / "raw.csv", len(settings["covariates"])]
    in_r = cost(["Rscript", *script], env={**os.environ, **ONE_THREAD}).printed.split()
    table.loc[("randomForest", "R"), :] = list(map(float, in_r))
    return table.assign(times_faster_than_r=float(in_r[0]) / table["cpu_seconds"])


def anchors(bench):
    """A replicate's CPU seconds for four anchors against one."""
    rows = {}
    for name, estimands in (("default estimands", {}), ("every kind", EVERY_KIND)):
        settings = {**bench.paper_sized, "estimands": estimands}
        for version in bench.versions:
            times = version.probe("replicate", settings=settings, replicates=11, anchors=[1, 4])[1]
            one, four = (cpu for cpu, _ in times)
            rows[name, version.name] = {"one": one, "four": four, "ratio": four / one}
    return pd.DataFrame(rows).T


def log_loss(bench):
    """The default forest's held-out log loss on each table: mean and standard error of 5 seeds."""
    tables, rows = {"icu" if bench.data else "synthetic": bench.paper_sized}, {}
    if bench.data:
        tables["eicu demo"] = bench.extracted("demo", bench.data / "eicu-demo", diagnoses="all")
        for path in sorted((bench.data / "sites").glob("*.csv.gz")):
            frame, name = pd.read_csv(path), path.name.partition(".")[0]
            x, y = (list(frame.filter(regex=f"^{role}_")) for role in "xy")
            roles = {"cohort": "site", "subgroup": "group", "outcomes": y}
            tables[name] = bench.table(name, frame, covariates=["group", *x], **roles)
    for name, settings in tables.items():
        for version in bench.versions:
            losses = pd.Series(version.probe("log_loss", settings=settings, seeds=5)[1])
            rows[name, version.name] = {"log_loss": losses.mean(), "se": losses.sem()}
    return pd.DataFrame(rows).T.unstack()


def outcomes(bench):
    """100 synthetic outcomes on 7,000 rows, from Python: logistic, two replicates."""
    return bench.each(lambda v: v.probe("many_outcomes", rows=7000, outcomes=100)[0].figures)


def large_sample(bench):
    """The same 100 outcomes, with large-sample standard errors in place of replicates."""
    asked = {"rows": 7000, "outcomes": 100, "se": "asymptotic"}
    return bench.each(lambda v: v.probe("many_outcomes", **asked)[0].figures)


def growth(bench):
    """A default replicate on 1, 10 and 100 times the paper's rows, which are synthetic."""
    rows = {}
    for scale, replicates in ((1, 11), (10, 3), (100, 1)):
        settings = bench.synthetic(scale)
        for version in bench.versions:
            spent, (times,) = version.probe("replicate", settings=settings, replicates=replicates)
            rows[version.name, scale * PAPER_ROWS] = [*times, spent.peak_mib]
    table = pd.DataFrame(rows, index=["cpu_seconds", "wall_seconds", "peak_mib"]).T.sort_index()
    return table.assign(growth=table["cpu_seconds"] / table["cpu_seconds"].groupby(level=0).shift())


def large(bench):
    """696,600 synthetic rows from nothing to the report, with four replicates. Not for 0.2.0."""
    options = "--set", "synthetic.scale=100", "--set", "bootstrap.replicates=4"
    return pd.Series(bench.run(bench.versions[1], "large", *options))


def full_size(bench):
    """The extraction from a synthetic database with eICU's row counts. Not for 0.2.0."""
    synthetic.generate(bench.scratch / "full", scale=1, full_size=True, seed=1)
    return pd.Series(extraction.measure(bench.scratch / "full"))


_PARTS = (
    setup,
    default,
    small,
    replicate,
    anchors,
    log_loss,
    outcomes,
    large_sample,
    growth,
    large,
    full_size,
)
PARTS = {part.__name__: part for part in _PARTS}


def main():
    parser = argparse.ArgumentParser(description="Measure the figures of docs/performance.md.")
    parser.add_argument("--data", type=Path, help="the folder of icu2012/, sites/ and eicu-demo/")
    parser.add_argument("--only", action="append", choices=PARTS, help="a part; may be repeated")
    parser.add_argument("--keep", type=Path, help="a new folder to work in, which is not deleted")
    arguments = parser.parse_args()
    if arguments.data and not (arguments.data / "icu2012" / "stays.csv.gz").exists():
        parser.error(f"--data: there is no icu2012/stays.csv.gz in {arguments.data}.")
    if arguments.keep and arguments.keep.exists():
        parser.error(f"--keep: {arguments.keep} exists. Name a new folder.")
    with tempfile.TemporaryDirectory() as temporary:
        scratch = (arguments.keep or Path(temporary)).resolve()
        scratch.mkdir(parents=True, exist_ok=True)
        bench = Bench(versions(scratch), scratch, arguments.data)
        for name in dict.fromkeys(arguments.only or PARTS):
            print(f"\n{name}: {PARTS[name].__doc__}", flush=True)
            print(PARTS[name](bench).round(4).to_string(), flush=True)
            print(f"(load average {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores)", flush=True)


if __name__ == "__main__":
    main()
