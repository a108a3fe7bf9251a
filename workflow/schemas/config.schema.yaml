# The one definition of what a config may hold. Defaults are in config.yaml.
# x-expected words a rule for error messages where the rule itself would not read well.
$schema: "https://json-schema.org/draft/2020-12/schema"
title: translate-cohorts config
$defs:
  name: {type: [string, number]}
  names: {type: array, uniqueItems: true, items: {$ref: '#/$defs/name'}}
  range: {type: array, minItems: 2, maxItems: 2, items: {type: [number, 'null']}, x-expected: '[lowest, highest], with null for an open end'}
type: object
additionalProperties: false
properties:
  format_version: {enum: [1]}
  study: {type: string, pattern: '^\w[\w.-]{0,99}$', x-expected: 'a name of letters, digits, dots, dashes and underscores'}
  seed: {type: integer, minimum: 0}
  data:
    type: object
    additionalProperties: false
    properties:
      source: {enum: [synthetic, eicu, eicu-demo, table]}
      path: {anyOf: [{type: [string, 'null'], minLength: 1}, {type: array, minItems: 1, items: {type: string, minLength: 1}}, {type: object, additionalProperties: {type: string, minLength: 1}}]}
      extra: {type: object, additionalProperties: {type: string, minLength: 1}}
      url: {type: string, minLength: 1}
  cohort: {type: [string, number, 'null']}
  cohort_groups: {type: object, additionalProperties: {type: array, minItems: 1, uniqueItems: true, items: {$ref: '#/$defs/name'}}}
  anchors: {anyOf: [{const: all}, {$ref: '#/$defs/names'}]}
  externals: {anyOf: [{const: all}, {type: array, minItems: 1, uniqueItems: true, items: {$ref: '#/$defs/name'}}]}
  subgroup: {type: [string, number, 'null']}
  outcomes: {$ref: '#/$defs/names'}
  covariates: {$ref: '#/$defs/names'}
  complete_cases: {type: boolean}
  columns: {type: object, additionalProperties: {type: object, additionalProperties: false, properties: {label: {type: string, minLength: 1}, unit: {type: string, minLength: 1}, range: {$ref: '#/$defs/range'}, type: {enum: [numeric, category]}}}}
  synthetic:
    type: object
    additionalProperties: false
    properties:
      scale: {type: number, minimum: 0.01, maximum: 1000}
      full_size: {type: boolean}
      seed: {type: integer, minimum: 0}
  eicu:
    type: object
    additionalProperties: false
    properties:
      diagnoses: {anyOf: [{const: all}, {type: array, items: {type: string, minLength: 1}}]}
      diagnosis_terms: {type: array, items: {type: string, minLength: 1}}
      stays: {enum: [first, all]}
      window: {$ref: '#/$defs/range'}
      value: {enum: [worst, first, mean]}
      clean: {type: boolean}
      ranges: {type: object, additionalProperties: {$ref: '#/$defs/range'}}
  table:
    type: object
    additionalProperties: false
    properties:
      id: {type: [string, number, 'null']}
      patient: {type: [string, number, 'null']}
      sheet: {type: [string, number, 'null']}
      header_row: {type: [integer, 'null'], minimum: 1}
      encoding: {type: [string, 'null'], minLength: 1}
      delimiter: {type: [string, 'null'], minLength: 1, maxLength: 1}
      decimal: {enum: [., ',', null]}
      thousands: {enum: [',', ., ' ', '''', null]}
      missing: {$ref: '#/$defs/names'}
      not_missing: {$ref: '#/$defs/names'}
      censored: {enum: [error, missing, limit]}
      duplicate_columns: {enum: [error, first, last]}
  limits:
    type: object
    additionalProperties: false
    properties:
      rows: {type: integer, minimum: 1}
      columns: {type: integer, minimum: 1}
      cohorts: {type: integer, minimum: 2}
      levels: {type: integer, minimum: 2}
  encoding:
    type: object
    additionalProperties: false
    properties:
      rare_share: {type: number, minimum: 0, exclusiveMaximum: 1}
  classifier:
    type: object
    additionalProperties: false
    properties:
      name: {enum: [random_forest, xgboost, logistic, qda, bart, sklearn, known]}
      options: {type: object}
      folds: {type: integer, minimum: 2}
      calibration: {enum: [auto, none, scale, linear]}
      floor: {type: number, exclusiveMinimum: 0, maximum: 0.1}
  weights:
    type: object
    additionalProperties: false
    properties:
      normalize: {type: boolean}
      shares: {type: [object, 'null'], additionalProperties: {type: number, minimum: 0}}
      trim: {type: [number, 'null'], minimum: 0.5, maximum: 1}
  estimands:
    type: object
    additionalProperties: false
    properties:
      kinds: {type: array, minItems: 1, uniqueItems: true, items: {enum: [mean, sd, variance, median, quantile, cdf, covariance, correlation]}}
      quantiles: {type: array, minItems: 1, uniqueItems: true, items: {type: number, exclusiveMinimum: 0, exclusiveMaximum: 1}}
      cdf: {type: object, additionalProperties: {type: array, minItems: 1, uniqueItems: true, items: {type: number}}}
  bootstrap:
    type: object
    additionalProperties: false
    properties:
      replicates: {type: integer, minimum: 0, maximum: 100000}
      shards: {anyOf: [{const: auto}, {type: integer, minimum: 1}]}
      cluster: {type: [string, number, 'null']}
      keep_fits: {type: boolean}
  inference:
    type: object
    additionalProperties: false
    properties:
      se: {enum: [bootstrap, asymptotic]}
      level: {type: number, exclusiveMinimum: 0, exclusiveMaximum: 1}
      adjust: {enum: [none, holm, bonferroni, bh]}
  report:
    type: object
    additionalProperties: false
    properties:
      min_cell: {type: integer, minimum: 0}
      compare_with_paper: {type: boolean}
  validation:
    type: object
    additionalProperties: false
    properties:
      repeats: {type: integer, minimum: 2}
      replicates: {type: integer, minimum: 10}
      scenarios: {anyOf: [{const: all}, {type: array, minItems: 1, uniqueItems: true, items: {$ref: '#/$defs/name'}}]}
      anchor_size: {type: integer, minimum: 10}
      external_sizes: {type: array, minItems: 1, items: {type: integer, minimum: 10}}
      casemix: {anyOf: [{const: auto}, {type: array, minItems: 1, uniqueItems: true, items: {$ref: '#/$defs/name'}, maxItems: 2}]}
  simulation:
    type: object
    additionalProperties: false
    properties:
      repeats: {type: integer, minimum: 2}
      sizes: {type: array, minItems: 1, uniqueItems: true, items: {type: integer, minimum: 500}}
      coverage_repeats: {type: integer, minimum: 0}
      replicates: {type: integer, minimum: 10}
  sweep:
    type: object
    additionalProperties: false
    properties:
      sizes: {type: [string, 'null'], minLength: 1}
      means: {type: [string, 'null'], minLength: 1}
