"""Run one span of bootstrap replicates."""

from translate_cohorts._study.bootstrap import replicates_with_store
from translate_cohorts._study.store import read_study, run_fingerprint, write_shard
from translate_cohorts._study.study import make_plan
from translate_cohorts._workflow.job import Job, run
from translate_cohorts._workflow.planning import span_numbers
from translate_cohorts.method.analysis import stack


def main(job: Job) -> None:
    study = read_study(job.input("study"))
    plan = make_plan(study, job.config)
    numbers, bootstrap = span_numbers(job.wildcards.span), job.unwatched["bootstrap"]
    store = job.results / "fits" if bootstrap["keep_fits"] else None
    replicates = replicates_with_store(study.sample, plan, numbers, store)
    results = stack(list(job.count(replicates, "Bootstrap", bootstrap["replicates"])))
    write_shard(results, numbers, run_fingerprint(study.sample, plan), job.output("shard"))


run(main, globals())
