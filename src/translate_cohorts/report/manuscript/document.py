"""Text, tables and figures as a Word file. Equal contents give equal bytes."""

import io
import re
import zipfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from xml.sax.saxutils import escape

import numpy as np
from docx.document import Document
from docx.oxml import parse_xml
from docx.shared import Inches, Length, Mm

from translate_cohorts.report.kit.cells import listed
from translate_cohorts.report.kit.style import Drawing, finish
from translate_cohorts.report.kit.table import Cell, Table
from translate_cohorts.report.manuscript.styles import MARGIN, PAGE_WIDTH, W, blank_document
from translate_cohorts.report.tables.characteristics import INDENT
from translate_cohorts.support.files import atomic

DPI = 300
_WIDTH, _TALLEST = Length(PAGE_WIDTH - 2 * MARGIN), Mm(205)  # a figure leaves room for its caption
_CHARACTER, _PADDING = 92, 140  # twentieths of a point; they allow for a wider font than ours
_DIGIT, _LONGEST_WORD, _NARROW_NAME = 1.16, 24, 24  # in such characters; bold is as wide as digits
_KEPT_WHOLE = 25  # rows; a longer table runs over pages
_UNWRITABLE = re.compile("[\x00-\x08\x0e-\x1f\ud800-\udfff\ufffe\uffff]")  # in XML


@dataclass(frozen=True)
class Text:
    """A paragraph in one of Word's styles."""

    text: str
    style: str = "Normal"
    new_page: bool = False


@dataclass(frozen=True)
class Display:
    """A table or a figure, with the `name` by which the text refers to it, such as "Table 1"."""

    name: str
    shown: Table | Drawing


Block = Text | Display


def in_brief(names: Sequence[str]) -> str:
    """Displays as a sentence names them, such as "Tables 3 and S1 to S4, and Figure 1"."""
    parts = []
    for kind in dict.fromkeys(name.split()[0] for name in names):
        numbers = [name.split()[1] for name in names if name.split()[0] == kind]
        runs: list[list[str]] = []
        for each in numbers:
            before = re.sub(r"\d+", lambda digits: str(int(digits[0]) - 1), each)
            if not runs or runs[-1][-1] != before:
                runs.append([])
            runs[-1].append(each)
        spans = [s for run in runs for s in ([f"{run[0]} to {run[-1]}"] if run[2:] else run)]
        parts.append(f"{kind}{'s' * (len(numbers) > 1)} {listed(spans)}")
    return " and ".join(parts)


def write_document(blocks: Iterable[Block], path: Path, title: str, label: str = "") -> None:
    """`label`, such as "Synthetic data", goes on every page, table and figure."""
    document = blank_document(_plain(title), _plain(label))
    for block in blocks:
        if isinstance(block, Text):
            _add(document, block)
            continue
        caption = f"{block.name}. {block.shown.title}{f' ({label})' * bool(label)}"
        notes = [block.shown.caption]
        if isinstance(block.shown, Table):
            _add(document, Text(caption, "Caption"))
            document.element.body.sectPr.addprevious(parse_xml(_table(block.shown)))
        else:
            _add_picture(document, block.shown, label)
            _add(document, Text(caption, "Caption"))
        for note in filter(None, notes):
            _add(document, Text(note, "Note"))
        for note, letter in (
            block.shown.footnotes().items() if isinstance(block.shown, Table) else ()
        ):
            paragraph = document.add_paragraph(style="Note")
            paragraph.add_run(letter).font.superscript = True
            paragraph.add_run(_plain(f" {note[0].upper()}{note[1:]}."))
    _save(document, path)


def _plain(text: str) -> str:
    """On one line, and with a mark for each character that no Word file can hold."""
    return _UNWRITABLE.sub("\ufffd", re.sub(r"[\t-\r]+", " ", text))


def _add(document: Document, text: Text) -> None:
    paragraph = document.add_paragraph(_plain(text.text), text.style)
    paragraph.paragraph_format.page_break_before = text.new_page or None


def _add_picture(document: Document, drawing: Drawing, label: str) -> None:
    finish(drawing.figure, label)
    image = io.BytesIO()
    drawing.figure.savefig(image, format="png", dpi=DPI, metadata={"Software": None})
    width, height = map(Inches, drawing.figure.get_size_inches())
    scale = min(1, _WIDTH / width, _TALLEST / height)
    run = document.add_paragraph(style="Figure").add_run()
    picture = run.add_picture(image, width=Length(round(scale * width)))
    for side in "LRTB":  # or else LibreOffice pushes it past the margin
        picture._inline.set(f"dist{side}", "0")
    picture._inline.docPr.set("descr", _plain(drawing.title))


def _table(table: Table) -> str:
    """As XML, since the library takes seconds over a table of hundreds of hospitals."""
    body, notes, widths = table.body(), table.footnotes(), _widths(table)
    is_short, in_block = len(body) <= _KEPT_WHOLE, False

    def row(cells: Sequence[Cell], first: str, stays: bool, properties: str = "") -> str:
        styles = [first, *["TableText"] * (table.text_columns - 1), *["TableNumber"] * len(cells)]
        span = f'<w:gridSpan w:val="{len(widths)}"/>' * (len(cells) < len(widths))
        xml = "".join(
            f'<w:tc><w:tcPr><w:tcW w:w="{sum(widths) if span else width}" w:type="dxa"/>{span}'
            f'</w:tcPr><w:p><w:pPr><w:pStyle w:val="{style}"/>{"<w:keepNext/>" * stays}</w:pPr>'
            f"{_runs(cell, notes.get(cell.note, ''))}</w:p></w:tc>"
            for cell, style, width in zip(cells, styles, widths, strict=False)
        )
        return f"<w:tr><w:trPr><w:cantSplit/>{properties}</w:trPr>{xml}</w:tr>"

    rows = [row([Cell(name) for name in table.header], "TableText", True, "<w:tblHeader/>")]
    for place, line in enumerate(body):
        if isinstance(line, str):
            rows.append(row([Cell(line)], "TableBlock", True))
            in_block = True
        else:
            is_item = in_block or line[0].text.startswith(INDENT)
            stays = is_short or place >= len(body) - 2 or not any(cell.text for cell in line[1:])
            rows.append(row(line, "TableItem" if is_item else "TableText", stays))
    grid = "".join(f'<w:gridCol w:w="{width}"/>' for width in widths)
    return (
        f'<w:tbl {W}><w:tblPr><w:tblStyle w:val="ManuscriptTable"/>'
        f'<w:tblW w:w="{sum(widths)}" w:type="dxa"/><w:tblLayout w:type="fixed"/>'
        '<w:tblLook w:val="0420" w:firstRow="1" w:noVBand="1"/></w:tblPr>'
        f"<w:tblGrid>{grid}</w:tblGrid>{''.join(rows)}</w:tbl>"
    )


def _runs(cell: Cell, letter: str) -> str:
    text = escape(_plain(cell.text.removeprefix(INDENT)))
    raised = f'<w:r><w:rPr><w:vertAlign w:val="superscript"/></w:rPr><w:t>{letter}</w:t></w:r>'
    look = "<w:b/>" * cell.bold + '<w:u w:val="single"/>' * cell.underline
    run = f'<w:r><w:rPr>{look}</w:rPr><w:t xml:space="preserve">{text}</w:t></w:r>'
    return run + raised * bool(letter)


def _widths(table: Table) -> list[int]:
    """Room goes first to whole words, then to numbers on one line, and last to names on one."""
    rows = [row for row in table.body() if not isinstance(row, str)]
    needs = []
    for place, heading in enumerate(table.header):
        cells, is_name = [row[place] for row in rows], place < table.text_columns
        words = [word for text in (heading, *(c.text for c in cells)) for word in text.split()]
        word = min(_DIGIT * max(map(len, words), default=1), _LONGEST_WORD) + 2 * is_name
        line = max(
            (len(c.text) * (_DIGIT if c.bold else 1) + bool(c.note) for c in cells), default=0
        )
        least = max(word, min(line + 4, _NARROW_NAME) if is_name else line)
        needs.append((0, word, least, max(least, _DIGIT * min(max(line, len(heading)) + 2, 60))))
    room = (_WIDTH.twips - _PADDING * len(needs)) / _CHARACTER
    totals = np.sum(needs, axis=0)
    sizes = np.array([np.interp(room, totals, column) for column in needs])
    return [round(_PADDING + _CHARACTER * size) for size in sizes * room / sizes.sum()]


def _save(document: Document, path: Path) -> None:
    """The library stamps each part of the archive with the time, so they are packed again."""
    stamped = io.BytesIO()
    document.save(stamped)
    with (
        atomic(path) as temporary,
        zipfile.ZipFile(stamped) as source,
        zipfile.ZipFile(temporary, "w") as target,
    ):
        for name in source.namelist():
            target.writestr(zipfile.ZipInfo(name), source.read(name), zipfile.ZIP_DEFLATED)
