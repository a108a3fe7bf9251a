# The analysis as the paper describes it.
classifier:
  name: random_forest
  options: {engine: sklearn} # scikit-learn's trees, as in version 0.1.0
  calibration: none # the paper takes the forest's probabilities as they come
weights:
  normalize: false # Algorithm 1 exactly as printed
bootstrap:
  replicates: 500
report:
  compare_with_paper: true
