"""Write the report's page and its two main CSV files."""

import shutil

from translate_cohorts.paper.published import PUBLISHED
from translate_cohorts.report.kit.results import load_results
from translate_cohorts.report.pages.index import write_index
from translate_cohorts.workflow.job import Job, run
from translate_cohorts.workflow.receipts import SET_ASIDE


def main(job: Job) -> None:
    results, report = load_results(job.input("summary")), job.output("page").parent
    write_index(results, report, [PUBLISHED])
    if not results.settings.weighted and (former := report / "ess.csv").exists():
        (job.results / SET_ASIDE).mkdir(exist_ok=True)
        shutil.move(former, job.results / SET_ASIDE / former.name)  # of a run with a classifier


run(main, globals())
