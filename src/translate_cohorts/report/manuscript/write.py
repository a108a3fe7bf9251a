"""What the manuscript holds, in order. Its tables and figures are the page's own."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from translate_cohorts.method.estimators import RECOMMENDED
from translate_cohorts.report.figures import answer as figures
from translate_cohorts.report.figures import many as many_figures
from translate_cohorts.report.figures.effects import survival_by_arm
from translate_cohorts.report.kit.many import noun
from translate_cohorts.report.kit.results import Results
from translate_cohorts.report.kit.style import Drawing, styled
from translate_cohorts.report.kit.table import Table
from translate_cohorts.report.manuscript import findings, references, tables
from translate_cohorts.report.manuscript.checklist import checklist
from translate_cohorts.report.manuscript.document import (
    Block,
    Display,
    Text,
    in_brief,
    write_document,
)
from translate_cohorts.report.manuscript.limitations import limitations, warnings
from translate_cohorts.report.manuscript.methods import methods_paragraphs, paragraph
from translate_cohorts.report.pages import many
from translate_cohorts.report.pages.effects import effect_sentences
from translate_cohorts.report.pages.headline import opening
from translate_cohorts.report.tables import answer
from translate_cohorts.report.tables import effects as effect_tables
from translate_cohorts.report.tables import many as many_tables
from translate_cohorts.report.tables.characteristics import characteristics
from translate_cohorts.report.tables.tipping import tipping

_MOST_IN_FULL = 6  # anchors that each get their own tables in the supplement
_MOST_MESSAGES, _MOST_ROWS = 30, 1000
_ADVICE = re.compile(r" [^.]*\bestimands\.\w+\.$")  # on a setting, which is for the page's reader
_RECOMMENDED = "Unless we say otherwise, those in the text are the recommended ones."


def write_manuscript(results: Results, path: Path) -> None:
    """Write the whole study's manuscript as a Word file."""
    with styled():
        blocks = manuscript(results)
        write_document(blocks, path, _title(results), results.tag)


@dataclass
class _Displays:
    """The tables and figures, numbered as they come, and apart in the supplement."""

    main: list[Display] = field(default_factory=list)
    supplement: list[Display] = field(default_factory=list)
    names: dict[str, str] = field(default_factory=dict)  # of the first display of each key

    def add(self, key: str, shown: Table | Drawing | None, is_main: bool = False) -> str:
        """Returns its name, or nothing if there is nothing to show."""
        if shown is None:
            return ""
        displays = self.main if is_main else self.supplement
        count = sum(type(each.shown) is type(shown) for each in displays)
        name = (
            f"{'Table' if isinstance(shown, Table) else 'Figure'} {'S' * (not is_main)}{count + 1}"
        )
        caption = _ADVICE.sub("", shown.caption).replace("The CSV file", "The report's CSV file")
        if isinstance(shown, Table) and len(shown.rows) > _MOST_ROWS:
            shown = replace(shown, rows=[*shown.rows[:_MOST_ROWS], "estimates.csv has the rest."])
        displays.append(Display(name, replace(shown, caption=caption)))
        self.names.setdefault(key, name)
        return name


def manuscript(results: Results) -> list[Block]:
    """The text, the main tables and figures, the supplement, and what is left to the authors."""
    displays = _Displays()
    tell = _one_anchor if len(results.anchors) == 1 else _several_anchors
    said = [*(_many_anchors if results.settings.one_page else tell)(results, displays)]
    said.append(paragraph(_against_case_mix(results, displays)))
    notes = list(_listed(results, "How the data were prepared", results.facts["notes"]))
    blocks: list[Block] = [Text(_title(results), "Title")]
    blocks += [Text(results.banner, "Data Label")] * bool(results.banner)
    blocks.append(Text("Methods", "Heading 1"))
    for place, (heading, text) in enumerate(methods_paragraphs(results).items()):
        more = " The supplement says how the data were prepared." * bool(notes and not place)
        blocks += [Text(heading, "Heading 2"), Text(text + more)]
    blocks += [Text("Results", "Heading 1"), *map(Text, filter(None, said))]
    blocks += [Text("Limitations", "Heading 1"), Text(paragraph(limitations(results)))]
    appendix = list(_appendix(results, displays))
    text = paragraph(block.text for block in [*blocks, *appendix] if isinstance(block, Text))
    blocks.append(Text("References", "Heading 1"))
    blocks += [Text(work, "Bibliography") for work in references.references(results, text)]
    for heading, shown in (
        ("Tables and figures", displays.main),
        ("Supplement", [*notes, *displays.supplement]),
    ):
        blocks += [Text(heading, "Heading 1", new_page=True), *shown] * bool(shown)
    return [*blocks, *appendix]


def _title(results: Results) -> str:
    title = results.settings.study.replace("_", " ")
    return title[0].upper() + title[1:]


def _primary(results: Results) -> Results:
    """Without the secondary methods, so that no table or figure shows them."""
    table = results["estimates"]
    table = table[table["method"].isin(["anchor_only", RECOMMENDED])]
    return replace(results, tables={**results.tables, "estimates": table})


def _one_anchor(results: Results, displays: _Displays) -> Iterator[str]:
    whole = results.for_anchor(results.anchors[0])
    own, add = _primary(whole), displays.add
    described = add("characteristics", characteristics(own), is_main=True)
    yield paragraph([*findings.patients(results, described), *_account(results, displays)])

    shown = [
        add("estimates", tables.for_journal(own, answer.answer(own)), is_main=True),
        add("figure", tables.explained(own, figures.answer(own)), is_main=True),
        add("curves", figures.survival(own) if own.has("curves") else None, is_main=True),
        add("curves", survival_by_arm(own) if own.has("arm_curves") else None, is_main=True),
    ]
    effects = paragraph(effect_sentences(own))
    steps = [add("steps", effect_tables.effects(own), is_main=True)]
    steps.append(add("steps", effect_tables.controls(own) if own.has("controls") else None))
    start, rest = [_pointer(shown, "the main estimates"), _RECOMMENDED], findings.overall(own)
    if effects:
        yield paragraph([*start, effects, _pointer(steps, "the steps of that analysis")])
    yield paragraph([*start * (not effects), *rest])
    further = [
        add("groups", tables.by_group(own, kind), is_main=not place)
        for place, kind in enumerate(own.kinds)
    ]
    what = "the estimates by subgroup" if own.levels else "the other estimates"
    yield paragraph([_pointer(further, what), *findings.contrasts(own)])

    varied = add("tipping", tipping(own) if own.has("tipping") else None)
    secondary = add("translate", tables.secondary(whole))
    yield paragraph(
        [
            opening(own).removeprefix(effects).strip(),
            *(findings.robustness(own, varied) if varied else ()),
            _pointer([secondary], "TRANSLATE's estimates"),
        ]
    )


def _several_anchors(results: Results, displays: _Displays) -> Iterator[str]:
    primary, add = _primary(results), displays.add
    described = add("characteristics", characteristics(primary), is_main=True)
    yield paragraph([*findings.patients(results, described), *_account(results, displays)])
    shown = [
        add("estimates", tables.for_journal(primary, answer.anchor_estimates(primary)), True),
        add("figure", tables.explained(primary, figures.anchors(primary)), is_main=True),
    ]
    yield paragraph(
        [_pointer(shown, "the main estimates"), _RECOMMENDED, *findings.across_anchors(primary)]
    )

    further = []
    for anchor in results.anchors if len(results.anchors) <= _MOST_IN_FULL else ():
        whole = results.for_anchor(anchor)
        own = _primary(whole)
        further.append(add("characteristics", characteristics(own)))
        further.append(add("steps", effect_tables.effects(own)))
        if own.levels or own.has("models"):  # which the figure of all anchors lacks
            further.append(add("figure", tables.explained(own, figures.answer(own))))
        for kind in own.kinds:
            further.append(add("groups", tables.by_group(own, kind)))
        further.append(add("tipping", tipping(own) if own.has("tipping") else None))
        further.append(add("translate", tables.secondary(whole)))
    where = _pointer(further, "each anchor's patients and its other estimates")
    yield paragraph([opening(primary), where or "The file estimates.csv has every estimate."])


def _many_anchors(results: Results, displays: _Displays) -> Iterator[str]:
    add = displays.add
    described = add("characteristics", characteristics(results), is_main=True)
    yield paragraph([*findings.patients(results, described), *_account(results, displays)])
    shown = [add("estimates", tables.over_anchors(results), is_main=True)]
    shown += [add("estimates", table) for table in tables.by_anchor(results)]
    if not results.has("standardised"):
        shown.append(add("funnel", many_figures.funnel(results), is_main=True))
    shown.append(add("figure", many_figures.intervals(results), is_main=True))
    where = _pointer(shown, f"the {noun(results)}s' estimates")
    caveat = tables.unrepresentative(results)
    yield paragraph([where, _RECOMMENDED, *findings.across_anchors(results), caveat])


def _against_case_mix(results: Results, displays: _Displays) -> Iterator[str]:
    if not results.has("standardised"):
        return
    own = results.for_anchor(results.anchors[0]) if len(results.anchors) == 1 else results
    shown = [
        displays.add("funnel", many_figures.funnel(own), is_main=True),
        displays.add("flagged", many_tables.against_case_mix(own, only_flagged=True), True),
        displays.add("standardised", many_tables.against_case_mix(own)),
    ]
    yield from (_pointer(shown, "the outcomes against case mix"), many.flags(own))
    yield many.predictions(own)
    yield _pointer(
        [displays.add("calibration", many_figures.calibration(own))], "the prediction's calibration"
    )


def _account(results: Results, displays: _Displays) -> Iterator[str]:
    """The tables of how the rows were chosen, cleaned and defined."""
    makers: dict[str, tuple[Callable[[Results], Table | None], str]] = {
        "flow": (tables.flow, "the selection"),
        "cleaning": (tables.cleaning, "the values that were cleaned"),
        "definitions": (tables.definitions, "the variables' definitions"),
    }
    for key, (make, what) in makers.items():
        yield _pointer([displays.add(key, make(results))], what)


def _pointer(names: list[str], what: str) -> str:
    names = list(filter(None, names))
    return f"{in_brief(names)} give{'s' * (len(names) == 1)} {what}." * bool(names)


def _appendix(results: Results, displays: _Displays) -> Iterator[Block]:
    yield Text("Appendix: for the authors", "Heading 1", new_page=True)
    yield Text(
        "This file is a draft, which the next run writes again, so work on a copy. Table A1 says "
        f"what it covers of the STROBE checklist ({references.STROBE}) and of its extension RECORD "
        f"({references.RECORD}). A randomised trial is reported by CONSORT instead."
    )
    yield Display("Table A1", checklist(results, displays.names))
    messages = [message for _, _, message in warnings(results)]
    yield from _listed(results, "Warnings to resolve or report", messages)


def _listed(results: Results, heading: str, messages: Iterable[str]) -> Iterator[Block]:
    texts = list(dict.fromkeys(messages))
    more = [f"The report has {len(texts) - _MOST_MESSAGES:,} more."] * (len(texts) > _MOST_MESSAGES)
    yield from [Text(heading, "Heading 2")] * bool(texts)
    for text in (*texts[:_MOST_MESSAGES], *more):
        yield Text(_labelled(results, text), "List Bullet")


def _labelled(results: Results, message: str) -> str:
    """A message names a column as the data do, in quotes."""
    labelled = results.facts["columns"]
    return re.sub(
        r"'([^']+)'", lambda m: f"“{results.label(m[1])}”" if m[1] in labelled else m[0], message
    )
