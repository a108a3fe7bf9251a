"""Finding bad input before any job starts. Each source's libraries are imported only for it."""

from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from translate_cohorts.data.sources import has_rows, sources_of
from translate_cohorts.data.sources.source import Outline, Source
from translate_cohorts.method.weights.classifiers import configure
from translate_cohorts.settings.model import Settings
from translate_cohorts.study.size import limit_estimates
from translate_cohorts.study.study import find_cohorts, study_estimands
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.names import fold


def preflight(settings: Settings) -> None:
    """Check what the schema cannot: that the files, columns and cohorts named are there."""
    if settings.study == "simulation":
        raise InputError("study: the name 'simulation' is kept for `simulate`. Choose another.")
    limit_estimates(settings, len(settings.outcomes), 0, 1)
    classifier = configure(settings.classifier)
    if settings.inference.se == "asymptotic" and settings.weighted:
        from translate_cohorts.method.inference.asymptotic import require_supported

        require_supported(classifier, settings.weights.trim)
    sources = sources_of(settings)
    if sources[0][0].made_by and settings.data.path is not None:
        raise InputError(
            f"data.path is set, but data.source is {settings.data.source}, which reads no file of "
            "yours. Set data.source to eicu, mimic or table."
        )
    if not has_rows(settings) and (settings.data.extra or settings.data.joined):
        key = "extra" if settings.data.extra else "joined"
        raise InputError(
            f"data.{key} adds cohorts to data.path, which is not set. List them there."
        )
    if any(source.outline for source, _ in sources):
        _check_outlines(settings, sources)
    else:
        _check_rows(settings)


def _check_rows(settings: Settings) -> None:
    """Small sources are read whole, so every name in the settings can be held to them."""
    from translate_cohorts.study.encode import encode_pools
    from translate_cohorts.study.evidence import gather_evidence
    from translate_cohorts.study.intake import pools_of, read_rows, study_of
    from translate_cohorts.study.pools import analyses
    from translate_cohorts.study.sites.gather import read_summaries

    summaries = read_summaries(settings)
    table = read_rows(settings)
    pools = pools_of(table, summaries, settings)
    studies = encode_pools(table, settings)
    analyses(studies, settings)
    for pool in pools if summaries else ():
        _, study = study_of(pool, studies)
        estimands = study_estimands(study, settings.estimands) if study else ()
        gather_evidence(study, estimands, settings, summaries, pool.cohorts)


def _check_outlines(settings: Settings, sources: Sequence[tuple[Source, Settings]]) -> None:
    """A database takes long to read, so the settings are held to what it says beforehand."""
    from translate_cohorts.data.cohort.roles import resolve_roles, used_columns
    from translate_cohorts.data.cohort.table import Roles
    from translate_cohorts.data.read import files

    files(settings, extra_only=not sources[0][0].is_table)
    first, *joined = outlines = [_outline(source, own) for source, own in sources]
    said = [source.describe(own) for source, own in sources]
    offered = [name for outline in outlines for name in outline.columns]
    offered += [name for description in said for name in description.lacking]
    columns = list({fold(name): name for name in reversed(offered)}.values())[::-1]
    columns = list(dict.fromkeys([*first.columns, *columns]))
    roles, _ = resolve_roles(settings, columns, Roles(first.cohort, (), ()), said)
    for outline in outlines:
        outline.check_columns(used_columns(roles))
    cohorts = first.cohorts
    added = [*settings.cohort_groups, *settings.data.extra]
    added += [cohort for outline in joined for cohort in outline.cohorts or ()]
    if settings.data.summaries:
        from translate_cohorts.study.sites.gather import cohort_names, read_summaries

        added += cohort_names(read_summaries(settings))
    # Hospitals of a database that is yet to be made or downloaded are checked once it is there.
    if cohorts is not None:
        everyone = list(dict.fromkeys([*cohorts, *added]))
        find_cohorts(settings.anchors, everyone, "anchors")
        find_cohorts(settings.externals, everyone, "externals")


def _outline(source: Source, settings: Settings) -> Outline:
    if source.outline:
        return source.outline(settings)
    with TemporaryDirectory() as scratch:
        table = source.read(settings, {"threads": 1, "memory_mb": 1024, "scratch": Path(scratch)})
    cohorts = table.frame[table.roles.cohort].dropna().unique()
    return Outline(list(table.frame.columns), table.roles.cohort, list(map(str, cohorts)))
