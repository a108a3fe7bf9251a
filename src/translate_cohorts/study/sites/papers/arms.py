"""Telling which of the study's subgroup levels a trial's treated and control arms are."""

import re
from collections.abc import Sequence
from dataclasses import replace

from translate_cohorts.data.cohort.roles import listing
from translate_cohorts.data.cohort.yes_no import NO
from translate_cohorts.settings.model import Settings
from translate_cohorts.study.sites.papers.headings import CONTROL, TREATED
from translate_cohorts.study.sites.summary import Summary
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.names import fold

_CONTROL = re.compile(r"controls?|ctrl|placebo|sham|untreated|comparator|(usual|standard) care")
_ARM = re.compile(r"(.*[\W_])?(arm|treat(ment|ed)?|trt|rx|intervention|allocation)([\W_].*)?")


def is_control(level: str) -> bool:
    """Whether it is one of the usual words for a control arm."""
    return bool(_CONTROL.fullmatch(fold(level)))


def name_arms(summary: Summary, others: Sequence[Summary], settings: Settings) -> Summary:
    """The summary with its unnamed arms, if it has any, as the levels that the `others` have."""
    if not summary.published or not {TREATED, CONTROL}.intersection(summary.levels):
        return summary
    named = {fold(level): level for part in (*others, summary)[::-1] for level in part.levels}
    levels = [level for level in named.values() if level not in (TREATED, CONTROL)]
    column, reference = " ".join(settings.subgroups), fold(settings.reference or "")
    is_arm = bool(_ARM.fullmatch(fold(column)))
    if not levels and is_arm:
        levels = [settings.reference or "control"]
    # A reference of "Female" says which level others are compared with, and nothing of arms.
    controls = (
        [level for level in levels if is_control(level)]
        or [level for level in levels if fold(level) == reference and (is_arm or reference in NO)]
        or [level for level in levels if fold(level) in NO and is_arm]
    )
    treated = [level for level in levels if level not in controls] or ["treated"]
    is_mixed = set(summary.levels) - {TREATED, CONTROL}
    if len(controls) != 1 or len(treated) != 1 or is_mixed:
        why = f"nothing says which levels of {column!r} they are"
        why += f" ({listing(sorted(levels))})" * bool(levels)
        raise InputError(
            f"{summary.source} has rows with a treated and a control arm, and "
            + (why if column else "the study has no subgroup to hold them")
            + ". Make the arm the study's subgroup, and name each row's two levels in the columns "
            "treated and control. Or keep one arm, under the headings n, events, mean and sd."
        )
    names = {TREATED: treated[0], CONTROL: controls[0]}
    return replace(summary, levels=[names[level] for level in summary.levels])
