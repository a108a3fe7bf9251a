# yaml-language-server: $schema=workflow/schemas/config.schema.yaml
# The lung sepsis study, and the default of every setting. Your own config holds only what differs.
# docs/config.md explains each setting.

format_version: 1 # version of this file's format
study: lung_sepsis # name of the run; it names the folders under results/ and reports/
seed: 1 # every random draw follows from it

data:
  source: synthetic # synthetic, eicu, eicu-demo (downloads the open demo), mimic or table
  path: null # a database: its folder or DuckDB file; table: a file, a list of files, or {cohort: file}
  joined: {} # databases that each join the source as one cohort, as {mimic: folder}
  extra: {} # further cohorts to add to the source, as {cohort: file}
  summaries: [] # cohorts that share no rows: files from `summarize`, or tables of published figures
  url: https://physionet.org/content/eicu-crd-demo/get-zip/2.0.1/ # where eicu-demo comes from

cohort: region # column that says which cohort a row is in; eICU has region, hospital and unit_type
cohort_groups: {} # your own grouping of that column's values, as {new cohort: [values]}
within: null # column that names the larger group, such as the region, that each cohort lies in
traits: [] # columns that describe a cohort, such as its number of beds
anchors: [Northeast] # cohorts to estimate for, or all
externals: all # cohorts to borrow from, or all
methods: all # or recommended, which fits no classifier and suits many anchors
subgroup: sex # column whose levels are compared, a list of two, or null
reference: null # the level that the others are compared with; null is the first
outcomes: [lactate, platelets, creatinine, fio2] # columns to estimate
covariates: # columns that describe the case mix
  - age
  - sex
  - ethnicity
  - height
  - weight
  - admission_source
  - unit_type
  - hours_before_unit
  - apache_score
  - aids
  - hepatic_failure
  - lymphoma
  - metastatic_cancer
  - leukemia
  - immunosuppression
  - cirrhosis
  - diabetes
  - ventilated
  - dialysis
  - gcs
  - heart_rate
  - mean_bp
  - temperature
  - respiratory_rate
  - wbc
  - sodium
  - hematocrit
  - bun
  - glucose
complete_cases: false # true keeps only rows with every outcome measured
columns: # by column, optional: label, unit, type, levels, range, missing, recode, multiply, add, cohorts
  lactate: {label: Lactate, unit: mmol/L}
  platelets: {label: Platelets, unit: 10⁹/L}
  creatinine: {label: Creatinine, unit: mg/dL}
  fio2: {label: FiO₂, unit: "%"}
  died_in_unit: {label: Death in the unit}
  died_in_hospital: {label: Death in hospital}
  unit_days: {label: Unit length of stay, unit: days}
  hospital_days: {label: Hospital length of stay, unit: days}
  age: {label: Age, unit: years}
  sex: {label: Sex}
  ethnicity: {label: Ethnicity}
  height: {label: Height, unit: cm}
  weight: {label: Weight, unit: kg}
  admission_source: {label: Admission source}
  unit_type: {label: Unit type}
  hours_before_unit: {label: Time in hospital before the unit, unit: h}
  apache_score: {label: APACHE IVa score}
  aids: {label: AIDS}
  hepatic_failure: {label: Hepatic failure}
  lymphoma: {label: Lymphoma}
  metastatic_cancer: {label: Metastatic cancer}
  leukemia: {label: Leukaemia}
  immunosuppression: {label: Immunosuppression}
  cirrhosis: {label: Cirrhosis}
  diabetes: {label: Diabetes}
  ventilated: {label: Ventilated}
  dialysis: {label: Dialysis}
  gcs: {label: Glasgow coma scale}
  heart_rate: {label: Heart rate, unit: /min}
  mean_bp: {label: Mean blood pressure, unit: mmHg}
  temperature: {label: Temperature, unit: °C}
  respiratory_rate: {label: Respiratory rate, unit: /min}
  wbc: {label: White cells, unit: 10⁹/L}
  sodium: {label: Sodium, unit: mmol/L}
  hematocrit: {label: Haematocrit, unit: "%"}
  bun: {label: Urea nitrogen, unit: mg/dL}
  glucose: {label: Glucose, unit: mg/dL}

synthetic:
  scale: 1.0 # cohort sizes as a multiple of the paper's
  full_size: false # true pads the tables to the real database's row counts
  seed: 1 # the generator's own seed, so that a new analysis seed keeps the data

eicu:
  diagnoses: ["Sepsis, pulmonary"] # admission diagnoses that qualify a stay, or all
  diagnosis_terms: [] # a stay also qualifies if its diagnosis table holds every one of these texts
  stays: first # first qualifying unit stay of each hospital stay, or all
  stepdown: true # false leaves out step-down stays, which are a level below intensive care
  window: [0, 1440] # minutes from unit admission, both ends included; null leaves an end open
  until_discharge: false # true also ends the window when the patient leaves the unit
  value: worst # an outcome's value in the window: worst, first or mean
  clean: true # false takes values as recorded, with no ranges and no FiO2 conversion
  ranges: # plausible values, both ends included; anything else is missing
    lactate: [0.1, 30]
    creatinine: [0.1, 28.28]
    platelets: [0.001, 9999]
    fio2: [21, 100]
    height: [100, 250]
    weight: [20, 400]
  labs: {} # further outcomes, as {name: {labname, range, worst}}

mimic:
  diagnoses: [lung sepsis] # billing codes that qualify a stay, such as ["I21 410"], or all

table:
  id: null # column that identifies a row
  patient: null # column that identifies a patient with several rows
  weight: null # column of sampling weights
  strata: null # column of a survey's strata
  sheet: null # sheet of a workbook that has several
  header_row: null # row that holds the column names, from 1; null finds it
  encoding: null # text encoding, such as cp1252; null detects it
  delimiter: null # field separator; null detects it
  decimal: null # decimal mark, "." or ","; null detects it
  thousands: null # thousands separator, if numbers have one
  missing: [] # further texts that mean missing, beside empty, NA, NULL and .
  not_missing: [] # texts such as NA that are real labels
  censored: error # values such as <0.5: error, missing, or limit (read as 0.5)
  duplicate_columns: error # two columns of one name: error, first or last

limits: # input past these is refused
  rows: 5000000 # most rows in a table
  columns: 2000 # most columns in a table
  cohorts: auto # most cohorts in a study; auto is 250 with a classifier, and 5,000 without
  levels: 1000 # most levels of one categorical column
  estimates: 500000 # most estimands, times groups, times anchors

encoding:
  rare_share: 0.01 # levels with a smaller share of the rows are pooled

classifier:
  name: random_forest # random_forest, xgboost, logistic, qda, bart, sklearn or known
  options: {} # the classifier's own settings, such as {trees: 200}
  folds: 3 # cross-fitting folds, for classifiers with no out-of-bag predictions
  calibration: auto # recalibration: auto (the classifier's default), none, scale or linear
  floor: 0.0001 # smallest cohort probability

weights:
  normalize: true # scale each cohort's alignment factors to mean 1; false is Algorithm 1 as printed
  shares: null # prespecified shares, as {cohort: share}; null maximises the ESS
  trim: null # cap each external cohort's factors at this quantile, such as 0.99

estimands:
  kinds: [mean, correlation] # mean, sd, variance, median, quantile, cdf, covariance, correlation, standardised
  quantiles: [0.25, 0.75] # levels for quantile
  cdf: {} # points for cdf, as {outcome: [values]}
  ratios: false # true also compares subgroups by their ratio
  expected: {} # for standardised, a column that predicts an outcome, as {outcome: column}
  regressions: [] # a list of {formula, family}
  survival: [] # a list of {time, event, at}, with entry and event_value if needed
  effects: [] # a list of {outcome, treatment, control}; covariates must be from before treatment

bootstrap:
  replicates: 300 # resamples, each with a refitted classifier; 0 for none
  shards: auto # jobs to split them over; auto gives each 50 replicates
  cluster: null # column to resample by, such as hospital; null resamples patients
  keep_fits: true # store each refit, so that a new anchor or estimand needs none

inference:
  se: bootstrap # bootstrap, or asymptotic (logistic classifier only)
  level: 0.95 # confidence level
  adjust: none # multiplicity adjustment of p-values: none, holm, bonferroni or bh
  guarantee: tests # which recommended intervals keep their level whatever the truth: tests, all or none

report:
  min_cell: 0 # fewest patients or events that a published figure may rest on
  compare_with_paper: false # add a section with the published values

validation: # the known-truth study of `translate-cohorts validate`
  repeats: 100 # data sets drawn in each scenario
  replicates: 40 # bootstrap replicates in each; 0 scores only the methods that need no classifier
  scenarios: all # all, or a list of: same, casemix, twin, pair, real, and cohort names
  anchor_size: 408 # rows drawn for the anchor
  external_sizes: [3312, 1551, 1695] # rows drawn for the other cohorts, in turn
  external_total: null # if set, the other cohorts share this many rows equally instead
  casemix: auto # one or two numeric covariates to shift; auto takes those that best predict the outcomes

simulation: # the paper's simulation, `translate-cohorts simulate`
  repeats: 250 # data sets for each design, size and scenario
  sizes: [5000, 10000] # rows in a data set
  coverage_repeats: 50 # how many of the repeats also get intervals
  replicates: 40 # bootstrap replicates in each of those

sweep: # the search over cohort definitions, `translate-cohorts sweep`
  sizes: null # CSV of cohort sizes to match (cohort, n); null is the paper's
  means: null # CSV of means to match (outcome, group, method, estimate, se); null is the paper's
