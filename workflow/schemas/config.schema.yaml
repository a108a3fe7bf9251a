# For editors. `make settings` writes it from settings/model.py.
$schema: https://json-schema.org/draft/2020-12/schema
type: object
additionalProperties: false
properties:
  format_version:
    enum: [1]
  study: {type: string, pattern: '^\w[\w.-]{0,99}$', expected: 'a name of letters, digits, dots, dashes and underscores'}
  seed: {type: integer, minimum: 0}
  data:
    type: object
    additionalProperties: false
    properties:
      source: {type: string, minLength: 1}
      path:
        anyOf:
        - {type: string, minLength: 1}
        - type: array
          items: {type: string, minLength: 1}
          minItems: 1
        - type: object
          additionalProperties: {type: string, minLength: 1}
        - {type: 'null'}
      joined:
        type: object
        additionalProperties: {type: string, minLength: 1}
      extra:
        type: object
        additionalProperties: {type: string, minLength: 1}
      summaries:
        type: array
        items: {type: string, minLength: 1}
        uniqueItems: true
      url: {type: string, minLength: 1}
  cohort:
    anyOf:
    - type: [string, number]
    - {type: 'null'}
  cohort_groups:
    type: object
    additionalProperties:
      type: array
      items:
        type: [string, number]
      minItems: 1
      uniqueItems: true
  within:
    anyOf:
    - type: [string, number]
    - {type: 'null'}
  traits:
    type: array
    items:
      type: [string, number]
    uniqueItems: true
  anchors:
    anyOf:
    - enum: [all]
    - type: array
      items:
        type: [string, number]
      uniqueItems: true
  externals:
    anyOf:
    - enum: [all]
    - type: array
      items:
        type: [string, number]
      minItems: 1
      uniqueItems: true
  methods:
    enum: [all, recommended]
  subgroup:
    anyOf:
    - type: [string, number]
    - type: array
      items:
        type: [string, number]
      minItems: 1
      uniqueItems: true
      maxItems: 2
    - {type: 'null'}
  reference:
    anyOf:
    - type: [string, number]
    - {type: 'null'}
  outcomes:
    type: array
    items:
      type: [string, number]
    uniqueItems: true
  covariates:
    type: array
    items:
      type: [string, number]
    uniqueItems: true
  complete_cases: {type: boolean}
  columns:
    type: object
    additionalProperties:
      type: object
      additionalProperties: false
      properties:
        missing:
          type: array
          items:
            type: [string, number]
          uniqueItems: true
        recode:
          type: object
          additionalProperties:
            anyOf:
            - {type: string}
            - {type: number}
            - {type: boolean}
            - {type: 'null'}
        multiply: {type: number}
        add: {type: number}
        label:
          anyOf:
          - {type: string, minLength: 1}
          - {type: 'null'}
        unit:
          anyOf:
          - {type: string, minLength: 1}
          - {type: 'null'}
        range:
          anyOf:
          - type: array
            items:
              anyOf:
              - {type: number}
              - {type: 'null'}
            minItems: 2
            maxItems: 2
            expected: '[lowest, highest], with null for an open end'
          - {type: 'null'}
        type:
          enum: [numeric, category, null]
        levels:
          type: array
          items:
            type: [string, number]
          uniqueItems: true
        cohorts:
          type: object
          additionalProperties:
            type: object
            additionalProperties: false
            properties:
              missing:
                type: array
                items:
                  type: [string, number]
                uniqueItems: true
              recode:
                type: object
                additionalProperties:
                  anyOf:
                  - {type: string}
                  - {type: number}
                  - {type: boolean}
                  - {type: 'null'}
              multiply: {type: number}
              add: {type: number}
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
      diagnoses:
        anyOf:
        - enum: [all]
        - type: array
          items: {type: string, minLength: 1}
      diagnosis_terms:
        type: array
        items: {type: string, minLength: 1}
      stays:
        enum: [first, all]
      stepdown: {type: boolean}
      window:
        type: array
        items:
          anyOf:
          - {type: number}
          - {type: 'null'}
        minItems: 2
        maxItems: 2
        expected: '[lowest, highest], with null for an open end'
      until_discharge: {type: boolean}
      value:
        enum: [worst, first, mean]
      clean: {type: boolean}
      ranges:
        type: object
        additionalProperties:
          type: array
          items:
            anyOf:
            - {type: number}
            - {type: 'null'}
          minItems: 2
          maxItems: 2
          expected: '[lowest, highest], with null for an open end'
      labs:
        type: object
        additionalProperties:
          type: object
          additionalProperties: false
          properties:
            labname: {type: string, minLength: 1}
            range:
              type: array
              items:
                anyOf:
                - {type: number}
                - {type: 'null'}
              minItems: 2
              maxItems: 2
              expected: '[lowest, highest], with null for an open end'
            worst:
              enum: [highest, lowest]
          required: [labname]
  mimic:
    type: object
    additionalProperties: false
    properties:
      diagnoses:
        anyOf:
        - enum: [all]
        - type: array
          items: {type: string, minLength: 1}
          minItems: 1
          uniqueItems: true
  table:
    type: object
    additionalProperties: false
    properties:
      id:
        anyOf:
        - type: [string, number]
        - {type: 'null'}
      patient:
        anyOf:
        - type: [string, number]
        - {type: 'null'}
      weight:
        anyOf:
        - type: [string, number]
        - {type: 'null'}
      strata:
        anyOf:
        - type: [string, number]
        - {type: 'null'}
      sheet:
        anyOf:
        - type: [string, number]
        - {type: 'null'}
      header_row:
        anyOf:
        - {type: integer, minimum: 1}
        - {type: 'null'}
      encoding:
        anyOf:
        - {type: string, minLength: 1}
        - {type: 'null'}
      delimiter:
        anyOf:
        - {type: string, minLength: 1, maxLength: 1}
        - {type: 'null'}
      decimal:
        enum: [., ',', null]
      thousands:
        enum: [',', ., ' ', '''', null]
      missing:
        type: array
        items:
          type: [string, number]
        uniqueItems: true
      not_missing:
        type: array
        items:
          type: [string, number]
        uniqueItems: true
      censored:
        enum: [error, missing, limit]
      duplicate_columns:
        enum: [error, first, last]
  limits:
    type: object
    additionalProperties: false
    properties:
      rows: {type: integer, minimum: 1}
      columns: {type: integer, minimum: 1}
      cohorts:
        anyOf:
        - enum: [auto]
        - {type: integer, minimum: 2}
      levels: {type: integer, minimum: 2}
      estimates: {type: integer, minimum: 1}
  encoding:
    type: object
    additionalProperties: false
    properties:
      rare_share: {type: number, minimum: 0, exclusiveMaximum: 1}
  classifier:
    type: object
    additionalProperties: false
    properties:
      name:
        enum: [random_forest, xgboost, logistic, qda, bart, sklearn, known]
      options:
        type: object
        additionalProperties: {}
      folds: {type: integer, minimum: 2}
      calibration:
        enum: [auto, none, scale, linear]
      floor: {type: number, exclusiveMinimum: 0, maximum: 0.1}
  weights:
    type: object
    additionalProperties: false
    properties:
      normalize: {type: boolean}
      shares:
        anyOf:
        - type: object
          additionalProperties: {type: number, minimum: 0}
        - {type: 'null'}
      trim:
        anyOf:
        - {type: number, minimum: 0.5, maximum: 1}
        - {type: 'null'}
  estimands:
    type: object
    additionalProperties: false
    properties:
      kinds:
        type: array
        items: {type: string, minLength: 1}
        uniqueItems: true
      quantiles:
        type: array
        items: {type: number, exclusiveMinimum: 0, exclusiveMaximum: 1}
        minItems: 1
        uniqueItems: true
      cdf:
        type: object
        additionalProperties:
          type: array
          items: {type: number}
          minItems: 1
          uniqueItems: true
      ratios: {type: boolean}
      expected:
        type: object
        additionalProperties:
          type: [string, number]
      regressions:
        type: array
        items:
          type: object
          additionalProperties: false
          properties:
            formula: {type: string, minLength: 1}
            family:
              enum: [linear, logistic, poisson, cox, gaussian, binomial]
          required: [formula]
        uniqueItems: true
      survival:
        type: array
        items:
          type: object
          additionalProperties: false
          properties:
            time:
              type: [string, number]
            event:
              type: [string, number]
            at:
              type: array
              items: {type: number, exclusiveMinimum: 0}
              minItems: 1
              uniqueItems: true
            entry:
              anyOf:
              - type: [string, number]
              - {type: 'null'}
            event_value:
              anyOf:
              - type: [string, number]
              - type: array
                items:
                  type: [string, number]
                minItems: 1
                uniqueItems: true
              - {type: 'null'}
          required: [time, event, at]
        uniqueItems: true
      effects:
        type: array
        items:
          type: object
          additionalProperties: false
          properties:
            outcome:
              type: [string, number]
            treatment:
              type: [string, number]
            control:
              type: [string, number]
            external_controls: {type: boolean}
            margin:
              anyOf:
              - {type: number}
              - {type: 'null'}
          required: [outcome, treatment, control]
        uniqueItems: true
  bootstrap:
    type: object
    additionalProperties: false
    properties:
      replicates: {type: integer, minimum: 0, maximum: 100000}
      shards:
        anyOf:
        - enum: [auto]
        - {type: integer, minimum: 1}
      cluster:
        anyOf:
        - type: [string, number]
        - {type: 'null'}
      keep_fits: {type: boolean}
  inference:
    type: object
    additionalProperties: false
    properties:
      se:
        enum: [bootstrap, asymptotic]
      level: {type: number, exclusiveMinimum: 0, exclusiveMaximum: 1}
      adjust:
        enum: [none, holm, bonferroni, bh]
      guarantee:
        enum: [tests, all, none]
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
      replicates: {type: integer, minimum: 0}
      scenarios:
        anyOf:
        - enum: [all]
        - type: array
          items:
            type: [string, number]
          minItems: 1
          uniqueItems: true
      anchor_size: {type: integer, minimum: 10}
      external_sizes:
        type: array
        items: {type: integer, minimum: 10}
        minItems: 1
      external_total:
        anyOf:
        - {type: integer, minimum: 10}
        - {type: 'null'}
      casemix:
        anyOf:
        - enum: [auto]
        - type: array
          items:
            type: [string, number]
          minItems: 1
          uniqueItems: true
          maxItems: 2
  simulation:
    type: object
    additionalProperties: false
    properties:
      repeats: {type: integer, minimum: 2}
      sizes:
        type: array
        items: {type: integer, minimum: 500}
        minItems: 1
        uniqueItems: true
      coverage_repeats: {type: integer, minimum: 0}
      replicates: {type: integer, minimum: 10}
  sweep:
    type: object
    additionalProperties: false
    properties:
      sizes:
        anyOf:
        - {type: string, minLength: 1}
        - {type: 'null'}
      means:
        anyOf:
        - {type: string, minLength: 1}
        - {type: 'null'}
