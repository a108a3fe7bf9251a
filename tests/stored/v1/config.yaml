format_version: 1
study: stored
anchors: [West]
eicu: {diagnoses: all, window: [0, null]}
classifier: {name: xgboost, options: {trees: 20}, calibration: scale}
weights: {normalize: false, trim: 0.99}
estimands: {kinds: [mean, cdf], cdf: {lactate: [2]}}
bootstrap: {replicates: 100, shards: 4}
