# The method on the data as they are.


rule fit_classifier:
    """Each row's probability of each cohort. One fit serves all anchors that have the same members."""
    input:
        study=rules.encode_covariates.output.study,
    output:
        probabilities=f"{RESULTS}/probabilities.zip",
    log:
        f"{RESULTS}/logs/fit_classifier.log",
    benchmark:
        f"{RESULTS}/benchmarks/fit_classifier.tsv"
    priority: 1  # a classifier that cannot fit should fail before the shards start
    conda:
        CONDA_ENV
    resources:
        mem_mb=memory(config, "fit_classifier"),
        runtime=minutes(config, "fit_classifier"),
    params:
        config=settings(config, "classifier", "seed"),
        code=code("method", "study"),
    script:
        "../../scripts/fit_classifier.py"


rule compute_weights:
    """Each row's weight, for each anchor."""
    input:
        cohort=rules.build_cohort.output.cohort,
        study=rules.encode_covariates.output.study,
        probabilities=rules.fit_classifier.output.probabilities,
    output:
        weights=f"{RESULTS}/weights.parquet",
    log:
        f"{RESULTS}/logs/compute_weights.log",
    benchmark:
        f"{RESULTS}/benchmarks/compute_weights.tsv"
    localrule: SMALL
    conda:
        CONDA_ENV
    resources:
        mem_mb=memory(config, "compute_weights"),
        runtime=minutes(config, "compute_weights"),
    params:
        config=settings(config, *planning.PLAN_KEYS),
        code=code("method", "study"),
    script:
        "../../scripts/compute_weights.py"


rule estimate:
    """Every method's point estimates."""
    input:
        study=rules.encode_covariates.output.study,
        probabilities=rules.fit_classifier.output.probabilities,
    output:
        point=f"{RESULTS}/point.zip",
    log:
        f"{RESULTS}/logs/estimate.log",
    benchmark:
        f"{RESULTS}/benchmarks/estimate.tsv"
    localrule: SMALL
    conda:
        CONDA_ENV
    resources:
        mem_mb=memory(config, "estimate"),
        runtime=minutes(config, "estimate"),
    params:
        config=settings(config, *planning.PLAN_KEYS),
        code=code("method", "study"),
    script:
        "../../scripts/estimate.py"


rule diagnose:
    """Balance, overlap, calibration and baseline characteristics."""
    input:
        cohort=rules.build_cohort.output.cohort,
        study=rules.encode_covariates.output.study,
        probabilities=rules.fit_classifier.output.probabilities,
    output:
        diagnostics=f"{RESULTS}/diagnostics.zip",
    log:
        f"{RESULTS}/logs/diagnose.log",
    benchmark:
        f"{RESULTS}/benchmarks/diagnose.tsv"
    conda:
        CONDA_ENV
    resources:
        mem_mb=memory(config, "diagnose"),
        runtime=minutes(config, "diagnose"),
    params:
        config=settings(config, *planning.PLAN_KEYS),
        code=code("method", "study"),
    script:
        "../../scripts/diagnose.py"
