# TRANSLATE: from a source of cohorts to a report. See docs/architecture.md.

from snakemake.utils import min_version

from translate_cohorts.data.sources import has_rows, source_of, sources_of
from translate_cohorts.settings.model import Settings
from translate_cohorts.workflow import planning
from translate_cohorts.workflow import startup
from translate_cohorts.workflow.planning import code, settings, stamps
from translate_cohorts.workflow.resources import is_small, memory, minutes

min_version("9.27")

startup.join_run(workflow)


envvars:
    "PYTHONSAFEPATH",


# config.yaml holds the defaults; this lays the user's settings over them and checks the result.
config = planning.configure(config, workflow)

RESULTS = f"results/{config['study']}"
REPORTS = f"reports/{config['study']}"
CONDA_ENV = "../../envs/environment.yaml"
SMALL = is_small(Settings.from_plain(config))  # then steps of seconds skip a cluster's queue
WEIGHTED = Settings.from_plain(config).weighted


onstart:
    startup.prepare(workflow)


wildcard_constraints:
    span=r"\d+-\d+",


include: "workflow/rules/source.smk"
include: "workflow/rules/cohort.smk"
include: "workflow/rules/weights.smk"
include: "workflow/rules/bootstrap.smk"
include: "workflow/rules/report.smk"
include: "workflow/rules/validate.smk"
include: "workflow/rules/simulate.smk"
include: "workflow/rules/sweep.smk"


startup.adapt_rules(workflow, config)


rule all:
    default_target: True
    input:
        rules.build_report.output,
        rules.write_manuscript.output,
        rules.compute_weights.output if WEIGHTED else [],
        rules.gather.output,
        SOURCE_TABLES,
