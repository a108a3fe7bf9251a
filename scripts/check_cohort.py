"""Check the cohort table, name the anchors' folders, and print the recommended estimates."""

import json

from translate_cohorts.data.cohort.table import read_cohort
from translate_cohorts.paper.synthetic import true_values
from translate_cohorts.report.pages.terminal import digest
from translate_cohorts.study.encode import cohorts_of, encode_pools
from translate_cohorts.study.intake import run_checks
from translate_cohorts.study.pools import analyses
from translate_cohorts.study.results.summary import summarise_run
from translate_cohorts.support.files import write_text
from translate_cohorts.workflow.job import Job, run
from translate_cohorts.workflow.resources import cost_notice


def main(job: Job) -> None:
    table, settings = read_cohort(job.input("cohort")), job.config
    checks = run_checks(table, settings)
    if settings.weighted:  # or else the report itself is moments away
        studies = encode_pools(table, settings)
        planned = analyses(studies, settings)
        anchors = sum(len(each.plan.anchors) for each in planned.values())
        if notice := cost_notice(settings, anchors, len(cohorts_of(table)), len(table.frame)):
            job.say(notice)
        # With no fits, a summary holds the methods that need no classifier and no bootstrap.
        summary = summarise_run(table, studies, settings, checks, {}, {}, true_values, early=True)
        rest = "TRANSLATE and the report" if planned else "the report"
        job.say(f"First estimates, from formulas. The run goes on to {rest}.\n\n{digest(summary)}")
    write_text(job.output("checks"), json.dumps(checks, indent=1))


run(main, globals())
