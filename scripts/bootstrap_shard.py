"""Run one span of bootstrap replicates."""

from translate_cohorts.method.analysis import stack
from translate_cohorts.study.bootstrap import finished_replicates, replicates_with_store
from translate_cohorts.study.store import read_study, run_fingerprint, write_shard
from translate_cohorts.study.study import make_plan
from translate_cohorts.workflow.job import Job, run
from translate_cohorts.workflow.planning import span_numbers


def main(job: Job) -> None:
    study = read_study(job.input("study"))
    plan = make_plan(study, job.config)
    fingerprint, shard = run_fingerprint(study.sample, plan), job.output("shard")
    numbers, bootstrap = span_numbers(job.wildcards.span), job.unwatched["bootstrap"]

    # Shards of an earlier split, such as one of fewer replicates, may hold some of ours.
    others = shard.parent.glob("[0-9]*-*[0-9].zip")
    overlapping = [path for path in others if set(span_numbers(path.stem)) & set(numbers)]
    finished = finished_replicates(overlapping, fingerprint)

    store = job.results / "fits" if bootstrap["keep_fits"] else None
    missing = [number for number in numbers if number not in finished]
    fresh = replicates_with_store(study.sample, plan, missing, store)
    replicates = (finished[n] if n in finished else next(fresh) for n in numbers)
    results = stack(list(job.count(replicates, "Bootstrap", bootstrap["replicates"])))
    write_shard(results, numbers, fingerprint, shard)


run(main, globals())
