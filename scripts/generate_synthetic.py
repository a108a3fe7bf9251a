"""Write the synthetic database."""

from translate_cohorts.paper.synthetic import generate
from translate_cohorts.workflow.job import Job, run


def main(job: Job) -> None:
    job.say("Generating the synthetic database")
    generate(job.output("database"), **job.config.synthetic.plain())


run(main, globals())
