"""Write the report's page and its two main CSV files."""

from translate_cohorts.paper.published import PUBLISHED
from translate_cohorts.report.kit.results import load_results
from translate_cohorts.report.pages.index import write_index
from translate_cohorts.workflow.job import Job, run


def main(job: Job) -> None:
    write_index(load_results(job.input("summary")), job.output("page").parent, [PUBLISHED])


run(main, globals())
