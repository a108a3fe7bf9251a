"""Write the config's schema, and the tables of docs/config.md, from settings/model.py."""

import ast
import inspect
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import MISSING
from itertools import chain, pairwise
from pathlib import Path
from typing import Any, Literal, get_args

import yaml

from translate_cohorts.settings.layers import STUDY_KEYS
from translate_cohorts.settings.model import Settings
from translate_cohorts.settings.schema import schema
from translate_cohorts.settings.section import Section, default_of, settings_of, shapes
from translate_cohorts.support.files import BUNDLE, write_text

_START = "<!-- `make settings` writes what follows, from settings/model.py. -->\n"
_END = "<!-- End of what `make settings` writes. -->\n"
_LONGEST_DEFAULT = 40
# Sections that share a table. The first table has all the others.
_HEADINGS = {
    "Tables and their limits": ("table", "limits"),
    "eICU and MIMIC-IV": ("eicu", "mimic", "synthetic", "sweep"),
    "Estimands": ("estimands",),
    "Weighting": ("encoding", "classifier", "weights", "bootstrap"),
    "Validation and simulation": ("validation", "simulation"),
}


def described() -> dict[Path, str]:
    """What each file should hold."""
    page = BUNDLE / "docs" / "config.md"
    before, _, rest = page.read_text(encoding="utf-8").partition(_START)
    sections = {
        item.name: list(_rows(section, f"{item.name}."))
        for item in settings_of(Settings)
        if (section := shapes(item.type).get(Section))
    }
    tables = "".join(
        _table(heading, [row for name in names for row in sections.pop(name)])
        for heading, names in _HEADINGS.items()
    )
    tables = _table("The study", chain(_rows(Settings, ""), *sections.values())) + tables
    header = "# For editors. `make settings` writes it from settings/model.py.\n"
    rules = yaml.dump(schema(), Dumper=_Dumper, sort_keys=False, default_flow_style=None, width=200)
    return {
        page: f"{before}{_START}{tables}\n{_END}{rest.partition(_END)[2]}",
        BUNDLE / "workflow" / "schemas" / "config.schema.yaml": header + rules,
    }


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True


def _table(heading: str, rows: Iterable[str]) -> str:
    head = [f"\n## {heading}\n", "| Setting | Default | Meaning |", "|---|---|---|"]
    return "\n".join([*head, *rows, ""])


def _rows(section: type[Section], prefix: str) -> Iterator[str]:
    """A row for each setting, and then for those of the entries that it holds."""
    meanings = _meanings(section)
    for item in settings_of(section):
        members, key = shapes(item.type), prefix + item.name
        if Section in members:
            continue
        listed = shapes(get_args(members[tuple])[0]) if tuple in members else {}
        named = shapes(get_args(members[Mapping])[1]) if Mapping in members else {}
        options = get_args(listed.get(Literal) or members.get(Literal))
        valid = f" Choices: {', '.join(map(_code, options))}." if len(options) > 1 else ""
        default = default_of(item)
        shown = "required" if default is MISSING else _code(default)
        if key in STUDY_KEYS or len(shown) > _LONGEST_DEFAULT:
            shown = "[config.yaml](../config.yaml)"
        yield f"| `{key}` | {shown} | {meanings[item.name]}{valid} |"
        if Section in listed:
            yield from _rows(listed[Section], f"{key}[].")
        if Section in named and not issubclass(section, named[Section]):
            yield from _rows(named[Section], f"{key}.<name>.")


def _meanings(section: type[Section]) -> dict[str, str]:
    """The text under each setting's line, which Python itself does not keep."""
    owners = (c for c in section.__mro__ if issubclass(c, Section) and c is not Section)
    bodies = (ast.parse(inspect.getsource(owner)).body[0] for owner in owners)
    return {
        ast.unparse(setting.target): " ".join(ast.literal_eval(text.value).split())
        for body in bodies
        for setting, text in pairwise(ast.iter_child_nodes(body))
        if isinstance(setting, ast.AnnAssign) and isinstance(text, ast.Expr)
    }


def _code(value: Any) -> str:
    plain = dict(value) if isinstance(value, Mapping) else value
    return f"`{yaml.safe_dump([plain], default_flow_style=True, width=1000).strip()[1:-1]}`"


if __name__ == "__main__":
    for path, text in described().items():
        write_text(path, text)
