"""The top of a study's report: its page, and the two CSV files that hold every anchor."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from translate_cohorts.report.kit.cells import number, plural
from translate_cohorts.report.kit.methods import LABELS, MEANINGS
from translate_cohorts.report.kit.page import Picture
from translate_cohorts.report.kit.results import Results
from translate_cohorts.report.kit.table import Table, templates, write_csv
from translate_cohorts.report.pages.contents import (
    ANCHOR,
    OVERVIEW,
    SIDE_BY_SIDE,
    Contents,
    FigureItem,
    TextItem,
    expanded,
)
from translate_cohorts.report.pages.folders import (
    OVERVIEW_FOLDER,
    read_captions,
    remove_former_anchors,
)
from translate_cohorts.report.pages.narrative import data_sentence, methods_paragraph
from translate_cohorts.support.files import write_text

# Further anchors show their verdict and recommended estimates only, or no mail would take the page.
_MOST_IN_FULL = 20
_LONGEST_UNFOLDED = 70  # rows


@dataclass(frozen=True)
class _Folded:
    table: Table


_Sections = dict[str, list[str | Table | Picture | _Folded]]


def write_index(results: Results, report: Path, further: Contents | None = None) -> None:
    """Write index.html, estimates.csv and ess.csv beside the folders, which must be there."""
    folders = results.facts["folders"]
    overview = _sections(results, {**(further or {}), **OVERVIEW}, report / OVERVIEW_FOLDER)
    page = (
        templates()
        .get_template("study.html")
        .render(
            title=results.settings.study.replace("_", " "),
            results=results,
            summary=data_sentence(results),
            anchors=[
                _anchor(results.for_anchor(anchor), report / folder, place < _MOST_IN_FULL)
                for place, (anchor, folder) in enumerate(folders.items())
            ],
            side_by_side=overview.pop(SIDE_BY_SIDE),
            overview=overview,
            methods=methods_paragraph(results),
            meanings={LABELS[method]: meaning for method, meaning in MEANINGS.items()},
            config=yaml.safe_dump(results.settings.plain(), sort_keys=False, allow_unicode=True),
        )
    )
    for name in ("estimates", "ess"):
        write_csv(results[name], report / f"{name}.csv", results.source)
    write_text(report / "index.html", page)
    remove_former_anchors(report, folders.values())


def _sections(results: Results, contents: Contents, folder: Path) -> _Sections:
    captions = read_captions(folder)
    sections: _Sections = {heading: [] for heading in contents}
    for heading, items in contents.items():
        for item in expanded(items, results):
            if isinstance(item, TextItem):
                sections[heading] += filter(None, [item.make(results)])
            elif isinstance(item, FigureItem):
                if words := captions.get(item.name):
                    sections[heading].append(Picture(folder / f"{item.name}.png", **words))
            elif table := item.make(results):
                folded = len(table.rows) > _LONGEST_UNFOLDED if item.folded is None else item.folded
                sections[heading].append(_Folded(table) if folded else table)
    return sections


def _anchor(results: Results, folder: Path, in_full: bool) -> dict[str, Any]:
    contents = ANCHOR if in_full else dict(list(ANCHOR.items())[:1])
    worth = results["verdicts"].set_index("estimand")["equivalent_n"]
    figures = {"patients in the anchor": results.verdict()["n_anchor"]}
    for kind in results.kinds[:1]:
        figures[f"anchor patients would match the guarded {plural(kind)}"] = worth[kind]
    figures["TRANSLATE's effective sample size, which is not precision"] = results.composite_ess(
        "translate"
    )
    return {
        "name": results.anchor,
        "folder": folder.name,
        "in_full": in_full,
        "verdict": results.verdict(),
        "findings": results.findings(),
        "figures": {meaning: number(value) for meaning, value in figures.items() if value > 0},
        "sections": _sections(results, contents, folder),
    }
