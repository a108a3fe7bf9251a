"""Writing the folders of tables and figures, and clearing those of earlier runs."""

import gc
import json
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from translate_cohorts.report.kit.results import Results
from translate_cohorts.report.kit.style import save_figure, styled
from translate_cohorts.report.kit.table import write_table
from translate_cohorts.report.pages.contents import (
    ANCHOR,
    FigureItem,
    Part,
    TableItem,
    items_of,
    overview_of,
)
from translate_cohorts.support.files import atomic, write_text

OVERVIEW_FOLDER = "overview"
_CAPTIONS = "captions.json"


def write_folder(results: Results, folder: Path, further: Sequence[Part] = ()) -> None:
    """Write all the tables and figures of `results.anchor`, or with none, of the overview.

    `further` adds parts that this package does not know, such as the paper's published values.
    """
    parts = [*(ANCHOR if results.anchor else overview_of(results)), *further]
    captions = {}
    with atomic(folder) as draft, styled(), _without_collections():
        for item in items_of(parts, results):
            if isinstance(item, TableItem):
                if item.as_file and (table := item.make(results)):
                    write_table(table, draft / item.name, results.source, results.tag)
            elif isinstance(item, FigureItem) and (drawing := item.make(results)):
                save_figure(drawing.figure, draft / item.name, results.tag)
                captions[item.name] = {"title": drawing.title, "caption": drawing.caption}
        record = {"folder": folder.name, "source": results.source, "figures": captions}
        write_text(draft / _CAPTIONS, json.dumps(record, indent=1, ensure_ascii=False))


@contextmanager
def _without_collections() -> Iterator[None]:
    """Looking for garbage among a dozen figures' artists would take a seventh of the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def read_captions(folder: Path) -> dict[str, Any]:
    """The title and caption of each figure in the folder."""
    return dict(json.loads((folder / _CAPTIONS).read_text(encoding="utf-8"))["figures"])


def remove_former_anchors(report: Path, current: Iterable[str]) -> None:
    """Remove the folders that were written for other anchors, and nothing else.

    A folder is ours if its captions name it, which a user's renamed copy does not.
    """
    kept = [report / name for name in (OVERVIEW_FOLDER, *current)]
    for captions in list(report.glob(f"*/{_CAPTIONS}")):
        folder = captions.parent
        try:
            ours = json.loads(captions.read_text(encoding="utf-8"))["folder"] == folder.name
        except (ValueError, KeyError, TypeError):
            continue
        if ours and not any(path.exists() and folder.samefile(path) for path in kept):
            shutil.rmtree(folder)
