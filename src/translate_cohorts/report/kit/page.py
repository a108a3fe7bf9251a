"""Self-contained pages: no script, and nothing fetched, so that they can be mailed."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from translate_cohorts.report.kit.table import Table, templates
from translate_cohorts.support.files import write_text


@dataclass(frozen=True)
class Picture:
    """A figure that `style.save_figure` wrote, to embed in a page."""

    png: Path
    title: str
    caption: str = ""

    def data_uri(self) -> str:
        return f"data:image/png;base64,{base64.b64encode(self.png.read_bytes()).decode()}"


@dataclass(frozen=True)
class Section:
    """A heading over paragraphs of plain text, tables, figures and further sections, in order.

    A `folded` section shows only its heading until it is clicked or printed.
    """

    heading: str
    blocks: Sequence["Block"]
    folded: bool = False


Block = str | Table | Picture | Section


def write_page(path: Path, title: str, sections: Sequence[Section], banner: str = "") -> None:
    """Write a simple page. `banner` is a warning above all else, as for synthetic data."""
    template = templates().get_template("page.html")
    write_text(path, template.render(title=title, sections=sections, banner=banner))
