"""Which of each cohort's own estimates are withheld, and how coarsely the others are rounded."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from translate_cohorts.method.estimands.base import Estimand
from translate_cohorts.method.sample import Flags, Floats, Sample
from translate_cohorts.method.trial.analysis import trials_of
from translate_cohorts.study.disclosure.cells import Cells
from translate_cohorts.study.disclosure.counting import Rule, is_small, rows_of
from translate_cohorts.study.disclosure.influence import Influence
from translate_cohorts.study.disclosure.rounding import FINEST

Pools = Mapping[int, Sequence[int]]


@dataclass(frozen=True)
class Review:
    """Arrays of cohorts by estimands by groups, which are all rows and then each level."""

    hidden: Flags
    pooled: Flags  # whether one patient dominates the figure of an anchor's whole pool
    se: Floats
    grain: Floats  # the least step of rounding, in standard errors


def review(
    sample: Sample, estimands: Sequence[Estimand], min_cell: int, pools: Pools | None = None
) -> Review:
    """A figure is withheld if it has a small cell or, under a threshold, one dominant patient.

    `pools` maps each anchor to its external cohorts, if estimates that pool them are published
    too. Further cohorts are then withheld, until the pooled estimate less the published cohorts'
    describes enough patients. Where that takes the anchor too, its pooled estimates must go.
    """
    # The rows with no level are a last level, since subtraction gives their figures.
    rule, levels = Rule(min_cell), sample.n_groups + 1
    shape, level = (sample.n_cohorts, len(estimands), 1 + levels), sample.group % levels
    flat = replace(sample, n_groups=0)
    cells = Cells(flat, estimands, rule)
    influence = Influence(flat, estimands) if rule.strict else None
    fewest, se, grain = np.full(shape, np.inf), np.zeros(shape), np.full(shape, FINEST)
    dominated, pooled = np.zeros((2, *shape), dtype=bool)
    cohorts = rows_of(sample.cohort, sample.n_cohorts)
    for c, own in enumerate(cohorts):
        for g, rows in enumerate([own, *(own[level[own] == g] for g in range(levels))]):
            if len(rows) and estimands and (sample.n_groups or not g):
                if moves := influence(rows) if influence else None:
                    dominated[c, :, g], se[c, :, g], grain[c, :, g] = moves[:3]
                fewest[c, :, g] = cells(rows, moves)
    # A trial goes whole, since an effect and one arm give the other arm.
    for places in trials_of(estimands):
        fewest[:, places] = fewest[:, places].min(axis=1, keepdims=True)
        dominated[:, places] = dominated[:, places].any(axis=1, keepdims=True)
    hidden = fewest < rule.fewest
    found = Review(hidden[..., :-1], pooled[..., :-1], se[..., :-1], grain[..., :-1])  # views
    if not influence:
        return found

    # A category's shares add to 1, so they are shown together or not at all.
    for whole in {estimand.whole for estimand in estimands} - {""}:
        shares = {e.columns for e in estimands if e.whole == whole}
        members = [i for i, e in enumerate(estimands) if e.columns in shares]
        sums = [i for i in members if estimands[i].whole]
        fewest[:, members] = np.minimum(fewest[:, members], fewest[:, sums].min(1, keepdims=True))
    hidden |= (fewest < rule.fewest) | dominated
    # So are a cohort's levels, so that none follows from the rest.
    hidden[..., 1:] = hidden.any(axis=-1, keepdims=True)
    cover = np.where((fewest < rule.fewest) | (se > 0), fewest.clip(0), 0)
    anchors: dict[frozenset[int], list[int]] = {}
    shared = {id(lenders): lenders for lenders in (pools or {}).values()}
    sets = {key: frozenset(lenders) for key, lenders in shared.items()}
    for anchor, lenders in (pools or {}).items():
        pool = sets[id(lenders)]
        anchors.setdefault(pool if anchor in pool else pool | {anchor}, []).append(anchor)
    for pool, leads in anchors.items():
        leading = set(leads)
        order = sorted(pool, key=lambda c: (c in leading, c in (pools or {}), len(cohorts[c]), c))
        _cover(cover[..., :1], hidden[..., :1], order, leads, rule.fewest)
        hidden[order, :, 1:] |= hidden[order, :, :1]
        _cover(cover[..., 1:], hidden[..., 1:], order, leads, rule.fewest)
        own = np.concatenate([cohorts[c] for c in order])
        for g in np.flatnonzero(dominated[order].any(axis=(0, 1))).tolist():
            pooled[leads, :, g] = influence(own[level[own] == g - 1] if g else own).dominated
    return found


def _cover(
    counts: Floats, hidden: Flags, order: Sequence[int], anchors: Sequence[int], least: int
) -> None:
    """Hide more cohorts, in this order, until the hidden ones' cells together are not small."""
    total = np.where(hidden[order], counts[order], 0).sum(axis=0)
    for cohort in order:
        exposed = is_small(total, least).any(axis=-1) & ~hidden[anchors].all(axis=(0, 2))
        if not exposed.any():
            return
        taken = exposed & counts[cohort].any(axis=-1) & ~hidden[cohort].any(axis=-1)
        hidden[cohort, taken] = True
        total[taken] += counts[cohort, taken]
    hidden[anchors] |= is_small(total, least).any(axis=-1, keepdims=True)
