# A run of seconds, to try the workflow. Its intervals are too rough to report.
synthetic:
  scale: 0.15
bootstrap:
  replicates: 12
  shards: 2
