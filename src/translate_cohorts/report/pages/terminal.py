"""The answer in the terminal: once as soon as it exists, and again when the run ends."""

import textwrap
from pathlib import Path

from translate_cohorts.report.kit.results import Results, from_summary
from translate_cohorts.report.kit.table import to_text
from translate_cohorts.report.pages import narrative
from translate_cohorts.report.pages.checks import warnings_of
from translate_cohorts.report.tables.answer import answer
from translate_cohorts.support.archive import Archive, read_archive

_WIDTH = 100
_MOST_ANCHORS = 12


def study_digest(summary_path: Path) -> str:
    """The digest of the summary that the workflow stored."""
    return digest(read_archive(summary_path, "summary"))


def digest(summary: Archive) -> str:
    """Each anchor's estimates and what borrowing gained, and then the warnings.

    A summary made before the bootstrap gives the same without TRANSLATE's column.
    """
    results = from_summary(summary)
    blocks = [_wrapped(results.banner)]
    for anchor in results.anchors[:_MOST_ANCHORS]:
        blocks += _anchor(results.for_anchor(anchor))
    if (more := len(results.anchors) - _MOST_ANCHORS) > 0:
        blocks.append([f"The report has {more} more anchors."])
    blocks.append(_warnings(results))
    return "\n\n".join("\n".join(map(_printable, lines)) for lines in blocks if lines)


def _printable(line: str) -> str:
    """A control character in a name would be an instruction to the terminal."""
    return "".join(c if c.isprintable() else " " for c in line).rstrip()


def _wrapped(*paragraphs: str, hanging: str = "") -> list[str]:
    return [
        line
        for text in paragraphs
        for line in textwrap.wrap(text, _WIDTH, subsequent_indent=hanging)
    ]


def _warnings(results: Results) -> list[str]:
    return _wrapped(*(f"Warning: {text}" for text in warnings_of(results)), hanging="  ")


def _anchor(results: Results) -> list[list[str]]:
    table = answer(results, sizes=False)
    notes = (
        f"[{letter}] {note[0].upper()}{note[1:]}." for note, letter in table.footnotes().items()
    )
    return [
        [
            f"{table.title}, with {results.confidence} intervals",
            *to_text(table, _WIDTH),
            *_wrapped(*notes, hanging="    "),
        ],
        *map(_wrapped, [narrative.opening(results), *narrative.asides(results)]),
        _warnings(results),
    ]
