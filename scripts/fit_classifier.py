"""Fit the cohort classifier."""

from translate_cohorts.method.analysis import fit_probabilities
from translate_cohorts.method.weights.classifiers import configure
from translate_cohorts.study.store import read_study, write_probabilities
from translate_cohorts.workflow.job import Job, run


def main(job: Job) -> None:
    sample, classifier = read_study(job.input("study")).sample, configure(job.config["classifier"])
    job.say(f"Fitting the cohort classifier ({classifier.name})")
    probabilities = fit_probabilities(sample, classifier, job.config["seed"])
    write_probabilities(probabilities, job.output("probabilities"))


run(main, globals())
