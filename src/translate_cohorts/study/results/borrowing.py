"""How the recommended estimates came about, and what they rest on, as tidy tables."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from translate_cohorts.method.estimates import Estimates
from translate_cohorts.method.estimators.adaptive import PRIORS, Adaptive
from translate_cohorts.method.estimators.naive import pooled
from translate_cohorts.method.inference.intervals import Intervals, own_sampling
from translate_cohorts.method.inference.verdict import conclusions
from translate_cohorts.method.sample import Floats
from translate_cohorts.method.trial.analysis import WithTrials
from translate_cohorts.study.evidence import Evidence
from translate_cohorts.study.results.deferred import deferred
from translate_cohorts.study.results.rows import as_rows, shown

_STEPS = np.linspace(0, 1, 11)  # of the way from the anchor's own estimate to full pooling
_MOST_REFITS = 200  # in all; each anchor leaves out the cohorts that lent it most
_CONCLUSIONS = np.array(["lower", "unclear", "higher", ""])


class Workings:
    """The tables behind some anchors' answers. None is computed until it is looked at."""

    def __init__(self, evidence: Evidence, adaptive: Adaptive, answer: Intervals) -> None:
        self._evidence, self._adaptive, self._answer = evidence, adaptive, answer
        self._cohorts, self._question = adaptive.cohorts, adaptive.question
        self._anchors = [evidence.cohorts[code] for code in self._cohorts.anchors]

    def tables(self) -> dict[str, pd.DataFrame]:
        makers = {
            "contributions": self._contributions,
            "sensitivity": self._sensitivity,
            "tipping": self._tipping,
        }
        return {name: deferred(make) for name, make in makers.items()}

    @cached_property
    def _shares(self) -> Floats:
        """Anchors by cohorts by estimands by groups: what each cohort gave, the anchor included."""
        shares = self._adaptive.under(PRIORS["default"], itemised=True).shrunk.lent
        shares[np.arange(len(shares)), self._cohorts.anchors] = 1 - shares.sum(axis=1)
        known = np.isfinite(self._answer.estimate[:, None, :, self._question.groups])
        return np.where(known, shares, np.nan)

    def _contributions(self) -> pd.DataFrame:
        question, own = self._question.without_ratios, self._cohorts.own
        found, parts = own_sampling(own, question).intervals(), {}
        for code, name in enumerate(self._evidence.cohorts):
            n, weight = (
                question.cells(a, np.add) for a in (own.patients[code], self._shares[:, code])
            )
            parts[name] = {"n": n, **shown(found.of(code)), "weight": weight}
        table = as_rows(question, self._anchors, "cohort", parts)
        table = _label_after_keys(table[~question.is_contrast[table.index]])
        table["from_summary"] = table["cohort"].isin(self._evidence.summarised)
        first = np.lexsort((table["anchor"] != table["cohort"], pd.factorize(table["anchor"])[0]))
        return table.iloc[first].reset_index(drop=True)

    def _sensitivity(self) -> pd.DataFrame:
        parts = {
            name: shown(
                self._answer if name == "default" else self._adaptive.under(prior).result.intervals
            )
            for name, prior in PRIORS.items()
        }
        return _label_after_keys(as_rows(self._question, self._anchors, "prior", parts))

    def _tipping(self) -> pd.DataFrame:
        """Each estimate on the way to full pooling, as recommended, and without each cohort."""
        question, recommended = self._question, conclusions(self._answer, self._question)

        def rows(
            anchors: Sequence[int], scenarios: Iterator[tuple[str, float, str, Intervals]]
        ) -> pd.DataFrame:
            parts = {}
            for scenario, pooling, cohort, found in scenarios:
                said = conclusions(found, question)
                parts[f"{scenario} {pooling} {cohort}"] = {
                    "scenario": scenario,
                    "pooling": pooling,
                    "cohort": cohort,
                    **vars(found),
                    "conclusion": _CONCLUSIONS[np.nan_to_num(said + 1, nan=3).astype(int)],
                    "changes": np.abs(said - recommended[anchors]) > 0,
                }
            names = [self._anchors[place] for place in anchors]
            return as_rows(question, names, "part", parts).drop(columns="part")

        everyone = list(range(len(self._anchors)))
        tables = [rows(everyone, self._to_pooling())]
        tables += [rows([place], self._without(place)) for place in everyone[:_MOST_REFITS]]
        return pd.concat(tables, ignore_index=True)

    def _to_pooling(self) -> Iterator[tuple[str, float, str, Intervals]]:
        """The estimate and its variance both go in a straight line, as under a narrowing prior."""
        own, pool = (
            self._cohorts.own.take(self._cohorts.anchors),
            pooled(self._cohorts, self._question),
        )
        for step in _STEPS.round(2).tolist():
            ends = zip(vars(own).values(), vars(pool).values(), strict=True)
            between = Estimates(*(a + step * (b - a) if step else a for a, b in ends))
            scenario = {0: "no borrowing", 1: "full pooling"}.get(step, "partial pooling")
            yield scenario, step, "", own_sampling(between, self._question).intervals()
        yield "recommended", np.nan, "", self._answer

    def _without(self, place: int) -> Iterator[tuple[str, float, str, Intervals]]:
        cohorts = replace(self._cohorts, anchors=self._cohorts.anchors[[place]])
        lent = np.nan_to_num(np.abs(self._shares[place])).max(axis=(1, 2))
        lenders = [code for code in np.argsort(-lent, kind="stable") if code != cohorts.anchors[0]]
        for code in sorted(lenders[: max(_MOST_REFITS // len(self._anchors), 1)]):
            found = WithTrials(cohorts.without(code), self._question).under(PRIORS["default"])
            yield "without", np.nan, self._evidence.cohorts[code], found.result.intervals


def _label_after_keys(table: pd.DataFrame) -> pd.DataFrame:
    anchor, label, *others = table.columns
    return table[[anchor, *others[:4], label, *others[4:]]].reset_index(drop=True)
