# The cohort table, its guard rails and its encoding.

SUMMARIES = config["data"]["summaries"]


rule build_cohort:
    """Apply the study's roles, groups and choice of rows."""
    input:
        source=SOURCE_TABLES,
    output:
        cohort=f"{RESULTS}/cohort.parquet",
    log:
        f"{RESULTS}/logs/build_cohort.log",
    benchmark:
        f"{RESULTS}/benchmarks/build_cohort.tsv"
    localrule: SMALL
    conda:
        CONDA_ENV
    resources:
        mem_mb=memory(config, "build_cohort"),
        runtime=minutes(config, "build_cohort"),
    params:
        config=planning.table_settings(config),
        files=stamps(lambda: config["data"]["extra"]),
        code=code("source", "study"),
    script:
        "../../scripts/build_cohort.py"


checkpoint check_cohort:
    """Apply the guard rails, and print the recommended estimates, which need no bootstrap.

    A checkpoint, as only the table can say what `anchors: all` is.
    """
    input:
        cohort=rules.build_cohort.output.cohort,
    output:
        checks=f"{RESULTS}/checks.json",
    log:
        f"{RESULTS}/logs/check_cohort.log",
    benchmark:
        f"{RESULTS}/benchmarks/check_cohort.tsv"
    priority: 2
    localrule: SMALL
    conda:
        CONDA_ENV
    resources:
        mem_mb=memory(config, "check_cohort"),
        runtime=minutes(config, "check_cohort"),
    params:
        config=settings(config, *config),
        files=stamps(lambda: SUMMARIES),
        code=code("source", "study"),
    script:
        "../../scripts/check_cohort.py"


rule encode_covariates:
    """Turn each pool's rows into arrays, once for all replicates."""
    input:
        cohort=rules.build_cohort.output.cohort,
    output:
        study=f"{RESULTS}/encoded.zip",
    log:
        f"{RESULTS}/logs/encode_covariates.log",
    benchmark:
        f"{RESULTS}/benchmarks/encode_covariates.tsv"
    localrule: SMALL
    conda:
        CONDA_ENV
    resources:
        mem_mb=memory(config, "encode_covariates"),
        runtime=minutes(config, "encode_covariates"),
    params:
        config=planning.encoding_settings(config),
        code=code("study"),
    script:
        "../../scripts/encode_covariates.py"
