"""Where each cohort is expected to lie, given all the others.

With the spread between cohorts taken as known, the model is a linear one:

    y_s = x_s′β + u_g(s) + an error with precision p_s,

where x_s is 1 and the cohort's traits, and u_g the effect of the group that it lies in. The
intercept has a flat prior, each trait's slope is normal with variance κ², and each u_g with
variance ω². With neither traits nor groups, the fit is the precision-weighted mean.

One fit serves every cohort. If q_s is the variance of its fitted value and h_s = p_s q_s its
leverage, then without it the gap to its fitted value and that value's variance both grow by
1 / (1 − h_s).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from translate_cohorts.method.sample import Flags, Floats, Ints

_FLAT = 1e-12  # the intercept's prior precision, so that an estimand which nobody has is no error
_MOST_CATEGORIES = 20  # of one trait; the rarer ones are not told apart
_TRIMMED = 0.025  # of a numeric trait's values at each end, so that a wild one has no leverage
_FENCE = 1  # how far the extreme values may lie beyond the rest, in ranges of the rest


@dataclass(frozen=True)
class Peers:
    """What describes the cohorts, beside their estimates."""

    traits: Floats  # cohorts by columns, each with mean 0 and variance 1
    group: Ints | None = None  # each cohort's, counted from 0

    @classmethod
    def of(
        cls,
        cohorts: int,
        within: Sequence[str | None] = (),
        traits: Mapping[str, Sequence[float | str | None]] | None = None,
    ) -> "Peers":
        """From each cohort's group and traits. One with no group is a group by itself."""
        columns = [column for values in (traits or {}).values() for column in _columns(values)]
        design = np.array([c for c in columns if c.std() > 0]).reshape(-1, cohorts)
        design = (design - design.mean(axis=1, keepdims=True)) / design.std(axis=1, keepdims=True)
        codes: dict[str | int, int] = {}
        names = (place if name is None else name for place, name in enumerate(within))
        group = np.array([codes.setdefault(name, len(codes)) for name in names], dtype=int)
        return cls(design.T, group if 1 < len(codes) < cohorts else None)

    def with_mix(self, predicted: Floats, noise: Floats) -> "Peers":
        """With the main axis of the cohorts' `predicted` means as a further trait.

        Each mean is first drawn toward the middle by the share of its variance that is `noise`.
        """
        known = np.isfinite(predicted + noise)
        count, noise = np.maximum(known.sum(axis=0), 1), np.where(known, noise, 0)
        gap = np.where(known, predicted - np.where(known, predicted, 0).sum(axis=0) / count, 0)
        total = (gap**2).sum(axis=0) / count
        signal = np.maximum(total - noise.sum(axis=0) / count, total / 10)
        gap *= np.sqrt(signal) / np.maximum(signal + noise, _FLAT * total + 1e-300)
        axes, sizes, _ = np.linalg.svd(gap - gap.mean(axis=0), full_matrices=False)
        main = axes[:, :1] * np.sqrt(len(gap)) * (sizes[0] > 0)
        return Peers(np.hstack([self.traits, main]), self.group)


def _columns(values: Sequence[float | str | None]) -> list[Floats]:
    """A trait as numbers: a category's indicators, or a number and whether it is missing."""
    if any(isinstance(value, str) for value in values):
        names, sizes = np.unique([v for v in values if v is not None], return_counts=True)
        shared = names[sizes > 1][np.argsort(-sizes[sizes > 1], kind="stable")]
        return [np.array([1.0 * (v == name) for v in values]) for name in shared[:_MOST_CATEGORIES]]
    numbers = np.array(values, dtype=float)
    if (missing := np.isnan(numbers)).all():
        return []
    if len(np.unique(numbers[~missing])) > 2:
        # Among few cohorts that trimming goes only part of the way from the wildest to the next.
        low, high = np.sort(numbers[~missing])[[1, -2]]
        if high > low:
            numbers = np.clip(numbers, low - _FENCE * (high - low), high + _FENCE * (high - low))
        numbers = np.clip(numbers, *np.nanquantile(numbers, [_TRIMMED, 1 - _TRIMMED]))
    return [np.where(missing, np.nanmean(numbers), numbers), 1.0 * missing]


@dataclass(frozen=True)
class Centre:
    """The fit. Arrays are cohorts by estimands by the grid of spreads."""

    gap: Floats  # each cohort's estimate, less what the others predict of it
    variance: Floats  # of that prediction, before the cohort's own departure from it
    usable: Flags  # whether any other cohort lends to it
    log_density: Floats  # of all the estimates, so without the cohorts' axis
    precision: Floats
    _left: Floats  # 1 − h
    _design: Floats  # x, less what the group's effect takes up; its columns are the last axis
    _solved: Floats  # the same, times the posterior covariance of β
    _of_group: Floats | None  # the posterior variance of u, given β
    _group: Ints | None

    def shares(self, anchors: Ints, mass: Floats) -> Floats:
        """Each cohort's weight in each anchor's prediction, summed over the grid with `mass`.

        `mass` is anchors by estimands by grid, and the result anchors by cohorts by estimands.
        """
        mass = mass / self._left[anchors]
        lent = self._design * self.precision[..., None]
        shares = np.einsum("ajgp,sjgp->asj", self._solved[anchors] * mass[..., None], lent)
        if self._group is not None and self._of_group is not None:
            together = self._group[anchors, None] == self._group
            near = np.einsum("ajg,sjg->asj", mass * self._of_group[anchors], self.precision)
            shares += together[..., None] * near
        shares[np.arange(len(anchors)), anchors] = 0
        return np.asarray(shares)


def centre(y: Floats, precision: Floats, peers: Peers, omega: Floats, kappa: Floats) -> Centre:
    """Fit the linear model. `omega` and `kappa` are ω² and κ², as estimands by grid.

    A cohort with a precision of 0 lends nothing, and is still predicted.
    """
    x = np.column_stack([np.ones(len(y)), peers.traits])[:, None, None, :]
    design, taken = np.broadcast_to(x, (*precision.shape, x.shape[-1])), np.zeros(1)
    of_group, log_density = None, np.log(np.where(precision > 0, precision, 1)).sum(axis=0)
    if peers.group is not None:
        member = csr_array((np.ones(len(y)), (peers.group, np.arange(len(y)))))

        def by_group(values: Floats) -> Floats:
            return np.asarray(member @ values.reshape(len(y), -1)).reshape(-1, *values.shape[1:])

        growth = 1 + omega * by_group(precision)
        of_group = (omega / growth)[peers.group]
        design = x - of_group[..., None] * by_group(precision[..., None] * x)[peers.group]
        taken = of_group * by_group(precision * y)[peers.group]
        log_density -= np.log(growth).sum(axis=0)

    weighted = design * precision[..., None]
    information = np.tensordot(weighted, x[:, 0, 0], (0, 0))
    information[..., 0, 0] += _FLAT
    if n_traits := peers.traits.shape[1]:
        information[..., 1:, 1:] += np.eye(n_traits) / kappa[..., None, None]
        solved = np.moveaxis(np.moveaxis(design, 0, 2) @ np.linalg.inv(information), 2, 0)
        log_density -= np.linalg.slogdet(information)[1] + n_traits * np.log(kappa)
    else:
        solved = design / information[..., 0]
        log_density -= np.log(information[..., 0, 0])

    residual = y - taken - np.einsum("sjgp,jgp->sjg", solved, (weighted * y[..., None]).sum(axis=0))
    variance = np.einsum("sjgp,sjgp->sjg", solved, design) + (0 if of_group is None else of_group)
    log_density -= (precision * y * residual).sum(axis=0)
    lends = precision > 0
    usable = lends.sum(axis=0) > lends
    left = np.where(usable, np.maximum(1 - precision * variance, _FLAT), 1)
    gap, variance = np.where(usable, residual / left, 0), np.where(usable, variance / left, 1)
    return Centre(
        gap,
        variance,
        usable,
        log_density / 2,
        precision,
        left,
        design,
        solved,
        of_group,
        peers.group,
    )
