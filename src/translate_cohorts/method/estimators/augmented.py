"""The doubly robust estimator: an outcome regression, corrected by its weighted residuals.

Each moment's estimate is the anchor's mean of m(x), the regression's prediction of Φ, plus the
weighted mean of Φ − m(x). It is consistent if cohorts differ in covariates only, and either the
regression or the covariate-only weights are right.
"""

from collections.abc import Iterator

import numpy as np

from translate_cohorts.method.estimands.estimation import Estimation
from translate_cohorts.method.estimands.moments import MomentBlock, gradient
from translate_cohorts.method.estimators.base import Pass, Recipe, Weighing
from translate_cohorts.method.inference.resampling import Stream, assign_folds, generator
from translate_cohorts.method.sample import Flags, Floats, Ints
from translate_cohorts.method.weights.alignment import Alignment

_FOLDS = 5
_CELLS_AT_ONCE = 2**22
_RIDGE = 5.0  # in rows: each slope is pulled toward 0 by as much as five rows could pull it away


class OutcomeModel:
    """m(x) for every function of moments: a ridge regression of Φ on the covariates.

    Each is fitted on the rows where its Φ is measured, and predicts a row from the other folds.
    """

    def __init__(self, estimation: Estimation, rng: np.random.Generator) -> None:
        sample = estimation.sample
        self._estimation, self._all = estimation, np.arange(len(sample))
        self._fold = assign_folds(sample, _FOLDS, rng)
        self._design = np.column_stack([np.ones(len(sample)), sample.covariates])
        self._in_group = np.vstack([self._all >= 0, *(sample.group == np.c_[: sample.n_groups])])
        self._blocks = [(i, b) for i, b in estimation.blocks if isinstance(b, MomentBlock)]

    def estimates(self, anchor_weights: Floats, covariate_weights: Floats) -> Floats:
        """From two arrays of anchors by rows to anchors by estimands by groups.

        No row's prediction is needed. An estimate is the weighted mean of Φ, plus the slopes times
        the gap that the weights leave between the anchor's covariates and the others'.
        """
        estimation = self._estimation
        estimates = np.full((len(anchor_weights), *estimation.shape), np.nan)
        # The first axis runs over the two kinds of weights, then the anchors, then the groups.
        weights = np.stack([anchor_weights, covariate_weights])[:, :, None] * self._in_group
        weights = weights.reshape(-1, len(self._all))
        products = _Products(estimation, self._fold, self._design, weights)
        for indices, block in self._blocks:
            with np.errstate(all="ignore"):
                sums = block.sums(weights, self._all).swapaxes(0, 1)  # members first
                scale = np.where(sums[..., :1] > 0, 1 / sums[..., :1], np.nan)
                means = np.split(sums[..., 1:] * scale, 2, axis=1)[1]
                for members, _, slopes, totals, _ in self._fits(indices, block, products):
                    anchors, aligned = np.split(totals * scale[members[:, :1]], 2, axis=2)
                    shift = ((anchors - aligned) @ slopes).sum(axis=1)
                    shift = shift.reshape(len(members), -1, members.shape[1], means.shape[-1])
                    means[members] += shift.swapaxes(1, 2)
                values = np.clip(block.h(means), *estimation.bounds[:, indices, None])
            estimates[:, indices] = values.reshape(len(indices), len(estimates), -1).swapaxes(0, 1)
        return estimates

    def predictions(self) -> Iterator[tuple[int, Ints, Floats, Floats]]:
        """Each estimand's position, its measured rows, and their Φ and m(x), as rows by moments."""
        no_weights = np.empty((0, len(self._all)))
        products = _Products(self._estimation, self._fold, self._design, no_weights)
        for indices, block in self._blocks:
            for sets, centres, slopes, *_ in self._fits(indices, block, products):
                for members, shared in zip(sets, slopes, strict=True):
                    rows = np.flatnonzero(block.terms(members[0])[:, 0])
                    each = np.split(shared, len(members), axis=-1)
                    for member, slope in zip(members, each, strict=True):
                        fitted = centres[member] + (self._design @ slope)[self._fold[rows], rows]
                        yield int(indices[member]), rows, block.terms(member)[rows, 1:], fitted

    def influences(self, weights: Floats) -> Iterator[tuple[Floats, Floats]]:
        """Two parts of the influence on each function of moments, as groups by rows.

        They come in the order of `Estimation.influences`. `weights` holds the anchor's and then the
        aligned ones. The first part is free of the aligned weights, and the second holds them
        fixed. The folds and the ridge of a few rows vanish in large samples, so the regression is
        differentiated as plain least squares.
        """
        weights = weights[:, None] * self._in_group
        mass, order = self._estimation.sample.mass, np.argsort(self._fold, kind="stable")
        back = np.argsort(order)
        designs = [self._design[self._fold == k].T.copy() for k in range(_FOLDS)]
        whole = self._design.T.copy()
        for indices, block in self._blocks:
            with np.errstate(all="ignore"):
                fitted = self._fitted(indices, block, weights)
            for member, (centre, slopes, balance, means, totals) in enumerate(
                zip(*fitted, strict=True)
            ):
                with np.errstate(all="ignore"):
                    terms = block.terms(member).T
                    measured, phi = terms[0], terms[1:] - centre[:, None]
                    phi *= measured
                    rise = gradient(block.h, means, np.sqrt(np.vecdot(phi, phi) / measured.sum()))
                    by_fold = [b @ x for b, x in zip(rise @ slopes.mT, designs, strict=True)]
                    fit = np.take(np.hstack(by_fold), back, axis=1)
                    parts = np.stack([fit, rise @ phi - fit])
                    through_slopes = balance @ whole
                    through_slopes *= parts[1]
                    through_slopes *= mass * measured
                    shares = weights * measured
                    shares *= 1 / totals
                    parts -= np.vecdot(shares, parts)[..., None]
                    parts *= shares
                    parts[0] += through_slopes
                yield parts[0], parts[1]

    def _fitted(self, indices: Ints, block: MomentBlock, weights: Floats) -> list[Floats]:
        """For each member: its centre, slopes, `_balance`, estimated moments and total weights."""
        flat = weights.reshape(-1, len(self._all))
        sums = block.sums(flat, self._all).swapaxes(0, 1)
        size, width, moments = len(indices), self._design.shape[1], sums.shape[-1] - 1
        totals, means = sums[..., :1], np.split(sums[..., 1:] / sums[..., :1], 2, axis=1)[1]
        centres = np.full((size, moments), np.nan)
        slopes = np.full((size, _FOLDS, width, moments), np.nan)
        balance = np.full((size, len(self._in_group), width), np.nan)
        products = _Products(self._estimation, self._fold, self._design, flat)
        for members, centre, found, covariates, gram in self._fits(indices, block, products):
            anchors, aligned = np.split(covariates / totals[members[:, :1]], 2, axis=2)
            found = found.reshape(*found.shape[:3], -1, moments)
            centres[members], slopes[members] = centre[members], np.moveaxis(found, 3, 1)
            means[members] += ((anchors - aligned)[:, None] @ slopes[members]).sum(axis=2)
            balance[members] = _balance(gram, (anchors - aligned).sum(axis=1))[:, None]
        return [centres, slopes, balance, means, totals.reshape(size, *weights.shape[:2], 1)]

    def _fits(
        self, indices: Ints, block: MomentBlock, products: "_Products"
    ) -> Iterator[tuple[Ints, Floats, Floats, Floats, Floats]]:
        """The regressions of a block, a few patterns of measured rows at a time.

        Gives the members (patterns by those that share one); every member's centre (members by
        moments); the coefficients (patterns by folds by design columns by the sharers' moments);
        and from `products`, the patterns' weighted totals of the design and their X′WX.
        """
        width, mass = self._design.shape[1], self._estimation.sample.mass
        plain = block.sums(np.ones((1, len(mass))), self._all)[0]
        centres = plain[:, 1:] / np.maximum(plain[:, :1], 1)
        # Each fold's normal equations are the whole's minus its own, so all folds cost one pass.
        cross = np.empty((len(centres), _FOLDS, width, centres.shape[1]))
        for k in range(_FOLDS):
            rows = np.flatnonzero(self._fold == k)
            sums = block.sums(self._design[rows].T * mass[rows], rows)
            cross[:, k] = (sums[..., 1:] - sums[..., :1] * centres).swapaxes(0, 1)
        np.subtract(cross.sum(axis=1, keepdims=True), cross, out=cross)

        penalty = np.diag(np.r_[1e-6, np.full(width - 1, _RIDGE)])
        patterns = self._estimation.measured.pattern_of[indices]
        fitted = np.flatnonzero(plain[:, 0] > 0)
        fitted = fitted[np.argsort(patterns[fitted], kind="stable")]
        sharers = np.bincount(patterns)[patterns[fitted]]
        for size in np.unique(sharers):
            alike = fitted[sharers == size].reshape(-1, size)
            for start in range(0, len(alike), products.step):
                members = alike[start : start + products.step]
                gram, totals = np.split(products(patterns[members[:, 0]]), [width], axis=2)
                response = np.moveaxis(cross[members], 1, 3).reshape(*gram.shape[:3], -1)
                whole = gram.sum(axis=1)
                slopes = np.linalg.solve(whole[:, None] + penalty - gram, response)
                yield members, centres, slopes, totals, whole


class _Products:
    """For patterns of measured rows: each fold's X′WX, and below it some weightings times X."""

    def __init__(self, estimation: Estimation, fold: Ints, design: Floats, weights: Floats) -> None:
        # Rows are laid out as folds by places. The places left over take row 0, with no weight.
        sizes = np.bincount(fold, minlength=_FOLDS)
        self._real = np.arange(sizes.max() + 1) < sizes[:, None]
        rows = np.zeros(self._real.shape, dtype=int)
        rows[self._real] = np.argsort(fold, kind="stable")
        self._right = design[rows]
        weighted = self._right * estimation.sample.mass[rows][..., None]
        self._left = np.concatenate([weighted, weights.T[rows]], axis=-1)
        self._left[~self._real] = 0
        self._masks = estimation.measured.masks[:, rows] & self._real
        self._sizes, self._patterns = self._masks.sum(axis=(1, 2)), estimation.measured.patterns
        self._whole = self._left.swapaxes(1, 2) @ self._right
        self._singles: dict[int, Floats] = {}
        self.step = max(_CELLS_AT_ONCE // self._left.size, 1)  # patterns to ask for at once

    def __call__(self, patterns: Ints) -> Floats:
        """Patterns by folds by (design columns, then weightings) by design columns."""
        pairs = self._patterns[patterns]
        first, second = self._masks[pairs[:, 0]], self._masks[pairs[:, 1]]
        # Where fewer rows lack both masks than have both, inclusion and exclusion is less work.
        fewer = self._sizes[pairs].sum(axis=1) > self._real.sum()
        neither = self._real & ~(first | second)
        sums = self._over(np.where(fewer[:, None, None], neither, first & second))
        for place, (j, k) in zip(np.flatnonzero(fewer), pairs[fewer].tolist(), strict=True):
            sums[place] += self._single(j) + self._single(k) - self._whole
        return sums

    def _single(self, mask: int) -> Floats:
        if mask not in self._singles:
            self._singles[mask] = self._whole - self._over(self._real & ~self._masks[[mask]])[0]
        return self._singles[mask]

    def _over(self, masks: Flags) -> Floats:
        """The sums over the rows of each mask (masks by folds by places)."""
        places = masks.shape[-1]
        segment, place = np.divmod(np.flatnonzero(masks), places)
        counts = np.bincount(segment, minlength=len(masks) * _FOLDS).reshape(-1, _FOLDS, 1)
        taken = np.full((len(masks), _FOLDS, counts.max()), places - 1)  # which is left over
        taken[np.arange(counts.max()) < counts] = place
        folds = np.arange(_FOLDS)[:, None]
        return self._left[folds, taken].swapaxes(2, 3) @ self._right[folds, taken]


def _balance(gram: Floats, gap: Floats) -> Floats:
    """b = (X′WX)⁻¹ gap, for each pattern and group: a row's residual counts by its mass times x′b.

    An error in the slopes matters as far as the weights leave the covariates unbalanced.
    """
    total = gram[:, :1, :1]
    mean = gram[:, :1, 1:] / total
    variances, axes = np.linalg.eigh(gram[:, 1:, 1:] / total - mean.mT * mean)
    inverse = (axes / np.where(variances > 1e-10, variances, np.inf)[:, None]) @ axes.mT
    slopes = gap[..., 1:] @ inverse / total
    return np.concatenate([-slopes @ mean.mT, slopes], axis=-1)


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
