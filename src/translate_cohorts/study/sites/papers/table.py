"""The rows of a table of published figures, with their cells read."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NoReturn

import pyarrow.compute as pc

from translate_cohorts.data.cohort.roles import listing
from translate_cohorts.data.read.cells import Sheet
from translate_cohorts.data.read.texts import read_texts
from translate_cohorts.settings.model import LimitSettings, Settings
from translate_cohorts.study.sites.file import is_printable
from translate_cohorts.study.sites.papers.headings import (
    CONTROL,
    GUESSED,
    TEXTS,
    TREATED,
    Heading,
    bare,
    understand,
)
from translate_cohorts.study.sites.papers.typed import (
    Number,
    Said,
    UnreadError,
    decimal_mark,
    is_unstated,
    plain,
    read_cell,
)
from translate_cohorts.support.errors import InputError
from translate_cohorts.support.names import fold, label

MOST_ROWS = 20_000
_MOST_COLUMNS = 200
_ADVICE = (
    "Save published figures as CSV in UTF-8, or as a workbook of one sheet, with one row of "
    "headings and only the rows that the study needs."
)
_TOTAL = re.compile(r"(all|overall|(sub|grand )?total|pooled)( \(.*\))?")
_GUESSES = {
    "sd": "the standard deviation, as under the heading 'mean (SD)' and not 'mean (SE)'",
    "se": "the standard error, as under the heading 'estimate (SE)'",
    "iqr": "the quartiles, as under the heading 'median (IQR)' and not 'median (95% CI)'",
    "ci": "a confidence interval, as under the heading 'estimate (95% CI)'",
}

Cell = str | float  # a workbook stores some numbers as such
Given = Mapping[str, Number]  # by field


@dataclass(frozen=True)
class Row:
    """One row. Its numbers are by arm, which is empty unless the row holds a trial's two arms."""

    path: Path
    number: int  # as a spreadsheet counts
    texts: Mapping[str, str]  # by field; the subgroup is empty for all patients
    traits: Mapping[str, str]  # by the settings' name for the column
    arms: Mapping[str, Given]

    def __str__(self) -> str:
        names = [self.texts[name][:80] for name in ("cohort", "outcome", "subgroup")]
        return f"the row for {listing(filter(None, names))}"

    def refuse(self, what: str) -> NoReturn:
        raise InputError(f"{self.path}, row {self.number}: {self} {what}.")


def read_rows(path: Path, settings: Settings, notes: list[str]) -> list[Row]:
    """The rows that hold figures. What is passed over or guessed is added to `notes`."""
    sheet = read_texts(path, LimitSettings(rows=MOST_ROWS, columns=_MOST_COLUMNS), _ADVICE)
    names, lines = [" ".join(name.split()) for name in sheet.names], list(_lines(sheet))
    headings = understand(names, settings)
    _refuse_unfit(path, names, headings, settings)
    places = {bare(name): place for place, name in enumerate(names)}
    traits = {
        name: places[bare(name)]
        for name in (settings.within, *settings.traits)
        if name and bare(name) in places
    }
    notes += [*sheet.notes, *_about_headings(path, names, headings, traits, lines)]
    figures = {place: h for place, h in headings.items() if h.field not in TEXTS}
    typed = (cells[place] for _, cells in lines for place in figures)
    usual = None if sheet.semicolons else "."
    decimal = decimal_mark((plain(cell) for cell in typed if isinstance(cell, str)), usual)

    rows, passed = [], []
    guesses: dict[tuple[str, str], None] = {}
    for number, cells in lines:
        texts = dict.fromkeys(TEXTS, "")
        texts |= {h.field: label(cells[p]) for p, h in headings.items() if h.field in TEXTS}
        if all(bare(label(cells[place])) == bare(names[place]) for place in headings):
            continue
        has_digits = any(re.search(r"\d", label(cells[place])) for place in figures)
        is_remark = not has_digits and sum(map(bool, texts.values())) < 2
        if is_remark and (not texts["cohort"] or sum(cell != "" for cell in cells) == 1):
            passed.append(f"row {number}, which holds no figure")
            continue
        if _TOTAL.fullmatch(fold(texts["cohort"])):
            passed.append(f"row {number}, a total whose patients would count twice")
            continue
        if not any(h.field == "outcome" for h in headings.values()):
            texts["outcome"] = settings.outcomes[0]
        described = {n: label(cells[p]) for n, p in traits.items() if not _blank(cells[p])}
        row = _named(Row(path, number, texts, described, {}))
        stated = [(names[p], h, cells[p]) for p, h in figures.items() if not _blank(cells[p])]
        rows.append(_with_figures(row, stated, decimal, guesses))
    if passed:
        notes.append(f"Not used in {path.name}: {some(passed)}.")
    notes += [
        f"What stands beside each number under {name!r} in {path.name} is read as "
        f"{_GUESSES[guess]}. Check that against the papers, and say it in the heading."
        for name, guess in guesses
    ]
    return rows


def some(items: Sequence[str], most: int = 20) -> str:
    """Phrases for a note, with those past the first few only counted."""
    return "; ".join(items[:most]) + f"; and {len(items) - most:,} more" * (len(items) > most)


def _lines(sheet: Sheet) -> Iterator[tuple[int, Sequence[Cell]]]:
    columns = []
    for cells in sheet.columns:
        texts = pc.utf8_normalize(cells.text, "NFC").to_pylist()
        stored = [""] * len(texts) if cells.numbers is None else cells.numbers.tolist()
        columns.append([t or (x if x == x else "") for t, x in zip(texts, stored, strict=True)])
    for number, line in enumerate(zip(*columns, strict=True), sheet.first_row):
        if any(cell != "" for cell in line):
            yield number, line


def _blank(cell: Cell) -> bool:
    return isinstance(cell, str) and (not cell or is_unstated(cell))


def _refuse_unfit(
    path: Path, names: Sequence[str], headings: Mapping[int, Heading], settings: Settings
) -> None:
    fields = {heading.field for heading in headings.values()}
    absent = ["'cohort'"] * ("cohort" not in fields)
    absent += ["'outcome'"] * ("outcome" not in fields and len(settings.outcomes) != 1)
    absent += ["of figures, such as 'mean', 'events' or 'estimate'"] * (fields <= {*TEXTS, "n"})
    if absent:
        unknown = [name for place, name in enumerate(names) if name and place not in headings]
        raise InputError(
            f"{path} is not a table of published figures: it has no column "
            f"{', and none '.join(absent)}. "
            + f"These headings are not known: {listing(unknown)}. " * bool(unknown)
            + "A table of patients belongs under data.path or data.extra."
        )
    first: dict[Heading, int] = {}
    for place, heading in headings.items():
        if first.setdefault(heading, place) != place:
            raise InputError(
                f"{path}: the headings {names[first[heading]]!r} and {names[place]!r} mean the "
                "same. Rename one: patients are counted under n, and their events under events."
            )


def _about_headings(
    path: Path,
    names: Sequence[str],
    headings: Mapping[int, Heading],
    traits: Mapping[str, int],
    lines: Sequence[tuple[int, Sequence[Cell]]],
) -> Iterator[str]:
    unused = [
        name or f"column {place + 1}"
        for place, name in enumerate(names)
        if place not in (*headings, *traits.values()) and any(c[place] != "" for _, c in lines)
    ]
    if unused:
        yield (
            f"These columns of {path.name} are not used: {listing(unused, _MOST_COLUMNS)}. If one "
            "holds a figure, or says what a figure is, give it a heading from docs/sites.md."
        )
    has_estimand = any(heading.field == "estimand" for heading in headings.values())
    for place, heading in headings.items():
        if bare(names[place]) in GUESSED:
            yield f"The column {names[place]!r} of {path.name} is read as {heading.field!r}."
        if heading.field == "effect" and not has_estimand:
            yield (
                f"The column {names[place]!r} of {path.name} is read as the outcome's own mean or "
                "risk. If it holds differences or logarithms, add the columns estimand and other."
            )


def _named(row: Row) -> Row:
    """The row with its names checked, and in the form in which they are compared."""
    texts = dict(row.texts)
    if not texts["cohort"] or not texts["outcome"]:
        row.refuse("lacks its cohort or its outcome. Fill them in on every row")
    if not all(map(is_printable, (*texts.values(), *row.traits.values()))):
        row.refuse("has a name that is not readable text")
    for name in ("subgroup", "estimand", "other", "unit"):
        # R writes NA in an empty cell. A level may well be called "unknown".
        if texts[name] in ("NA", "N/A", "n/a", "NULL", "NaN", ".", "-", "–", "—"):
            texts[name] = ""
    for name in ("cohort", "subgroup", "treated", "control"):
        texts[name] = re.sub(r"^(\d+)\.0$", r"\1", texts[name])
    if _TOTAL.fullmatch(fold(texts["subgroup"])):
        texts["subgroup"] = ""
    texts["estimand"] = fold(texts["estimand"]).replace("_", " ")
    return replace(row, texts=texts)


def _with_figures(
    row: Row,
    cells: Sequence[tuple[str, Heading, Cell]],
    decimal: str | None,
    guesses: dict[tuple[str, str], None],
) -> Row:
    texts = dict(row.texts)
    for name, heading, _ in cells:
        if heading.estimand and texts["estimand"] not in ("", heading.estimand):
            row.refuse(f"has a figure under {name!r}, but is of another estimand. Keep one")
        texts["estimand"] = heading.estimand or texts["estimand"]
    arms: dict[str, dict[str, Number]] = {}
    for name, heading, cell in cells:
        try:
            if isinstance(cell, str):
                said = read_cell(plain(cell), heading, texts["estimand"] or "mean", decimal)
            else:
                said = read_cell(f"{cell:.15g}", heading, texts["estimand"] or "mean", ".")
        except UnreadError as error:
            row.refuse(f"has {label(cell)[:40]!r} under {name!r}, which {error}")
        if said.guess:
            guesses[name, said.guess] = None
        given = arms.setdefault(heading.arm, {})
        for field, number in _numbers(said, heading, texts).items():
            if abs(number.value) > 1e60:
                row.refuse(f"has an impossible {field}")
            if given.setdefault(field, number).value != number.value:
                row.refuse(f"gives its {field} twice, and differently. Keep one")
        if said.unit and (said.unit != "%" or "mean" in said.numbers or "median" in said.numbers):
            if fold(texts["unit"] or said.unit) != fold(said.unit):
                row.refuse(f"has other units under {name!r}: {said.unit!r}. Convert them to one")
            texts["unit"] = said.unit
    if arms.keys() - {""}:  # one arm must not pass for the whole trial
        arms = {TREATED: {}, CONTROL: {}} | arms
    return replace(row, texts=texts, arms=arms or {"": {}})


def _numbers(said: Said, heading: Heading, texts: Mapping[str, str]) -> Given:
    """A cell's numbers, with its heading's level. An estimate of 25% is a share of 0.25."""
    numbers = ({} if heading.level is None else {"level": Number(heading.level)}) | said.numbers
    if said.unit == "%" and texts["unit"] != "%" and "estimate" in numbers:
        numbers["percent"] = numbers.pop("estimate")
    return numbers
