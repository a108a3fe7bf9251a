"""Write the simulation's tables, figure and page."""

from translate_cohorts.paper.simulation.page import write_report
from translate_cohorts.workflow.job import Job, run


def main(job: Job) -> None:
    write_report(job.output("page").parent)


run(main, globals())
