"""Write the study's manuscript as a Word file."""

from translate_cohorts.report.kit.results import load_results
from translate_cohorts.report.manuscript.write import write_manuscript
from translate_cohorts.workflow.job import Job, run


def main(job: Job) -> None:
    write_manuscript(load_results(job.input("summary")), job.output("manuscript"))


run(main, globals())
