"""The known-truth study's scores as tidy tables."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from translate_cohorts.method.estimators import METHODS
from translate_cohorts.method.inference.verdict import DISTRUST, HELPED, LITTLE, POOR_COVERAGE
from translate_cohorts.method.question import Question
from translate_cohorts.method.sample import Sample
from translate_cohorts.study.results.tidy import Tables
from translate_cohorts.validation.scenarios import Scenario, true_values
from translate_cohorts.validation.scoring import score


def known_truth_tables(
    sample: Sample,
    question: Question,
    scenarios: Sequence[Scenario],
    results: Mapping[str, np.ndarray],
) -> Tables:
    """`accuracy` by family, `estimands` singly, and how often each of the `verdicts` was given."""
    tables: dict[str, list[pd.DataFrame]] = {"accuracy": [], "estimands": [], "verdicts": []}
    for position, scenario in enumerate(scenarios):
        truth = true_values(sample, scenario, question)
        repeats = {name: array[:, position] for name, array in results.items()}
        accuracy, estimands = _scores(question, truth, repeats)
        verdicts = _verdict_rates(list(question.families), accuracy, repeats)
        for name, table in zip(tables, (accuracy, estimands, verdicts), strict=True):
            table.insert(0, "scenario", scenario.name)
            tables[name].append(table)
    return {name: pd.concat(parts, ignore_index=True) for name, parts in tables.items()}


def _scores(
    question: Question, truth: np.ndarray, repeats: Mapping[str, np.ndarray]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    first_contrast = 1 + len(question.levels)
    parts = {False: slice(first_contrast), True: slice(first_contrast, None)}
    estimands, methods = question.estimands, list(METHODS)
    by_family, singly = [], []
    for kind, members in question.families.items():
        for contrast, groups in parts.items():
            keys = [
                (estimands[e].outcome, estimands[e].other, group)
                for e in members
                for group in question.names[groups]
            ]
            if not keys:
                continue
            picked = [
                repeats[name][..., members, groups] for name in ("estimate", "lower", "upper")
            ]
            estimate, lower, upper = (array.reshape(*array.shape[:2], -1) for array in picked)
            true = truth[members, groups].ravel()
            cells, family = score(estimate, lower, upper, true, methods.index("anchor_only"))
            labels = {"estimand": kind, "contrast": contrast}
            for m in np.flatnonzero(np.isfinite(estimate).any(axis=(0, 2))):
                labels["method"] = methods[m]
                by_family.append({**labels, **{name: value[m] for name, value in family.items()}})
                singly += [
                    {
                        **labels,
                        **dict(zip(("outcome", "other", "group"), key, strict=True)),
                        "truth": true[c],
                        **{name: value[m, c] for name, value in cells.items()},
                    }
                    for c, key in enumerate(keys)
                    if np.isfinite(true[c])
                ]
    return pd.DataFrame(by_family), pd.DataFrame(singly)


def _verdict_rates(
    kinds: list[str], accuracy: pd.DataFrame, repeats: Mapping[str, np.ndarray]
) -> pd.DataFrame:
    """The warning is due where TRANSLATE's intervals really covered poorly, in any family."""
    own = accuracy[(accuracy["method"] == "translate") & ~accuracy["contrast"]]
    coverage = own.set_index("estimand")["coverage"].reindex(kinds)
    table = pd.DataFrame(
        {"estimand": ["all", *coverage.index], "translate_coverage": [coverage.min(), *coverage]}
    )
    rates = {
        name: (repeats["verdicts"] == name).mean(axis=0) for name in (DISTRUST, HELPED, LITTLE)
    }
    return table.assign(
        translate_ess=np.median(repeats["ess"]),
        warning_due=table["translate_coverage"] < POOR_COVERAGE,
        **rates,
        distrust_mcse=np.sqrt(rates[DISTRUST] * (1 - rates[DISTRUST]) / len(repeats["ess"])),
    )
