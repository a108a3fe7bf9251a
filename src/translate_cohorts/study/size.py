"""The limit on the estimates of one study, which is checked by counting and before any work."""

from collections.abc import Mapping

from translate_cohorts.data.cohort.encoding import is_numeric
from translate_cohorts.data.cohort.table import CohortTable
from translate_cohorts.method.estimands.registry import asked_kinds, kind_of
from translate_cohorts.settings.model import Settings
from translate_cohorts.support.errors import InputError


def limit_table(table: CohortTable, settings: Settings, anchors: int) -> None:
    """`limit_estimates` for a table, in which each level of a categorical outcome counts."""
    frame, roles = table.frame, table.roles
    outcomes = sum(1 if is_numeric(frame[y]) else frame[y].nunique() for y in roles.outcomes)
    levels = 0 if roles.subgroup is None else frame[roles.subgroup].nunique()
    limit_estimates(settings, max(outcomes, len(settings.outcomes)), levels, anchors)


def limit_estimates(settings: Settings, outcomes: int, levels: int, anchors: int) -> None:
    """Refuse more than `limits.estimates` of estimands × (1 + levels) × anchors."""
    counts, most = _estimands(settings, outcomes), settings.limits.estimates
    estimands, anchors = sum(counts.values()), max(anchors, 1)
    each = (1 + levels) * anchors
    if estimands * each <= most:
        return
    factors = [f"{estimands:,} estimands"]
    factors += [f"all patients and {levels:,} subgroup levels"] * (levels > 0)
    factors += [f"{anchors:,} anchors"] * (anchors > 1)
    largest = max(counts, key=counts.__getitem__)
    fixes = []
    if len(counts) > 1 or kind_of(largest).is_paired:
        fixes.append(f"leave {largest} out of the estimands ({counts[largest]:,} of them)")
    fewer = (
        n for n in range(outcomes, 0, -1) if sum(_estimands(settings, n).values()) * each <= most
    )
    if fitting := next(fewer, 0):
        fixes.append(f"keep at most {fitting:,} of the {outcomes:,} outcomes")
    fixes += ["use fewer subgroup levels"] * (levels > 0) + ["name fewer anchors"] * (anchors > 1)
    raise InputError(
        f"The study has {estimands * each:,} estimates ({', for '.join(factors)}), and the limit "
        f"is {most:,}. To come within it, {', or '.join(fixes) or 'ask for fewer'}. With enough "
        "memory, a config can raise limits.estimates."
    )


def _estimands(settings: Settings, outcomes: int) -> Mapping[str, int]:
    """How many of each kind are asked for. A regression has at least one coefficient."""
    asked = settings.estimands
    pairs = outcomes * (outcomes - 1) // 2
    counts = {kind.name: pairs if kind.is_paired else outcomes for kind in asked_kinds(asked.kinds)}
    counts["quantile"] = counts.get("quantile", 0) * len(asked.quantiles)
    counts["cdf"] = sum(map(len, asked.cdf.values()))
    counts["survival"] = 2 * sum(len(curve.at) for curve in asked.survival)
    counts["effect"] = 5 * len(asked.effects)  # three comparisons of two arms
    counts["regression"] = len(asked.regressions)
    return {kind: count for kind, count in counts.items() if count}
