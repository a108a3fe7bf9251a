"""Every figure of docs/performance.md, side by side in one run. Use a quiet machine.

    make benchmark ARGS="[--table ICU_TABLE] [--database FOLDER] [--only PART]..."

Without --table the replicate is timed on the synthetic study. The comparison with R needs
Rscript with randomForest and ranger, and is left out, aloud, without them.
"""

import argparse
import io
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import extraction
import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from translate_cohorts.data import eicu
from translate_cohorts.data.cohort.assemble import assemble
from translate_cohorts.data.read import read_source
from translate_cohorts.method.analysis import run_replicates
from translate_cohorts.method.estimands.base import KINDS
from translate_cohorts.method.weights.classifiers import held_out_probabilities
from translate_cohorts.method.weights.diagnostics import log_loss
from translate_cohorts.paper import synthetic
from translate_cohorts.settings.layers import complete, read_layer
from translate_cohorts.study.encode import encode
from translate_cohorts.study.study import make_plan

HERE = Path(__file__).parent
PAPER_ROWS = 6966


def paper_sized_study(table, scratch):
    """The study and its config, with every kind of estimand and every cohort as anchor."""
    everything = {"kinds": list(KINDS), "cdf": {"lactate": [2, 4]}}
    layers = [{"anchors": "all", "estimands": everything}]
    if table:
        data = {"data": {"source": "table", "path": str(table)}}
        config = complete([read_layer(HERE / "icu2012.yaml"), data, *layers])
        source = read_source(config)
        source = replace(source, frame=source.frame.head(PAPER_ROWS))
    else:
        config = complete(layers)
        synthetic.generate(scratch / "eicu", **config["synthetic"])
        source = eicu.extract(
            scratch / "eicu", config["eicu"], threads=1, memory_mb=1024, scratch=scratch / "spill"
        )
    return encode(assemble(source, config), config), config


def cpu_seconds(sample, plan, replicates=10):
    run_replicates(sample, plan, [1])  # imports are paid once a shard, not once a replicate
    start = time.process_time()
    run_replicates(sample, plan, range(1, replicates + 1))
    return (time.process_time() - start) / replicates


def replicate(arguments, scratch):
    """CPU seconds of one whole replicate, against the forests alone in R."""
    study, config = paper_sized_study(arguments.table, scratch)
    sample, rows = study.sample, []
    print("real" if arguments.table else "synthetic", "rows by columns:", sample.features.shape)
    for name in ("random_forest", "xgboost", "logistic"):
        plan = make_plan(study, complete([config, {"classifier": {"name": name}}]))
        theta = held_out_probabilities(sample, plan.classifier, np.random.default_rng(0))
        loss = log_loss(sample.cohort, theta)
        rows.append((name, "one anchor", cpu_seconds(sample, replace(plan, anchors=(0,))), loss))
        if name == "random_forest":
            rows.append((name, "all anchors", cpu_seconds(sample, plan), loss))
    table = pd.DataFrame(rows, columns=["fit", "settings", "cpu_seconds", "log_loss"])
    forest = make_plan(study, config).classifier.options
    table = pd.concat([table, in_r(sample, forest, scratch)], ignore_index=True)
    return table.assign(times_our_forest=table["cpu_seconds"] / table["cpu_seconds"][0])


def in_r(sample, forest, scratch):
    packages = ["Rscript", "-e", "library(randomForest); library(ranger)"]
    if not shutil.which("Rscript") or subprocess.run(packages, capture_output=True).returncode:
        print("Rscript with randomForest and ranger was not found, so R is left out.")
        return None
    rows = pd.DataFrame(np.column_stack([sample.cohort, sample.features])).add_prefix("z")
    rows.to_csv(scratch / "rows.csv", index=False)
    settings = [sample.n_covariates, forest["trees"], forest["leaf_size"], forest["row_share"]]
    command = ["Rscript", HERE / "replicate.R", scratch / "rows.csv", *map(str, settings)]
    printed = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    return pd.read_csv(io.StringIO(printed), names=["fit", "settings", "cpu_seconds", "log_loss"])


def run_study(workdir, *options):
    """Wall seconds of a synthetic run from nothing, and Snakemake's measurements of its jobs."""
    command = [Path(sys.executable).with_name("translate-cohorts"), "run", "--workdir", workdir]
    start = time.perf_counter()
    subprocess.run([*command, *options], check=True, capture_output=True)
    seconds = time.perf_counter() - start
    files = workdir.glob("results/*/benchmarks/*.tsv")
    jobs = pd.concat({file.stem: pd.read_csv(file, sep="\t") for file in files}).droplevel(1)
    shutil.rmtree(workdir)
    return seconds, jobs


def workflow(arguments, scratch):
    """The default run by cores and anchors."""
    rows = []
    for cores, anchor in (("2", "Northeast"), ("1", "Northeast"), ("2", "all")):
        seconds, jobs = run_study(scratch / "run", "--cores", cores, "--anchor", anchor)
        shards = jobs.loc[jobs.index.str.startswith("bootstrap_shard"), "s"]
        rows.append(
            (cores, anchor, seconds, seconds / (rows[0][2] if rows else seconds), shards.mean())
        )
    return pd.DataFrame(rows, columns=["cores", "anchor", "seconds", "ratio", "seconds_a_shard"])


def scaling(arguments, scratch):
    """Each stage's wall seconds and peak MiB at 1, 10 and 100 times the paper's rows."""
    stages = {}
    for scale, replicates in ((1, 20), (10, 4), (100, 1)):
        settings = [f"synthetic.scale={scale}", f"bootstrap.replicates={replicates}"]
        options = [part for setting in settings for part in ("--set", setting)]
        _, jobs = run_study(scratch / "run", "--cores", "2", *options)
        shard = jobs.loc[f"bootstrap_shard_1-{replicates}", ["s", "max_rss"]] / [replicates, 1]
        jobs = jobs.loc[
            ["extract_eicu", "encode_covariates", "fit_classifier", "diagnose", "gather"],
            ["s", "max_rss"],
        ]
        stages[f"x{scale}"] = pd.concat([jobs, shard.to_frame("one replicate").T]).astype(float)
    return pd.concat(stages, axis="columns")


def full_size(arguments, scratch):
    """The extraction from a synthetic database with eICU's row counts."""
    folder = arguments.database or scratch / "full"
    if not folder.exists():
        synthetic.generate(folder, scale=1, full_size=True, seed=1)
    return pd.Series(extraction.measure(folder))


PARTS = {part.__name__: part for part in (replicate, workflow, scaling, full_size)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Measure the figures of docs/performance.md.")
    parser.add_argument("--table", type=Path, help="the ICU table of docs/validation.md")
    parser.add_argument("--database", type=Path, help="where the full-size database is kept")
    parser.add_argument("--only", action="append", choices=PARTS)
    arguments = parser.parse_args()
    for name in arguments.only or PARTS:
        print(f"\n{PARTS[name].__doc__}", flush=True)
        with tempfile.TemporaryDirectory() as scratch, threadpool_limits(1):
            print(PARTS[name](arguments, Path(scratch)).round(3).to_string(), flush=True)
