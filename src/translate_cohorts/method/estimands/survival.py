"""Kaplan-Meier survival, and the restricted mean survival time (the area under the curve)."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from translate_cohorts.method.estimands.base import Blank, Block, Estimand, Kind, in_steps
from translate_cohorts.method.sample import Floats, Ints

ROUNDING = 2.0**-26  # √ε: times closer than this, for their size, are the same time
PAST_FOLLOW_UP = Blank("this time is past the follow-up of every anchor patient here", final=True)


def survival_estimands(
    name: str, columns: tuple[int, ...], times: Sequence[float], definition: str = ""
) -> Iterator[Estimand]:
    """Survival and then the restricted mean at each time.

    `columns` are the time, the event and any entry.
    """
    for kind in ("survival", "rmst"):
        for time in times:
            yield Estimand(
                kind,
                name,
                f"{time:.15g}",
                columns,
                block=SurvivalBlock,
                model=columns,
                bounds=(0.0, 1.0 if kind == "survival" else time),
                curve=f"{kind} {name}",
                position=-time if kind == "survival" else time,
                definition=definition,
            )


class SurvivalBlock(Block):
    """The estimands of one curve. A row is at risk after its entry, and up to and at its time.

    S(t) is the product, over the times of events up to t, of 1 − events / at risk.
    """

    def __init__(self, values: Floats, members: Sequence[Estimand]) -> None:
        time, self._event, *entry = values[:, members[0].columns].T
        self._entry = entry[0] if entry else None
        self._time = np.where(np.isnan(self._event), np.nan, time)
        self._at = np.abs([member.position for member in members])
        self._is_area = np.array([member.kind == "rmst" for member in members])

    def estimates(self, weights: Floats, rows: Ints) -> Floats:
        times, at_risk, events = self._life_table(weights, rows)
        curve = _survival(at_risk, events)
        # A curve is known as far as anyone was followed, and for ever once it has come down to 0.
        time = np.nan_to_num(self._time[rows], nan=-1.0)
        longest = np.where(weights > 0, time, -1.0).max(axis=1, initial=-1)[:, None]
        known = (longest >= self._at * (1 - ROUNDING)) | (curve[:, -1:] == 0)
        return np.where(known, curve @ self._parts(times).T, np.nan)

    def slopes(self, weights: Floats, rows: Ints, step: int) -> Iterator[Floats]:
        """The infinitesimal jackknife, whose squares sum to Greenwood's variance.

        A row raises the hazard at its own event and lowers it at each earlier event that it
        outlived, and a hazard scales all of the curve that follows it.
        """
        times, (at_risk,), (events,) = self._life_table(weights[None], rows)
        steps = _survival(at_risk, events) * self._parts(times)
        following = np.cumsum(steps[:, ::-1], axis=1)[:, ::-1]
        effect = np.zeros_like(following)  # members by steps, of which the first has no event
        np.divide(following[:, 1:], at_risk - events, out=effect[:, 1:], where=at_risk > events)
        outlived = np.cumsum(effect * np.r_[0, np.nan_to_num(events / at_risk)], axis=1)
        time = self._time[rows]
        last = np.searchsorted(times, time, side="right")
        own = np.isin(time, times) & (self._event[rows] == 1)
        slopes = np.where(np.isnan(time), 0.0, outlived[:, last] - own * effect[:, last])
        if self._entry is not None:
            slopes -= outlived[:, self._before_entry(times, rows)]
        slopes[np.isnan(self.estimates(weights[None], rows)[0])] = np.nan
        return in_steps(slopes, step)

    def blanks(self, weights: Floats, rows: Ints) -> Mapping[int, Blank]:
        if not weights[np.isfinite(self._time[rows])].any():
            return {}
        late = np.flatnonzero(np.isnan(self.estimates(weights[None], rows)[0]))
        return dict.fromkeys(late.tolist(), PAST_FOLLOW_UP)

    def observed(self, weights: Floats, rows: Ints) -> Floats:
        time = self._time[rows]
        known = np.isfinite(time) & ((time >= self._at[:, None]) | (self._event[rows] == 1))
        if self._entry is not None:
            known &= self._entry[rows] < self._at[:, None]
        return np.asarray(known @ weights / (np.isfinite(time) @ weights))

    def behind(self, copies: Floats, rows: Ints) -> Mapping[str, Floats]:
        by_then = (self._time[rows] <= self._at[:, None]) & (self._event[rows] == 1)
        return {"n_events": by_then @ copies}

    def _before_entry(self, times: Floats, rows: Ints) -> Ints:
        """For each row, how many of the `times` passed before it was at risk."""
        assert self._entry is not None
        passed = np.searchsorted(times, self._entry[rows], side="right")
        return np.where(np.isnan(self._time[rows]), 0, passed)

    def _life_table(self, weights: Floats, rows: Ints) -> tuple[Floats, Floats, Floats]:
        """The times of events, and the weight at risk and with an event: weightings by times."""
        time, had_event = self._time[rows], self._event[rows] == 1
        times = np.unique(time[had_event & (time <= self._at.max())])
        # Each row counts at the last of those times that it was followed to, or else at place 0.
        last = np.where(np.isnan(time), 0, np.searchsorted(times, time, side="right"))
        had_event &= time <= self._at.max()
        size = len(times) + 1
        events = np.array([np.bincount(last, w * had_event, size)[1:] for w in weights], float)
        leaving = np.array([np.bincount(last, w, size)[1:] for w in weights])
        if self._entry is not None:
            before = self._before_entry(times, rows)
            leaving = leaving - np.array([np.bincount(before, w, size)[1:] for w in weights])
        at_risk = np.cumsum(leaving[:, ::-1], axis=1)[:, ::-1]
        if self._entry is not None:  # subtracting leaves a trace of weight where no one is left
            trace = 1e-13 * weights.sum(axis=1, keepdims=True)
            at_risk = np.where(at_risk - events < trace, events, at_risk)
        return times, at_risk, events

    def _parts(self, times: Floats) -> Floats:
        """Members by the curve's steps: how much each step's height counts in each estimate."""
        starts, ends, at = np.append(0.0, times), np.append(times, np.inf), self._at[:, None]
        widths = np.maximum(np.minimum(ends, at) - starts, 0)
        return np.where(self._is_area[:, None], widths, (starts <= at) & (at < ends))


def _survival(at_risk: Floats, events: Floats) -> Floats:
    """The curve's height before the first event and after each, along the last axis."""
    surviving = np.ones((*events.shape[:-1], 1 + events.shape[-1]))
    surviving[..., 1:] -= np.divide(events, at_risk, out=np.zeros(events.shape), where=events != 0)
    return np.cumprod(surviving, axis=-1, dtype=float)


SURVIVAL = Kind(
    "survival",
    other="point",
    label="{name}: event-free at {other}{time}",
    called="survival probabilities",
    disclosed="the chance, at given times, of being free of",
    bounds=(0, 1),
    is_average=True,
    is_named=True,
)
RMST = Kind(
    "rmst",
    other="point",
    label="{name}: event-free time up to {other}{time}",
    called="restricted mean survival times",
    disclosed="the average time, up to given times, spent free of",
    bounds=(0, np.inf),
    is_average=True,
    is_named=True,
)
