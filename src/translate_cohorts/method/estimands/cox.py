"""The coefficients of a Cox model, which are log hazard ratios, with Efron's treatment of ties.

Row i has the weight w, the terms x and the risk r = exp(xβ + offset). Of the d events that share a
time and a stratum, number j = 0 … d − 1 is compared with the rows at risk then, less j / d of each
of the d:

    S₀ = Σ w r − (j / d) Σ′ w r,    m = (Σ w r x − (j / d) Σ′ w r x) / S₀,    h = w̄ / S₀,

where Σ′ and the mean weight w̄ are over the d rows. The score is Σ (w x − w̄ m) over the events. Its
derivative by a row's weight is the row's score residual, so the variance is the robust one of Lin
and Wei (1989), as in R's `coxph(robust = TRUE)`.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from typing import cast

import numpy as np
from scipy import sparse

from translate_cohorts.method.estimands.base import Blank, Estimand
from translate_cohorts.method.estimands.regression import (
    ABSENT,
    COLLINEAR,
    Model,
    RegressionBlock,
    whiten,
)
from translate_cohorts.method.sample import Flags, Floats, Ints

NO_EVENTS = Blank("no anchor patient here had the event")
TOO_FEW_EVENTS = Blank("the model has as many terms as there are events to fit it")
UNBOUNDED = Blank(
    "separation: a term orders some events perfectly, as when a level has no events, so this "
    "hazard ratio is 0 or infinite"
)

_FLAT_BELOW = 1e-10  # the information along a direction, for each event
_SETTLED_BELOW = 1e-5  # a step in the linear predictor; the error left is about its square
_MOST_STEPS = 60
_WIDEST = 250.0  # of a linear predictor about its median, so that a wild value cannot overflow


class CoxBlock(RegressionBlock):
    """The coefficients of one model. A row censored at a time is still at risk of its events."""

    def __init__(self, values: Floats, members: Sequence[Estimand]) -> None:
        super().__init__(values, members)
        model = cast(Model, members[0].model)
        kept = values[self._measured]
        stratum = np.zeros(len(kept), dtype=np.int64)
        for column in model.strata:
            codes = np.unique(column.of(kept), return_inverse=True)[1]
            stratum = np.unique(stratum * len(kept) + codes, return_inverse=True)[1]
        *entry, time = (column.of(kept) for column in model.times)
        times = np.array([entry[0] if entry else np.full(len(kept), -np.inf), time])
        # With the strata laid end to end, a row is at risk after one place and up to another.
        ranks = np.unique(times, return_inverse=True)[1].reshape(times.shape)
        self._span = np.zeros((2, len(values)), dtype=np.int64)
        self._span[:, self._measured] = stratum * times.size + ranks
        self._places = max(times.size, 1)  # in a stratum
        self._last: tuple[Ints, _RiskSets] | None = None

    def drift(self, weights: Floats, rows: Ints, units: Ints) -> Floats:
        """For each member, a z-statistic for a hazard ratio that changes over time.

        This is the score test of adding x g(t) to the model (Grambsch and Therneau, 1994), with g
        the share of the events that came by t. Its variance is the model's, as in R's `cox.zph`.
        With unequal weights, or several events in one of the `units`, it is the robust one.
        """
        with np.errstate(all="ignore"):
            fit = self._solve(weights, rows)[0]
            if fit is None:
                return np.full(len(self._terms), np.nan)
            state, risk = fit.state, fit.state.risk
            when = np.unique(risk.places[risk.at] % self._places, return_inverse=True)[1]
            mass = np.bincount(when, risk.share[risk.died])
            g = ((np.cumsum(mass) - mass / 2) / mass.sum() - 0.5)[when]
            crossed, back = state.information(g), np.linalg.pinv(fit.basis)  # back to the terms
            residuals = state.residuals(g) - state.residuals() @ fit.inverse @ crossed
            unit = np.unique(units[fit.used], return_inverse=True)[1]
            totals = np.array([np.bincount(unit, risk.share * r) for r in (residuals @ back).T])
            variance = (totals**2).sum(axis=1)
            if np.ptp(risk.share) == 0 and np.bincount(unit[risk.died]).max() == 1:
                left = state.information(g**2) - crossed @ fit.inverse @ crossed
                variance = np.diag(back.T @ left @ back) * risk.share[0]
            found = totals.sum(axis=1) / np.sqrt(variance)
        found[list(fit.blanks)] = np.nan
        return np.asarray(found[self._terms])

    def _fit(
        self, weights: Floats, rows: Ints, with_slopes: bool = False
    ) -> tuple[Floats, Floats, dict[int, Blank]]:
        slopes = np.zeros((len(self._design), len(rows) * with_slopes))
        fit, blanks = self._solve(weights, rows)
        if fit is None:
            return np.full(len(slopes), np.nan), slopes + np.nan, blanks
        estimates = fit.basis @ fit.coefficients
        if with_slopes:
            residuals = fit.state.residuals().T / weights[fit.used].sum()
            slopes[:, fit.used] = fit.basis @ fit.inverse @ residuals
        estimates[list(blanks)] = slopes[list(blanks)] = np.nan
        return estimates, slopes, blanks

    def _solve(self, weights: Floats, rows: Ints) -> tuple["_Fit | None", dict[int, Blank]]:
        everything = range(len(self._design))
        used = np.flatnonzero(self._measured[rows] & (weights != 0))
        if not 0 < weights[used].sum() < np.inf:
            return None, {}
        died = self._response[rows[used]] == 1
        if not died.any():
            return None, dict.fromkeys(everything, NO_EVENTS)
        # Most of a study's weightings have the same rows, and so the same risk sets.
        if self._last is None or not np.array_equal(self._last[0], rows[used]):
            self._last = rows[used], _RiskSets(self._span[:, rows[used]], died)
        used = used[self._last[1].counts]
        taken, share = rows[used], weights[used] / weights[used].sum()
        risk = self._last[1].weighted(share)

        # Each stratum has its own baseline, so only differences within one count. Taking off a
        # row of the stratum first makes a term that never varies there exactly 0.
        raw = np.take(self._design, taken, axis=1)
        strata = self._span[1, taken] // self._places
        _, leaders, stratum = np.unique(strata, return_index=True, return_inverse=True)
        design = raw - raw[:, leaders][:, stratum]
        means = np.array([np.bincount(stratum, share * x) for x in design])
        design -= (means / np.bincount(stratum, share))[:, stratum]
        basis, collinear = whiten(design, share)
        blanks = {int(t): COLLINEAR if raw[t].any() else ABSENT for t in np.flatnonzero(collinear)}
        if died.sum() <= basis.shape[1] or not basis.size:
            return None, dict.fromkeys(everything, TOO_FEW_EVENTS) | blanks
        peak = _maximise(risk, design.T @ basis, self._offset[taken])
        if peak is None:
            return None, dict.fromkeys(everything, UNBOUNDED) | blanks
        coefficients, state, inverse, flat = peak
        if flat.size:
            drift = np.abs(basis @ flat) * np.sqrt(design**2 @ share)[:, None]
            lost = np.flatnonzero((drift > 1e-3 * drift.max(axis=0)).any(axis=1))
            blanks = dict.fromkeys(lost.tolist(), UNBOUNDED) | blanks
        return _Fit(used, basis, coefficients, state, inverse, blanks), blanks


class _RiskSets:
    """Who is at risk at each time of an event: a row after one place in `span`, up to the other.

    Running sums with subtraction would lose a small risk set to rounding beside a large risk. So
    each row's span is cut into the nodes of a binary tree over the times, and sums only ever add.
    """

    share: Floats  # of each row that counts
    mean_share: Floats  # for each event, of those tied with it

    def __init__(self, span: Ints, died: Flags) -> None:
        self.places = places = np.unique(span[1, died])
        first, last = np.searchsorted(places, span, side="right")
        self.counts = first < last  # a row that is at risk at no event says nothing
        first, last = first[self.counts], last[self.counts]
        self.died = np.flatnonzero(died[self.counts])
        self.died = self.died[np.argsort(last[self.died], kind="stable")]
        self.at = last[self.died] - 1  # each event's time
        self._starts = np.flatnonzero(np.diff(self.at, prepend=-1))
        self.tied = np.bincount(self.at)[self.at]
        self.gone = (np.arange(len(self.at)) - self._starts[self.at]) / self.tied  # j / d

        levels = np.arange((len(places) - 1).bit_length() + 1)
        size = 2 ** int(levels[-1])
        # Rows with one span share their nodes.
        spans, self._span = np.unique(first * (size + 1) + last, return_inverse=True)
        low = -(-(spans[:, None] // (size + 1) + size) >> levels)
        high = (spans[:, None] % (size + 1) + size) >> levels
        is_node = np.hstack([(low < high) & (low & 1 == 1), (low < high) & (high & 1 == 1)])
        above = (np.arange(len(places))[:, None] + size) >> levels
        # From rows to spans, to nodes, and to times.
        self._steps = (
            _ones(self._span, np.ones(len(first), dtype=int), len(spans)),
            _ones(np.hstack([low, high - 1])[is_node], is_node.sum(axis=1), 2 * size),
            _ones(above.ravel(), np.full(len(places), len(levels)), 2 * size),
        )
        self._back = [step.T for step in self._steps]

    def weighted(self, share: Floats) -> "_RiskSets":
        new = copy(self)
        new.share, new.mean_share = share, self.by_time(share[self.died])[self.at] / self.tied
        return new

    def by_time(self, values: Floats) -> Floats:
        """From events to their sum at each time."""
        no_ties = len(self._starts) == len(values)
        return values if no_ties else np.add.reduceat(values, self._starts, axis=0)

    def at_risk(self, values: Floats) -> Floats:
        """From rows to events: the sum over those who are compared with each."""
        total = self._steps[2] @ (self._back[1] @ (self._back[0] @ values))
        own = self.by_time(values[self.died])
        return np.asarray(total[self.at] - self.gone[:, None] * own[self.at])

    def lived(self, values: Floats) -> Floats:
        """From events to rows: the sum over the events that each is compared with."""
        total = (self._steps[1] @ (self._back[2] @ self.by_time(values)))[self._span]
        total[self.died] -= self.by_time(self.gone[:, None] * values)[self.at]
        return np.asarray(total)


def _ones(columns: Ints, counts: Ints, width: int) -> sparse.csr_array:
    """A matrix with 1 in these columns, of which each row in turn has so many."""
    ends = np.append(0, np.cumsum(counts))
    return sparse.csr_array((np.ones(len(columns)), columns, ends), shape=(len(counts), width))


class _State:
    """The partial likelihood at one linear predictor. `g` gives each event a further weight."""

    def __init__(self, risk: _RiskSets, z: Floats, eta: Floats) -> None:
        self.risk, self._z = risk, z
        if np.abs(eta).max() > _WIDEST:
            eta = np.clip(eta - np.median(eta), -_WIDEST, _WIDEST)
        self._r = np.exp(eta)
        mass = (risk.share * self._r)[:, None]
        sums = risk.at_risk(np.hstack([mass, mass * z]))
        self._hazard, self._mean = risk.mean_share / sums[:, 0], sums[:, 1:] / sums[:, :1]
        own = risk.share[risk.died]
        self.likelihood = float(own @ eta[risk.died] - risk.mean_share @ np.log(sums[:, 0]))
        self.score = own @ z[risk.died] - risk.mean_share @ self._mean

    def information(self, g: Floats | float = 1.0) -> Floats:
        risk, z, mean = self.risk, self._z, self._mean
        expected = risk.share * self._r * risk.lived((g * self._hazard)[:, None])[:, 0]
        return np.asarray((z.T * expected) @ z - (mean.T * (g * risk.mean_share)) @ mean)

    def residuals(self, g: Floats | float = 1.0) -> Floats:
        """Rows by directions: the score's derivative by each row's share of the weight."""
        risk, z, hazard = self.risk, self._z, (g * self._hazard)[:, None]
        lived = risk.lived(np.hstack([hazard, hazard * self._mean]))
        residuals = self._r[:, None] * (lived[:, 1:] - z * lived[:, :1])
        mean = risk.by_time(self._mean)[risk.at] / risk.tied[:, None]
        residuals[risk.died] += np.reshape(g, (-1, 1)) * (z[risk.died] - mean)
        return np.asarray(residuals)


@dataclass(frozen=True)
class _Fit:
    used: Ints  # positions among the rows given
    basis: Floats  # terms by directions
    coefficients: Floats  # along the directions
    state: _State
    inverse: Floats  # of the information
    blanks: dict[int, Blank]


def _maximise(
    risk: _RiskSets, z: Floats, offset: Floats
) -> tuple[Floats, _State, Floats, Floats] | None:
    """Newton's method on an orthonormal design `z` (rows by directions). None if it never settles.

    Gives the coefficients, the last state, the inverse information, and as columns the directions
    in which the likelihood has no peak. It stops along those, so that the others still converge.
    """
    floor = _FLAT_BELOW * risk.mean_share.sum()
    fitted, state = np.zeros(z.shape[1]), _State(risk, z, offset)
    for _ in range(_MOST_STEPS):
        information = state.information()
        if not np.isfinite(information).all():
            break
        values, vectors = np.linalg.eigh(information)
        peaked = values > floor
        inverse = (vectors[:, peaked] / values[peaked]) @ vectors[:, peaked].T
        step = inverse @ state.score
        longest = np.abs(z @ step).max()
        if longest < _SETTLED_BELOW:
            return fitted + step, state, inverse, vectors[:, ~peaked]
        trial = _State(risk, z, offset + z @ (fitted + step))
        while longest > 0.5 and not trial.likelihood >= state.likelihood - floor:
            step, longest = step / 2, longest / 2  # a short step always climbs
            trial = _State(risk, z, offset + z @ (fitted + step))
        fitted, state = fitted + step, trial
    return None
