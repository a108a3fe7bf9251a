# The paper's simulation study, on synthetic data: `translate-cohorts simulate`.


rule simulate_shard:
    """Draw and analyse every design, size and scenario, for a span of repeats."""
    output:
        shard="results/simulation/shards/{span}.zip",
    log:
        "results/simulation/logs/simulate_shard_{span}.log",
    benchmark:
        "results/simulation/benchmarks/simulate_shard_{span}.tsv"
    conda:
        CONDA_ENV
    threads: 1
    resources:
        mem_mb=memory(config, "simulate_shard"),
        runtime=minutes(config, "simulate_shard"),
    params:
        config=settings(
            config,
            "seed",
            "simulation.sizes",
            "simulation.coverage_repeats",
            "simulation.replicates",
        ),
        code=code("method", "validation"),
    script:
        "../../scripts/simulate_shard.py"


rule summarise_simulation:
    """Bias, RMSE, coverage and false positives, with their Monte Carlo errors."""
    input:
        shards=expand(
            rules.simulate_shard.output.shard,
            span=planning.spans(config["simulation"]["repeats"], "auto", size=25),
        ),
    output:
        accuracy="reports/simulation/accuracy.csv",
        coverage="reports/simulation/coverage.csv",
        false_positives="reports/simulation/false_positives.csv",
        ess="reports/simulation/ess.csv",
    log:
        "results/simulation/logs/summarise_simulation.log",
    benchmark:
        "results/simulation/benchmarks/summarise_simulation.tsv"
    conda:
        CONDA_ENV
    threads: 1
    resources:
        mem_mb=memory(config, "summarise_simulation"),
        runtime=minutes(config, "summarise_simulation"),
    params:
        code=code("validation"),
    script:
        "../../scripts/summarise_simulation.py"


rule report_simulation:
    """The tables beside the paper's, the ESS boxplots and the page."""
    input:
        rules.summarise_simulation.output,
    output:
        page="reports/simulation/index.html",
        tables=directory("reports/simulation/tables"),
        figures=directory("reports/simulation/figures"),
    log:
        "results/simulation/logs/report_simulation.log",
    benchmark:
        "results/simulation/benchmarks/report_simulation.tsv"
    conda:
        CONDA_ENV
    threads: 1
    resources:
        mem_mb=memory(config, "report_simulation"),
        runtime=minutes(config, "report_simulation"),
    params:
        code=code("report"),
    script:
        "../../scripts/report_simulation.py"


rule simulate:
    input:
        rules.report_simulation.output,
