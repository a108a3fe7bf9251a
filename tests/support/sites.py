"""Splitting a table into one site with rows and others that send summaries."""

import warnings

import numpy as np

import translate_cohorts as tc
from translate_cohorts.api.prepare import prepare
from translate_cohorts.study.evidence import gather_evidence
from translate_cohorts.study.sites.gather import cohort_names, read_summaries

ASKED = {"cohort": "site", "outcomes": ["y1", "y2"], "by": "sex"}


def summarize(frame, **asked):
    """`tc.summarize` for the columns of `make_frame`, with the guard rails' warnings muted."""
    with warnings.catch_warnings(action="ignore", category=tc.CohortWarning):
        return tc.summarize(frame, **ASKED | asked)


def split(frame, lead="A", **asked):
    """The lead's rows, and a summary from each other site."""
    column = (ASKED | asked)["cohort"]
    others = [summarize(rows, **asked) for site, rows in frame.groupby(column) if site != lead]
    return frame[frame[column] == lead], others


def evidence_of(frame, summaries=(), **asked):
    with warnings.catch_warnings(action="ignore", category=tc.CohortWarning):
        given = read_summaries(prepare(None, **ASKED | asked).settings, summaries)
        ready = prepare(frame, summarised=cohort_names(given), **ASKED | asked)
    return gather_evidence(ready.study, ready.estimands, ready.settings, given)


def figures(evidence, array="estimate"):
    """The finite values of one of the arrays, by (cohort, kind, outcome, other, group)."""
    values, groups = getattr(evidence.own, array), ["all", *evidence.levels]
    names = [(e.kind, e.outcome, e.other) for e in evidence.estimands]
    return {
        (evidence.cohorts[c], *names[e], groups[g]): values[c, e, g]
        for c, e, g in np.argwhere(np.isfinite(evidence.own.estimate))
    }


def said(evidence):
    return " ".join(finding.message for finding in evidence.findings)
