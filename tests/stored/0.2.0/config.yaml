format_version: 1
study: stored
data: {source: table, path: synthetic.csv}
cohort: site
anchors: [A]
subgroup: sex
outcomes: [y, died]
covariates: [x]
classifier: {name: logistic}
estimands:
  kinds: [mean]
  ratios: true
  regressions: [{formula: y ~ x}]
  survival: [{time: days, event: died, at: [30]}]
bootstrap: {replicates: 2, shards: 1}
