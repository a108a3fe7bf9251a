"""The Word file: that it is one, that it agrees with the page, and that its words are true."""

import html
import io
import re
import time
import zipfile
from dataclasses import replace

import docx
import numpy as np
import pandas as pd
import pytest
from PIL import Image

from tests.support.cohorts import run_summary
from tests.support.summaries import HOSTILE, from_source, relabelled, row_of, summary_of
from translate_cohorts.report.kit.results import from_summary
from translate_cohorts.report.kit.style import styled
from translate_cohorts.report.kit.table import Cell, Table
from translate_cohorts.report.manuscript.document import Display, Text, write_document
from translate_cohorts.report.manuscript.limitations import limitations
from translate_cohorts.report.manuscript.methods import methods_paragraphs
from translate_cohorts.report.manuscript.write import manuscript, write_manuscript
from translate_cohorts.report.tables.answer import answer
from translate_cohorts.report.tables.many import every_anchor
from translate_cohorts.settings.layers import complete

COLUMNS = {"x_age": {"label": "Age", "unit": "years"}, "y_dead": {"label": "Death"}}
MODEL = {"formula": "y_dead ~ I(x_age/10)", "family": "logistic"}


def patients(sizes=(200, 300, 300)):
    """In each site a quarter die, and 12 patients have no age."""
    n, rng = sum(sizes), np.random.default_rng(2)
    frame = pd.DataFrame({"site": np.repeat([f"Site {k}" for k in range(len(sizes))], sizes)})
    place = frame.groupby("site").cumcount()
    return frame.assign(
        arm=np.resize(["left", "right"], n),
        x_age=np.where(place < 12, np.nan, rng.normal(60, 10, n)),
        y_dead=1 * (place // 2 % 4 == 0),
        drug=np.where(place // 8 % 2, "active", "placebo"),
    )


def summary(frame=None, **settings):
    given = {"outcomes": ["y_dead"], "covariates": ["x_age"], "methods": "recommended"}
    given |= {"columns": COLUMNS, "estimands": {"kinds": ["mean"], "regressions": [MODEL]}}
    return summary_of(patients() if frame is None else frame, **given | settings)


def methods(made):
    return " ".join(methods_paragraphs(from_summary(made)).values())


def contents(made):
    """The text, and the tables and figures by name. Each that the text names must be there."""
    with styled():
        blocks = manuscript(from_summary(made))
    text = "\n".join(block.text for block in blocks if isinstance(block, Text))
    displays = {block.name: block.shown for block in blocks if isinstance(block, Display)}
    assert set(re.findall(r"(?:Table|Figure) [SA]?\d+", text)) <= set(displays)
    assert {"Table 1", "Table 2", "Table A1"} <= set(displays)
    tables = [shown for shown in displays.values() if isinstance(shown, Table)]
    assert not re.search(r"\b(nan|inf)\b|[{}]", text + " ".join(map(str, cells_of(*tables))))
    return text, displays


def cells_of(*tables):
    rows = [row for table in tables for row in table.body() if not isinstance(row, str)]
    return [cell.text for row in rows for cell in row]


@pytest.fixture(scope="module")
def study():
    return summary()


@pytest.fixture(scope="module")
def file(study, tmp_path_factory):
    path = tmp_path_factory.mktemp("word") / "manuscript.docx"
    write_manuscript(from_summary(from_source(study, "synthetic")), path)
    return path


def test_tables_are_words_own_and_the_figure_is_sharp(file):
    document = docx.Document(file)
    headings = [p.text for p in document.paragraphs if p.style.name == "Heading 1"]
    assert headings[:4] == ["Methods", "Results", "Limitations", "References"]
    assert {table.style.name for table in document.tables} == {"Manuscript Table"}
    known = {style.style_id for style in document.styles}
    assert set(document.element.xpath("//w:pStyle/@w:val")) <= known
    rows = [[cell.text for cell in row.cells] for row in document.tables[1].rows]
    assert rows[0] == ["Outcome", "Events / patients", "Anchor only", "p", "Recommended", "p"]
    assert rows[2][:2] == ["Death", "50/200"] and rows[2][2].startswith("25.0% (19.")
    (picture,) = document.inline_shapes
    image = Image.open(io.BytesIO(zipfile.ZipFile(file).read("word/media/image1.png")))
    assert image.width / picture.width.inches >= 300


def test_synthetic_data_are_labelled_and_nobody_is_named(file):
    document = docx.Document(file)
    assert document.sections[0].header.paragraphs[0].text == "Synthetic data"
    captions = [p.text for p in document.paragraphs if p.style.name == "Caption"]
    assert captions and all(text.endswith("(Synthetic data)") for text in captions)
    archive = zipfile.ZipFile(file)
    assert not re.search(b"creator|odified|created", archive.read("docProps/core.xml"))
    assert [name for name in archive.namelist() if "docProps" in name] == ["docProps/core.xml"]


def test_equal_contents_give_equal_bytes_on_another_day(study, file, tmp_path, monkeypatch):
    later = time.time() + 1e6
    monkeypatch.setattr(time, "time", lambda: later)
    write_manuscript(from_summary(from_source(study, "synthetic")), tmp_path / "again.docx")
    assert (tmp_path / "again.docx").read_bytes() == file.read_bytes()


def test_users_text_stays_text(tmp_path):
    texts = [*HOSTILE, "</w:t></w:r>&amp;", "a\x00b\x1bc\nd"]
    table = Table(texts[0], texts, [[Cell(text, note=text) for text in texts], texts[-2]], texts[3])
    blocks = [*map(Text, texts), Display("Table 1", table)]
    write_document(blocks, tmp_path / "odd.docx", texts[-1] * 99, texts[0])
    document, expected = docx.Document(tmp_path / "odd.docx"), [*texts[:-1], "a\ufffdb\ufffdc d"]
    assert [paragraph.text for paragraph in document.paragraphs[: len(texts)]] == expected
    assert [cell.text for cell in document.tables[0].rows[0].cells] == expected


def test_every_estimate_in_the_manuscript_is_on_the_page(hostile_summary, report, tmp_path):
    page = (report / "index.html").read_text(encoding="utf-8")
    page = html.unescape(re.sub(r"</?(span|b|strong)>", "", page))
    write_manuscript(from_summary(hostile_summary), tmp_path / "manuscript.docx")
    tables = docx.Document(tmp_path / "manuscript.docx").tables
    cells = [cell.paragraphs[0].runs[0].text for t in tables for r in t.rows for cell in r.cells]
    figures = [text for text in cells if re.fullmatch(r"\S+ \(.*\d.*\)", text)]
    assert len(figures) > 50
    assert [text for text in figures if text not in page] == []
    assert all(
        html.unescape(text) in page
        for text in methods_paragraphs(from_summary(hostile_summary)).values()
    )


def test_the_results_paragraph_and_table_have_the_pages_numbers_and_the_users_labels(study):
    text, displays = contents(study)
    ours = displays["Table 2"].body()[-1]
    theirs = row_of(answer(from_summary(study).for_anchor("Site 0")), "Age, per 10 years")
    assert f"{ours[5].text} ({ours[3].text})" == theirs["p (anchor only)"].text
    assert [ours[2], ours[4]] == [theirs["Anchor only"], theirs["Recommended"]]
    estimate, ends = ours[4].text[:-1].split(" (")
    assert (
        f"The odds ratio for Death was {estimate} (95% CI {ends}; p = {ours[5].text}) for Age, "
        "per 10 years." in text
    )
    assert "Site 0 had 200 patients, and the 2 other cohorts had 600 (Table 1)." in text
    tables = [shown for shown in displays.values() if isinstance(shown, Table)]
    assert not re.search("x_age|y_dead", text + " ".join(cells_of(*tables)))


def test_the_methods_say_where_case_mix_was_used_and_what_each_model_lost(study):
    text = methods(study)
    assert "For the risks, the model was averaged" in text
    assert "No such step was made for the odds ratios." in text
    assert "To missing values it lost 12 rows in Site 0." in text
    assert "no allowance for the cohorts' case mix" in methods(summary(covariates=[]))


def test_the_methods_follow_the_settings(plain_summary):
    changes = {"weights": {"trim": 0.99, "normalize": False}, "complete_cases": True}
    changes["inference"] = {"adjust": "holm", "level": 0.9}
    before, after = methods(plain_summary), methods(relabelled(plain_summary, **changes))
    assert all(words in before for words in ("270 patients", "12 bootstrap", "at least 90%"))
    for words in (
        "0.99 quantile",
        "not rescaled",
        "Holm",
        "p < 0.1.",
        "at least 80%",
        "were kept.",
    ):
        assert words in after and words not in before

    forest = {"name": "random_forest", "options": {"trees": 1500, "split_columns": 0}}
    changes = {"classifier": forest, "roles": {"weight": "w"}}
    facts = {**plain_summary.facts, **{k: plain_summary.facts[k] | v for k, v in changes.items()}}
    text = methods(replace(plain_summary, facts=facts))
    assert "a random forest of 1,500 trees" in text and "split_columns" not in text
    assert "sampling weights (w)" in text and "sampling weights" not in before


def test_only_what_was_used_is_cited(study, plain_summary):
    def cited(made):
        works = contents(made)[0].partition("\nReferences\n")[2].partition("\nTables and")[0]
        return {work.split()[0] for work in works.splitlines()} - {"von", "Benchimol"}

    assert cited(from_source(study, "synthetic")) == {"Yu"}
    assert cited(from_source(study, "eicu-demo", "mimic")) == {"Yu", "Pollard", "Johnson"}
    assert cited(relabelled(plain_summary, inference={"guarantee": "none"})) == {"Guha"}


def test_a_warning_becomes_a_limitation_and_a_note_for_the_authors(study):
    found = [{"kind": "not_proportional", "anchor": "Site 0", "message": "Look at 'x_age'."}]
    warned = replace(study, facts={**study.facts, "findings": found})
    added = set(limitations(from_summary(warned))) - set(limitations(from_summary(study)))
    assert [text[:39] for text in added] == ["Hazards were not proportional in Site 0"]
    text = contents(warned)[0]
    assert "Look at “Age”." in text
    assert "over 5% of an anchor's patients for the regression for Death." in text  # 12 of 200


def test_small_cells_are_withheld_in_the_text_too():
    frame = patients().assign(y_rare=lambda f: 1 * (f.groupby("site").cumcount() < 4))
    frame.loc[3:11, "x_age"] = 60.0
    text, displays = contents(
        summary(frame, outcomes=["y_dead", "y_rare"], report={"min_cell": 11})
    )
    assert "None can be given for y_rare." in text and "it lost a few rows in Site 0" in text
    assert row_of(displays["Table 2"], "y_rare")["Anchor only"].text == "–"
    assert "fewer than 11 patients" in text and "p ≈ " in text and "p = " not in text
    frame.loc[frame["site"] != "Site 0", "y_rare"] = frame["y_dead"]
    settings = {"outcomes": ["y_rare"], "anchors": "all", "estimands": {"kinds": ["mean"]}}
    text, displays = contents(summary(frame, report={"min_cell": 11}, **settings))
    assert "not representative" in text and "not representative" in displays["Table 2"].caption
    assert "estimands.kinds" not in displays["Figure 1"].caption


def test_several_anchors_are_set_side_by_side():
    text, displays = contents(summary(anchors=["Site 0", "Site 2"]))
    assert re.search(r"For Death, the risk was 25\S+ \(.*?\) in Site 0 and .*? in Site 2\.", text)
    assert "lost 12 rows in Site 0 and 12 rows in Site 2" in text
    assert displays["Table S1"].title == "Characteristics of the patients of Site 0"


def test_every_hospital_is_summed_up_with_a_funnel_plot_and_listed_in_the_supplement():
    frame = patients([48] * 8)
    frame.loc[frame["site"] == "Site 7", "y_dead"] = np.resize([1, 0], 48)
    estimands = {"kinds": ["mean", "standardised"], "regressions": [MODEL]}
    made = summary(frame, anchors="all", subgroup=None, estimands=estimands)
    text, displays = contents(made)
    death = [cell.text for cell in row_of(displays["Table 2"], "Death").values()]
    assert death[1:4] == ["8", "108/384", "25% (25% to 50%)"]
    assert "in 8 sites, and from 25% to 50%" in text and "lost 96 rows in the anchors" in text
    assert displays["Table S2"].rows == every_anchor(from_summary(made)).rows
    assert displays["Figure 2"].title.startswith("Funnel plot")
    assert "Spiegelhalter DJ" in text and "did not rank" in text and "We repeated" not in text


@pytest.mark.parametrize("anchors", [["A"], "all"])
def test_published_figures_alone_give_a_manuscript(anchors, tmp_path):
    path = tmp_path / "papers.csv"
    path.write_text("cohort,outcome,n,mean,sd\nA,y,25,10,2\nB,y,400,10.5,2\nC,y,300,10.2,2\n")
    data = {"source": "table", "path": None, "summaries": [str(path)]}
    design = {"anchors": anchors, "outcomes": ["y"], "covariates": [], "subgroup": None}
    text, displays = contents(run_summary(complete([{"data": data, **design}])))
    assert cells_of(displays["Table 1"])[1::2] == ["25", "400", "300"]
    assert "since summaries carry no covariates" in text and "Guha" not in text


def trial(**effect):
    effects = [{"outcome": "y_dead", "treatment": "drug", "control": "placebo", **effect}]
    return {
        "subgroup": None,
        "estimands": {"kinds": ["mean"], "regressions": [MODEL], "effects": effects},
    }


def test_a_trial_leads_with_its_effect_and_says_which_steps_it_took():
    text, displays = contents(summary(**trial()))
    assert list(displays["Table 1"].header[1:5]) == ["Site 0", "placebo", "active", "Other cohorts"]
    assert "active less placebo" in displays["Table 1"].caption
    assert "(Schuler and others, 2022)" in text and "effects then lent" in text
    assert "Schmidli" not in text and "patients for the regression for Death." in text
    assert text.index("The difference in the risk") < text.index("The risk ratio")
    assert text.count("The difference in the risk") == 1
    assert displays["Table 2"].rows[0] == "Risk differences"

    text, _ = contents(summary(covariates=[], **trial(external_controls=True, margin=0.05)))
    assert "Schuler" not in text and "No other cohort's effect was borrowed" in text
    assert all(words in text for words in ("Schmidli H", "was 5 points", "were not randomised"))


def test_a_yes_or_no_column_goes_by_its_name():
    frame = patients().assign(smoker=lambda f: np.where(f["drug"] == "active", "Y", "N"))
    model = {"formula": "y_dead ~ smoker", "family": "logistic"}
    _, displays = contents(summary(frame, estimands={"kinds": ["mean"], "regressions": [model]}))
    assert row_of(displays["Table 1"], "smoker")["Site 0"].text == "96 (48.0%)"
    assert row_of(displays["Table 2"], "smoker")["Events / patients"].text == "50/200 (24/96)"
