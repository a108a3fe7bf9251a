"""Reading the files of `data.summaries`, and holding them to the study's definitions."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from translate_cohorts.settings.model import Settings
from translate_cohorts.study.sites.definitions import refuse_other_definitions, stated
from translate_cohorts.study.sites.file import parse_summary
from translate_cohorts.study.sites.impossible import refuse_impossible
from translate_cohorts.study.sites.published import read_published
from translate_cohorts.study.sites.summary import Summary
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.names import fold

_LARGEST_FILE = 200_000_000  # bytes


def read_summaries(
    settings: Settings, given: Iterable[Summary | str | os.PathLike[str]] | None = None
) -> tuple[Summary, ...]:
    """The summaries that `data.summaries` lists, or else those `given` beside a frame."""
    items = list(settings.data.summaries if given is None else given)
    if not items:
        return ()
    summaries = tuple(
        item if isinstance(item, Summary) else _read(item, settings) for item in items
    )
    refuse_repeats(summaries, ())
    if len(cohort_names(summaries)) > (most := settings.most_cohorts(weighted=False)):
        largest = max(summaries, key=lambda summary: len(summary.cohorts))
        raise InputError(
            f"{largest.source} and the other summaries hold more than {most:,} "
            "cohorts, which is the limit. List fewer, or raise limits.cohorts."
        )
    ours = stated(settings, from_config=given is None)
    refuse_other_definitions(settings, ours, summaries)
    for summary in summaries:
        refuse_impossible(summary, settings.columns)
    return summaries


def cohort_names(summaries: Iterable[Summary]) -> list[str]:
    """The summaries' cohorts, in order."""
    return [cohort.name for summary in summaries for cohort in summary.cohorts]


def refuse_repeats(summaries: Sequence[Summary], with_rows: Iterable[str]) -> None:
    """Refuse a cohort that is given twice, since its patients would count twice."""
    seen = {fold(name): "among the cohorts with rows" for name in with_rows}
    for summary in summaries:
        for name in cohort_names([summary]):
            if fold(name) == "all":
                raise InputError(
                    f"{summary.source} has a cohort named {name!r}, which the results use for all "
                    "cohorts together. Give it another name."
                )
            if fold(name) in seen:
                raise InputError(
                    f"The cohort {name!r} is given twice: in {summary.source}, and "
                    f"{seen[fold(name)]}. Keep one, or if they are different patients, name "
                    "them apart."
                )
            seen[fold(name)] = f"in {summary.source}"


def _read(given: object, settings: Settings) -> Summary:
    if not isinstance(given, str | os.PathLike):
        raise InputError(
            "summaries must hold paths, or what `summarize` returns, not a "
            f"{type(given).__name__}. Save published figures as a CSV file, and give its path."
        )
    path = Path(given)
    try:
        if not path.is_file():
            what = "is a folder" if path.is_dir() else "is not there"
            raise InputError(f"summaries: {path} {what}. Give the path of each file.")
        if path.stat().st_size > _LARGEST_FILE:
            raise InputError(
                f"{path} is larger than {_LARGEST_FILE // 10**6} MB, which is the limit for a "
                "summary. Leave out correlations or outcomes. A table of patients belongs under "
                "data.path."
            )
        contents = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read the summary {path}: {error.strerror}.") from None
    # A file is often renamed on its way, so look past a byte-order mark at how it begins.
    if (
        path.suffix.lower() == ".json"
        or contents.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \r\n")[:1] == b"{"
    ):
        return parse_summary(contents, str(path))
    return read_published(path, settings)
