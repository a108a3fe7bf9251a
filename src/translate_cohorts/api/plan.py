"""Planning a trial that will borrow, before it has any patient."""

import os
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from threadpoolctl import threadpool_limits

from translate_cohorts.api.arguments import as_list
from translate_cohorts.api.estimands import Effect
from translate_cohorts.api.prepare import prepare, warn
from translate_cohorts.data.cohort.column_types import as_frame
from translate_cohorts.study.effects import UNSTATED_ARM
from translate_cohorts.study.evidence import gather_evidence
from translate_cohorts.study.sites.gather import cohort_names, read_summaries
from translate_cohorts.study.sites.summary import Summary
from translate_cohorts.study.trial_plan import Design, plan_tables
from translate_cohorts.support.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from translate_cohorts.report.pages.plan import Planned

_Given = Summary | str | os.PathLike[str]


@dataclass(frozen=True, repr=False, eq=False)
class TrialPlan:
    """What `plan` found. Printing it gives the paragraph and a short table.

    Attributes:
        table: `power` and `false_findings`, each with its Monte Carlo error, for each `method`,
            `n_treated`, `n_control` and `drift`.
        smallest: For each method, the smallest trial that has the power asked for with no drift.
    """

    table: pd.DataFrame
    smallest: pd.DataFrame
    _facts: Mapping[str, Any]

    @property
    def _planned(self) -> "Planned":
        from translate_cohorts.report.pages.plan import Planned  # matplotlib is slow to load

        return Planned(self._facts, self.table, self.smallest)

    @property
    def paragraph(self) -> str:
        """For a protocol."""
        return self._planned.paragraph()

    def plot(self) -> "Figure":
        """Power and false findings against the drift."""
        return self._planned.plot()

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the tables, the figure, the paragraph and a page into this folder."""
        self._planned.write(Path(folder))

    def __repr__(self) -> str:
        return self._planned.digest()


def plan(
    frame: pd.DataFrame | None = None,
    *,
    outcome: Hashable,
    sizes: Sequence[tuple[int, int]] | tuple[int, int],
    effect: float,
    cohort: Hashable | None = None,
    treatment: Hashable | None = None,
    control: Hashable = "control",
    covariates: Sequence[Hashable] = (),
    summaries: Iterable[_Given] | _Given = (),
    weights: Hashable | None = None,
    margin: float | None = None,
    drifts: Sequence[float] | None = None,
    power: float = 0.8,
    level: float = 0.95,
    draws: int = 2000,
    seed: int = 1,
    progress: bool = True,
) -> TrialPlan:
    """Simulate a trial, and analyse each draw as `borrow` would analyse an `Effect`.

    That is done with no borrowing, with the score, and with borrowed controls as well.

    Args:
        frame: The external cohorts' rows. None if they are all summaries or papers.
        outcome: The column with the outcome: a number, or yes and no.
        sizes: Pairs of treated and control patients. A single-arm trial has 0 controls.
        effect: The true difference, treated less control, in the mean or the risk.
        cohort: The column that says which cohort a row is in.
        treatment: The column of arms. With None, every external patient is a control.
        control: The control arm in that column.
        covariates: The columns that the score is trained on, measured before treatment.
        summaries: Cohorts without rows, as for `borrow`.
        weights: A column of the external cohorts' sampling weights.
        margin: For non-inferiority, as in `Effect`.
        drifts: How far the trial's true control mean may lie from what the others predict. By
            default there are nine, spaced by the smallest control arm. 0 is always among them.
        power: That for which the smallest trial is sought, with arms in the first size's ratio.
        level: The intervals' confidence level.
        draws: The trials that are simulated for each case.
        seed: The number that every random draw follows from.
        progress: Whether to show a progress bar.

    Raises:
        InputError: For bad input. Doubts about the data come as `CohortWarning`.
    """
    design = Design(sizes, effect, drifts, power, draws).checked()  # type: ignore[arg-type]
    if treatment is None and frame is not None:
        frame = as_frame(frame).assign(**{UNSTATED_ARM: str(control)})
    treatment = UNSTATED_ARM if treatment is None else treatment
    question: dict[str, Any] = {
        "cohort": cohort,
        "outcomes": (),
        "covariates": covariates,
        "estimands": [Effect(outcome, treatment, control, True, margin)],
        "weights": weights,
        "level": level,
        "more": {"seed": seed},
    }
    listed = [summaries] if isinstance(summaries, pd.DataFrame) else as_list(summaries or ())
    given = read_summaries(prepare(None, **question).settings, listed) if listed else ()
    if frame is None and not given:
        raise InputError("There is nothing to plan from. Give a frame, or summaries.")
    ready = prepare(frame, summarised=cohort_names(given), **question)
    with threadpool_limits(1):
        evidence = gather_evidence(ready.study, ready.estimands, ready.settings, given)
        warn(finding.message for finding in evidence.findings)
        facts, tables = plan_tables(evidence, ready.settings, design, progress)
    return TrialPlan(tables["plan"], tables["smallest"], facts)
