# The known-truth study of a regression and of survival, in docs/validation.md.
# Give the International Stroke Trial's table with --table.
study: stroke
cohort: site
anchors: all
subgroup: group
outcomes: [y_dead_14d]
covariates: [x_age, x_sbp, x_delay, x_conscious, x_subtype]
estimands:
  kinds: []
  regressions: [{formula: y_dead_6m ~ aspirin, family: logistic}]
  survival: [{time: days, event: died, at: [180]}]
validation:
  replicates: 0
  anchor_size: 300
  external_total: 6000
  scenarios: [UK, ITAL, SWIT, POLA, NETH, SWED, AUSL, ARGE, NORW, SPAI, CZEC, NEW, PORT]
