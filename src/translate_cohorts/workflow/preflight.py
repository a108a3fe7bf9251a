"""Finding bad input before any job starts. Each source's libraries are imported only for it."""

from pathlib import Path

from translate_cohorts.data import eicu
from translate_cohorts.method.weights.classifiers import configure
from translate_cohorts.settings.model import Settings
from translate_cohorts.study.size import limit_estimates
from translate_cohorts.study.study import find_cohorts, study_estimands
from translate_cohorts.support.errors import InputError


def preflight(settings: Settings) -> None:
    """Check what the schema cannot: that the files, columns and cohorts named are there."""
    if settings.study == "simulation":
        raise InputError("study: the name 'simulation' is kept for `simulate`. Choose another.")
    limit_estimates(settings, len(settings.outcomes), 0, 1)
    classifier = configure(settings.classifier)
    if settings.inference.se == "asymptotic":
        from translate_cohorts.method.inference.asymptotic import require_supported

        require_supported(classifier, settings.weights.trim)
    source = settings.data.source
    if source in ("synthetic", "eicu-demo") and settings.data.path is not None:
        raise InputError(
            f"data.path is set, but data.source is {source}, which reads no file of yours. "
            "Set data.source to eicu or table."
        )
    if source == "table":
        _check_table(settings)
    else:
        _check_eicu(settings)


def _check_table(settings: Settings) -> None:
    """A table is read whole, so every name in the settings can be held to it."""
    from translate_cohorts.data.read import read_source
    from translate_cohorts.study.encode import encode_pools
    from translate_cohorts.study.evidence import gather_evidence
    from translate_cohorts.study.intake import cohort_table, pools_of, study_of
    from translate_cohorts.study.pools import analyses
    from translate_cohorts.study.sites.gather import read_summaries

    summaries = read_summaries(settings)
    no_rows = settings.data.path is None and bool(summaries)
    if no_rows and settings.data.extra:
        raise InputError("data.extra adds cohorts to data.path, which is not set. List them there.")
    table = cohort_table(None if no_rows else read_source(settings), settings)
    pools = pools_of(table, summaries, settings)
    studies = encode_pools(table, settings)
    analyses(studies, settings)
    for pool in pools if summaries else ():
        _, study = study_of(pool, studies)
        estimands = study_estimands(study, settings.estimands) if study else ()
        gather_evidence(study, estimands, settings, summaries, pool.cohorts)


def _check_eicu(settings: Settings) -> None:
    from translate_cohorts.data.cohort.roles import resolve_roles
    from translate_cohorts.data.cohort.table import Roles
    from translate_cohorts.data.eicu.definition import read_definition
    from translate_cohorts.data.read import files

    files(settings)
    read_definition(settings.eicu)
    roles, _ = resolve_roles(settings, eicu.columns(settings.eicu), Roles("region", (), ()))
    cohorts = list(eicu.REGIONS) if roles.cohort == "region" else None
    if settings.data.source == "eicu":
        path = settings.data.path
        if not isinstance(path, str):
            raise InputError("data.path: give the folder or DuckDB file that holds eICU.")
        eicu.locate(Path(path), settings.eicu)
        eicu.check_columns(Path(path), roles.analysed)
        cohorts = cohorts or eicu.cohort_names(Path(path), roles.cohort)
    added = [*settings.cohort_groups, *settings.data.extra]
    if settings.data.summaries:
        from translate_cohorts.study.sites.gather import cohort_names, read_summaries

        added += cohort_names(read_summaries(settings))
    # Hospitals of a database that is yet to be made or downloaded are checked once it is there.
    if cohorts is not None:
        everyone = list(dict.fromkeys([*cohorts, *added]))
        find_cohorts(settings.anchors, everyone, "anchors")
        find_cohorts(settings.externals, everyone, "externals")
