"""Which items of STROBE and RECORD the manuscript covers, and which are left to its authors."""

from collections.abc import Mapping

from translate_cohorts.report.kit.results import Results
from translate_cohorts.report.kit.table import Cell, Rows, Table
from translate_cohorts.report.manuscript.document import in_brief

_METHODS, _RESULTS, _LIMITS, _ALL = "Methods", "Results", "Limitations", "All of it"


def checklist(results: Results, names: Mapping[str, str]) -> Table:
    """`names` has what the manuscript calls each display that it holds, such as "Table 1"."""

    def at(*displays: str) -> str:
        return in_brief([names[display] for display in displays if display in names])

    def item(name: str, topic: str, where: str = "", left: str = "") -> list[Cell | str]:
        return [name, topic, where or "Not covered", left if where else _ALL]

    has_rows = bool(results.facts["cohorts"])
    is_selected = has_rows and all(origin.get("stays") for origin in results.origins)
    is_followed = results.has("curves") or (
        results.has("models") and bool((results["models"]["family"] == "cox").any())
    )
    selection, estimates = _METHODS * is_selected, at("estimates")
    varied = _METHODS * results.has("tipping")
    rows: Rows = [
        "STROBE, for a cohort study",
        item("1–3", "Title, abstract, background and objectives"),
        item("4", "Design", _METHODS, "Name the design"),
        item("5", "Setting and dates"),
        item("6", "Who was eligible, and how followed", selection, "Follow-up"),
        item("7", "Variables", _METHODS, "Their clinical definitions"),
        item("8", "How each was measured", at("definitions"), "How alike the cohorts measure"),
        item("9", "What was done about bias", _METHODS, "Bias from sources other than borrowing"),
        item("10", "Why the study has this size"),
        item("11", "Handling of numbers", _METHODS, "Reasons for any grouping"),
        item("12a", "Statistical methods", _METHODS),
        item("12b", "Subgroups", _METHODS, "Whether they were chosen beforehand")
        if results.levels
        else ["12b", "Subgroups", "None were analysed", ""],
        item("12c", "Missing values", _METHODS * has_rows),
        item("12d", "Loss to follow-up", _LIMITS * is_followed, "How it arose"),
        item("12e", "Sensitivity analyses", varied),
        item(
            "13",
            "Numbers at each stage",
            at("flow") or _RESULTS * has_rows,
            "Exclusions before the data were read",
        ),
        item("14a, b", "Characteristics, and numbers missing", at("characteristics") * has_rows),
        item("14c", "Length of follow-up"),
        item("15", "Events and summary measures", estimates),
        item("16", "Main estimates and their precision", estimates, "Why these adjustments"),
        item("17", "Other analyses", at("groups", "tipping", "translate", "funnel")),
        item("18", "Key results"),
        item("19", "Limitations", _LIMITS, "Those that the data cannot show"),
        item("20–22", "Interpretation, generalisability and funding"),
        "RECORD, if the data were collected routinely",
        item("1.1–1.3", "Kind of data, place, period and linkage, in the abstract"),
        item("6.1", "Codes that chose the patients", selection),
        item("6.2, 6.3", "Validation of the codes, and a diagram of any linkage"),
        item("7.1", "Codes behind the variables", at("definitions"), "The full lists"),
        item("12.1", "The authors' access to the database"),
        item("12.2", "Cleaning", at("cleaning"), "Cleaning before the data were read"),
        item("12.3", "Linkage"),
        item("13.1", "Selection of the patients", at("flow"), "Earlier steps"),
        item(
            "19.1",
            "Limits of data collected for another purpose",
            _LIMITS * any(origin.get("citation") for origin in results.origins),
            "Confounding, and changes over time",
        ),
        item("22.1", "Access to protocol, data and code"),
    ]
    header = ["Item", "Topic", "Where", "Left to the authors"]
    return Table("What this file covers of STROBE and RECORD", header, rows, text_columns=4)
