# The known-truth study of docs/validation.md. Give the table with --table.
study: icu2012
cohort: unit
anchors: all
subgroup: sex
outcomes: [lactate, platelets, creatinine, fio2]
covariates: [sex, age, height, weight, ventilated, saps, sofa, map, sbp, gcs, hr, temp, resprate,
  bun, glucose, hco3, hct, k, mg, na, wbc, ph, pao2, paco2, albumin, bilirubin, alt]
table:
  id: stay_id
validation:
  casemix: [age, sofa]
