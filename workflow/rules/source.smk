# From a source to its table of stays.


rule generate_synthetic:
    """Write a made-up database in eICU's shape."""
    output:
        database=directory(f"{RESULTS}/synthetic"),
    log:
        f"{RESULTS}/logs/generate_synthetic.log",
    benchmark:
        f"{RESULTS}/benchmarks/generate_synthetic.tsv"
    localrule: SMALL
    conda:
        CONDA_ENV
    resources:
        mem_mb=memory(config, "generate_synthetic"),
        runtime=minutes(config, "generate_synthetic"),
    params:
        config=settings(config, "synthetic"),
        code=code("source"),
    script:
        "../../scripts/generate_synthetic.py"


rule download_demo:
    """Fetch the open eICU demo. Local, as compute nodes often have no network."""
    output:
        database=directory(f"{RESULTS}/eicu-demo"),
    log:
        f"{RESULTS}/logs/download_demo.log",
    benchmark:
        f"{RESULTS}/benchmarks/download_demo.tsv"
    localrule: True
    conda:
        CONDA_ENV
    resources:
        mem_mb=memory(config, "download_demo"),
        runtime=minutes(config, "download_demo"),
    params:
        config=settings(config, "data.url"),
    script:
        "../../scripts/download_demo.py"


# A user's own files are made by no rule, and are watched through `stamps`.
SOURCE = source_of(Settings.from_plain(config))
DATABASE = getattr(rules, SOURCE.made_by).output.database if SOURCE.made_by else []


rule extract_eicu:
    """Select and clean the stays, with the SQL in workflow/sql."""
    input:
        database=DATABASE,
    output:
        source=f"{RESULTS}/extracted.parquet",
    log:
        f"{RESULTS}/logs/extract_eicu.log",
    benchmark:
        f"{RESULTS}/benchmarks/extract_eicu.tsv"
    conda:
        CONDA_ENV
    threads: 2
    resources:
        mem_mb=memory(config, "extract_eicu"),
        runtime=minutes(config, "extract_eicu"),
    params:
        config=lambda wildcards: planning.source_settings(config),
        files=stamps(lambda: planning.input_files(config)),
        code=code("source"),
    script:
        "../../scripts/extract_source.py"


rule extract_source:
    """Read any other source, such as MIMIC-IV."""
    output:
        source=f"{RESULTS}/extracted-{{source}}.parquet",
    log:
        f"{RESULTS}/logs/extract_{{source}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/extract_{{source}}.tsv"
    conda:
        CONDA_ENV
    threads: 2
    resources:
        mem_mb=memory(config, "extract_source"),
        runtime=minutes(config, "extract_source"),
    params:
        config=lambda wildcards: planning.source_settings(config, wildcards.source),
        files=lambda wildcards: stamps(lambda: planning.input_files(config, wildcards.source))(
            wildcards
        ),
        code=code("source"),
    script:
        "../../scripts/extract_source.py"


rule read_table:
    """Read the user's own table or tables."""
    output:
        source=f"{RESULTS}/table.parquet",
    log:
        f"{RESULTS}/logs/read_table.log",
    benchmark:
        f"{RESULTS}/benchmarks/read_table.tsv"
    localrule: SMALL
    conda:
        CONDA_ENV
    resources:
        mem_mb=memory(config, "read_table"),
        runtime=minutes(config, "read_table"),
    params:
        config=lambda wildcards: planning.source_settings(config),
        files=stamps(lambda: planning.input_files(config)),
        code=code("source"),
    script:
        "../../scripts/extract_source.py"


# With no rows every cohort is a summary, and the rules on rows pass an empty table along.
NO_ROWS = not has_rows(Settings.from_plain(config))
SOURCE_TABLES = [
    getattr(rules, source.rule).output.source.format(source=own.data.source)
    for source, own in sources_of(Settings.from_plain(config))
    if not NO_ROWS
]
