"""Download the eICU demo."""

from translate_cohorts.data.eicu import download_demo
from translate_cohorts.workflow.job import Job, run


def main(job: Job) -> None:
    job.say("Downloading the eICU demo")
    download_demo(job.config.data.url, job.output("database"))


run(main, globals())
