"""Write the report's page and its two main CSV files."""

from translate_cohorts._workflow.job import Job, run
from translate_cohorts.report.index import write_index
from translate_cohorts.report.results import load_results


def main(job: Job) -> None:
    write_index(load_results(job.input("summary")), job.output("page").parent)


run(main, globals())
