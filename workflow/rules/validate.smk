# The known-truth study, on the study's own cohort table.

# Every cohort takes its turn as anchor, so the config's anchors matter only to prespecified shares.
VALIDATION_KEYS = ["seed", "externals", "classifier", "weights", "estimands", "inference"]
VALIDATION_KEYS += ["encoding", "reference", *["anchors"] * bool(config["weights"]["shares"])]
# The columns' ranges, and those that the source keeps to, bound the intervals.
VALIDATION_KEYS += ["methods", "columns", "data.source", *SOURCE.settings]
REPEAT_KEYS = [f"validation.{key}" for key in config["validation"] if key != "repeats"]


rule validate_shard:
    """Draw and analyse a span of repeats of every scenario."""
    input:
        cohort=rules.build_cohort.output.cohort,
    output:
        shard=f"{RESULTS}/validation/{{span}}.zip",
    log:
        f"{RESULTS}/logs/validate_shard_{{span}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/validate_shard_{{span}}.tsv"
    conda:
        CONDA_ENV
    threads: 1
    resources:
        mem_mb=memory(config, "validate_shard"),
        runtime=minutes(config, "validate_shard"),
    params:
        config=settings(config, *VALIDATION_KEYS, *REPEAT_KEYS),
        code=code("method", "study", "validation"),
    script:
        "../../scripts/validate_shard.py"


rule validate:
    """Score the repeats against the truth, as tables, a figure and a page."""
    input:
        cohort=rules.build_cohort.output.cohort,
        shards=expand(
            rules.validate_shard.output.shard,
            span=planning.spans(config["validation"]["repeats"], "auto", 2),
        ),
    output:
        page=f"{REPORTS}/validation/index.html",
        accuracy=f"{REPORTS}/validation/accuracy.csv",
    log:
        f"{RESULTS}/logs/validate.log",
    benchmark:
        f"{RESULTS}/benchmarks/validate.tsv"
    localrule: True
    conda:
        CONDA_ENV
    resources:
        mem_mb=memory(config, "validate"),
        runtime=minutes(config, "validate"),
    params:
        config=settings(config, *VALIDATION_KEYS, "validation", "data.joined", "report.min_cell"),
        code=code("method", "study", "validation", "report"),
    script:
        "../../scripts/validate.py"
