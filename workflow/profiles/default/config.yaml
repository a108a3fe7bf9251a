# Settings for every run. Plain `snakemake` finds them through the link profiles/default.
rerun-incomplete: true
nolock: true # the workflow has its own lock, which a killed run does not leave behind
scheduler: greedy # the default starts a solver for every choice of jobs
