"""From the cohorts' estimates to a move for each of the anchors', overall and by subgroup level.

Cohorts often differ in an outcome as a whole, and hardly in how their subgroup levels depart from
one another. So the overall values are one family of the model, and the departures another. Cohorts
that lack much of the anchor's levels are in neither, and lend to the levels that they have last.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from translate_cohorts.method.hierarchy.case_mix import CaseMix
from translate_cohorts.method.hierarchy.centre import Peers
from translate_cohorts.method.hierarchy.levels import Levels
from translate_cohorts.method.hierarchy.model import Family, Posterior, Prior, fit
from translate_cohorts.method.hierarchy.scales import Working, crowding
from translate_cohorts.method.question import Question
from translate_cohorts.method.sample import Flags, Floats, Ints

CLOSER = 0.35  # how far cohorts are presumed to differ in departures, against overall values
_TEMPER = 0.15  # the power of the evidence that weighs two models, as neither is exactly true


@dataclass(frozen=True)
class Shrunk:
    """Arrays of anchors by estimands by groups, on the estimands' own scales."""

    move: Floats
    kept: Floats  # the posterior's variance over the anchor's own; it goes on to the differences
    lent: Floats  # with the lenders as its second axis, as in `Posterior`
    spread: Floats  # without groups: the likely distance from the others, in patients' SDs
    case_mix: Floats  # without groups: the weight of the model that allows for covariates


@dataclass(frozen=True)
class Shrinkage:
    """The cohorts, made ready for some anchors."""

    given: Working
    levels: Levels
    mix: CaseMix | None
    peers: Peers
    anchors: Ints
    question: Question

    def under(self, prior: Prior, itemised: bool) -> Shrunk:
        """Each kind of estimand is fitted by itself."""
        families = self.question.families.values()
        parts = [vars(self._kind(rows, prior, itemised)) for rows in families]
        order, axes = np.argsort(np.concatenate(list(families))), {"lent": 2}
        return Shrunk(
            **{
                name: np.concatenate([p[name] for p in parts], axis).take(order, axis)
                for name in parts[0]
                for axis in [axes.get(name, 1)]
            }
        )

    def _kind(self, rows: Ints, prior: Prior, itemised: bool) -> Shrunk:
        given, levels, anchors = self.given, self.levels, self.anchors
        whole, has = levels.whole[:, rows], levels.has[:, rows]
        overall, case_mix = self._overall(rows, whole, prior, itemised)
        move, kept, lent = (a[..., None] for a in (overall.move, overall.kept, overall.lent))
        if not has.size:
            return Shrunk(move, kept, lent, overall.spread, case_mix)

        # A level moves with the overall value, as the cohorts that have that level see it.
        fits, known = {}, np.isfinite(levels.overall[:, rows])
        fits[(whole & known).tobytes()] = overall
        for lends in (whole & known & has[..., level] for level in range(has.shape[-1])):
            if lends.tobytes() not in fits:
                fits[lends.tobytes()] = self._overall(rows, lends, prior, itemised)[0]
        each = [fits[(whole & known & level).tobytes()] for level in np.moveaxis(has, -1, 0)]
        with_all = [
            np.stack([vars(f)[name] for f in each], -1) for name in ("move", "kept", "lent")
        ]

        # A level whose patients vary more also differs more between cohorts, and moves more.
        z, variance, unit = (
            given.estimate[:, rows, 1:],
            given.variance[:, rows],
            given.unit[rows, 1:],
        )
        part = (
            levels.mix[rows] * np.isfinite(z + variance[..., 1:])[anchors].any(axis=0) * (unit > 0)
        )
        with np.errstate(invalid="ignore", divide="ignore"):
            part = np.nan_to_num(part / part.sum(axis=1, keepdims=True))
            mean_unit = np.nansum(part * unit, axis=1, keepdims=True)
            stretch = np.where(part > 0, unit / mean_unit, 1)
        gap, gap_variance = _departures(z, given.covariance[:, rows, 1:, 1:], part, stretch)
        closer = replace(prior, spread=CLOSER * prior.spread, cohorts=prior.cohorts / 2)
        gap_move, gap_kept, gap_lent = self._by_level(
            rows, gap, gap_variance, 2 * mean_unit, whole[..., None], closer, itemised
        )
        apart = stretch * (1 - part) * gap_move
        apart -= (gap_move != 0) * stretch * (part * apart).sum(axis=-1, keepdims=True)
        own_part = np.nan_to_num((1 - part) ** 2 * gap_variance[anchors])
        with np.errstate(invalid="ignore"):
            own_part = np.nan_to_num(own_part / (own_part + variance[anchors, :, :1]))
        level_move = stretch * with_all[0] + apart
        level_kept = with_all[1] + own_part * (gap_kept - with_all[1])
        level_lent = with_all[2] + own_part[:, None] * (gap_lent - with_all[2])

        if (partial := ~whole[..., None] & has).any():
            z, variance = z.copy(), variance[..., 1:].copy()
            z[anchors] += level_move
            variance[anchors] *= level_kept
            further, still, more = self._by_level(rows, z, variance, unit, partial, prior, itemised)
            level_lent = level_lent * (1 - more.sum(axis=1, keepdims=True)) + more
            level_move, level_kept, gap_kept = (
                level_move + further,
                level_kept * still,
                gap_kept * still,
            )
        later, earlier = (at - 1 for at in self.question.pairs)
        gap_kept = (gap_kept[..., later] + gap_kept[..., earlier]) / 2
        return Shrunk(
            np.concatenate([move, level_move], axis=-1),
            np.concatenate([kept, level_kept, gap_kept], axis=-1),
            np.concatenate([lent, level_lent], axis=-1),
            overall.spread,
            case_mix,
        )

    def _overall(
        self, rows: Ints, lends: Flags, prior: Prior, itemised: bool
    ) -> tuple[Posterior, Floats]:
        """The plain model averaged with one that splits each mean in two, and the second's weight.

        One part is what the covariates predict, and the other the rest. Where cohorts differ in
        case mix alone, the rest is alike and can be borrowed in full. In a crowd, case mix is also
        a trait: where patients are sicker than recorded, they tend to be so in what is not.
        """
        estimate = np.where(self.levels.whole, self.levels.overall, np.nan)[:, rows]
        variance, unit = self.levels.variance[:, rows], self.given.unit[rows, 0]

        def fitted(values: Floats, share: Floats | float, peers: Peers = self.peers) -> Posterior:
            scaled = variance * share, unit * np.sqrt(share)
            family = Family(values, *scaled, self.given.weight[rows], peers, lends)
            return fit(family, prior, self.anchors, itemised)

        plain = fitted(estimate, 1.0)
        if self.mix is None or np.isnan(self.mix.explained[rows]).all():
            return plain, np.full(plain.move.shape, np.nan)
        predicted, explained = self.mix.predicted[:, rows], np.nan_to_num(self.mix.explained[rows])
        first = fitted(predicted + 0 * estimate, explained)
        peers = self.peers
        if crowding(len(estimate)):
            peers = peers.with_mix(predicted, variance * explained)
        rest = fitted(estimate - np.nan_to_num(predicted), 1 - explained, peers)
        weight = expit(_TEMPER * (rest.evidence - plain.evidence))[:, None]
        step = first.move + rest.move - plain.move
        kept = explained * first.kept + (1 - explained) * rest.kept
        lent = explained * first.lent + (1 - explained) * rest.lent
        doubt = np.nan_to_num(weight * (1 - weight) * step**2 / variance[self.anchors])
        averaged = replace(
            plain,
            move=plain.move + weight * step,
            kept=plain.kept + weight * (kept - plain.kept) + doubt,
            lent=plain.lent + weight[:, None] * (lent - plain.lent),
        )
        return averaged, np.broadcast_to(weight, step.shape)

    def _by_level(
        self,
        rows: Ints,
        values: Floats,
        variance: Floats,
        unit: Floats,
        lends: Flags,
        prior: Prior,
        itemised: bool,
    ) -> list[Floats]:
        """The move, the variance kept and what is lent, with each level as an estimand."""
        cohorts, shape = len(values), values.shape[1:]
        # L levels are not L independent pieces of evidence.
        worth = np.repeat(self.given.weight[rows] * max(1 - 1 / shape[1], 0.5), shape[1])
        lends = np.broadcast_to(lends, values.shape).reshape(cohorts, -1)
        values, variance, unit = [
            np.broadcast_to(a, values.shape).reshape(cohorts, -1) for a in (values, variance, unit)
        ]
        found = fit(
            Family(values, variance, unit[0], worth, self.peers, lends),
            prior,
            self.anchors,
            itemised,
        )
        return [a.reshape(*a.shape[:-1], *shape) for a in (found.move, found.kept, found.lent)]


def _departures(
    z: Floats, covariance: Floats, part: Floats, stretch: Floats
) -> tuple[Floats, Floats]:
    """Each level less the others, and its variance, as cohorts by estimands by levels.

    The others are averaged by the anchor's `part` in each, so that the cohorts' own mixes of
    levels do not matter. A cohort that lacks much of that mix gives NaN.
    """
    known, same = np.isfinite(z), np.eye(z.shape[-1])
    others = (known * part)[..., None, :] * (1 - same)
    total = others.sum(axis=-1)
    usable = known & (total > 0) & (total >= 0.8 * (1 - part))
    contrast = (same - others / np.where(usable, total, 1)[..., None]) / stretch[:, None, :]
    gap = (contrast @ np.nan_to_num(z)[..., None])[..., 0]
    variance = (contrast @ covariance * contrast).sum(axis=-1)
    usable &= variance > 0
    return np.where(usable, gap, np.nan), np.where(usable, variance, np.nan)
