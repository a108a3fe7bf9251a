"""Disclosure control: what may be published about small groups of patients.

It acts twice. `protect` removes what is too small from the cohort table, before anything is
computed. `release` is the gate that the results then pass on their way to the summary, which is
all that a report sees. docs/privacy.md says what this does and does not protect.
"""

from translate_cohorts.study.disclosure.counting import FLOOR, is_small, rows_for
from translate_cohorts.study.disclosure.gate import release, release_scores
from translate_cohorts.study.disclosure.review import review
from translate_cohorts.study.disclosure.rows import leave_out_small, nameable, protect

__all__ = [
    "FLOOR",
    "is_small",
    "leave_out_small",
    "nameable",
    "protect",
    "release",
    "release_scores",
    "review",
    "rows_for",
]
