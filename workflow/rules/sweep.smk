# The search for the cohort definition nearest to the published study.


rule sweep:
    """Rank every combination of the open choices, reading the large tables once."""
    input:
        database=DATABASE,
    output:
        ranking=f"{REPORTS}/sweep/ranking.csv",
        nearest=f"{REPORTS}/sweep/nearest.yaml",
    log:
        f"{RESULTS}/logs/sweep.log",
    benchmark:
        f"{RESULTS}/benchmarks/sweep.tsv"
    conda:
        CONDA_ENV
    threads: 2
    resources:
        mem_mb=memory(config, "sweep"),
        runtime=minutes(config, "sweep"),
    params:
        config=settings(
            config, "study", "data", "synthetic", "eicu", "anchors", "sweep", "report.min_cell"
        ),
        files=stamps(lambda: planning.input_files(config)),
        targets=stamps(lambda: [path for path in config["sweep"].values() if path]),
        code=code("source", "report"),
    script:
        "../../scripts/sweep.py"
