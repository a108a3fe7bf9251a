# From the summary, which holds no patient's row, to what the reader gets.


report: "../report/workflow.rst"


rule draw_anchor:
    """One anchor's tables and figures."""
    input:
        summary=rules.gather.output.summary,
    output:
        folder=report(
            directory(f"{REPORTS}/{{folder}}"),
            patterns=["{name}.png", "{name}.html"],
            caption="../report/anchor.rst",
            category="Anchors",
            subcategory="{folder}",
        ),
    log:
        f"{RESULTS}/logs/draw_anchor_{{folder}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/draw_anchor_{{folder}}.tsv"
    wildcard_constraints:
        folder=r"(?!(?:overview|sweep|validation)\b)[A-Za-z0-9_]+",
    localrule: SMALL
    conda:
        CONDA_ENV
    resources:
        mem_mb=memory(config, "draw_anchor"),
        runtime=minutes(config, "draw_anchor"),
    params:
        code=code("report"),
    script:
        "../../scripts/draw_anchor.py"


rule draw_overview:
    """The tables and figures that are common to all anchors."""
    input:
        summary=rules.gather.output.summary,
    output:
        folder=report(
            directory(f"{REPORTS}/overview"),
            patterns=["{name}.png", "{name}.html"],
            caption="../report/overview.rst",
            category="Overview",
        ),
    log:
        f"{RESULTS}/logs/draw_overview.log",
    benchmark:
        f"{RESULTS}/benchmarks/draw_overview.tsv"
    localrule: SMALL
    conda:
        CONDA_ENV
    resources:
        mem_mb=memory(config, "draw_overview"),
        runtime=minutes(config, "draw_overview"),
    params:
        code=code("report"),
    script:
        "../../scripts/draw_overview.py"


rule write_manuscript:
    """The study as a draft paper in Word."""
    input:
        summary=rules.gather.output.summary,
    output:
        manuscript=report(
            f"{REPORTS}/manuscript.docx", caption="../report/manuscript.rst", category="Report"
        ),
    log:
        f"{RESULTS}/logs/write_manuscript.log",
    benchmark:
        f"{RESULTS}/benchmarks/write_manuscript.tsv"
    localrule: SMALL
    conda:
        CONDA_ENV
    resources:
        mem_mb=memory(config, "write_manuscript"),
        runtime=minutes(config, "write_manuscript"),
    params:
        code=code("report"),
    script:
        "../../scripts/write_manuscript.py"


rule build_report:
    """The page, and the estimates and ESS of every anchor."""
    input:
        summary=rules.gather.output.summary,
        manuscript=rules.write_manuscript.output.manuscript,  # the page links to it
        overview=rules.draw_overview.output.folder,
        anchors=lambda wildcards: expand(
            rules.draw_anchor.output.folder,
            folder=(
                []
                if Settings.from_plain(config).one_page
                else planning.anchor_folders(checkpoints.check_cohort.get().output.checks).values()
            ),
        ),
    output:
        page=report(f"{REPORTS}/index.html", caption="../report/page.rst", category="Report"),
        estimates=report(
            f"{REPORTS}/estimates.csv", caption="../report/estimates.rst", category="Report"
        ),
        ess=(
            report(f"{REPORTS}/ess.csv", caption="../report/ess.rst", category="Report")
            if WEIGHTED
            else []
        ),
    log:
        f"{RESULTS}/logs/build_report.log",
    benchmark:
        f"{RESULTS}/benchmarks/build_report.tsv"
    localrule: SMALL
    conda:
        CONDA_ENV
    resources:
        mem_mb=memory(config, "build_report"),
        runtime=minutes(config, "build_report"),
    params:
        code=code("report"),
    script:
        "../../scripts/build_report.py"
