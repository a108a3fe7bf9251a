"""The top of a study's report: its page, and the two CSV files that hold every anchor."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from translate_cohorts.method.estimators import METHODS
from translate_cohorts.report.kit.page import Block, Picture, Section
from translate_cohorts.report.kit.results import Results
from translate_cohorts.report.kit.table import templates, write_csv
from translate_cohorts.report.manuscript.methods import methods_paragraphs
from translate_cohorts.report.pages import many, narrative
from translate_cohorts.report.pages.checks import failures, warnings_of
from translate_cohorts.report.pages.contents import (
    ANCHOR,
    ANSWER,
    FigureItem,
    Part,
    TextItem,
    items_of,
    overview_of,
)
from translate_cohorts.report.pages.folders import (
    OVERVIEW_FOLDER,
    read_captions,
    remove_former_anchors,
)
from translate_cohorts.report.pages.headline import opening
from translate_cohorts.settings.model import Column, Settings
from translate_cohorts.support.files import write_text
from translate_cohorts.support.tables import all_estimates

_MOST_IN_FULL = 12  # further anchors show only their answer, or no mail would take the page
_MOST_ROWS, _MOST_ROWS_FOLDED = 40, 250  # of a table; its own files have them all
_NO_ESS = pd.DataFrame(columns=["anchor", "method", "cohort", "n", "ess", "share"])


def write_index(results: Results, report: Path, further: Sequence[Part] = ()) -> None:
    """Write index.html, estimates.csv and ess.csv beside the folders, which must be there.

    `further` are the parts that were added to the overview's folder.
    """
    folders = {} if results.settings.one_page else results.facts["folders"]
    anchors = []
    for place, (anchor, folder) in enumerate(folders.items()):
        own, in_full = results.for_anchor(anchor), place < _MOST_IN_FULL
        view = _view(own, ANCHOR if in_full else [ANSWER], report / folder)
        anchors.append({"name": anchor, "folder": folder, "in_full": in_full, **view})
    page = (
        templates()
        .get_template("study.html")
        .render(
            title=results.settings.study.replace("_", " "),
            results=results,
            summary=narrative.data_sentence(results),
            anchors=anchors,
            overview=_view(results, [*overview_of(results), *further], report / OVERVIEW_FOLDER),
            methods=methods_paragraphs(results),
            meanings={METHODS[name].label: METHODS[name].meaning for name in results.methods},
            config=_as_yaml(results.settings),
        )
    )
    write_csv(all_estimates(results.tables), report / "estimates.csv", results.source)
    if results.settings.weighted:
        write_csv(results.tables.get("ess", _NO_ESS), report / "ess.csv", results.source)
    write_text(report / "index.html", page)
    remove_former_anchors(report, folders.values())


def _as_yaml(settings: Settings) -> str:
    """Every setting, but of each column only what differs from the defaults."""
    config, unset = settings.plain(), Column().plain()
    config["columns"] = {
        name: {key: value for key, value in column.items() if value != unset[key]}
        for name, column in config["columns"].items()
    }
    return yaml.safe_dump(config, sort_keys=False, allow_unicode=True, default_flow_style=None)


def _view(results: Results, parts: Sequence[Part], folder: Path) -> dict[str, Any]:
    """The first part's blocks, the displays of failing diagnostics, and the other sections."""
    failing = failures(results)
    raised: dict[str, Block] = {}
    sections = []
    for part in parts:
        blocks = []
        for name, block in _blocks(results, part, folder):
            if name in failing and name not in raised:
                raised[name] = block
            else:
                blocks.append(block)
        sections.append(Section(part.heading, blocks, part.folded))
    first, *others = sections
    others = [section for section in others if section.blocks]
    return {
        "sentence": (many.opening if results.settings.one_page else opening)(results),
        "answer": first.blocks,
        "asides": narrative.asides(results),
        "warnings": warnings_of(results),
        "raised": list(raised.values()),
        "open": [section for section in others if not section.folded],
        "folded": [section for section in others if section.folded],
    }


def _blocks(results: Results, part: Part, folder: Path) -> Iterator[tuple[str, Block]]:
    captions = read_captions(folder)
    for item in items_of([part], results):
        if isinstance(item, TextItem):
            if text := item.make(results):
                yield "", text
        elif not item.on_page:
            continue
        elif isinstance(item, FigureItem):
            if words := captions.get(item.name):
                yield item.name, Picture(folder / f"{item.name}.png", **words)
        elif table := item.make(results):
            whole = part.folded or item.folded or part is ANSWER
            table = table.head(item.most_rows or (_MOST_ROWS_FOLDED if whole else _MOST_ROWS))
            yield item.name, Section(table.title, [table], folded=True) if item.folded else table
