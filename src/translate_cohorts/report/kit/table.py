"""One description of a table, written as CSV, HTML and LaTeX."""

import re
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import zip_longest
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from translate_cohorts.report.kit.latex import escape
from translate_cohorts.support.files import atomic, write_text

_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_COUNTS = ("n", "n_anchor", "count", "missing", "failed_replicates")
_MOST_COLUMNS = 8  # of numbers in one LaTeX table; more would be shrunk past reading
_LONGEST_UNWRAPPED = 30  # characters of a name in LaTeX


@dataclass(frozen=True)
class Cell:
    """Text with emphasis. A `note`, such as the reason for a blank, becomes a footnote."""

    text: str
    bold: bool = False
    underline: bool = False
    note: str = ""


Rows = list[str | list[Cell | str]]


@dataclass(frozen=True)
class Table:
    """A table for people to read. All its text is plain text, never markup.

    A row that is one string heads a block of rows. The first `text_columns` columns are names,
    set left; the rest are numbers, set right. `data` holds the unrounded numbers for the CSV,
    which otherwise gets the cells' text.
    """

    title: str
    header: Sequence[str]
    rows: Sequence[str | Sequence[Cell | str]]
    caption: str = ""
    text_columns: int = 1
    data: pd.DataFrame | None = None

    def body(self) -> list[str | list[Cell]]:
        """The rows, with every cell a `Cell`."""
        return [
            row if isinstance(row, str) else [Cell(c) if isinstance(c, str) else c for c in row]
            for row in self.rows
        ]

    def head(self, most: int) -> "Table":
        """The first `most` rows, with a line that says where the others are."""
        if len(self.rows) <= most:
            return self
        rows = self.rows[: most - isinstance(self.rows[most - 1], str)]
        return replace(self, rows=[*rows, "The CSV files have the remaining rows."])

    def footnotes(self) -> dict[str, str]:
        """Each distinct note and its letter: a number would be taken for an exponent."""
        cells = (cell for row in self.body() if not isinstance(row, str) for cell in row)
        notes = dict.fromkeys(cell.note for cell in cells if cell.note)
        return {note: chr(ord("a") + i % 26) * (1 + i // 26) for i, note in enumerate(notes)}


def write_table(table: Table, stem: Path, source: str = "", label: str = "") -> None:
    """Write `stem`.csv, .html and .tex.

    `source` fills a last column of the CSV. `label`, such as "Synthetic data", is printed with
    the other two.
    """
    frame = _text_frame(table) if table.data is None else table.data
    write_csv(frame, stem.with_name(f"{stem.name}.csv"), source)
    write_text(stem.with_name(f"{stem.name}.html"), to_html(table, label))
    write_text(stem.with_name(f"{stem.name}.tex"), to_latex(table, label))


def write_csv(frame: pd.DataFrame, path: Path, source: str = "") -> None:
    """Write a CSV, atomically, in which a spreadsheet finds no formula. Numbers stay numbers."""
    whole = frame.assign(source=source) if source else frame
    # Column by column in Arrow, since pandas takes seconds over the correlations of many outcomes.
    columns = [_fields(column) for _, column in whole.items()]
    lines = pc.binary_join_element_wise(*columns, ",").to_pylist()
    header = ",".join(map(_field, whole.columns))
    with atomic(path) as temporary:
        temporary.write_text("\n".join([header, *lines, ""]), encoding="utf-8", newline="")


def _fields(column: "pd.Series[Any]") -> pa.Array:
    if not pd.api.types.is_float_dtype(column.dtype):
        codes, distinct = column.factorize()
        fields = pa.array([*map(_field, distinct), ""], pa.string())
        return fields.take(codes % len(fields))  # a blank has the code -1
    text = pa.array(column, from_pandas=True).cast(pa.string()).fill_null("")
    # A blank turns a column of counts into floats, which are still written as whole numbers.
    return text if column.name in _COUNTS else pc.replace_substring_regex(text, r"^-?\d+$", r"\0.0")


def _field(value: object) -> str:
    text = str(value)
    if _FORMULA.match(text) and not _NUMBER.fullmatch(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",\r\n]', text) else text


def _text_frame(table: Table) -> pd.DataFrame:
    records, block = [], ""
    for row in table.body():
        if isinstance(row, str):
            block = row
        else:
            records.append([block, *(cell.text for cell in row)])
    frame = pd.DataFrame(records, columns=["block", *table.header])
    return frame if block else frame.iloc[:, 1:]


@cache
def templates() -> jinja2.Environment:
    """The HTML templates, which escape whatever they are given."""
    return jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def to_html(table: Table, label: str = "") -> str:
    """A page that holds this table alone, from which a word processor can take it."""
    return (
        templates().get_template("table.html").render(title=table.title, table=table, label=label)
    )


def to_text(table: Table, width: int) -> list[str]:
    """The table's lines for a terminal, without its title, caption or footnotes.

    The names wrap, so that a line keeps within `width` characters if the numbers let it. Any other
    cell may have several lines.
    """
    notes = table.footnotes()
    body = [
        row
        if isinstance(row, str)
        else [c.text + f" [{notes.get(c.note)}]" * bool(c.note) for c in row]
        for row in table.body()
    ]
    cells = [list(table.header), *(row for row in body if not isinstance(row, str))]
    names, *widths = (
        max(len(line) for text in column for line in text.split("\n"))
        for column in zip(*cells, strict=True)
    )
    names = min(names, max(width - sum(widths) - 3 * len(widths) - 2, 20))
    lines = []
    for row in [cells[0], *body]:
        if isinstance(row, str):
            lines.append(row)
            continue
        name = textwrap.wrap(row[0], names, subsequent_indent="  ")
        for parts in zip_longest(name, *(text.split("\n") for text in row[1:]), fillvalue=""):
            lines.append("  " + "   ".join(map(str.ljust, parts, [names, *widths])))
    return lines


def to_latex(table: Table, label: str = "") -> str:
    """A booktabs table to `\\input`: a float shrunk to the line's width, in parts if large."""
    notes = table.footnotes()
    title = escape(f"{table.title} ({label})" if label else table.title)
    footer = [escape(table.caption), *(f"$^{{{n}}}$ {escape(note)}." for note, n in notes.items())]
    floats = [
        (strip, part)
        for strip in _strips(table)
        for part in _parts([_latex_row(row, strip, notes) for row in strip.body()])
    ]
    output = [r"% Needs \usepackage{booktabs,graphicx}."]
    for number, (strip, part) in enumerate(floats):
        columns = "l" * strip.text_columns + "r" * (len(strip.header) - strip.text_columns)
        output += [
            r"\clearpage" if number else "",
            r"\begin{table}[htbp]\centering\small",
            rf"{title}, continued\par" if number else rf"\caption{{{title}}}",
            r"\smallskip\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            rf"\begin{{tabular}}{{{columns}}}",
            r"\toprule",
            " & ".join(_latex_name(name, 2.6, 20) for name in strip.header) + r" \\",
            r"\midrule",
            *part,
            r"\bottomrule",
            r"\end{tabular}}",
            rf"\par\smallskip\parbox{{\linewidth}}{{\footnotesize {' '.join(footer)}}}",
            r"\end{table}",
        ]
    return "\n".join(filter(None, output)) + "\n"


def _strips(table: Table) -> Iterator[Table]:
    """Split a wide table by columns, repeating those that name the rows."""
    names, width = table.text_columns, len(table.header)
    step = width if width - names <= _MOST_COLUMNS else _MOST_COLUMNS // 2
    for start in range(names, max(width, names + 1), step):
        kept = [*range(names), *range(start, min(start + step, width))]
        rows = [row if isinstance(row, str) else [row[i] for i in kept] for row in table.rows]
        yield replace(table, header=[table.header[i] for i in kept], rows=rows)


def _parts(lines: list[str], room: int = 36) -> Iterator[list[str]]:
    """Split the rows into floats that fit a page, since a float cannot break."""
    part: list[str] = []
    heading: list[str] = []
    used = 0
    for line in lines:
        heads = line.startswith(r"\addlinespace")
        if used >= room - 3 * heads:
            yield part
            part, used = [] if heads else [*heading], 0
        heading = [line] if heads else heading
        part.append(line)
        used += 3 if r"\parbox" in line else 1
    yield part


def _latex_name(name: str, centimetres: float, longest: int = _LONGEST_UNWRAPPED) -> str:
    if len(name) <= longest:
        return escape(name)
    return rf"\parbox[t]{{{centimetres}cm}}{{\raggedright {escape(name)}\strut}}"


def _latex_row(row: str | list[Cell], table: Table, notes: dict[str, str]) -> str:
    if isinstance(row, str):
        heading = rf"\textit{{{_latex_name(row, 12, 80)}}}"
        return rf"\addlinespace\multicolumn{{{len(table.header)}}}{{l}}{{{heading}}} \\"
    cells = []
    for position, cell in enumerate(row):
        text = _latex_name(cell.text, 5.5) if position < table.text_columns else escape(cell.text)
        text = rf"\textbf{{{text}}}" if cell.bold else text
        text = rf"\underline{{{text}}}" if cell.underline else text
        cells.append(f"{text}$^{{{notes[cell.note]}}}$" if cell.note else text)
    return " & ".join(cells) + r" \\"
