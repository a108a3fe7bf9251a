"""Columns that describe a cohort and not its patients: the group that it lies in, and traits."""

from pandas.api.types import is_numeric_dtype

from translate_cohorts.data.cohort.roles import listing
from translate_cohorts.data.cohort.table import CohortTable
from translate_cohorts.support.errors import InputError

Trait = float | str
_FEW = 3  # more groups than this suggest a column about patients, whose values must not be shown


def cohort_traits(table: CohortTable) -> dict[str, dict[str, Trait]]:
    """Each cohort's value of the `within` column and of each trait, by cohort and then by column.

    A value need not be repeated in every row, but a cohort with two values is refused.
    """
    frame, roles = table.frame, table.roles
    found: dict[str, dict[str, Trait]] = {}
    for name in roles.describing:
        setting = "within" if name == roles.within else "traits"
        if name == roles.cohort:
            raise InputError(f"{setting}: {name!r} is the cohort column itself. Name another.")
        pairs = frame[[roles.cohort, name]].dropna().drop_duplicates()
        cohorts, values = pairs[roles.cohort], pairs[name]
        if split := sorted(set(cohorts[cohorts.duplicated()])):
            if setting == "traits":
                raise InputError(
                    f"traits: {name!r} varies within {listing(split)}. A trait describes a whole "
                    "cohort: give it one value in each, or list it under covariates."
                )
            groups = sorted(values[cohorts == split[0]])
            raise InputError(
                f"within: the cohort {split[0]!r} lies in more than one group of {name!r}"
                + f" ({listing(groups)})" * (len(groups) <= _FEW)
                + f", like {listing(split[1:])}" * (len(split) > 1)
                + ". Put each cohort in one group, or name apart cohorts that share a name."
            )
        kind = float if is_numeric_dtype(values) else str
        for cohort, value in zip(cohorts.tolist(), values.tolist(), strict=True):
            found.setdefault(cohort, {})[name] = kind(value)
    return found
