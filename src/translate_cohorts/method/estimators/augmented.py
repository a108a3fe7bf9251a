"""The doubly robust estimator: an outcome regression, corrected by its weighted residuals.

Each moment's estimate is the anchor's mean of m(x), the regression's prediction of Φ, plus the
weighted mean of Φ − m(x). It is consistent if cohorts differ in covariates only, and either the
regression or the covariate-only weights are right.
"""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from translate_cohorts.method.estimands.estimation import Estimation
from translate_cohorts.method.estimands.moments import MomentBlock, gradient
from translate_cohorts.method.estimators.base import Pass, Recipe, Weighing
from translate_cohorts.method.inference.resampling import Stream, assign_folds, generator
from translate_cohorts.method.sample import Flags, Floats, Ints, Sample
from translate_cohorts.method.weights.alignment import Alignment
from translate_cohorts.method.weights.classifiers.multinomial import rotated

_FOLDS = 5
_RIDGE = 5.0  # in rows: each slope is pulled toward 0 by as much as five rows could pull it away


class OutcomeModel:
    """m(x) for every function of moments: a ridge regression of Φ on the covariates.

    Each is fitted on the rows where its Φ is measured, and predicts a row from the other folds.
    """

    def __init__(self, estimation: Estimation, rng: np.random.Generator) -> None:
        sample = estimation.sample
        self._estimation, self._all = estimation, np.arange(len(sample))
        self._fold = assign_folds(sample, _FOLDS, rng)
        self._folds = [np.flatnonzero(self._fold == k) for k in range(_FOLDS)]
        self._design = np.column_stack([np.ones(len(sample)), sample.covariates])
        self._in_group = np.vstack([self._all >= 0, *(sample.group == np.c_[: sample.n_groups])])
        self._blocks = [(i, b) for i, b in estimation.blocks if isinstance(b, MomentBlock)]

    def estimates(self, anchor_weights: Floats, covariate_weights: Floats) -> Floats:
        """From two arrays of anchors by rows to anchors by estimands by groups.

        No row's prediction is needed. An estimate is the weighted mean of Φ, plus the slopes times
        the gap that the weights leave between the anchor's covariates and the others'.
        """
        estimation, width = self._estimation, self._design.shape[1]
        estimates = np.full((len(anchor_weights), *estimation.shape), np.nan)
        # The first axis runs over the two kinds of weights, then the anchors, then the groups.
        weights = np.stack([anchor_weights, covariate_weights])[:, :, None] * self._in_group
        weights = weights.reshape(-1, len(self._all))
        products = self._products(weights)
        for indices, block in self._blocks:
            with np.errstate(all="ignore"):
                sums = np.stack(np.split(block.sums(weights, self._all), 2))
                scale = np.where(sums[..., 0] > 0, 1 / sums[..., 0], np.nan)
                means = sums[1, ..., 1:] * scale[1, ..., None]
                for members, _, slopes, totals in self._fits(indices, block, products):
                    centres = totals.reshape(_FOLDS, 2, -1, width) * scale[..., members[:1]]
                    shift = ((centres[:, 0] - centres[:, 1]) @ slopes).sum(axis=0)
                    means[:, members] += shift.reshape(len(means), len(members), -1)
                values = np.clip(block.h(means), *estimation.bounds[:, indices])
            estimates[:, indices] = values.reshape(len(estimates), -1, len(indices)).swapaxes(1, 2)
        return estimates

    def predictions(self) -> Iterator[tuple[int, Ints, Floats, Floats]]:
        """Each estimand's position, its measured rows, and their Φ and m(x), as rows by moments."""
        products = self._products(np.empty((0, len(self._all))))
        for indices, block in self._blocks:
            for members, centres, slopes, _ in self._fits(indices, block, products):
                rows = np.flatnonzero(block.terms(members[0])[:, 0])
                each = np.split(slopes, len(members), axis=-1)
                for member, centre, slope in zip(members, centres, each, strict=True):
                    predicted = centre + (self._design @ slope)[self._fold[rows], rows]
                    yield int(indices[member]), rows, block.terms(member)[rows, 1:], predicted

    def influences(self, weights: Floats) -> Iterator[tuple[int, Floats, Floats]]:
        """Each estimand's position, and two parts of the influence on it, as rows by groups.

        `weights` holds the anchor's and then the aligned ones. The first part is free of the
        aligned weights, and the second holds them fixed. The folds and the ridge of a few rows
        vanish in large samples, so the regression is differentiated as plain least squares.
        """
        estimation, last = self._estimation, None
        for index, rows, phi, predicted in self.predictions():
            if rows is not last:
                shares = weights[:, rows, None] * self._in_group.T[rows]  # 2 by rows by groups
                with np.errstate(invalid="ignore"):
                    shares /= shares.sum(axis=1, keepdims=True)
                leverage, last = _leverage(estimation.sample, rows, shares[0] - shares[1]), rows
            means = shares[0].T @ predicted + shares[1].T @ (phi - predicted)
            rise = gradient(estimation.estimands[index].h, means, phi.std(axis=0)).T
            fit, error = predicted @ rise, (phi - predicted) @ rise
            unweighted, weighted = np.zeros((2, *self._in_group.T.shape))
            unweighted[rows] = shares[0] * (fit - (shares[0] * fit).sum(axis=0)) + leverage * error
            weighted[rows] = shares[1] * (error - (shares[1] * error).sum(axis=0))
            yield index, unweighted, weighted

    def _fits(
        self, indices: Ints, block: MomentBlock, products: Callable[[int], Floats]
    ) -> Iterator[tuple[Ints, Floats, Floats, Floats]]:
        """The regressions of a block, those on the same rows together.

        Gives the members; their centres (members by moments); the coefficients for each fold
        (folds by design columns by all the members' moments); and the rest of their `products`.
        """
        width, mass = self._design.shape[1], self._estimation.sample.mass
        plain = block.sums(np.ones((1, len(mass))), self._all)[0]
        centres = plain[:, 1:] / np.maximum(plain[:, :1], 1)
        # Each fold's normal equations are the whole's minus its own, so all folds cost one pass.
        cross = np.empty((_FOLDS, width, *centres.shape))
        for k, rows in enumerate(self._folds):
            sums = block.sums(self._design[rows].T * mass[rows], rows)
            cross[k] = sums[..., 1:] - sums[..., :1] * centres
        np.subtract(cross.sum(axis=0), cross, out=cross)
        penalty = np.diag(np.r_[1e-6, np.full(width - 1, _RIDGE)])
        patterns = self._estimation.measured.pattern_of[indices]
        for pattern in np.unique(patterns[plain[:, 0] > 0]):
            members = np.flatnonzero(patterns == pattern)
            gram, rest = np.split(products(pattern), [width], axis=1)
            response = cross[:, :, members].reshape(_FOLDS, width, -1)
            slopes = np.linalg.solve(gram.sum(axis=0) + penalty - gram, response)
            yield members, centres[members], slopes, rest

    def _products(self, weights: Floats) -> Callable[[int], Floats]:
        """For a pattern of measured rows: each fold's X′WX, and below it `weights` times X."""
        measured, width = self._estimation.measured, self._design.shape[1]
        order = np.concatenate(self._folds)
        ends = np.cumsum([0, *map(len, self._folds)])
        design, masks = self._design[order], measured.masks[:, order]
        left = np.hstack([design * self._estimation.sample.mass[order, None], weights.T[order]])

        def over(mask: Flags) -> Floats:
            rows = np.flatnonzero(mask)
            cuts, a, b = np.searchsorted(rows, ends), left[rows], design[rows]
            sums = np.empty((_FOLDS, left.shape[1], width))
            for k in range(_FOLDS):
                np.matmul(a[cuts[k] : cuts[k + 1]].T, b[cuts[k] : cuts[k + 1]], out=sums[k])
            return sums

        @cache
        def single(mask: int | None) -> Floats:
            return over(order >= 0 if mask is None else masks[mask])

        def products(pattern: int) -> Floats:
            first, second = measured.patterns[pattern].tolist()
            if first == second:
                return single(first)
            both, neither = masks[first] & masks[second], ~(masks[first] | masks[second])
            if np.count_nonzero(both) <= np.count_nonzero(neither):
                return over(both)
            # Few rows lack both outcomes, so inclusion and exclusion is far less work.
            return single(first) + single(second) - single(None) + over(neither)

        return products


def _leverage(sample: Sample, rows: Ints, imbalance: Floats) -> Floats:
    """How each row's residual moves an estimate through the slopes, as rows by groups.

    An error in the slopes matters as far as the weights leave the covariates unbalanced.
    """
    mass = sample.mass[rows]
    design = rotated(sample.covariates[rows], mass)
    squares = np.einsum("i,ij,ij->j", mass, design, design)
    return np.asarray(mass[:, None] * (design @ (design.T @ imbalance / squares[:, None])))


class _Earlier(OutcomeModel):
    def __iter__(self) -> Iterator[Floats]:
        return (each[3] for each in sorted(self.predictions(), key=lambda each: each[0]))


def predict_moments(sample: Sample, blocks: Estimation, rng: np.random.Generator) -> _Earlier:
    return _Earlier(blocks, rng)


def augmented_estimates(
    blocks: Estimation, model: OutcomeModel, anchor: Floats, aligned: Floats, shape: object
) -> Floats:
    return model.estimates(anchor, aligned)


def _weigh(case: Weighing) -> Alignment:
    """Weights that align the covariates alone."""
    return case.aligned(case.probabilities.covariate, normalize=True)


def _estimate(given: Pass) -> Floats:
    rng = generator(given.plan.seed, given.replicate, Stream.OUTCOME_MODEL)
    model = OutcomeModel(given.estimation, rng)
    return model.estimates(given.weights["anchor_only"], given.weights["augmented"])


RECIPE = Recipe(
    "Covariate weights plus an outcome model. Sound if only the cohorts' covariates differ.",
    weigh=_weigh,
    estimate=_estimate,
    rests_on="anchor's outcomes",
)
