"""The answer in the terminal: once as soon as it exists, and again when the run ends."""

import textwrap
from dataclasses import replace
from pathlib import Path

from translate_cohorts.report.kit.cells import stated
from translate_cohorts.report.kit.results import Results, from_summary
from translate_cohorts.report.kit.table import Rows, Table, to_text
from translate_cohorts.report.pages import many, narrative
from translate_cohorts.report.pages.checks import warnings_of
from translate_cohorts.report.pages.headline import opening
from translate_cohorts.report.tables.answer import answer, beyond_answer
from translate_cohorts.report.tables.evidence import (
    EVENTS,
    PATIENTS,
    TESTS,
    protection,
    which_guarantee,
)
from translate_cohorts.support.archive import Archive, read_archive

_WIDTH = 100
_MOST_ANCHORS, _MOST_ROWS = 12, 40
_AFTER_THE_ESTIMATES = (TESTS, EVENTS, PATIENTS)


def study_digest(summary_path: Path) -> str:
    """The digest of the summary that the workflow stored."""
    return digest(read_archive(summary_path, "summary"))


def digest(summary: Archive) -> str:
    """Each anchor's estimates and what borrowing gained, and then the warnings.

    A summary made before the bootstrap gives the same without TRANSLATE's column.
    """
    results = from_summary(summary)
    blocks = [_wrapped(results.banner)]
    if results.settings.one_page:
        blocks += [_wrapped(many.opening(results)), _warnings(results)]
        return _joined(blocks)
    for anchor in results.anchors[:_MOST_ANCHORS]:
        blocks += _anchor(results.for_anchor(anchor))
    if (more := len(results.anchors) - _MOST_ANCHORS) > 0:
        blocks.append([f"The report has {more} more anchors."])
    if results.has("standardised"):
        blocks.append(_wrapped(many.flags(results)))
    return _joined(
        [*blocks, _wrapped(which_guarantee(results), protection(results)), _warnings(results)]
    )


def _joined(blocks: list[list[str]]) -> str:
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
    tables = [answer(results)]
    if len(results.anchors) == 1 and (levels := beyond_answer(results, results.kinds[0])):
        tables.append(levels.head(_MOST_ROWS))
    return [
        *(_table(table, results) for table in tables),
        *map(_wrapped, [opening(results), *narrative.asides(results)]),
        _warnings(results),
    ]


def _table(table: Table, results: Results) -> list[str]:
    """The table made narrow: a p-value stands under its estimate, and the patients come last."""
    last = next(i for i, name in enumerate(table.header) if name in _AFTER_THE_ESTIMATES)
    rows: Rows = []
    for row in table.body():
        if isinstance(row, str):
            rows.append(row)
            continue
        name, own, ours, *others = row[:last]
        further = dict(zip(table.header[last:], row[last:], strict=True))
        if TESTS in further and (tests := further[TESTS].text):
            ours, own = (
                replace(
                    cell, text=f"{cell.text}\n{stated(p, results.settings.report.min_cell > 1)}"
                )
                for cell, p in zip((ours, own), tests.rstrip(")").split(" ("), strict=True)
            )
        behind = further.get(EVENTS) or further[PATIENTS]
        points = ", in points" * (" points" in ours.text)
        cells = (replace(c, text=c.text.replace(" points", "")) for c in (own, ours, *others))
        behind = replace(behind, text=behind.text.replace(" (", "\n("))
        rows.append([name.text + points, *cells, behind])
    patients = EVENTS.replace("/ ", "/\n") if EVENTS in table.header else PATIENTS
    table = replace(table, header=[*table.header[:last], patients], rows=rows)
    notes = (
        f"[{letter}] {note[0].upper()}{note[1:]}." for note, letter in table.footnotes().items()
    )
    return [
        f"{table.title}, with {results.confidence} intervals",
        *to_text(table, _WIDTH),
        *_wrapped(*notes, hanging="    "),
    ]
