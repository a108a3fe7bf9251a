"""What the terminal ends with."""

import textwrap
from pathlib import Path

from translate_cohorts.report.kit.cells import BLANK, by_estimand, interval, number, plural
from translate_cohorts.report.kit.methods import RECOMMENDED
from translate_cohorts.report.kit.results import Results, from_summary
from translate_cohorts.report.tables.study import leading_estimates
from translate_cohorts.support.archive import Archive, read_archive

_WIDTH = 96
_MOST_ESTIMATES = 24
_LONGEST_ALIGNED = 44  # characters of a name; a longer one pushes its own line only


def study_digest(summary_path: Path) -> str:
    return digest(read_archive(summary_path, "summary"))


def digest(summary: Archive) -> str:
    """The warnings, then each anchor's verdict, ESS and recommended overall estimates."""
    results = from_summary(summary)
    blocks = [_wrapped(results.banner), _warnings(results)]
    blocks += [_anchor(results.for_anchor(anchor)) for anchor in results.anchors]
    return "\n\n".join("\n".join(map(_printable, lines)) for lines in blocks if lines)


def _printable(line: str) -> str:
    """A control character in a name would be an instruction to the terminal."""
    return "".join(c if c.isprintable() else " " for c in line).rstrip()


def _wrapped(text: str, indent: str = "") -> list[str]:
    return textwrap.wrap(text, _WIDTH, initial_indent=indent, subsequent_indent="  ")


def _warnings(results: Results, indent: str = "") -> list[str]:
    return [line for text in results.findings() for line in _wrapped(f"Warning: {text}", indent)]


def _anchor(results: Results) -> list[str]:
    verdict = results.verdict()
    translate, iw = (number(results.composite_ess(method)) for method in ("translate", "iw"))
    return [
        f"{results.anchor}: {verdict['headline']}",
        *_wrapped(verdict["detail"], "  "),
        *_warnings(results, "  "),
        f"  ESS: {translate} with TRANSLATE, {iw} with IW (evenness of the weights, not precision)",
        *_estimates(results),
    ]


def _estimates(results: Results) -> list[str]:
    estimands = list(by_estimand(results, leading_estimates(results)))
    if not estimands:
        return []
    heading = f"Recommended {plural(results.kinds[0])} (guarded)"
    rows = [(heading, "Estimate", f"{results.confidence} interval")]
    for label, groups, digits in estimands[:_MOST_ESTIMATES]:
        row = groups["all"][RECOMMENDED]
        ends = interval(row, digits)
        rows.append(
            (label, number(row["estimate"], digits), row["note"] if ends == BLANK else ends)
        )
    names = min(max(len(row[0]) for row in rows), _LONGEST_ALIGNED)
    values = max(len(row[1]) for row in rows)
    lines = ["", *(f"  {name:<{names}}  {value:>{values}}  {ends}" for name, value, ends in rows)]
    if len(estimands) > _MOST_ESTIMATES:
        lines.append(f"  and {len(estimands) - _MOST_ESTIMATES} more in the report")
    return lines
