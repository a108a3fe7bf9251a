# Memory and time are requested by the rules, so `default-resources` is free for your own account
# and partition. See docs/cluster.md.
executor: slurm
jobs: 100 # in the queue or running, at once
cores: 1024 # else the login node's cores would limit the jobs' threads
local-cores: 2 # for the small rules, on the login node
retries: 2 # each asks for more memory and time than the last
latency-wait: 60 # seconds for a job's output to appear on a shared file system
