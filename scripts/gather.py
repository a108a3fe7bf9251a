"""Gather the shards into the summary from which the report is made."""

import json

from translate_cohorts.data.cohort.table import read_cohort
from translate_cohorts.study.bootstrap import drop_outdated_fits
from translate_cohorts.study.store import (
    gather_shards,
    read_probabilities,
    read_study,
    run_fingerprint,
)
from translate_cohorts.study.study import make_plan
from translate_cohorts.study.summary import summarise
from translate_cohorts.support.archive import read_archive, write_archive
from translate_cohorts.workflow.job import Job, run
from translate_cohorts.workflow.planning import bootstrap_replicates


def main(job: Job) -> None:
    job.say("Gathering the results")
    study = read_study(job.input("study"))
    plan = make_plan(study, job.config)
    shards = [job.input("point"), *job.inputs("shards")]
    fingerprint, last = run_fingerprint(study.sample, plan), bootstrap_replicates(job.config)
    summary = summarise(
        read_cohort(job.input("cohort")),
        study,
        plan,
        read_probabilities(job.input("probabilities")),
        gather_shards(shards, fingerprint, last),
        diagnostics=dict(read_archive(job.input("diagnostics"), "diagnostics").tables),
        checks=json.loads(job.input("checks").read_text(encoding="utf-8")),
        config=job.config,
    )
    write_archive(summary, job.output("summary"))
    drop_outdated_fits(study.sample, plan, job.results / "fits")


run(main, globals())
