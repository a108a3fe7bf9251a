"""Memory and time requests, from measured costs and the size of the study.

A cost has a fixed part and a part for each multiple of the paper's size, rounded up from runs
at `synthetic.scale` 1 to 100. Snakemake asks again as a job becomes ready, when its input exists.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from translate_cohorts.data.sources import source_of, sources_of
from translate_cohorts.data.sources.source import Load
from translate_cohorts.settings.model import Settings
from translate_cohorts.settings.section import Config
from translate_cohorts.support.errors import InputError
from translate_cohorts.workflow.planning import bootstrap_replicates, input_files, span_numbers


@dataclass(frozen=True)
class _Cost:
    mb: float  # peak memory, for each multiple of the paper's size
    seconds: float  # likewise, without passes
    passes: float = 0  # a pass is both classifier fits and every estimate


_COSTS = {
    "generate_synthetic": _Cost(2, 1),
    "read_table": _Cost(30, 1),
    "build_cohort": _Cost(10, 0.1),
    "check_cohort": _Cost(30, 0.3),
    "encode_covariates": _Cost(20, 0.1),
    "fit_classifier": _Cost(25, 0, passes=1),
    "compute_weights": _Cost(20, 0.1),
    "estimate": _Cost(20, 0.2),
    "diagnose": _Cost(35, 0.5, passes=3),
    "bootstrap_shard": _Cost(25, 0, passes=1),
    "gather": _Cost(30, 0.1),
    "extract_eicu": _Cost(8, 1),  # the extracted table, which DuckDB's limit does not cover
    "extract_source": _Cost(8, 1),
    "sweep": _Cost(0, 20),
}
_OTHER_COST = _Cost(35, 2)
_STREAMING = ("extract_eicu", "extract_source", "sweep")
_ESTIMATING = ("check_cohort", "estimate", "bootstrap_shard", "gather", "validate_shard")

# CPU seconds of a pass at the paper's size, and the number of trees that they were measured with.
_PASSES = {
    "random_forest": (0.25, 60),
    "xgboost": (0.5, 40),
    "logistic": (0.1, None),
    "qda": (0.1, None),
    "known": (0.1, None),
    "bart": (50.0, 50),
}
_OTHER_PASS = (20.0, None)
_SKLEARN_TREES = 3  # times as long as a pass with the forest's own engine
_PAIR_SECONDS, _PAIR_MB = 0.001, 0.15  # allowances for each pair of outcomes that is estimated
_SIMULATED_SECONDS = 0.1  # of one analysis of every design and scenario, at the paper's size
_MANY_ANCHORS = 30
_FOLDER_SECONDS = 4  # of one anchor's tables and figures
_ANCHOR_SECONDS = 0.02  # of one anchor's weights and estimates in a pass, at the paper's size
_SCENARIOS = 8  # of a known-truth study with four cohorts

_PAPER_ROWS = 6966
_PAPER_ENCODED_BYTES = 6.1e6
_PAPER_PARQUET_BYTES = 0.3e6
_PAPER_TEXT_BYTES = 1.2e6
_GZIP_BYTES_A_SECOND = 5e6

_PYTHON_MB = 300
_INFLUENCE_MB = 30  # of large-sample standard errors, for each multiple of the paper's size
_STREAMING_MB = 1024  # DuckDB spills to disk rather than pass it
_SNAKEMAKE_MB = 400  # on a cluster, two Snakemake processes wrap each job
_MEMORY_MARGIN = 2
_TIME_MARGIN = 4  # for slower and busier nodes
_START_MINUTES = 5  # imports are slow on a shared file system
_SMALL = 5  # multiples of the paper's size


def memory(config: Config, rule: str) -> Callable[..., int]:
    """A rule's `mem_mb`, which doubles on each retry."""

    def request(wildcards: Any, attempt: int) -> int:
        settings = Settings.from_plain(config)
        rows_mb = _COSTS.get(rule, _OTHER_COST).mb * _size(settings, rule)
        need = _PYTHON_MB + rows_mb + _PAIR_MB * _pairs(settings, rule)
        if settings.classifier.name == "bart" and _passes(settings, rule, wildcards):
            need *= 2
        if rule == "gather" and settings.inference.se == "asymptotic":
            need += _INFLUENCE_MB * _size(settings, rule)
        allowed = _STREAMING_MB + rows_mb if rule in _STREAMING else _MEMORY_MARGIN * need
        return _SNAKEMAKE_MB + math.ceil(allowed * 2.0 ** (attempt - 1))

    return request


def memory_per_cpu(config: Config, rule: str) -> Callable[..., int]:
    """The same request, for a site that counts memory by the core."""
    total = memory(config, rule)
    return lambda wildcards, attempt, threads: math.ceil(total(wildcards, attempt) / threads)


def fits_classifier(rule: str) -> bool:
    """Whether a rule's jobs fit the study's classifier."""
    return rule == "validate_shard" or _COSTS.get(rule, _OTHER_COST).passes > 0


def minutes(config: Config, rule: str) -> Callable[..., int]:
    """A rule's `runtime`, which doubles on each retry."""

    def request(wildcards: Any, attempt: int) -> int:
        settings = Settings.from_plain(config)
        seconds = _COSTS.get(rule, _OTHER_COST).seconds
        seconds += _passes(settings, rule, wildcards) * _pass_seconds(settings, rule)
        seconds *= _size(settings, rule) ** 1.2  # trees grow deeper with more rows
        if rule in (*_STREAMING, "generate_synthetic"):
            seconds += sum(load.gzip_bytes for load in _loads(settings)) / _GZIP_BYTES_A_SECOND
        first: float = _START_MINUTES + _TIME_MARGIN * seconds / 60
        return math.ceil(first * 2.0 ** (attempt - 1))

    return request


def more_memory(rule: str) -> str:
    """The advice to a user whose job ran out of memory."""
    return f"Give it more, in MB, by adding: -- --set-resources {rule}:mem_mb=N"


def usable_memory(resources: Mapping[str, Any], threads: int) -> int:
    """How much of the memory that a job was given DuckDB may take, in MB."""
    mem_mb: int | None = threads * resources.get("mem_mb_per_cpu", 0) or resources.get("mem_mb")
    if mem_mb is None:
        return _STREAMING_MB
    free = max(mem_mb - _SNAKEMAKE_MB, mem_mb // 2)
    return min(free, (free + _STREAMING_MB) // 2)  # half of any more is kept for DuckDB's result


def cost_notice(settings: Settings, anchors: int, cohorts: int, rows: int) -> str:
    """What a classifier and a folder for each of many anchors will cost; empty for a few."""
    if anchors <= _MANY_ANCHORS:
        return ""
    fits = 1 + bootstrap_replicates(settings.plain())
    one_fit = _pass_seconds(settings, "estimate") * rows / _PAPER_ROWS * max(cohorts / 4, 1) ** 0.5
    pools = 1 if settings.externals == "all" else max(anchors - len(settings.externals), 1)
    minutes = math.ceil(
        (
            pools * fits * one_fit
            + anchors * (_FOLDER_SECONDS + fits * _ANCHOR_SECONDS * rows / _PAPER_ROWS)
        )
        / 60
    )
    return (
        f"This run has {anchors:,} anchors. It will fit a classifier of {cohorts:,} cohorts "
        f"{pools * fits:,} times and draw a folder for each anchor, which takes roughly "
        f"{minutes:,} minutes of one core. With methods: recommended (--set methods=recommended) "
        "it takes seconds, and gives the same recommended estimates on one page."
    )


def is_small(settings: Settings) -> bool:
    """Whether the steps that fit no classifier are light enough for a login node."""
    made = source_of(settings).made_by and _loads(settings)[0].gzip_bytes  # and slow to write
    return _source_size(settings) <= _SMALL and not made


def _size(settings: Settings, rule: str) -> float:
    """The rule's input as a multiple of the paper's study, by the best evidence yet on disk."""
    if rule == "validate_shard":
        validation = settings.validation
        externals = validation.external_total or sum(validation.external_sizes)
        return (validation.anchor_size + externals) / _PAPER_ROWS
    if "simulat" in rule:
        return float(max(settings.simulation.sizes)) / _PAPER_ROWS
    evidence = {"encoded.zip": _PAPER_ENCODED_BYTES}
    if rule in ("check_cohort", "encode_covariates"):
        evidence = {"cohort.parquet": _PAPER_PARQUET_BYTES}
    if rule in ("generate_synthetic", "read_table", "build_cohort", *_STREAMING):
        evidence = {}
    for name, paper_bytes in evidence.items():
        if (path := Path("results", settings.study, name)).exists():
            return path.stat().st_size / paper_bytes
    return _source_size(settings)


def _source_size(settings: Settings) -> float:
    return sum(load.stays for load in _loads(settings)) / _PAPER_ROWS


def _loads(settings: Settings) -> list[Load]:
    """Each source's own guess of its size, or else one from the size of its files."""
    loads = []
    for source, own in sources_of(settings):
        sizes = _file_sizes(settings, own.data.source)
        papers = sum(
            size / (_PAPER_TEXT_BYTES if path.suffix in (".csv", ".tsv") else _PAPER_PARQUET_BYTES)
            for path, size in sizes.items()
        )
        by_files = Load(papers * _PAPER_ROWS)
        loads.append(source.load(own, sum(sizes.values())) if source.load else by_files)
    return loads


def _file_sizes(settings: Settings, source: str) -> dict[Path, int]:
    try:
        return {path: path.stat().st_size for path in input_files(settings.plain(), source)}
    except (InputError, OSError):  # the job that reads them has the better message
        return {}


def _passes(settings: Settings, rule: str, wildcards: Any) -> float:
    span = span_numbers(wildcards.get("span") or "1-1")
    if rule == "validate_shard":
        chosen = settings.validation.scenarios
        scenarios = _SCENARIOS if chosen == "all" or "real" in chosen else len(chosen)
        replicates = settings.validation.replicates * (settings.inference.se == "bootstrap")
        return float(len(span) * scenarios * (replicates + 1))
    if rule == "simulate_shard":
        simulation = settings.simulation
        with_intervals = sum(repeat <= simulation.coverage_repeats for repeat in span)
        analyses = len(span) + with_intervals * simulation.replicates
        return float(analyses * len(simulation.sizes))
    return len(span) * _COSTS.get(rule, _OTHER_COST).passes


def _pairs(settings: Settings, rule: str) -> int:
    """How many correlations and covariances the rule estimates: thousands, for many outcomes."""
    kinds = {"correlation", "covariance"} & set(settings.estimands.kinds)
    return len(kinds) * math.comb(len(settings.outcomes), 2) if rule in _ESTIMATING else 0


def _pass_seconds(settings: Settings, rule: str) -> float:
    if rule == "simulate_shard":  # which has its own classifier
        return _SIMULATED_SECONDS
    classifier = settings.classifier
    seconds, trees = _PASSES.get(classifier.name, _OTHER_PASS)
    if trees:
        seconds *= max(float(classifier.options.get("trees", trees)) / trees, 1)
    if classifier.name == "random_forest" and classifier.options.get("engine") == "sklearn":
        seconds *= _SKLEARN_TREES
    return seconds + _PAIR_SECONDS * _pairs(settings, rule)
