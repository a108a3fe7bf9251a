"""Each treatment effect's steps, from the plain comparison to the recommended one."""

from dataclasses import dataclass

from translate_cohorts.method.estimands.effects import EFFECT
from translate_cohorts.report.kit.cells import Row
from translate_cohorts.report.kit.estimates import Estimand, by_estimand
from translate_cohorts.report.kit.results import Results
from translate_cohorts.support.names import fold


@dataclass(frozen=True)
class Comparison:
    """One treated arm against the control arm."""

    estimand: Estimand  # with its rows by group and then by step
    steps: dict[str, Row]  # the overall rows
    margin: float | None
    lent: bool  # whether other cohorts' effects lent to it

    @property
    def named_steps(self) -> dict[str, str]:
        """The steps to show, with their names. The last is the recommended one."""
        names = {
            "plain": "The anchor's arms alone",
            "score": "Adjusted for the score",
            "controls": "With borrowed controls",
        }
        shown = {step: name for step, name in names.items() if step in self.steps}
        last = "With other cohorts' effects" if self.lent else shown.popitem()[1]
        return shown | {"recommended": f"{last} (recommended)"}


def comparisons(results: Results) -> list[Comparison]:
    """Those of one anchor."""
    if not results.has("effects"):
        return []
    margins = {tuple(map(fold, e.columns)): e.margin for e in results.settings.estimands.effects}
    found = []
    for estimand in by_estimand(results, results.of_kind(EFFECT.name, table="effects"), by="step"):
        steps = dict(estimand.groups["all"])
        last = steps["recommended"]
        margin = margins.get((fold(last["outcome"]), fold(last["treatment"])))
        found.append(Comparison(estimand, steps, margin, bool(last["effects_lent"])))
    return found
