"""What a source says of its rows, and what a cohort table remembers of that."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from translate_cohorts.settings.model import Range


@dataclass(frozen=True)
class Description:
    """What a source's rows and columns mean, under a study's settings."""

    stays: str = ""  # which rows qualify
    by_diagnosis: bool | None = None  # whether it keeps only some diagnoses, if it knows of any
    definitions: Mapping[str, str] = field(default_factory=dict)  # by column
    lacking: Sequence[str] = ()  # covariates that a study may name, and that it cannot give
    unlike: Sequence[str] = ()  # covariates that it defines otherwise than other databases do
    caution: str = ""  # for a study that sets it beside other sources
    late: Sequence[str] = ()  # columns known only at discharge, which are never covariates
    made_from: Mapping[str, str] = field(default_factory=dict)  # covariates that restate a column
    ranges: Mapping[str, Range] = field(default_factory=dict)  # to which extra cohorts are held too
    stated: Mapping[str, Any] = field(default_factory=dict)  # settings that all sites must share


@dataclass(frozen=True)
class Origin:
    """What the report says of one source of the table's rows."""

    name: str  # in the `source` column of the report's CSV files
    heading: str  # over a table's column
    title: str  # in a sentence
    tag: str = ""  # on every table and figure, if the data are not to be believed
    banner: str = ""  # the same, as a sentence at the top of the page
    stays: str = ""  # which rows qualify
    definitions: dict[str, str] = field(default_factory=dict)  # of the study's columns
    citation: str = ""  # as a manuscript's text cites it
    reference: str = ""  # and as its references list it
