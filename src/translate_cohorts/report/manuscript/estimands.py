"""What a study estimated, and from which rows, in the user's labels."""

import math
from collections.abc import Iterator, Sequence

from translate_cohorts.method.estimands.registry import kind_of
from translate_cohorts.report.kit.cells import Row, listed, number
from translate_cohorts.report.kit.estimates import kind_name
from translate_cohorts.report.kit.results import Results
from translate_cohorts.report.kit.terms import response_label, term_label
from translate_cohorts.support.expressions import Expression, spell
from translate_cohorts.support.formula import Surv, parse_formula
from translate_cohorts.support.names import fold

_MOST_NAMED = 6  # anchors
_PLAIN = ("", "1", "true", "yes")  # as the value that is an event, these go without saying
_REGRESSIONS = {
    "linear": "linear regression gave coefficients",
    "logistic": "logistic regression gave odds ratios",
    "poisson": "Poisson regression gave rate ratios",
    "cox": "Cox regression, with Efron's method for ties, gave hazard ratios",
}


def name_of(results: Results, column: str, unit: bool = False) -> str:
    """A column's label, however a setting spells the column."""
    known = {fold(name): name for name in results.facts.get("columns", {})}
    return results.label(known.get(fold(column), column), unit)


def in_series(names: list[str], most: int = 40) -> str:
    """As `listed`, with semicolons if a name has a comma of its own."""
    if len(names) < 2 or not any("," in name for name in names):
        return listed(names, most)
    names = [*names[:most], *[f"{len(names) - most} more"] * (len(names) > most)]
    return f"{'; '.join(names[:-1])}; and {names[-1]}"


def estimated(results: Results) -> Iterator[str]:
    """A sentence or two for each kind of estimand."""
    yield from _summaries(results)
    for curve in results.settings.estimands.survival:
        event = _event(results, curve.event, curve.event_value)
        times = listed([f"{time:g}" for time in curve.at])
        yield (
            f"The probability of remaining free of {event}, and the restricted mean time free of "
            f"it, came from the Kaplan–Meier curve of {name_of(results, curve.time, unit=True)}, "
            f"at {times}{_entry(results, curve.entry)}."
        )
    if results.has("models"):
        for _, rows in results["models"].groupby("outcome", sort=False):
            yield from _regression(results, rows.to_dict("records"))
    if results.levels:
        by = listed([name_of(results, name) for name in results.settings.subgroups]) or "subgroup"
        how = "differences and ratios" if results.settings.estimands.ratios else "differences"
        yield (
            f"Estimates were made overall and by {by} ({in_series(results.levels, 12)}), whose "
            f"levels were compared by their {how}."
        )


def _summaries(results: Results) -> Iterator[str]:
    """The kinds that are asked of every outcome, such as means, grouped by their outcomes."""
    kinds: dict[str, list[str]] = {}
    for kind in (kind for kind in results.kinds if kind_of(kind).build):
        if kind_of(kind).is_named:
            continue
        rows = results.of_kind(kind).drop_duplicates(["outcome", "other"])
        names = [*rows["outcome"], *rows["other"]] if kind_of(kind).is_paired else rows["outcome"]
        outcomes = in_series([results.label(name) for name in dict.fromkeys(names)], 20)
        points = listed(list(dict.fromkeys(rows["other"])), 9)
        at = f" (at {points})" * (kind_of(kind).other == "point")
        kinds.setdefault(outcomes, []).append(f"{kind_name(results, kind)}{at}")
    for outcomes, named in kinds.items():
        yield f"We estimated the {listed(named)} of {outcomes}."


def _event(results: Results, column: str, values: str | tuple[str, ...] | None) -> str:
    values = (values,) if isinstance(values, str) else values or ()
    return name_of(results, column) + f" ({' or '.join(values)})" * bool(values)


def _entry(results: Results, column: str | None) -> str:
    return f", with each patient at risk from {name_of(results, column)}" if column else ""


def _regression(results: Results, rows: Sequence[Row]) -> Iterator[str]:
    """`rows` are one model's in the table `models`, one an anchor."""
    model = rows[0]
    formula, outcome = parse_formula(model["formula"]), model["outcome"]
    coefficients = results.of_kind("coefficient")
    others = coefficients.loc[coefficients["outcome"] == outcome, "other"].unique()
    terms = [term_label(results, outcome, term) for term in others if term != "Intercept"]

    def words(expression: Expression) -> str:
        return spell(expression, lambda column: name_of(results, column), " ")

    response, further = response_label(results, outcome), ""
    if isinstance(formula.response, Surv):
        response += f" over {name_of(results, formula.response.time, unit=True)}"
        further += _entry(results, formula.response.entry)
    if formula.strata:
        further += f", stratified by {listed([name_of(results, s.column) for s in formula.strata])}"
    if formula.offsets:
        further += f", with {listed([words(offset) for offset in formula.offsets])} as an offset"
    together = "Its terms, each adjusted for the others, were" if terms[1:] else "Its term was"
    yield f"A {_REGRESSIONS[model['family']]} for {response}{further}."
    if terms:
        yield f"{together} {in_series(terms)}."
    if fold(model["modelled"]) not in _PLAIN and not response.endswith(model["modelled"]):
        yield f"The event was the value {model['modelled']}."
    yield _rows_lost(results, [row for row in rows if row["anchor"] not in results.summarised])


def _rows_lost(results: Results, rows: list[Row]) -> str:
    """Under `report.min_cell` a count has been rounded down, or is blank if it is small."""
    lost = {row["anchor"]: row["n_missing"] for row in rows}
    if not any(lost.values()):
        return "It lost no rows to missing values." * bool(lost)
    is_floored = results.settings.report.min_cell > 1
    if len(lost) > _MOST_NAMED:
        total = sum(count for count in lost.values() if not math.isnan(count))
        lost = {"the anchors together": total or math.nan}

    def counted(count: float) -> str:
        if math.isnan(count):
            return "a few rows"
        return "at least " * (is_floored and count > 0) + f"{number(count)} row{'s' * (count != 1)}"

    counts = listed([f"{counted(count)} in {anchor}" for anchor, count in lost.items()])
    return f"To missing values it lost {counts}."
