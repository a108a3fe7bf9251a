"""Write the report's page and its two main CSV files."""

from translate_cohorts.report.index import write_index
from translate_cohorts.report.results import load_results
from translate_cohorts.workflow.job import Job, run


def main(job: Job) -> None:
    write_index(load_results(job.input("summary")), job.output("page").parent)


run(main, globals())
