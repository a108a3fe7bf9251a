"""Compute the diagnostics."""

from translate_cohorts.data.cohort.table import read_cohort
from translate_cohorts.study.diagnose import baseline_table, classifier_tables, weight_tables
from translate_cohorts.study.store import read_probabilities, read_study
from translate_cohorts.study.study import make_plan
from translate_cohorts.support.archive import Archive, write_archive
from translate_cohorts.workflow.job import Job, run


def main(job: Job) -> None:
    study = read_study(job.input("study"))
    plan = make_plan(study, job.config)
    probabilities = read_probabilities(job.input("probabilities"))
    tables = {
        "baseline": baseline_table(read_cohort(job.input("cohort"))),
        **classifier_tables(study, plan.classifier, probabilities, plan.seed),
        **weight_tables(study, plan, probabilities),
    }
    write_archive(Archive("diagnostics", tables=tables), job.output("diagnostics"))


run(main, globals())
