"""Run one span of bootstrap replicates."""

from translate_cohorts.method.analysis import stack
from translate_cohorts.study.pools import analyses
from translate_cohorts.study.storage.bootstrap import finished_replicates, shard_replicates
from translate_cohorts.study.storage.store import read_studies, shard_fingerprint, write_shard
from translate_cohorts.workflow.job import Job, run
from translate_cohorts.workflow.planning import span_numbers


def main(job: Job) -> None:
    planned = analyses(read_studies(job.input("study")), job.config)
    fingerprint, shard = shard_fingerprint(planned), job.output("shard")
    numbers, bootstrap = span_numbers(job.wildcards.span), job.unwatched.bootstrap

    # Shards of an earlier split, such as one of fewer replicates, may hold some of ours.
    others = shard.parent.glob("[0-9]*-*[0-9].zip")
    overlapping = [path for path in others if set(span_numbers(path.stem)) & set(numbers)]
    finished = finished_replicates(overlapping, fingerprint)

    store = job.results / "fits" if bootstrap.keep_fits else None
    replicates = shard_replicates(planned, numbers, finished, store)
    done = list(job.count(replicates, "Bootstrap", bootstrap.replicates)) if planned else []
    results = {position: stack([each[position] for each in done]) for position in planned}
    write_shard(results, numbers, fingerprint, shard)


run(main, globals())
