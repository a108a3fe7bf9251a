"""Write the tables and figures that are common to all anchors."""

from translate_cohorts.paper.published import PUBLISHED
from translate_cohorts.report.kit.results import load_results
from translate_cohorts.report.pages.folders import write_folder
from translate_cohorts.workflow.job import Job, run


def main(job: Job) -> None:
    job.say("Drawing the tables and figures")
    write_folder(load_results(job.input("summary")), job.output("folder"), [PUBLISHED])


run(main, globals())
