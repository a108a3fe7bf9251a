"""The known-truth study for a config: its scenarios, its shards and its tidy tables."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from translate_cohorts.method.analysis import TRANSLATE, Plan
from translate_cohorts.method.inference.intervals import ALL_METHODS, families
from translate_cohorts.method.inference.verdict import DISTRUST, HELPED, LITTLE, POOR_COVERAGE
from translate_cohorts.study.study import Study, find_cohorts, make_plan
from translate_cohorts.study.tidy import Tables
from translate_cohorts.support.archive import Archive
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.names import resolve
from translate_cohorts.validation import draws as known_truth
from translate_cohorts.validation.draws import Repeat, Scenario
from translate_cohorts.validation.scoring import score

SHARD = "known-truth shard"


def validation_plan(study: Study, config: Mapping[str, Any]) -> Plan:
    """The study's plan, less what names its cohorts: each data set has its own."""
    externals = find_cohorts(config["externals"], study.cohorts, "externals")
    general = {
        "anchors": "all",
        "externals": "all",
        "weights": {**config["weights"], "shares": None},
    }
    plan = make_plan(study, {**config, **general})
    return replace(plan, weighting=replace(plan.weighting, externals=externals))


def case_mix_columns(study: Study, settings: Mapping[str, Any]) -> list[int]:
    """The features that the case-mix scenario shifts."""
    if settings["casemix"] == "auto":
        return known_truth.most_predictive(study.sample)
    names = list(study.feature_names[: study.sample.n_covariates])
    return [
        names.index(resolve(name, names, "validation.casemix", "numeric covariate"))
        for name in settings["casemix"]
    ]


def make_scenarios(study: Study, plan: Plan, settings: Mapping[str, Any]) -> list[Scenario]:
    """The scenarios that the `validation` settings ask for."""
    if plan.classifier.name == "known":
        raise InputError(
            "classifier.name: known probabilities do not hold for redrawn cohorts. "
            "Choose a classifier to validate."
        )
    sample, externals = study.sample, len(settings["external_sizes"])
    scenarios = {"same": known_truth.alike(sample, externals)}
    if columns := case_mix_columns(study, settings):
        scenarios["casemix"] = known_truth.case_mix_shift(sample, externals, columns)
    for code, cohort in enumerate(study.cohorts):
        name = f"cohort {cohort}" if cohort in ("same", "casemix") else cohort
        members = np.flatnonzero(plan.weighting.members(code, sample.n_cohorts))
        if len(members) > 1:
            scenarios[name] = known_truth.real_cohorts(sample, name, code, members)
    wanted = list(scenarios) if settings["scenarios"] == "all" else settings["scenarios"]
    return [scenarios[resolve(n, scenarios, "validation.scenarios", "scenario")] for n in wanted]


def run_repeats(
    study: Study,
    plan: Plan,
    scenarios: Sequence[Scenario],
    config: Mapping[str, Any],
    repeats: Sequence[int],
) -> Iterator[Repeat]:
    """Each repeat of each scenario, scenarios innermost."""
    settings = config["validation"]
    sizes = [settings["anchor_size"], *settings["external_sizes"]]
    for repeat in repeats:
        for scenario in scenarios:
            drawn, seed = known_truth.draw(study.sample, scenario, sizes, plan.seed, repeat)
            yield known_truth.analyse(
                drawn, seed, plan, settings["replicates"], config["inference"]["level"]
            )


def as_shard(results: Sequence[Repeat], repeats: Sequence[int], fingerprint: str) -> Archive:
    """The results of `run_repeats` as arrays of repeats by scenarios."""
    stacked = {name: np.array([vars(r)[name] for r in results]) for name in vars(results[0])}
    arrays = {name: a.reshape(len(repeats), -1, *a.shape[1:]) for name, a in stacked.items()}
    facts = {"fingerprint": fingerprint, "replicates": list(repeats)}
    return Archive(SHARD, facts, arrays)


def known_truth_tables(
    study: Study, plan: Plan, scenarios: Sequence[Scenario], results: Mapping[str, np.ndarray]
) -> Tables:
    """`accuracy` by family, `estimands` singly, and how often each of the `verdicts` was given."""
    tables: dict[str, list[pd.DataFrame]] = {"accuracy": [], "estimands": [], "verdicts": []}
    for position, scenario in enumerate(scenarios):
        truth = known_truth.true_values(study.sample, scenario, plan.estimands)
        repeats = {name: array[:, position] for name, array in results.items()}
        accuracy, estimands = _scores(study, plan, truth, repeats)
        verdicts = _verdict_rates(plan, accuracy, repeats)
        for name, table in zip(tables, (accuracy, estimands, verdicts), strict=True):
            table.insert(0, "scenario", scenario.name)
            tables[name].append(table)
    return {name: pd.concat(parts, ignore_index=True) for name, parts in tables.items()}


def _scores(
    study: Study, plan: Plan, truth: np.ndarray, repeats: Mapping[str, np.ndarray]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    first_contrast = 1 + len(study.levels)
    parts = {False: slice(first_contrast), True: slice(first_contrast, None)}
    by_family, singly = [], []
    for kind, members in families(plan.estimands).items():
        for contrast, groups in parts.items():
            keys = [
                (plan.estimands[e].outcome, plan.estimands[e].other, group)
                for e in members
                for group in study.groups[groups]
            ]
            if not keys:
                continue
            picked = [
                repeats[name][..., members, groups] for name in ("estimate", "lower", "upper")
            ]
            estimate, lower, upper = (array.reshape(*array.shape[:2], -1) for array in picked)
            cells, family = score(estimate, lower, upper, truth[members, groups].ravel())
            labels = {"estimand": kind, "contrast": contrast}
            for m in np.flatnonzero(np.isfinite(estimate).any(axis=(0, 2))):
                labels["method"] = ALL_METHODS[m]
                by_family.append({**labels, **{name: value[m] for name, value in family.items()}})
                singly += [
                    {
                        **labels,
                        **dict(zip(("outcome", "other", "group"), key, strict=True)),
                        "truth": truth[members, groups].ravel()[c],
                        **{name: value[m, c] for name, value in cells.items()},
                    }
                    for c, key in enumerate(keys)
                ]
    return pd.DataFrame(by_family), pd.DataFrame(singly)


def _verdict_rates(
    plan: Plan, accuracy: pd.DataFrame, repeats: Mapping[str, np.ndarray]
) -> pd.DataFrame:
    """The warning is due where TRANSLATE's intervals really covered poorly, in any family."""
    own = accuracy[(accuracy["method"] == ALL_METHODS[TRANSLATE]) & ~accuracy["contrast"]]
    coverage = own.set_index("estimand")["coverage"].reindex(list(families(plan.estimands)))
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
