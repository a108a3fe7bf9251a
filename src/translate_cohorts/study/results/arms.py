"""Whether an anchor's arms look randomised, and their survival curves."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc, ndtr

from translate_cohorts.data.cohort.table import Finding
from translate_cohorts.method.estimands.effects import Trial
from translate_cohorts.method.sample import Floats, Ints, totals
from translate_cohorts.settings.model import EstimandSettings
from translate_cohorts.study.effects import find_effects
from translate_cohorts.study.study import Study

_BY_CHANCE = 0.01  # of a warning about arms that were randomised
_HEAVIEST_TAILS = 10  # the kurtosis up to which a covariate is tested by itself
_FEWEST_CLUSTERS = 5  # in an arm


def trials(study: Study, settings: EstimandSettings) -> list[Trial]:
    """Those of the study's effects."""
    models = (e.model for e in find_effects(study.outcomes, study.variables, settings))
    return [trial for trial in dict.fromkeys(models) if isinstance(trial, Trial)]


def by_arm(study: Study, trial: Trial) -> Study:
    """The study with the trial's arms as its subgroup."""
    code = np.nan_to_num(study.sample.outcomes[:, trial.columns[1]], nan=-1).astype(int)
    sample = replace(study.sample, group=code, n_groups=len(trial.arms))
    return replace(study, sample=sample, levels=trial.arms)


def arm_findings(
    study: Study | None, anchors: Iterable[str], settings: EstimandSettings
) -> Iterator[Finding]:
    """Warn of arms that differ at baseline by more than chance, or that have few clusters."""
    if study is None or not settings.effects:
        return
    sample, anchors = study.sample, [anchor for anchor in anchors if anchor in study.cohorts]
    for trial in {trial.treatment: trial for trial in trials(study, settings)}.values():
        arm, control = by_arm(study, trial).sample.group, trial.arms.index(trial.control)
        for anchor in anchors:
            own = sample.cohort == study.cohorts.index(anchor)
            for code in sorted(set(arm[own].tolist()) - {control, -1}):
                rows = np.flatnonzero(own & np.isin(arm, (code, control)))
                arms = f"In {anchor!r} the arms {trial.arms[code]!r} and {trial.control!r}"
                for problem in _problems(study, rows, 1.0 * (arm[rows] == code)):
                    yield Finding("arms", f"{arms} of {trial.treatment!r} {problem}", anchor)


def _problems(study: Study, rows: Ints, treated: Floats) -> Iterator[str]:
    sample = study.sample
    # What was randomised: whole clusters if none has both arms, or else patients.
    for codes in (sample.unit, sample.patient):
        unit = np.unique(codes[rows], return_inverse=True)[1]
        share = np.bincount(unit, treated) / np.bincount(unit)
        if np.isin(share, (0, 1)).all():
            break
    fewest = min(share.sum(), (1 - share).sum())
    if sample.clustered and codes is sample.unit and 0 < fewest < _FEWEST_CLUSTERS:
        yield (
            f"are whole clusters, and one has fewer than {_FEWEST_CLUSTERS}. So few cannot show "
            "how clusters vary, and the effect's interval is likely to be too narrow."
        )
    if fewest > 1 and sample.n_covariates:
        x = sample.covariates[rows] - sample.covariates[rows].mean(axis=0)
        p_value, worst = imbalance(np.array([totals(unit, c, 0) for c in x.T]).T, share)
        if p_value < _BY_CHANCE:
            yield (
                f"differ at baseline by more than chance allows (p < {_BY_CHANCE}), most of all in "
                f"{study.feature_sources[worst]!r}. If they were not randomised, the effect is not "
                "causal. If that column was measured after treatment, take it out of covariates."
            )


def imbalance(x: Floats, treated: Floats) -> tuple[float, int]:
    """The p-value of the arms' differences in the columns of `x`, and the column that is worst.

    Under randomisation d = Σ (z − z̄) x has the covariance V = Σ (z − z̄)² × cov(x). Hansen and
    Bowers's d′ V⁻¹ d finds many small differences, and the largest |d| / √V a single one.
    """
    x, z = x - x.mean(axis=0), treated - treated.mean()
    norms = np.linalg.norm(x, axis=0)
    x = x / np.where(norms > 1e-9, norms, np.inf)
    z = z * np.sqrt((len(z) - 1) / (z @ z))
    basis, sizes, _ = np.linalg.svd(x, full_matrices=False)
    along, each = z @ basis[:, sizes > 1e-6], np.abs(z @ x)
    together = chdtrc(max(len(along), 1), along @ along)
    usual = (len(x) * (x**4).sum(axis=0) < _HEAVIEST_TAILS) & (norms > 1e-9)
    alone = 2 * ndtr(-each[usual].max(initial=0)) * max(usual.sum(), 1)
    return float(2 * min(together, alone, 0.5)), int(each.argmax())
