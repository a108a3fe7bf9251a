# Uncertainty: the bootstrap in shards, gathered into tidy results.

REPLICATES = 0 if NO_ROWS or not WEIGHTED else planning.bootstrap_replicates(config)


rule bootstrap_shard:
    """Resample, refit and estimate for a span of replicates."""
    input:
        study=rules.encode_covariates.output.study,
    output:
        shard=f"{RESULTS}/bootstrap/{{span}}.zip",
    log:
        f"{RESULTS}/logs/bootstrap_shard_{{span}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/bootstrap_shard_{{span}}.tsv"
    conda:
        CONDA_ENV
    threads: 1
    resources:
        mem_mb=memory(config, "bootstrap_shard"),
        runtime=minutes(config, "bootstrap_shard"),
    params:
        config=settings(config, *planning.PLAN_KEYS),
        code=code("method", "study"),
    script:
        "../../scripts/bootstrap_shard.py"


rule gather:
    """Standard errors, intervals, tests, the recommended estimates and the verdict."""
    input:
        cohort=rules.build_cohort.output.cohort,
        checks=rules.check_cohort.output.checks,
        study=rules.encode_covariates.output.study,
        probabilities=rules.fit_classifier.output.probabilities if WEIGHTED else [],
        point=rules.estimate.output.point if WEIGHTED else [],
        diagnostics=rules.diagnose.output.diagnostics if WEIGHTED else [],
        shards=expand(
            rules.bootstrap_shard.output.shard,
            span=planning.spans(REPLICATES, config["bootstrap"]["shards"]),
        ),
    output:
        summary=f"{RESULTS}/summary.zip",
    log:
        f"{RESULTS}/logs/gather.log",
    benchmark:
        f"{RESULTS}/benchmarks/gather.tsv"
    localrule: SMALL
    conda:
        CONDA_ENV
    resources:
        mem_mb=memory(config, "gather"),
        runtime=minutes(config, "gather"),
    params:
        config=settings(config, *config),
        files=stamps(lambda: SUMMARIES),
        code=code("method", "study"),
    script:
        "../../scripts/gather.py"
