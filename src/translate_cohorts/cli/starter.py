"""The commented config that a study starts from."""

import os
import re
import sys
import textwrap
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import yaml
from pandas.api.types import is_numeric_dtype

from translate_cohorts.cli.guesses import Guesses, guess
from translate_cohorts.data.cohort.assemble import assemble
from translate_cohorts.data.cohort.checks import check, faults
from translate_cohorts.data.cohort.roles import listing
from translate_cohorts.data.read.source import as_source
from translate_cohorts.data.sources import source_of
from translate_cohorts.settings.layers import complete, merge, with_absolute_paths
from translate_cohorts.settings.model import Settings
from translate_cohorts.support.errors import InputError

_WIDTH = 100
_MOST_COHORTS_SHOWN = 40
_HELP = {
    "study": "names the folders under results/ and reports/",
    "data.source": "synthetic, eicu, eicu-demo, mimic or table",
    "data.path": "a relative path starts from this file's folder",
    "cohort": "column that says which cohort a row is in",
    "anchors": "cohorts to estimate for, or all",
    "subgroup": "column whose levels are compared, or null",
    "outcomes": "columns to estimate",
    "covariates": "columns that describe the case mix",
    "columns": "label and unit name a column in the report and manuscript; recode renames values",
    "table.id": "column that identifies a row",
    "table.patient": "column that identifies a patient with several rows",
    "bootstrap.replicates": "resamples behind the standard errors",
    "classifier.name": "random_forest, xgboost, logistic, qda or bart",
}
_GUESSED = {
    "anchors": "GUESS (the smallest)",
    "outcomes": "GUESS (a weak one: put your own here)",
    "covariates": "GUESS (remove any that follow from an outcome)",
}
_ROLES = ("cohort", "anchors", "subgroup", "outcomes", "covariates")


def starter_config(
    tables: Sequence[Path],
    folder: Path,
    overrides: Mapping[str, Any],
    warn: Callable[[str], None] = lambda message: print(f"Warning: {message}", file=sys.stderr),
) -> str:
    """The text of a config, to be saved in `folder`, for some tables or for the eICU study.

    What a run of that config would warn of goes into its comments, and to `warn`.
    """
    given = merge({"format_version": 1}, overrides)
    if tables:
        paths = [_path_from(folder, table) for table in tables]
        data = {"source": "table", "path": paths[0] if len(paths) == 1 else paths}
        given = merge(given, {"data": data})
    config = complete([with_absolute_paths(given, folder)])
    if source_of(config).is_table:
        lines = _table_study(given, config, warn)
    else:
        lines = _eicu_study(given, config)
    return "\n".join(lines) + "\n"


def _path_from(folder: Path, table: Path) -> str:
    """Relative if the table is in or just above the folder, so that the two can move together."""
    whole, start = os.path.normpath(table.absolute()), folder.absolute()
    if not Path(whole).is_relative_to(Path(os.path.normpath(start)).parent):
        return whole
    relative = Path(os.path.relpath(whole, start)).as_posix()
    return f"./{relative}" if relative.startswith("~") else relative


def _eicu_study(given: Mapping[str, Any], config: Settings) -> Iterator[str]:
    yield "# The lung sepsis study, on synthetic data unless data.source says otherwise."
    yield "# Settings that are not here keep their defaults. Run it with: translate-cohorts run"
    yield ""
    yield from _settings(given, guessed={})
    examples = {
        "data": {"source": "eicu", "path": "/path/to/eicu"},
        **{
            key: config.plain()[key]
            for key in ("study", "cohort", "anchors", "subgroup", "outcomes")
        },
    }
    yield from _examples(examples, given, config)


def _table_study(
    given: Mapping[str, Any], config: Settings, warn: Callable[[str], None]
) -> Iterator[str]:
    found = guess(config)
    guessed = dict(found.settings)
    if "subgroup" in given:  # null is a choice too
        guessed.pop("subgroup", None)
    layer = merge(
        {key: given[key] for key in ("format_version", "study", "data") if key in given},
        {key: config.plain()[key] for key in _ROLES},
        given,
        guessed,
    )
    yield "# Check each line marked GUESS, then run: translate-cohorts run"
    yield "# Settings that are not here keep their defaults."
    for key, value in layer.items():
        if key not in ("study", "data"):
            yield ""
        if key == "cohort" and value is None:
            yield f"# SET THIS. It could be: {listing(found.candidates, 20) or 'no column fits'}."
        elif key == "outcomes" and not value:
            yield "# SET THIS. No column looks like an outcome."
        elif key == "anchors":
            yield from _cohort_sizes(found.sizes)
        yield from _settings({key: value}, guessed)
    numeric = [
        name for name in found.survey.frame.columns if is_numeric_dtype(found.survey.frame[name])
    ]
    outcome = next((name for name in config.overlaid(guessed).outcomes if name in numeric), None)
    described = {outcome: {"label": outcome, "unit": "unit", "range": [0, None]}}
    doubts, notes, mends = _trial(found, config.overlaid(guessed))
    for doubt in doubts:
        warn(doubt)
    yield from _comments("WARNING", doubts)
    yield from _comments("Note", notes)
    if mends:
        yield ""
        yield "# If the warnings are right, these settings mend the data. Check them against the"
        yield "# codebook, then delete the # and the one space that start each line."
        if "columns" in layer:
            yield "# Join them with `columns` above, since a setting may stand only once."
        yield from (f"# {line}" for line in _settings({"columns": mends}, guessed={}))
    yield from _examples({"columns": described} if outcome and not mends else {}, layer, config)
    yield ""
    yield from _columns(found)


def _trial(found: Guesses, config: Settings) -> tuple[list[str], list[str], dict[str, Any]]:
    """Check the study as a run would: its warnings, its notes, and the `columns` that mend it."""
    if config.cohort is None or not config.outcomes:
        return [], [], {}
    try:
        table = assemble(as_source(found.survey, config), config)
        cohorts = table.frame[table.roles.cohort].unique()
        anchors = sorted(cohorts) if config.anchors == "all" else config.anchors
        doubts = [finding.message for finding in check(table, anchors, bool(config.data.summaries))]
    except InputError as error:
        return [f"A run will stop here. {error}"], [], {}
    mends = merge(*({f.column: f.mend} for f in faults(table, anchors) if f.mend))
    return doubts, list(table.notes), mends


def _comments(kind: str, messages: Sequence[str]) -> Iterator[str]:
    for message in messages:
        yield ""
        text = f"{kind}: {_printable(message)}"
        lines = textwrap.wrap(text, _WIDTH - 2, break_long_words=False, break_on_hyphens=False)
        yield from (f"# {line}" for line in lines)


def _examples(
    examples: Mapping[str, Any], present: Mapping[str, Any], config: Settings
) -> Iterator[str]:
    common = {
        "classifier": {"name": config.classifier.name},
        "bootstrap": {"replicates": config.bootstrap.replicates},
    }
    unset = {key: value for key, value in {**examples, **common}.items() if key not in present}
    if unset:
        yield ""
        yield "# Other settings to consider:"
        yield from (f"# {line}" for line in _settings(unset, guessed={}))


def _cohort_sizes(sizes: Mapping[str, int]) -> Iterator[str]:
    shown = list(sizes.items())[:_MOST_COHORTS_SHOWN]
    yield from (f"# {n:>9,} rows in {name!r}" for name, n in shown)
    if len(sizes) > len(shown):
        yield f"# and {len(sizes) - len(shown):,} more cohorts"


def _columns(found: Guesses) -> Iterator[str]:
    """A comment line for each column. `repr` keeps a line break in a name from ending it."""
    yield f"# The columns, over {len(found.survey.frame):,} rows:"
    width = min(30, max(len(repr(name)) for name in found.survey.frame.columns))
    for name in found.survey.frame.columns:
        values = found.survey.frame[name]
        line = f"#   {name!r:<{width}}  {_kind(values):<20} {values.isna().mean():>6.1%} missing"
        reason = found.left_out.get(name)
        yield line if reason is None else f"{line}  left out: {_printable(reason)}"


def _kind(values: pd.Series) -> str:
    if is_numeric_dtype(values):
        return "number, 2 values" if values.nunique() == 2 else "number"
    return f"text, {values.nunique():,} values"


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def _settings(
    layer: Mapping[str, Any], guessed: Mapping[str, Any], parents: tuple[str, ...] = ()
) -> Iterator[str]:
    indent = "  " * len(parents)
    for key, value in layer.items():
        start, path = f"{indent}{_yaml(key)}:", (*parents, key)
        if isinstance(value, Mapping) and value:
            yield start
            yield from _settings(value, guessed.get(key, {}), path)
            continue
        remarks = [_GUESSED.get(key, "GUESS") if key in guessed else "", _HELP.get(".".join(path))]
        comment = f" # {': '.join(filter(None, remarks))}" if any(remarks) else ""
        line = f"{start} {_yaml(value)}{comment}"
        if isinstance(value, list) and len(value) > 1 and len(line) > _WIDTH:
            yield start + comment
            yield from (f"{indent}  - {_yaml(item)}" for item in value)
        else:
            yield line


def _yaml(value: Any) -> str:
    """A value on one line. Text is quoted unless it is one word that every YAML reads as text."""
    if isinstance(value, list):
        return f"[{', '.join(map(_yaml, value))}]"
    plain = isinstance(value, str) and re.fullmatch(r"[A-Za-z_/][\w./-]*", value, re.ASCII)
    if plain and yaml.safe_load(value) == value:
        return str(value)
    style = '"' if isinstance(value, str) else None
    text = yaml.safe_dump(
        [value], default_style=style, default_flow_style=True, allow_unicode=True, width=1 << 30
    )
    return text.strip()[1:-1]
