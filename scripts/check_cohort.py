"""Check the cohort table, and name the anchors' folders."""

import json
from dataclasses import asdict

from translate_cohorts.data.cohort.checks import check
from translate_cohorts.data.cohort.encoding import code_labels
from translate_cohorts.data.cohort.table import read_cohort
from translate_cohorts.study.study import find_cohorts
from translate_cohorts.support.files import write_text
from translate_cohorts.support.names import folder_names
from translate_cohorts.workflow.job import Job, run


def main(job: Job) -> None:
    table = read_cohort(job.input("cohort"))
    _, cohorts = code_labels(table.frame[table.roles.cohort])
    anchors = [cohorts[code] for code in find_cohorts(job.config["anchors"], cohorts, "anchors")]
    folders = folder_names(cohorts, reserved=("overview", "sweep", "validation"))
    checks = {
        "format_version": 1,
        "folders": {anchor: folders[anchor] for anchor in anchors},
        "findings": [asdict(finding) for finding in check(table, anchors)],
    }
    write_text(job.output("checks"), json.dumps(checks, indent=1))


run(main, globals())
