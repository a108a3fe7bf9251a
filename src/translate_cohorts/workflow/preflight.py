"""Finding bad input before any job starts."""

from pathlib import Path

from translate_cohorts.data import eicu
from translate_cohorts.method.weights.classifiers import configure
from translate_cohorts.settings.layers import Config
from translate_cohorts.study.study import find_cohorts, make_plan
from translate_cohorts.support.errors import InputError


def preflight(config: Config) -> None:
    """Check what the schema cannot: that the files, columns and cohorts named are there."""
    if config["study"] == "simulation":
        raise InputError("study: the name 'simulation' is kept for `simulate`. Choose another.")
    classifier = configure(config["classifier"])
    if config["inference"]["se"] == "asymptotic":
        from translate_cohorts.method.inference.asymptotic import require_supported

        require_supported(classifier, config["weights"]["trim"])
    source, path = config["data"]["source"], config["data"]["path"]
    if source in ("synthetic", "eicu-demo") and path is not None:
        raise InputError(
            f"data.path is set, but data.source is {source}, which reads no file of yours. "
            "Set data.source to eicu or table."
        )
    if source == "table":
        _check_table(config)
    else:
        _check_eicu(config)


def _check_table(config: Config) -> None:
    from translate_cohorts.data.cohort.assemble import assemble
    from translate_cohorts.data.read import read_source
    from translate_cohorts.study.encode import encode

    make_plan(encode(assemble(read_source(config), config), config), config)


def _check_eicu(config: Config) -> None:
    from translate_cohorts.data.cohort.roles import resolve_roles
    from translate_cohorts.data.cohort.table import Roles
    from translate_cohorts.data.eicu.definition import read_definition
    from translate_cohorts.data.read import files

    files(config)
    read_definition(config["eicu"])
    roles, _ = resolve_roles(config, eicu.COLUMNS, Roles("region", (), ()))
    cohorts = list(eicu.REGIONS) if roles.cohort == "region" else None
    if config["data"]["source"] == "eicu":
        path = config["data"]["path"]
        if not isinstance(path, str):
            raise InputError("data.path: give the folder or DuckDB file that holds eICU.")
        eicu.locate(Path(path), config["eicu"])
        cohorts = cohorts or eicu.cohort_names(Path(path), roles.cohort)
    # Hospitals of a database that is yet to be made or downloaded are checked once it is there.
    if cohorts is not None:
        cohorts += [*config["cohort_groups"], *config["data"]["extra"]]
        for setting in ("anchors", "externals"):
            find_cohorts(config[setting], list(dict.fromkeys(cohorts)), setting)
