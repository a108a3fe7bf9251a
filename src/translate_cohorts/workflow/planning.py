"""What the rule files need while Snakemake plans its jobs."""

import json
import os
from collections.abc import Callable, Mapping
from functools import reduce
from itertools import pairwise
from pathlib import Path
from typing import Any

from translate_cohorts.data.sources import in_own_names, sources_of
from translate_cohorts.data.sources.source import Source
from translate_cohorts.settings.layers import (
    complete,
    local_config,
    read_layer,
    with_absolute_paths,
)
from translate_cohorts.settings.model import ClassifierSettings, Column, Settings
from translate_cohorts.settings.section import Config, merge
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.version import code_version
from translate_cohorts.workflow import internals
from translate_cohorts.workflow.receipts import stamp

# Set by the command line, which has already done what `configure` would.
CHECKED = "TRANSLATE_COHORTS_CHECKED"

_REPLICATES_A_SHARD = 50


def configure(given: Mapping[str, Any], workflow: Any) -> Config:
    """The whole config for plain `snakemake`, which exits with 2 on bad input as we do."""
    if os.environ.get(CHECKED):
        return complete([given]).plain()
    try:
        layers = [read_layer(path)] if (path := local_config(Path())) else []
        config = in_own_names(complete([*layers, with_absolute_paths(given, Path.cwd())])).plain()
        if internals.is_main_process(workflow):
            from translate_cohorts.workflow.preflight import preflight

            preflight(Settings.from_plain(config))
    except InputError as error:
        internals.refuse(str(error), 2)
    return config


def settings(config: Config, *keys: str) -> Callable[[Any], Config]:
    """A rule's own part of the config, by dotted keys, so that no other change reruns it.

    It is a function because Snakemake would read braces in a plain value as wildcards.
    """
    parts = []
    for key in keys:
        path = key.split(".")
        value = reduce(lambda section, name: section[name], path, config)
        parts.append(reduce(lambda inner, name: {name: inner}, reversed(path), value))
    chosen = merge(*parts)
    return lambda wildcards: chosen


def table_settings(config: Config) -> Callable[[Any], Config]:
    """The settings that decide the cohort table. The anchors do only if `externals` is a list."""
    keys = ["data", "table", "limits", "columns", "cohort", "cohort_groups", "externals"]
    keys += ["subgroup", "outcomes", "covariates", "complete_cases", "bootstrap.cluster"]
    keys += ["estimands.regressions", "estimands.survival", "estimands.effects"]
    keys += ["classifier", "report.min_cell"]
    keys += ["within", "traits", "methods", "estimands.expected"]
    keys += [key for source, _ in _sources(config).values() for key in source.settings]
    keys += ["anchors"] * (config["externals"] != "all")
    # A new label or unit changes the report alone.
    columns = {
        name: cleaning
        for name, column in config["columns"].items()
        if (cleaning := {**column, "label": None, "unit": None}) != Column().plain()
    }
    # The table depends only on whether there are summaries, since one cohort is then enough.
    data = {**config["data"], "summaries": ["some"] if config["data"]["summaries"] else []}
    return settings({**_if_known(config), "columns": columns, "data": data}, *keys)


def encoding_settings(config: Config) -> Callable[[Any], Config]:
    """The settings that decide how the cohort table becomes arrays."""
    keys = ["encoding", "classifier", "reference", "anchors", "externals"]
    keys += ["estimands.regressions", "estimands.survival", "estimands.effects"]
    # When every cohort takes part, the arrays are the same for any anchor.
    anchors = "all" if config["externals"] == "all" else config["anchors"]
    return settings({**_if_known(config), "anchors": anchors}, *keys)


def _if_known(config: Config) -> Config:
    """The classifier bears on the table only if its probabilities are columns of it."""
    is_known = config["classifier"]["name"] == "known"
    return config if is_known else {**config, "classifier": ClassifierSettings().plain()}


PLAN_KEYS = ("seed", "anchors", "externals", "classifier", "weights", "estimands", "methods")


def code(*parts: str) -> str:
    """A param that makes a rule rerun when these parts of the package change."""
    return " ".join(map(code_version, parts))


def _sources(config: Config) -> dict[str, tuple[Source, Settings]]:
    found = sources_of(Settings.from_plain(config))
    return {own.data.source: (source, own) for source, own in found}


def source_settings(config: Config, name: str | None = None) -> Config:
    """The settings that one source reads: by default, that of `data.source`."""
    source, own = _sources(config)[name or config["data"]["source"]]
    if source.is_table:
        return table_settings(config)(None)
    return settings(own.plain(), "data.source", "data.path", *source.settings)(None)


def input_files(config: Config, name: str | None = None) -> list[Path]:
    """The user's files that one source is read from, likewise."""
    source, own = _sources(config)[name or config["data"]["source"]]
    if source.files:
        return sorted(set(source.files(own)))
    return [part for path in _paths(own.data.path) for part in _files_at(path)]


def _paths(value: Any) -> list[Path]:
    if isinstance(value, Mapping):
        value = list(value.values())
    return [Path(path) for path in ([value] if isinstance(value, str) else value or [])]


def _files_at(path: Path) -> list[Path]:
    """The file itself, or those of a folder, such as the parts of a Parquet data set."""
    return [part for part in [path, *sorted(path.rglob("*"))] if part.is_file()]


def stamps(files: Callable[[], Any]) -> Callable[[Any], dict[str, str]]:
    """A param that changes with users' files.

    As inputs they would rerun a rule only when newer, and a replaced file can be older.
    """
    return lambda wildcards: {
        str(part): stamp(part) for path in _paths(files()) for part in _files_at(path)
    }


def spans(total: int, shards: int | str, size: int = _REPLICATES_A_SHARD) -> list[str]:
    """Split 1 to `total` into spans such as `51-100`: `shards` of them, or `auto`, by `size`."""
    if isinstance(shards, int):
        edges = sorted({total * shard // shards for shard in range(shards + 1)})
    else:
        edges = [*range(0, total, size), total]
    return [f"{start + 1}-{stop}" for start, stop in pairwise(edges)]


def span_numbers(span: str) -> range:
    """The numbers in a span."""
    first, last = map(int, span.split("-"))
    return range(first, last + 1)


def bootstrap_replicates(config: Config) -> int:
    """Large-sample standard errors need none."""
    return (
        0 if config["inference"]["se"] == "asymptotic" else int(config["bootstrap"]["replicates"])
    )


def anchor_folders(checks: str | Path) -> dict[str, str]:
    """Each anchor's folder name, from the file that `check_cohort` wrote."""
    return dict(json.loads(Path(checks).read_text(encoding="utf-8"))["folders"])
