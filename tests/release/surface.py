"""What a user can rely on, described as plain data.

`0.1.0.json` and `0.2.0.json` are this description of each release. Like the files in
`tests/stored`, they are never written again.
"""

import argparse
import inspect
import re

import pandas as pd
import pyarrow.parquet as pq
import yaml

import translate_cohorts as tc
from tests.support.cohorts import COLUMNS, make_frame
from translate_cohorts.cli.arguments import _parser
from translate_cohorts.support.files import BUNDLE

KEYS = ["method", "estimand", "outcome", "other", "group"]
ICU_OUTCOMES = ("fio2", "creatinine", "lactate", "platelets")


def callables():
    """Each public function's and method's parameters, as [name, kind, default]."""
    found = {name: getattr(tc, name) for name in tc.__all__}
    for name, owner in list(found.items()):
        if inspect.isclass(owner) and not issubclass(owner, Exception):
            members = inspect.getmembers(owner, inspect.isfunction)
            found |= {f"{name}.{key}": value for key, value in members if key[0] != "_"}
    made_by_functions = (tc.Fit, tc.Weights, tc.Summary, tc.InputError, tc.CohortWarning)
    return {
        name: []
        if value in made_by_functions
        else [
            [p.name, p.kind.name, "required" if p.default is p.empty else repr(p.default)]
            for p in inspect.signature(value).parameters.values()
        ]
        for name, value in found.items()
    }


def commands():
    """Each command's flags and positional arguments."""
    (choice,) = [a for a in _parser()._actions if isinstance(a, argparse._SubParsersAction)]
    return {
        name: sorted(word for a in parser._actions for word in a.option_strings or [a.dest])
        for name, parser in choice.choices.items()
    }


def config_keys():
    def keys(node, prefix):
        for name, child in node.items():
            yield prefix + name
            if isinstance(child, dict) and name != "columns":
                yield from keys(child, f"{prefix}{name}.")

    return sorted(keys(yaml.safe_load((BUNDLE / "config.yaml").read_text(encoding="utf-8")), ""))


def rules():
    files = [BUNDLE / "Snakefile", *(BUNDLE / "workflow" / "rules").glob("*.smk")]
    text = "\n".join(path.read_text(encoding="utf-8") for path in files)
    return sorted(set(re.findall(r"^\s*(?:rule|checkpoint) (\w+):", text, re.MULTILINE)))


def outputs(workdir):
    """The files of a run, each with its columns if it is a table."""
    files = [*workdir.glob("reports/*/**/*.*"), *workdir.glob("results/*/*.*")]
    readers = {
        ".csv": lambda p: list(pd.read_csv(p)),
        ".parquet": lambda p: pq.read_schema(p).names,
    }
    return {
        str(path.relative_to(workdir)): readers.get(path.suffix, lambda _: [])(path)
        for path in sorted(files)
        if not path.name.startswith(".")
    }


def estimates():
    """The estimates and standard errors of one small study, by their keys."""
    frame = make_frame((80, 200, 150), case_mix=0.3, outcome_shift=0.1)
    fit = tc.align(frame, anchor="A", classifier="logistic", seed=3, **COLUMNS)
    kinds = ["mean", "sd", "median", "correlation"]
    table = fit.estimate("sex", estimands=kinds, replicates=12)
    return {"|".join(row[KEYS]): [row["estimate"], row["se"]] for _, row in table.iterrows()}


def borrowed(tables):
    """`tc.borrow` on each real table, with 300 of its second largest site's rows as the anchor.

    `tables` holds each one's path by its name. A row's values are its estimate, its standard error
    and its interval's ends.
    """
    found = {}
    for name, path in tables.items():
        frame = pd.read_csv(path).rename(columns={"unit": "site", "sex": "group"})
        outcomes = [c for c in frame if c.startswith("y_")] or list(ICU_OUTCOMES)
        covariates = [c for c in frame if c.startswith("x_")] or ["age", "saps", "sofa"]
        anchor = frame["site"].value_counts().index[1]
        frame = frame.drop(frame.index[frame["site"] == anchor][300:])
        model = tc.Regression(f"{outcomes[0]} ~ {covariates[0]}")
        table = tc.borrow(
            frame,
            cohort="site",
            anchor=anchor,
            outcomes=outcomes,
            covariates=covariates,
            by="group",
            estimands=["mean", "sd", "correlation", model],
        )
        values = table[["estimate", "se", "lower", "upper"]].to_numpy().tolist()
        keys = ("|".join([name, *row]) for row in table[KEYS].to_numpy())
        found |= dict(zip(keys, values, strict=True))
    return found
