"""The known-truth study as tables, a figure and a page."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from translate_cohorts.data.sources import SOURCES, source_of
from translate_cohorts.method.estimators import METHODS, RECOMMENDED
from translate_cohorts.report.kit import style
from translate_cohorts.report.kit.page import Picture, Section, write_page
from translate_cohorts.report.kit.table import Cell, Table, write_csv, write_table
from translate_cohorts.settings.model import Settings
from translate_cohorts.validation.trials import ANALYSES, CONTROLS, LENT, TREATED

_MEASURES = {
    "mse_ratio": "MSE against anchor only",
    "coverage": "Coverage",
    "width_ratio": "Width against anchor only",
}
_MOST_DRAWN = 24  # scenarios; the tables have all


def write_known_truth(
    tables: Mapping[str, pd.DataFrame],
    settings: Settings,
    shifted: Sequence[str],
    folder: Path,
) -> None:
    """Write the study's files. `shifted` names the covariates of the case-mix scenario."""
    source, level = (
        "+".join([settings.data.source, *settings.data.joined]),
        settings.inference.level,
    )
    label = _tag(source)
    accuracy, verdicts = _accuracy_table(tables["accuracy"]), _verdict_table(tables["verdicts"])
    write_table(accuracy, folder / "accuracy", source, label)
    write_table(verdicts, folder / "verdicts", source, label)
    write_csv(tables["estimands"], folder / "estimands.csv", source)
    with style.styled():
        png = style.save_figure(_figure(tables["accuracy"], level), folder / "accuracy", label)
    caption = (
        "Family averages, with bars of two Monte Carlo errors. An MSE below 1 means that borrowing "
        "helped; coverage below the line means that the intervals promise too much."
    )
    sections = [
        Section("What was done", _design(settings, shifted, set(tables["accuracy"]["scenario"]))),
        Section(
            "Error and coverage", [Picture(png, "Each method against the truth", caption), accuracy]
        ),
        Section("The verdicts that a run would have given", [verdicts]),
    ]
    for stale in folder.glob("trial.*"):
        stale.unlink()
    if "trial" in tables:
        write_table(trial := _trial_table(tables["trial"]), folder / "trial", source, label)
        sections.append(Section("A small trial that borrows", [trial]))
    banner = source_of(settings).origin.banner
    write_page(folder / "index.html", "Does borrowing help on these data?", sections, banner)


def _trial_table(scores: pd.DataFrame) -> Table:
    rows = [
        [
            ANALYSES[row["analysis"]],
            f"{row['mse_ratio']:.2f} ({row['mse_ratio_mcse']:.2f})",
            f"{row['worst_mse_ratio']:.2f}",
            f"{row['false_findings']:.1%} ({row['false_findings_mcse']:.1%})",
            f"{row['worst_false_findings']:.1%}",
        ]
        for row in scores.to_dict("records")
    ]
    header = ["Analysis", "MSE against the anchor alone", "Worst", "False findings", "Worst"]
    caption = (
        f"A coin puts an anchor's patients in arms of {TREATED} and {CONTROLS}, so the true effect "
        f"is 0. Each other cohort lends {LENT} controls. The figures are averages, with Monte "
        f"Carlo errors, over {scores['cases'].iloc[0]} cases of an outcome and an anchor, with "
        f"{scores['trials'].iloc[0]:,} trials each. The worst case is partly chance. Patients are "
        "drawn one by one, whatever their clusters."
    )
    return Table("Treatment effects with a known truth", header, rows, caption, data=scores)


def known_truth_digest(folder: Path) -> str:
    """The recommended estimator beside TRANSLATE, for the terminal."""
    accuracy = pd.read_csv(
        folder / "accuracy.csv", dtype={"scenario": str}, keep_default_na=False, na_values=[""]
    )
    shown = accuracy[~accuracy["contrast"] & accuracy["method"].isin(["translate", RECOMMENDED])]
    table = shown.pivot_table(list(_MEASURES), ["estimand", "scenario"], "method", sort=False)
    label = f"{tag}. " if (tag := _tag(accuracy["source"].iloc[0])) else ""
    text = f"{label}Family averages; ratios are to anchor-only.\n{table.round(2).to_string()}"
    if (path := folder / "trial.csv").exists():
        trial = pd.read_csv(path, index_col="analysis").rename(ANALYSES).rename_axis(None)
        trial = trial[["mse_ratio", "false_findings", "worst_false_findings"]].round(3)
        text += f"\n\nA trial of {TREATED} against {CONTROLS} with no effect.\n{trial.to_string()}"
    return text


def _tag(sources: str) -> str:
    """The label of data that are not to be believed."""
    return ", ".join(filter(None, (SOURCES[name].origin.tag for name in sources.split("+"))))


def _design(settings: Settings, shifted: Sequence[str], scenarios: set[str]) -> list[str]:
    design = settings.validation
    sizes = "of " + ", ".join(f"{size:,}" for size in design.external_sizes)
    if design.external_total is not None:
        sizes = f"that share {design.external_total:,} rows equally"
    errors = f"{design.replicates} bootstrap replicates"
    if settings.inference.se == "asymptotic":
        errors = "large-sample standard errors"
    analysis = f"with the classifier {settings.classifier.name} and {errors}"
    if not design.replicates:
        analysis = "by the methods that need no classifier"
    meanings = {
        **dict.fromkeys(("same", "alike"), "all cohorts are drawn from all rows"),
        "casemix": f"the cohorts differ only in {' and '.join(shifted)}",
        "twin": "the anchor and one external cohort are both drawn from the largest cohort, and "
        "two more from the next largest",
        "pair": "the second largest cohort borrows from the largest alone",
    }
    described = [f"In “{name}” {text}." for name, text in meanings.items() if name in scenarios]
    if scenarios - set(meanings):
        described.append(
            "A scenario with a cohort's name has that cohort as the anchor. A small cohort's own "
            "sampling noise counts here as a real difference, so its scenario is somewhat harder "
            "than the truth."
        )
    return [
        "The study's table was treated as a population, so the true value of every estimand is "
        f"known. In each scenario {design.repeats} data sets were drawn from it with "
        f"replacement: an anchor of {design.anchor_size:,} rows, and external cohorts {sizes}. "
        f"Each was analysed as a run would be, {analysis} (seed {settings.seed}).",
        " ".join(described),
    ]


def _with_error(row: Mapping[Any, Any], name: str) -> str:
    return f"{row[name]:.2f} ({row[f'{name}_mcse']:.2f})" if np.isfinite(row[name]) else "–"


def _number(value: float, form: str) -> str:
    return format(value, form) if np.isfinite(value) else "–"


def _accuracy_table(accuracy: pd.DataFrame) -> Table:
    rows: list[str | list[Cell | str]] = []
    for _, block in accuracy.groupby(["contrast", "estimand", "scenario"], sort=False):
        first = block.iloc[0]
        family = f"{first['estimand']}, contrasts" if first["contrast"] else first["estimand"]
        rows.append(f"{first['scenario']}: {family}")
        rows += [
            [
                Cell(METHODS[row["method"]].label, bold=row["method"] == RECOMMENDED),
                *(_with_error(row, name) for name in ("bias", *_MEASURES)),
                _number(row["worst_mse_ratio"], ".2f"),
                _number(row["lowest_coverage"], ".2f"),
                _number(row["missing"], ".1%"),
            ]
            for row in block.to_dict("records")
        ]
    return Table(
        "Error and coverage by scenario and family",
        [
            "Method",
            "Bias",
            "MSE",
            "Coverage",
            "Width",
            "Worst MSE",
            "Lowest coverage",
            "No interval",
        ],
        rows,
        "Family averages with Monte Carlo errors, then the family's worst member. Bias is "
        "absolute, in units of anchor-only's root mean squared error; MSE and width are ratios to "
        "anchor-only.",
        data=accuracy,
    )


def _verdict_table(verdicts: pd.DataFrame) -> Table:
    rows = [
        [
            row["scenario"],
            row["estimand"],
            _number(row["translate_ess"], ",.0f"),
            _number(row["translate_coverage"], ".2f"),
            "yes" if row["warning_due"] else "no",
            *(f"{row[name]:.0%}" for name in ("distrust", "helped", "added_little")),
        ]
        for row in verdicts.to_dict("records")
    ]
    return Table(
        "How often each verdict was given",
        [
            "Scenario",
            "Family",
            "ESS",
            "Coverage",
            "Warning due",
            "Warned",
            "Narrowed",
            "Changed little",
        ],
        rows,
        "The ESS (a median) and the coverage are TRANSLATE's. The warning that its interval should "
        "not be trusted is due where its coverage is below 0.85; for “all”, in any family.",
        text_columns=2,
        data=verdicts,
    )


def _figure(accuracy: pd.DataFrame, level: float) -> Figure:
    scenarios = list(accuracy["scenario"].unique()[:_MOST_DRAWN])
    shown = accuracy[~accuracy["contrast"] & accuracy["scenario"].isin(scenarios)]
    kinds = shown["estimand"].unique()
    methods = [method for method in METHODS if method in set(shown["method"])]
    height = 0.7 + 0.5 * len(scenarios)
    figure, axes = style.panels(len(kinds) * len(_MEASURES), len(_MEASURES), height, sharey=True)
    panels = iter(axes)
    for kind in kinds:
        for (measure, name), panel in zip(_MEASURES.items(), panels, strict=False):
            for position, method in enumerate(methods):
                rows = shown[(shown["estimand"] == kind) & (shown["method"] == method)]
                offset = 0.8 * ((position + 0.5) / len(methods) - 0.5)
                y = [scenarios.index(scenario) + offset for scenario in rows["scenario"]]
                panel.errorbar(
                    rows[measure],
                    y,
                    xerr=2 * rows[f"{measure}_mcse"],
                    linestyle="none",
                    markersize=3,
                    elinewidth=0.8,
                    color=METHODS[method].colour,
                    marker=METHODS[method].marker,
                )
            for band in range(1, len(scenarios), 2):
                panel.axhspan(band - 0.5, band + 0.5, color=style.RULE, alpha=0.35, lw=0, zorder=0)
            panel.axvline(level if measure == "coverage" else 1, color=style.MUTED, linewidth=0.7)
            panel.set_xlabel(name)
            if measure == "mse_ratio":
                panel.set(title=kind.capitalize(), xscale="log")
                panel.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
                panel.xaxis.set_minor_formatter(NullFormatter())
    axes[0].set_yticks(range(len(scenarios)), [style.wrap(name, 18) for name in scenarios])
    axes[0].set_ylim(len(scenarios) - 0.5, -0.5)
    style.method_legend(figure, methods)
    return figure
