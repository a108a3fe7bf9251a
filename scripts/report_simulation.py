"""Write the simulation's tables, figure and page."""

from translate_cohorts._workflow.job import Job, run
from translate_cohorts.report.simulation import write_report


def main(job: Job) -> None:
    write_report(job.output("page").parent)


run(main, globals())
