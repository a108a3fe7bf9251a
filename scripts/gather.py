"""Gather the shards into the summary from which the report is made."""

import json

from translate_cohorts.data.cohort.table import read_cohort
from translate_cohorts.paper.synthetic import true_values
from translate_cohorts.study.pools import analyses
from translate_cohorts.study.results.summary import Fitted, summarise_run
from translate_cohorts.study.storage.bootstrap import drop_outdated_fits
from translate_cohorts.study.storage.store import (
    gather_shards,
    read_probabilities,
    read_studies,
    shard_fingerprint,
)
from translate_cohorts.support.archive import read_archive, write_archive
from translate_cohorts.workflow.job import Job, run
from translate_cohorts.workflow.planning import span_numbers


def main(job: Job) -> None:
    job.say("Gathering the results")
    studies, shards = read_studies(job.input("study")), job.inputs("shards")
    planned = analyses(studies, job.config)
    fits, diagnostics = {}, {}
    if job.config.weighted:
        probabilities = read_probabilities(job.input("probabilities"))
        last = span_numbers(shards[-1].stem)[-1] if shards else 0
        passes = gather_shards([job.input("point"), *shards], shard_fingerprint(planned), last)
        fits = {k: Fitted(each.plan, probabilities[k], passes[k]) for k, each in planned.items()}
        diagnostics = dict(read_archive(job.input("diagnostics"), "diagnostics").tables)
    summary = summarise_run(
        read_cohort(job.input("cohort")),
        studies,
        job.config,
        checks=json.loads(job.input("checks").read_text(encoding="utf-8")),
        fits=fits,
        diagnostics=diagnostics,
        truth=true_values,
    )
    write_archive(summary, job.output("summary"))
    if job.config.weighted:
        drop_outdated_fits(planned.values(), job.results / "fits")


run(main, globals())
