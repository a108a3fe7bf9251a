"""Fit the cohort classifier to each study that has cohorts to tell apart."""

from translate_cohorts.method.analysis import fit_probabilities
from translate_cohorts.method.weights.classifiers import configure
from translate_cohorts.study.storage.store import read_studies, write_probabilities
from translate_cohorts.workflow.job import Job, run


def main(job: Job) -> None:
    classifier, fitted = configure(job.config.classifier), {}
    for position, study in enumerate(read_studies(job.input("study"))):
        if len(study.cohorts) > 1:
            job.say(f"Fitting the cohort classifier ({classifier.name})")
            fitted[position] = fit_probabilities(study.sample, classifier, job.config.seed)
    write_probabilities(fitted, job.output("probabilities"))


run(main, globals())
