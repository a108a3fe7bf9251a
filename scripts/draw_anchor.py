"""Write one anchor's tables and figures."""

from translate_cohorts.report.kit.results import load_results
from translate_cohorts.report.pages.folders import write_folder
from translate_cohorts.workflow.job import Job, run


def main(job: Job) -> None:
    results = load_results(job.input("summary"))
    anchors = {folder: anchor for anchor, folder in results.facts["folders"].items()}
    write_folder(results.for_anchor(anchors[job.wildcards.folder]), job.output("folder"))


run(main, globals())
