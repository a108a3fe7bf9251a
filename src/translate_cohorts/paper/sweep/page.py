"""The sweep's ranking, and the config of its nearest definition."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from translate_cohorts.report.kit.table import write_csv
from translate_cohorts.settings.model import Settings
from translate_cohorts.support.files import write_text

_SHOWN = [
    "diagnoses",
    "diagnosis_terms",
    "stays",
    "window",
    "until_discharge",
    "value",
    "complete_cases",
    "clean",
]
_CAVEATS = {
    "synthetic": "Synthetic data: this ranking says nothing about the published study.",
    "eicu-demo": "The demo is too small for this ranking to bear on the published study.",
}


def write_sweep(
    ranking: pd.DataFrame, nearest: Mapping[str, Any], config: Settings, folder: Path
) -> None:
    """Write ranking.csv, and nearest.yaml, which is a config ready to run."""
    source = config.data.source
    write_csv(ranking, folder / "ranking.csv", source)
    given = config.plain()
    origin = {key: given[key] for key in ("study", "anchors")}
    origin["data"] = {key: given["data"][key] for key in ("source", "path")}
    if source == "synthetic":
        origin["synthetic"] = given["synthetic"]
    settings = {"format_version": 1, **origin, **nearest}
    settings["eicu"] = {**given["eicu"], **nearest["eicu"]}
    comments = ["The cohort definition nearest to the targets.", _CAVEATS.get(source)]
    text = yaml.safe_dump(settings, sort_keys=False, default_flow_style=None, allow_unicode=True)
    write_text(folder / "nearest.yaml", "".join(f"# {c}\n" for c in comments if c) + text)


def sweep_digest(folder: Path) -> str:
    """The nearest definitions, for the terminal."""
    ranking = pd.read_csv(folder / "ranking.csv", keep_default_na=False, na_values=[""])
    best = ranking.head(3)[["distance", *_SHOWN]].round(2).rename(lambda row: row + 1)
    lines = [
        _CAVEATS.get(ranking["source"].iloc[0]),
        f"The nearest of {len(ranking):,} definitions (distance in standard errors):",
        best.T.to_string(max_colwidth=32, na_rep="withheld"),
        f"To run the first: translate-cohorts run {folder / 'nearest.yaml'} --preset paper",
    ]
    return "\n".join(filter(None, lines))
